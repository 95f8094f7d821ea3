import pytest
from helpers import tiny
from hypothesis import given
from hypothesis import strategies as st

import hpcmort
from hpcmort.decks.numbers import read_numbers

pytestmark = pytest.mark.filterwarnings("ignore:.*(as a title|for a heading):hpcmort.DeckNotice")

MATRIX, VECTOR = [[0.9, 0.1], [0.25, 0.75]], [0.5, -0.25, 1.5]


def read(folder, text, vector, encoding="utf-8"):
    (folder / "table.csv").write_bytes(text.encode(encoding))
    return read_numbers("key", folder / "table.csv", vector)


@pytest.mark.parametrize(
    "text",
    [
        "0.9,0.1\n0.25,0.75",
        "sep=;\r\n0,9;0,1;\r\n\r\n0,25;0,75;\r\n;;\r\n",
        '"0,9","0,1"\n"0,25","0,75"\n',
        '"","V1","V2"\n"1",0.9,0.1\n"2",0.25,0.75\n',
        '"V1" "V2"\n"1" 0.9 0.1\n"2" 0.25 0.75\n',
        ",0,1\n0,0.9,0.1\n1,0.25,0.75\n",
        "   9.0000000e-01   1.0000000e-01\n   2.5000000e-01   7.5000000e-01\n",
        "bad\tgood\n.9\t.1\n.25\t.75\n",
        "Table 1; Übergänge,,\n,,\nfrom,bad,good\nbad,90%,10%\ngood,25%,75%\n",
        "Transitions in 2019\n0,9 0,1\n0,25 0,75\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_matrix_reads_as_the_clean_file_does(tmp_path, text, encoding):
    assert read(tmp_path, text, False, encoding) == MATRIX


@pytest.mark.parametrize(
    "text",
    [
        "0.5,-0.25,1.5",
        "rate\n0.5\n-0.25\n1.5\n",
        "0,5\n-0,25\n1,5\n",
        "year,rate\n2005,0.5\n2006,-0.25\n2007,1.5",
        "2005;2006;2007\n0,5;\u22120,25;1,5",
        ",0\n0,0.5\n1,-0.25\n2,1.5\n",
        "year, rate\n2005, 0.5\n\n2006, -0.25\n2007, 1.5",
        "a,0.5\nb,-0.25\nc,1.5",
        "Table 1\n0.5\n-0.25\n1.5",
        "Table 1\n\na 0.5\nb -0.25\nc 1.5",
        "My table\n0.5 -0.25 1.5",
        "```csv\n\uff10.5\n-0.25\n1.5\n```",
        "date,rate\n38353,0.5\n38718,-0.25\n39083,1.5",
        "year,a,b,c\n2005,0.5,-0.25,1.5",
    ],
)
def test_so_does_a_vector(tmp_path, text):
    assert read(tmp_path, text, True) == VECTOR


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("0,5", "one number or two"),
        ("1,5\n2,5\n", "one number or two"),
        ("1,000;2,500", "thousands"),
        ("0,5;0.25", "mixes"),
        ("NA\n0.5\n1", "line 1: 'NA'"),
        ("0.5x\n0.2", "line 1"),
        ("0.5\n#N/A\n1", "line 2"),
        ("0.5,,1.5", "not a number"),
        ("0.1 0.2\n0.3 0.4", "one row or one column"),
        ("0.5\n1\nSource: me", "line 3"),
        ("age,v\n25,1\n30,2\n35,3", "one row or one column"),
        ('x\n0.1\n""\n0.3\n0.4', "line 3 has no number"),
        ("1,\n2,\n3,\n", "empty column"),
        ("a,b,c\n0.1,0.2,", "3 columns but 2"),
        ("<NA>\n1\n2", "line 1"),
        ("1.0e+03 *\n0.1\n0.2", "common factor"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(hpcmort.BadInput, match=f"^key: .*{cause}"):
        read(tmp_path, text, True)


@given(st.lists(st.floats(-10, 10), min_size=9, max_size=9), st.sampled_from([",", ";", "\t", " ", ", "]))
def test_any_numbers_survive(tmp_path_factory, numbers, delimiter):
    rows = [numbers[:3], numbers[3:6], numbers[6:]]
    assert (
        read(tmp_path_factory.getbasetemp(), "\n".join(delimiter.join(map(repr, row)) for row in rows), False) == rows
    )


def test_a_file_is_found_beside_the_deck_that_names_it(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/rates.csv").write_text("1%\n2%\n3%\n2%\n3%")
    (tmp_path / "data/base.toml").write_text('extends = "gkm/frm"\n[aggregate]\nshort_rate = "rates.csv"')
    (tmp_path / "mine.toml").write_text('extends = "data/base.toml"\ntitle = "notes.txt"')
    deck = hpcmort.load_deck(tmp_path / "mine.toml", {"aggregate.short_rate.0": 0.0})
    assert (deck.aggregate.short_rate, deck.title) == ([0, 0.02, 0.03, 0.02, 0.03], "notes.txt")


def test_a_rounded_row_is_rescaled_with_a_notice_and_a_mistyped_one_is_not():
    with pytest.warns(hpcmort.DeckNotice, match="row 3 sums to 0.9999"):
        assert sum(tiny({"aggregate.transition.2.2": 0.8034}).aggregate.transition[2]) == pytest.approx(1, abs=1e-12)
    with pytest.raises(hpcmort.BadInput, match=r"row 3 sums to 0\.9995"):
        tiny({"aggregate.transition.2.2": 0.803})
