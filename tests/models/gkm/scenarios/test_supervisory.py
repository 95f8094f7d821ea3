"""A made-up table in the Federal Reserve Board's layout."""

import numpy as np
import pytest

import hpcmort
from hpcmort.models.gkm.scenarios.parameters import Supervisory
from hpcmort.models.gkm.scenarios.supervisory import read_supervisory

HEADER = (
    "Scenario Name,Date,Real disposable income growth,Unemployment rate,CPI inflation rate,3-month Treasury rate,"
    "Mortgage rate,House Price Index (Level)"
)
QUARTERS = [f"{year} Q{quarter}" for year in (2031, 2032) for quarter in (1, 2, 3, 4)][:6]
LAST_DAYS = [f"{year}-{day}" for year in (2031, 2032) for day in ("03-31", "06-30", "09-30", "12-31")][:6]
SETTINGS = Supervisory(file="", house_price_before=200.0, unemployment_before=0.04)


def lines(dates=QUARTERS):
    return [
        HEADER,
        *(f"Made up,{date},2,{6 if k < 4 else 9},0,3,5,{150 if k < 4 else 100}" for k, date in enumerate(dates)),
    ]


def read(tmp_path, text, settings=SETTINGS):
    (path := tmp_path / "table.csv").write_text("\n".join(text))
    return read_supervisory("news.0.supervisory", path, settings, 0.0)


def test_quarters_in_per_cent_become_years_in_fractions(tmp_path):
    paths, notes = read(tmp_path, lines())
    assert paths["short_rate"] == pytest.approx([0.03, 0.03]) and paths["job_loss"] == pytest.approx([0.02, 0.03])
    assert paths["house_price"][:3] == pytest.approx([0.75, 0.5, 0.575]) and np.all(
        np.diff(paths["house_price"][1:]) > 0
    )
    assert paths["log_income"][1] == pytest.approx(0.05 * (1 - np.exp(-0.4)))  # total income is on trend
    assert any(note.startswith("Unemployment rate: ") for note in notes) and "Scenario Name; Mortgage rate" in notes[-1]


def test_other_spellings_read_alike(tmp_path):
    header, *rows = lines()
    for text in (
        lines(LAST_DAYS),
        [header, *rows[::-1]],
        [line.replace(",", ";") for line in lines()],
        ["A title", "", *lines()],
    ):
        assert read(tmp_path, text) == read(tmp_path, lines())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines()[:2] + lines()[3:], "not a run of quarters"),
        (lines() + lines()[1:], "not a run of quarters"),
        ([line.replace(",6,", ",n/a,") for line in lines()], "line 2 has 'n/a' under Unemployment"),
        ([line.replace(",6,", ",0.06,").replace(",9,", ",0.09,") for line in lines()], "looks like a fraction"),
        (["Date,GDP", "2031 Q1,1"], "none of its columns"),
        (["1,2", "3,4"], "no column headed Date"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(tmp_path, text, message):
    with pytest.raises(hpcmort.BadInput, match=message):
        read(tmp_path, text)


def test_the_price_index_needs_its_base(tmp_path):
    with pytest.raises(hpcmort.BadInput, match="house_price_before: is missing"):
        read(tmp_path, lines(), Supervisory(file=""))
