"""Tables are matched to the deck by their labels, and nothing in them is dropped or misread in silence."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import TINY, tiny
from hypothesis import given, settings
from hypothesis import strategies as st

import hpcmort
from hpcmort.decks.base import flatten
from hpcmort.decks.numbers import read_numbers

pytestmark = pytest.mark.filterwarnings("error::hpcmort.DeckNotice", "ignore:.*is taken for a heading")

STATES, RATES = tiny().aggregate.states, [0.01, 0.02, 0.03, 0.04, 0.05]
CHAIN = pd.DataFrame(tiny().aggregate.transition, STATES, STATES)
PATH = [1.0, 0.7, 0.85, 1.15]


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return str(tmp_path / "table.csv")

    return write


def rows(labels, values, header="name,value"):
    return "\n".join([header, *(f"{label},{value}" for label, value in zip(labels, values, strict=True))])


def price_path(name):
    return hpcmort.load_deck("fazilet/benchmark", {"aggregate.path": name}).aggregate.path


def reset(key, name):
    table = {"cuts": [0.01], "ltvs": [1.0], "ages": [28, 30], "savings": [0.0, 1.0], "income_nodes": [2]}
    return getattr(tiny({"rate_reset": table | {key: name}}).rate_reset, key)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.permutations(STATES), st.permutations(STATES))
def test_a_matrix_is_matched_by_name_on_both_sides(tmp_path_factory, origins, destinations):
    CHAIN.loc[origins, destinations].to_csv(path := tmp_path_factory.getbasetemp() / "chain.csv")
    assert tiny({"aggregate.transition": str(path)}) == tiny()


@pytest.mark.parametrize(
    ("deck", "key", "labels"),
    [
        *(
            ("gkm/frm", key, STATES)
            for key in (
                "aggregate.short_rate",
                "aggregate.log_income",
                "credit.ltv_limit",
                "credit.pti_limit",
                "lender.cost_of_capital",
            )
        ),
        ("krusell_smith/benchmark", "aggregate.productivity", ["bad", "good"]),
        ("krusell_smith/benchmark", "aggregate.stay_unemployed_on_entry", ["bad", "good"]),
    ],
)
def test_so_is_each_list_by_state(file, deck, key, labels):
    values = RATES if labels == STATES else [0.9, 1.1]
    loaded = hpcmort.load_deck(deck, {key: file(rows(labels[::-1], values[::-1]))})
    assert flatten(loaded.to_dict())[key] == values


@pytest.mark.parametrize(
    ("deck", "key", "levels"),
    [
        ("gkm/frm", "income.transitions.downturn", "income.log_levels"),
        ("fazilet/benchmark", "aggregate.transition", "aggregate.prices"),
        ("corbae_quintin/benchmark", "income.young_transition", "income.young"),
        ("corbae_quintin/benchmark", "income.mid_aged_transition", "income.mid_aged"),
    ],
)
def test_states_without_names_are_matched_by_their_levels(file, deck, key, levels):
    flat = flatten(hpcmort.load_deck(deck).to_dict())
    backwards = pd.DataFrame(flat[key], flat[levels], flat[levels]).iloc[::-1, ::-1]
    assert flatten(hpcmort.load_deck(deck, {key: file(backwards.to_csv())}).to_dict()) == flat


def test_or_by_the_labels_that_their_levels_were_given(file):
    income = tiny().income
    nodes = pd.Series(income.log_levels, list("gfedcba"))
    entrants = file(pd.Series(income.entrants, nodes.index).sort_index().to_csv())
    assert tiny({"income.log_levels": nodes, "income.entrants": entrants}) == tiny()


@pytest.mark.parametrize(
    "text",
    [
        rows([name.replace("_", " ").title() for name in STATES[::-1]], RATES[::-1]),
        rows(STATES[::-1], RATES[::-1], "state,0"),
        rows(RATES[::-1], STATES[::-1]),
        rows(STATES[::-1], [f"{rate},checked" for rate in RATES[::-1]], "state,rate,remark"),
        "\n".join(",".join(map(str, line[::-1])) for line in (STATES, RATES)),
        "# " + "\n".join(" ".join(map(str, line[::-1])) for line in (STATES, RATES)),
        "\n".join(",".join(line[::-1]) for line in ([f"r_{name}" for name in STATES], list(map(str, RATES)))),
    ],
)
def test_labels_are_found_in_any_ordinary_layout(file, text):
    assert tiny({"aggregate.short_rate": file(text)}).aggregate.short_rate == RATES


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["crash", *STATES[1:]], "not among them: crash; missing: crisis"),
        ([*STATES[:4], "crisis"], "missing: tight_ex"),
    ],
)
def test_labels_that_match_in_part_are_refused(file, labels, message):
    with pytest.raises(hpcmort.BadInput, match=f"aggregate.short_rate: .*only in part .*{message}"):
        tiny({"aggregate.short_rate": file(rows(labels, RATES))})


def test_other_labels_leave_the_order_as_it_is_with_a_notice(file):
    with pytest.warns(hpcmort.DeckNotice, match="not those of aggregate.states, so it is read by position"):
        assert tiny({"aggregate.short_rate": file(rows("edcba", RATES))}).aggregate.short_rate == RATES
    counted = file(rows([f"V{k}" for k in range(1, 6)], RATES))
    assert tiny({"aggregate.short_rate": counted}).aggregate.short_rate == RATES


def test_a_matrix_with_only_a_header_has_its_rows_in_that_order(file):
    with pytest.warns(hpcmort.DeckNotice, match="only its columns name the states"):
        assert tiny({"aggregate.transition": file(CHAIN.iloc[::-1, ::-1].to_csv(index=False))}) == tiny()


def test_overrides_count_in_the_order_of_the_states_that_they_leave(file, tmp_path):
    file(rows(STATES, RATES))
    (tmp_path / "mine.toml").write_text(f'extends = "{TINY}"\naggregate.short_rate = "table.csv"')
    changes = {"aggregate.short_rate.0": 0.0, "aggregate.states": STATES[::-1], "aggregate.transition": CHAIN}
    aggregate = hpcmort.load_deck(tmp_path / "mine.toml", changes).aggregate
    assert aggregate.short_rate == [0.0, 0.04, 0.03, 0.02, 0.01]
    assert aggregate.transition == CHAIN.iloc[::-1, ::-1].to_numpy().tolist()


@pytest.mark.parametrize("first", ["", "one", "about 1.0", "n.a."])
@pytest.mark.parametrize("labels", [[f"{year}-01-01" for year in range(2007, 2011)], list("abcd")])
def test_a_first_row_without_a_number_is_refused_by_its_line(file, first, labels):
    with pytest.raises(hpcmort.BadInput, match=f"line 2, '{labels[0]}.*has no number"):
        price_path(file(rows(labels, [first, *PATH[1:]])))


@pytest.mark.parametrize("above", ["about 0.85", "# 0.85", "Table 1\nlevel", "level\n"])
def test_a_line_that_may_be_data_is_skipped_with_a_notice(file, above):
    name = file("\n".join([above, *map(str, PATH)]))
    with pytest.warns(hpcmort.DeckNotice, match="line 1"):
        assert price_path(name) == PATH


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("  1.000000000000000E-002  2.000000000000000E-002  3.000000000000000E-002\n  4.0E-002\n", RATES[:4]),
        (" 0.01 0.02 0.03\n 0.04 0.05\n", RATES),
        ("  1.000000000000000E-002  2.000000000000000E-002  3.000000000000000E-002\n" * 2, RATES[:3] * 2),
        (" 3*1.0D-02 0.02\n 2*0.03\n", [0.01] * 3 + [0.02] + [0.03] * 2),
        (" 2*0.01,  0.02,\n 0.03\n", [0.01, 0.01, 0.02, 0.03]),
    ],
)
def test_wrapped_fortran_output_is_one_list(file, text, values):
    with pytest.warns(hpcmort.DeckNotice, match="one wrapped list"):
        assert reset("cuts", file(text)) == values


@pytest.mark.parametrize("statements", [CHAIN.to_numpy(), [CHAIN.to_numpy().ravel("F")], [CHAIN.to_numpy().ravel("C")]])
def test_and_a_wrapped_matrix_is_the_right_way_round(file, statements):
    lines = ["".join(f"{x:24.15E}" for x in part[k : k + 3]) for part in statements for k in range(0, len(part), 3)]
    with pytest.warns(hpcmort.DeckNotice, match="5 by 5 matrix"):
        assert tiny({"aggregate.transition": file("\n".join(lines))}) == tiny()


@pytest.mark.parametrize(
    "header", ["state,rate (%)", "state,Percent", "state,rate_pct", "Rates in per cent\nstate,rate", "state,rate\n,%"]
)
def test_a_per_cent_header_is_honoured(file, header):
    with pytest.warns(hpcmort.DeckNotice, match="divided by 100"):
        deck = tiny({"aggregate.short_rate": file(rows(STATES, [0.05, 0.1, 0.25, 0.1, "0.2%"], header))})
    assert deck.aggregate.short_rate == [0.0005, 0.001, 0.0025, 0.001, 0.002]


@pytest.mark.parametrize("name", ["percentile", "rate with 20% down", "rate with 20 % down", "fraction not per cent"])
def test_a_header_that_only_mentions_per_cent_changes_nothing(file, name):
    assert tiny({"aggregate.short_rate": file(rows(STATES, RATES, f"state,{name}"))}).aggregate.short_rate == RATES


@pytest.mark.parametrize(
    "text",
    ["case,ltv\na,0.8\nb,1.2\nTotal,2", "n,ltv\n1,0.8\n2,1.2\nSum:,2", "a,b,total\n0.8,1.2,2", "0.8,a\n1.2,b\n2,Total"],
)
def test_a_total_is_left_out_with_a_notice(file, text):
    with pytest.warns(hpcmort.DeckNotice, match="left out as a total"):
        assert reset("ltvs", file(text)) == [0.8, 1.2]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "1/1/%Y", "%d/%m/%y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y", '"%B %d, %Y"', "%d%b%Y", "%b-%y"),
        *("%Y", "%YQ1", "Q1 %Y", "%Ym1", "%Y-%m", "%Y%m%d", "%Y-%m-%d %H:%M:%S"),
    ],
)
def test_dates_are_understood_and_put_in_order(file, spelling):
    dates = list(pd.date_range("2007", periods=4, freq="YS").strftime(spelling))
    assert price_path(file(rows(dates, PATH, "date,level"))) == PATH
    with pytest.warns(hpcmort.DeckNotice, match="earliest first"):
        assert price_path(file(rows(dates[::-1], PATH[::-1], "date,level"))) == PATH


def test_doubtful_dates_are_not_silent(file):
    with pytest.warns(hpcmort.DeckNotice, match="not evenly spaced"):
        assert price_path(file(rows(["1/1/2005", "1/1/2006", "1/1/2008", "1/1/2009"], PATH))) == PATH
    for dates, message in [
        (["1/1/2005", "1/1/2006", "1/1/2006", "1/1/2007"], "a date twice"),
        (["1/1/2006", "1/2/2005", "2/1/2005", "1/1/2004"], "the day or the month first"),
        (["1/1/2005", "1/1/2006", "1/1/2007", "Mean"], "'Mean' is not a date"),
    ]:
        with pytest.raises(hpcmort.BadInput, match=message):
            price_path(file(rows(dates, PATH)))


@settings(deadline=None, derandomize=True)
@given(
    st.lists(st.lists(st.sampled_from(["", "a", "b c", "1/1/2005", None, None]), min_size=1, max_size=3), max_size=5)
)
def test_every_number_is_read_or_spoken_of(tmp_path_factory, layout):
    fresh, path = iter(np.arange(1, 16) + 0.5), tmp_path_factory.getbasetemp() / "any.csv"
    lines = [[float(next(fresh)) if cell is None else cell for cell in line] for line in layout]
    path.write_text("\n".join(";".join(map(str, line)) for line in lines))
    with warnings.catch_warnings(record=True, action="always") as notices:
        try:
            values = read_numbers("key", path, True)
        except hpcmort.BadInput:
            return
    assert notices or values == [cell for line in lines for cell in line if isinstance(cell, float)]
