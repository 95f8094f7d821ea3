"""The US economy beside the data: first what it was fitted to, and then what it was not."""

import csv
from collections.abc import Mapping
from typing import NamedTuple

from hpcmort.decks.catalogue import shipped_folder
from hpcmort.models.exhibits import Number, Table
from hpcmort.report.moments import moment_named, relative_numbers
from hpcmort.report.results import Results
from hpcmort.report.tables import Cell
from hpcmort.studies.plan import read_plan
from hpcmort.studies.published import SHARE_OF_EFFECT
from hpcmort.studies.us import lock_in
from hpcmort.studies.us.runs import Runs

AIMS = {"ownership_": 0.03, "median_ltv_": 0.08}
"""How closely the fit should meet the targets whose names begin so."""
NINE_QUARTERS = (1, 1, 0.25)
"""The weights of a scenario's first years in a supervisory test's losses."""


class Estimate(NamedTuple):
    """Others' figure, or the range of their figures."""

    low: float
    high: float
    source: str

    def agrees_with(self, value: float) -> bool:
        """As for a paper's effects, a quarter of the figure is allowed, here beyond either end."""
        return self.low - SHARE_OF_EFFECT * abs(self.low) <= value <= self.high + SHARE_OF_EFFECT * abs(self.high)


def estimates() -> dict[str, Estimate]:
    with (shipped_folder() / "published" / "us.csv").open(encoding="utf-8") as file:
        return {
            row["figure"]: Estimate(float(row["low"]), float(row["high"]), row["source"])
            for row in csv.DictReader(file)
        }


def fitted_table(baseline: Results) -> Table:
    rows: list[list[Cell]] = []
    for target in read_plan("studies/us").targets:
        moment, ours = moment_named("gkm", target.moment), baseline.moments[target.moment]
        aim = next((aim for start, aim in AIMS.items() if target.moment.startswith(start)), None)
        verdict = "" if aim is None else "met" if abs(ours - target.value) <= aim else "MISS"
        label = moment.label + ", over their income" * target.moment.startswith("median_value_to_income")
        rows.append([label, Number(target.value, moment.format), Number(ours, moment.format), verdict])
    note = "The aim is to be within 3 points on ownership and 8 on LTV. Amounts are in units of $100,000."
    return Table("us_fitted", "Fitted figures, which test nothing", ["", "Data", "Ours", "Aim"], rows, note)


Figures = dict[str, tuple[str, Number]]


def _since_2020(frm: Results, portable: Results, fine_coupons: Results) -> Figures:
    """Bands of rates that are one point wide need coupon nodes that are closer than that."""
    by_rate = fine_coupons["loans_by_rate"].sel(year=2022 - lock_in.YEAR_ZERO).to_series()
    under_3, under_4 = (float(by_rate[:band].sum()) for band in ("2% to 3%", "3% to 4%"))
    figures = {
        "lock_in": ("Borrowers' moving, per point of rate gap", lock_in.moving_lost_per_point(frm, portable)),
        "borrower_moving": (
            "Borrowers' moving lost to lock-in, 2022-24",
            lock_in.effect_of_lock_in(frm, portable, "borrower_moving_rate"),
        ),
        "lock_in_price": ("Lock-in's effect on prices", lock_in.effect_of_lock_in(frm, portable, "house_price")),
        "loans_2022_under_3": ("Loans at under 3%, early 2022", under_3),
        "loans_2022_3_to_4": ("Loans at 3% to 4%, early 2022", under_4 - under_3),
        "loans_2022_over_4": ("Loans at over 4%, early 2022", 1 - under_4),
    }
    for year in range(2020, 2025):
        figures[f"price_{year}"] = f"Real house price, {year} over 2019", lock_in.change(frm, "house_price", year)
    return {name: (label, Number(value, ".1%")) for name, (label, value) in figures.items()}


def _under_stress(adverse: Results, bust: Results) -> Figures:
    loss = float(adverse["lender_loss"].values[1 : 1 + len(NINE_QUARTERS)] @ NINE_QUARTERS)
    return {
        "stress_loss": ("Severely adverse: loss in nine quarters", Number(loss, ".1%")),
        "bust_default": ("Default, 2007-12", Number(bust.moments["cumulative_default"], ".1%")),
        "bust_ownership": ("Ownership, change over 2006-12", Number(bust.moments["ownership_change_at_end"], ".1%")),
    }


def tested_table(figures: Figures, published: Mapping[str, Estimate]) -> Table:
    rows: list[list[Cell]] = []
    for name, theirs in published.items():
        label, ours = figures[name]
        ends = dict.fromkeys(format(end, ours.format) for end in theirs[:2])
        rows.append([label, " to ".join(ends), ours, "agrees" if theirs.agrees_with(ours.value) else "MISS"])
    agree = sum(row[-1] == "agrees" for row in rows)
    note = (
        f"{agree} of {len(rows)} agree, in that they are within a quarter of the data or of a range of estimates. "
        "`inputs/published/us.csv` names the sources."
    )
    return Table("us_tested", "Figures that were not fitted", ["", "Data", "Ours", "Verdict"], rows, note)


def scorecard(runs: Runs) -> list[Table]:
    fitted = fitted_table(runs.stationary())
    figures = _since_2020(*(runs.followed(lock_in.SCENARIO, design) for design in ("frm", "portable", "fine_coupons")))
    figures |= _under_stress(runs.followed("us/severely_adverse"), runs.followed("us/2007-2012"))
    cost = relative_numbers(runs.with_risk(), runs.with_risk("danish"))["mean_mortgage_rate_difference"]
    figures["buyback_cost"] = "Cost of Danish buy-back, in the rate", cost._replace(format=".2%")
    return [tested_table(figures, estimates()), fitted]
