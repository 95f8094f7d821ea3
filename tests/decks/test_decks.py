import pytest
from helpers import TINY, tiny

import hpcmort
from hpcmort.decks.catalogue import shipped_decks
from hpcmort.decks.load import parse_setting


@pytest.mark.parametrize("name", shipped_decks())
def test_shipped_decks_are_valid_and_their_resolved_text_is_the_same_deck(name, tmp_path):
    deck = hpcmort.load_deck(name)
    (tmp_path / "deck.toml").write_text(deck.to_toml())
    assert hpcmort.load_deck(tmp_path / "deck.toml") == deck


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"preferences.beat": 0.9}, r"preferences\.beat: unknown key\. Did you mean preferences\.beta\?"),
        ({"preferenses.beta": 0.9}, r"Did you mean preferences\.beta\?"),
        ({"beta": 0.9}, r"Did you mean preferences\.beta\?"),
        ({"contract.conversion.too": "fixed"}, r"Did you mean contract\.conversion\.to\?"),
        ({"preferences.beta": 1.5}, r"preferences\.beta: 1\.5 is out of range\. It must be at most 1"),
        ({"preferences.beta": 1.011}, r"It must be at most 1\.$"),
        ({"preferences.beta": 96}, r"96% is 0\.96"),
        ({"aggregate.short_rate.0": 0.26}, r"0\.26% is 0\.0026"),
        ({"zzz.qqq": 1}, r"^zzz\.qqq: unknown key\. Choose from: [^.]*housing[^.]*\.$"),
        ({"contract.zzzzzzzzzzzzzzzz.qqqqqqqqqqqq": 1}, r"unknown key\. Choose from: contract\.rate, .{,400}$"),
        (
            {"aggregate.transition": list(map(list, zip(*tiny().aggregate.transition, strict=True)))},
            r"aggregate\.transition: its columns sum to 1.*Transpose it",
        ),
        ({"preferences.beta": "0.9"}, r"preferences\.beta: .*Give a number"),
        ({"preferences.beta": float("nan")}, r"preferences\.beta: .*finite"),
        ({"preferences.beta": True}, r"preferences\.beta"),
        ({"aggregate.short_rate.2": 3.26}, r"^aggregate\.short_rate\.2: .*3\.26% is 0\.0326\.$"),
        ({"aggregate.short_rate.9": 0.0}, r"Pick an entry from 0 to 4"),
        ({"aggregate.transition.1.1": 0.2}, r"aggregate\.transition: row 2 sums to 1\.0989"),
        (
            {"aggregate.transition.4": [0.0333, 0.0, 0.0, 0.1832, 0.7835]},
            r"never leads from crisis to loose_recession",
        ),
        ({"income.transitions.downturn.0.0": 0.5}, r"income\.transitions\.downturn: row 1 sums"),
        ({"credit.ltv_limit": [0.8, 0.9]}, r"credit\.ltv_limit: has 2 entries\. Give 5"),
        ({"crisis.state": "crises"}, r"crisis\.state: .*Did you mean crisis\?"),
        ({"housing.rent": 0.3}, r"housing\.rent: the poorest .* Keep it below 0\.228"),
        ({"grid.savings": 7.5}, r"grid\.savings: .*whole number"),
        ({"contract.cap": 0.02}, r"contract\.cap: limits a rate that never moves"),
        ({"contract.rate": "floating"}, r"contract\.rate: .*'fixed' or 'indexed'"),
        (
            {"contract.relief": {"states": ["bust"], "principal": "deferred"}},
            r"contract\.relief\.states: 'bust' is not",
        ),
        ({"contract.underwater_refinancing": True, "refinancing.inertia": 0.1}, r"inertia cannot block"),
        ({"model": "gmk"}, r"model: there is no model 'gmk'"),
        ({"resolution": "fast"}, r"^resolution: [^\n]*'quick'[^\n]*$"),
    ],
)
def test_a_mistake_is_named_with_its_cure(overrides, message):
    with pytest.raises(hpcmort.BadInput, match=message):
        tiny(overrides)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "model: is missing"),
        ('model = "gkm"', "preferences: is missing"),
        ('extends = "mine.toml"', "in a loop"),
        ('extends = "gkm/fmr"', r"extends: .*Did you mean gkm/frm\?"),
        ('extends = "gkm/frm"\n[housing]\nupkeep = 2.5%', "line 3.*fractions"),
        ('extends = "gkm/frm"\n[housing]\nrent = 0,2', "decimal point"),
        ("extends = \u201cgkm/frm\u201d", "straight quotes"),
        ('format_version = 99\nextends = "gkm/frm"', "Upgrade hpcmort"),
        pytest.param("#" * 5_000_000, "larger than the limit", id="huge"),
    ],
)
def test_a_faulty_file_is_explained(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    with pytest.raises(hpcmort.BadInput, match=message):
        hpcmort.load_deck(tmp_path / "mine.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_decks_saved_on_windows_read_the_same(tmp_path, encoding):
    (tmp_path / "tiny.toml").write_text(TINY.read_text(), encoding=encoding, newline="\r\n")
    assert hpcmort.load_deck(tmp_path / "tiny.toml") == tiny()


def test_extends_is_relative_to_the_deck_and_none_takes_a_table_back(tmp_path):
    (tmp_path / "base.toml").write_text('extends = "gkm/ek"\n[housing]\nrent = 0.18')
    (tmp_path / "mine.toml").write_text('extends = "base.toml"\n[contract]\nconversion = "none"')
    deck = hpcmort.load_deck(tmp_path / "mine.toml")
    assert deck.title == "mine"
    assert deck.differences(hpcmort.load_deck("gkm/frm")) == {"housing.rent": (0.18, 0.2)}


def test_a_size_set_alone_survives_a_change_of_resolution():
    deck = hpcmort.load_deck(hpcmort.load_deck("gkm/frm", {"grid.savings": 30}), resolution="quick")
    assert (deck.grid.savings, deck.grid.balances, deck.simulation.years) == (30, 16, 1000)


def test_only_the_income_matrices_in_use_must_fit_the_nodes():
    two_nodes = {"log_levels": [-0.3, 0.3], "entrants": [1, 0], "transitions": {"mine": [[0.9, 0.1], [0.1, 0.9]]}}
    assert len(tiny({"income": two_nodes, "aggregate.income_transition": "mine"}).income.log_levels) == 2
    with pytest.raises(hpcmort.BadInput, match=r"income\.transitions\.downturn: has 7 entries"):
        tiny({"income": two_nodes, "aggregate.income_transition": ["downturn"] + ["mine"] * 4})


def test_settings_are_toml_or_text():
    assert dict(map(parse_setting, ["a=1e-3", "b=[1, 2]", "c=indexed", "title=2020"])) == {
        "a": 0.001,
        "b": [1, 2],
        "c": "indexed",
        "title": "2020",
    }


def test_a_resolution_is_never_claimed_in_silence_for_anothers_sizes(tmp_path):
    quick = hpcmort.load_deck("gkm/frm", resolution="quick").to_toml()
    (tmp_path / "quick.toml").write_text(quick)
    (tmp_path / "paper.toml").write_text('extends = "quick.toml"\nresolution = "paper"')
    assert hpcmort.load_deck(tmp_path / "paper.toml").simulation.years == 19000
    (tmp_path / "edited.toml").write_text(quick.replace('"quick"', '"paper"'))
    with pytest.warns(hpcmort.DeckNotice, match='sizes of "quick"'):
        hpcmort.load_deck(tmp_path / "edited.toml")
