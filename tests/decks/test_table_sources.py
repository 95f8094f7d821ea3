"""Tables from Excel, Stata, MATLAB and numpy files, and values from Python."""

import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from helpers import TINY, tiny
from scipy.io import savemat
from small_decks import small

import hpcmort
from hpcmort.decks.load import parse_setting

pytestmark = pytest.mark.filterwarnings("error::hpcmort.DeckNotice")

STATES, RATES = tiny().aggregate.states, [0.01, 0.02, 0.03, 0.04, 0.05]
CHAIN = pd.DataFrame(tiny().aggregate.transition, STATES, STATES)
BY_STATE = pd.DataFrame({"state": STATES, "ltv": 0.8, "rate": RATES}).sort_values("state")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, chain = tmp_path_factory.mktemp("tables"), CHAIN.sort_index().sort_index(axis=1)
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        chain.to_excel(book, sheet_name="Chain", startrow=2, startcol=1)
        BY_STATE.to_excel(book, sheet_name="By state", index=False)
    chain.to_stata(folder / "chain.dta")
    BY_STATE.astype({"rate": "float32", "state": "category"}).to_stata(folder / "states.dta", write_index=False)
    BY_STATE.to_csv(folder / "states.csv", index=False)
    savemat(folder / "all.mat", {"P": CHAIN.to_numpy(), "r": RATES, "ages": [28.0, 30.0], "note": "a"})
    savemat(folder / "chain.mat", {"P": CHAIN.to_numpy(), "note": "a"}, do_compression=True)
    np.save(folder / "chain.npy", np.asfortranarray(CHAIN))
    np.save(folder / "columns.npy", np.array([RATES[::-1], RATES], "float32").T)
    np.savetxt(folder / "fort.10", RATES)
    return folder


def load(folder, line, overrides=None):
    (folder / "mine.toml").write_text(f'extends = "{TINY}"\n{line}')
    return hpcmort.load_deck(folder / "mine.toml", overrides)


@pytest.mark.parametrize(
    "source",
    [
        '{ file = "book.xlsx", sheet = "Chain" }',
        '"chain.dta"',
        '"chain.mat"',
        '{ file = "all.mat", variable = "P" }',
        '"chain.npy"',
    ],
)
def test_a_matrix_is_read_from_each_format(folder, source):
    assert load(folder, f"aggregate.transition = {source}").aggregate == tiny().aggregate


@pytest.mark.parametrize(
    "source",
    [
        'file = "book.xlsx", sheet = "By state", column = "rate"',
        'file = "states.csv", column = "Rate"',
        'file = "states.csv", column = 3',
        'file = "states.dta", variable = "rate"',
        'file = "all.mat", variable = "r"',
        'file = "columns.npy", column = 2',
        'file = "fort.10"',
    ],
)
def test_a_deck_picks_a_sheet_column_or_variable(folder, source):
    assert load(folder, f"aggregate.short_rate = {{ {source} }}").aggregate.short_rate == RATES


def test_a_setting_changes_the_pick_or_replaces_it(folder, monkeypatch):
    monkeypatch.chdir(folder)
    line = 'credit.ltv_limit = { file = "book.xlsx", sheet = "By state", column = "rate" }'
    for setting, limits in [
        ("credit.ltv_limit.column=ltv", [0.8] * 5),
        ("credit.ltv_limit.1=0.5", [0.01, 0.5, 0.03, 0.04, 0.05]),
        ('credit.ltv_limit={file="states.csv", column="ltv"}', [0.8] * 5),
    ]:
        assert load(folder, line, dict([parse_setting(setting)])).credit.ltv_limit == limits


def test_matlabs_reals_may_be_whole_numbers(folder):
    ages = {"rate_reset.ages": {"file": folder / "all.mat", "variable": "ages"}}
    assert hpcmort.load_deck(
        "gkm/frm", {"rate_reset": {"cuts": [0.01], "ltvs": [1.0], "savings": [0, 1], "income_nodes": [2]}} | ages
    ).rate_reset.ages == [28, 30]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ('"book.xlsx"', "2 sheets.*Chain, By state"),
        ('"all.mat"', "3 variables.*P, r, ages"),
        ('"states.csv"', 'column = "rate"'),
        ('{ file = "states.csv", column = "rates" }', r"Did you mean rate\?$"),
        ('{ file = "states.csv", colunm = "rate" }', r"Did you mean column\?"),
        ('{ file = "states.csv", column = "state" }', "'crisis' is not a number"),
        ('{ file = "states.csv", sheet = "a" }', "only an Excel workbook"),
        ('"old.xls"', r"Save it as \.csv, \.xlsx"),
    ],
)
def test_a_wrong_or_missing_pick_is_explained(folder, source, message):
    with pytest.raises(hpcmort.BadInput, match=f"^aggregate.short_rate.*{message}"):
        load(folder, f"aggregate.short_rate = {source}")


def test_excel_cells_shown_in_per_cent_are_not_divided_again(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["rate (%)"])
    for line, rate in enumerate(RATES, start=2):
        book.active.cell(line, 1, rate).number_format = "0.00%"
    book.save(tmp_path / "rates.xlsx")
    assert tiny({"aggregate.short_rate": tmp_path / "rates.xlsx"}).aggregate.short_rate == RATES


def test_excel_without_openpyxl_says_what_to_install(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(hpcmort.BadInput, match="pip install openpyxl"):
        tiny({"aggregate.short_rate": folder / "book.xlsx"})


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.save(tmp_path / "rates.npy", np.array([Trap()]))
    with pytest.raises(hpcmort.BadInput, match=r"not a \.npy file of numbers"):
        tiny({"aggregate.short_rate": str(tmp_path / "rates.npy")})
    assert not (tmp_path / "sprung").exists()


def test_small_files_that_stand_for_huge_tables_are_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(21_000_000))
    (book := openpyxl.Workbook()).active["A1"] = book.active["XFD1"] = book.active["A1048576"] = 1
    for line in range(2, 200):
        book.active[f"XFD{line}"] = 1
    book.save(tmp_path / "sparse.xlsx")
    savemat(tmp_path / "packed.mat", {"x": np.zeros(3_000_000)}, do_compression=True)
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    (tmp_path / "shape.npy").write_bytes(header.getvalue())
    (tmp_path / "repeats.txt").write_text("99999999999*0.0")
    for path in tmp_path.iterdir():
        with pytest.raises(hpcmort.BadInput, match="the limit of"):
            tiny({"aggregate.short_rate": path})


@pytest.mark.parametrize(
    "matrix",
    [
        CHAIN.iloc[::-1],
        pd.DataFrame(CHAIN.to_numpy()),
        CHAIN.iloc[::-1].rename_axis("origin").reset_index(),
        xr.DataArray(CHAIN.iloc[::-1]),
        tuple(map(tuple, CHAIN.to_numpy())),
        list(CHAIN.to_numpy()),
        [row.iloc[::-1] for _, row in CHAIN.iterrows()],
    ],
)
def test_a_matrix_may_be_any_of_pythons(matrix):
    assert tiny({"aggregate.transition": matrix}) == tiny({"aggregate": {"transition": matrix}}) == tiny()


def test_so_may_lists_and_numbers(folder):
    overrides = {
        "aggregate": {"short_rate": folder / "fort.10", "states": pd.Index(STATES)},
        "aggregate.income_transition": pd.Series(tiny().aggregate.income_transition, STATES).sort_index(),
        "credit.ltv_limit": BY_STATE.set_index("state")["rate"],
        "rate_reset": {
            "cuts": (np.float32(0.125),),
            "ltvs": np.ones(2),
            "ages": [np.int64(28), np.int16(30)],
            "savings": range(2),
            "income_nodes": pd.Series([2, 3]),
        },
        "tax": {"deduct_interest": np.True_},
    }
    reset = {"cuts": [0.125], "ltvs": [1.0, 1.0], "ages": [28, 30], "savings": [0, 1], "income_nodes": [2, 3]}
    assert tiny(overrides) == tiny({"aggregate.short_rate": RATES, "credit.ltv_limit": RATES, "rate_reset": reset})
    with pytest.raises(hpcmort.BadInput, match=r"preferences\.beta: .*Give a number"):
        tiny({"preferences.beta": CHAIN})


def test_a_sweep_takes_them_too(tmp_path):
    deck = small("fazilet/benchmark")
    chain = pd.DataFrame(deck.aggregate.transition, deck.aggregate.prices, deck.aggregate.prices)
    chain.to_csv(tmp_path / "chain.csv")
    over = {
        "aggregate.transition": (chain.iloc[::-1], tmp_path / "chain.csv"),
        "grid.rates": [np.int64(7), np.int32(7)],
        "preferences.beta": pd.Series([deck.preferences.beta] * 2, ["a", "b"]),
    }
    table = hpcmort.sweep(deck, over, tmp_path / "sweep", paired=True, quiet=True)
    assert list(table["failure"]) == ["", ""]
    assert table["folder"].nunique() == 1
    assert table["aggregate.transition"][0] == deck.aggregate.transition
    with pytest.raises(hpcmort.BadInput, match="a list of values"):
        hpcmort.sweep(deck, {"grid.rates": 7}, tmp_path / "sweep")
