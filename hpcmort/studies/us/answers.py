"""What other loans and tighter credit would do to the US economy."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from hpcmort.errors import BadInput
from hpcmort.models.exhibits import POINTS, Number, Table
from hpcmort.report.moments import relative_numbers
from hpcmort.report.results import Results
from hpcmort.report.tables import Cell
from hpcmort.studies.budget import Budget
from hpcmort.studies.us import lock_in
from hpcmort.studies.us.runs import DESIGNS, Runs

ELASTICITIES = (0.0, None, 2.0)
"""Of the supply of owned housing: a fixed stock, the baseline's, and a high one."""
CAPS = ("ltv_cap", "lti_cap")

_RATE = {"mean_mortgage_rate_difference": ("Rate", "+.2%" + POINTS)}
_PRICE = {"mean_price_ratio": ("Price", "+.1%")}
_OWNERSHIP = {"ownership_difference": ("Ownership", "+.1%" + POINTS)}
_WELFARE = {
    "welfare_gain": ("Welfare at old prices", "+.2%"),
    "welfare_gain_at_own_prices": ("Welfare at new prices", "+.2%"),
}
_OF_LOANS = {**_RATE, **_PRICE, **_OWNERSHIP, **_WELFARE}
_OF_CAPS = {
    "first_time_buyer_age_difference": ("First-time buyers' age", "+.1f"),
    "ever_own_share_difference": ("Ever buy", "+.1%" + POINTS),
    **_RATE,
    **_PRICE,
    **_OWNERSHIP,
    **_WELFARE,
}
_HEADER = ["", "Supply elasticity"]
_BRACKETS = " Brackets hold the error budget, in the units of the figure. It is measured at the baseline's elasticity."

Columns = Mapping[str, tuple[str, str]]
Solve = Callable[[str, float | None], Sequence[Results]]
"""The runs behind the row of a design and an elasticity."""
Figures = Callable[..., list[Number]]
"""A row's numbers, given its runs."""


def _with_budgets(runs: Runs, figures: Figures, solved: Sequence[Results]) -> list[Number]:
    """The `figures` of some runs, each with its whole error budget in place of its standard error."""
    refined, numbers = [runs.refined(run) for run in solved], figures(*solved)
    if not all(one.by_refinement for one in refined):
        return _without_errors(numbers)
    reference = np.array([number.value for number in figures(*(one.reference for one in refined))])

    def changes_under(name: str) -> np.ndarray:
        again = [one.by_refinement.get(name, one.reference) for one in refined]
        return ([number.value for number in figures(*again)] if None not in again else np.nan) - reference

    changes = {name: changes_under(name) for one in refined for name in one.by_refinement}
    return [
        number._replace(
            error=Budget(number.value, number.error or 0, {name: by[k] for name, by in changes.items()}, False).total
        )
        for k, number in enumerate(numbers)
    ]


def _without_errors(numbers: Sequence[Number]) -> list[Number]:
    return [number._replace(error=None) for number in numbers]


def _rows(runs: Runs, designs: Sequence[str], solve: Solve, figures: Figures) -> list[list[Cell]]:
    """For each design and elasticity. When runs are only collected, those that are missing are left out."""
    rows: list[list[Cell]] = []
    own_elasticity = runs.stationary().deck.to_dict()["housing"]["supply_elasticity"]
    for design, elasticity in itertools.product(designs, ELASTICITIES):
        with suppress(*[BadInput] * runs.collect):
            solved, is_own = solve(design, elasticity), elasticity is None
            numbers = _with_budgets(runs, figures, solved) if is_own else _without_errors(figures(*solved))
            rows.append([DESIGNS[design][0], f"{own_elasticity if is_own else elasticity:g}", *numbers])
    return rows


def _differences(columns: Columns) -> Figures:
    def figures(base: Results, other: Results) -> list[Number]:
        found = relative_numbers(base, other)
        return [
            Number(found[name].value - name.endswith("_ratio"), style, found[name].error)
            for name, (_, style) in columns.items()
        ]

    return figures


def _titles(columns: Columns) -> list[str]:
    return [*_HEADER, *(title for title, _ in columns.values())]


def _long_run(runs: Runs, name: str, title: str, designs: Sequence[str], columns: Columns) -> Table:
    def solve(design: str, elasticity: float | None) -> list[Results]:
        return [runs.stationary(), runs.stationary(design, elasticity)]

    note = "Changes from us/baseline, once the economy has settled. Welfare is an entrant's, as a share of consumption."
    return Table(name, title, _titles(columns), _rows(runs, designs, solve, _differences(columns)), note + _BRACKETS)


def _with_rate_risk(runs: Runs) -> Table:
    def solve(design: str, elasticity: float | None) -> list[Results]:
        return [runs.with_risk("frm", elasticity), runs.with_risk(design, elasticity)]

    columns = {**_OF_LOANS, "moving_rate_difference": ("Moving", "+.2%" + POINTS)}
    note = f"Changes in the means of us/cycle.{_BRACKETS} Its refinements use a third as many years, and it leaves out "
    note += "the sampling error of the fitted rules."
    rows = _rows(runs, ("portable", "danish"), solve, _differences(columns))
    return Table("us_options", "Portable and Danish loans when rates move", _titles(columns), rows, note)


def _moving(runs: Runs) -> Table:
    def solve(design: str, elasticity: float | None) -> list[Results]:
        return [runs.followed(lock_in.SCENARIO, design, elasticity)]

    def figures(run: Results) -> list[Number]:
        levels = (lock_in.in_years(run, "moving_rate", *when) for when in ([lock_in.YEAR_ZERO], lock_in.HIGH_RATES))
        changes = (lock_in.change(run, name, *lock_in.HIGH_RATES) for name in ("borrower_moving_rate", "house_price"))
        return [*(Number(level, ".2%") for level in levels), *(Number(one, "+.1%") for one in changes)]

    header = [*_HEADER, "Owners who move, 2019", "The same, 2022-24", "Borrowers' moving", "Real house price"]
    note = "Each economy has always had that loan. The last two columns are changes from 2019 to the mean of 2022-24."
    rows = _rows(runs, ("frm", "portable", "danish", "term_15", "term_50"), solve, figures)
    return Table("us_moving", "Moving in 2022-24", header, rows, note + _BRACKETS)


def _transitions(runs: Runs) -> Table:
    def solve(design: str, elasticity: float | None) -> list[Results]:
        return [runs.followed(f"us/{design}", "frm", elasticity)]

    def figures(run: Results) -> list[Number]:
        buyers = float((run["first_time_buyers"] / run["first_time_buyers_baseline"]).sel(year=1)) - 1
        return [Number(buyers, "+.0%"), *(Number(run.moments[name], style) for name, (_, style) in moments.items())]

    moments = {
        "house_price_impact": ("Price, year 1", "+.1%"),
        "welfare_owners": ("Owners' welfare", "+.2%"),
        "welfare_renters": ("Renters' welfare", "+.2%"),
        "welfare_total": ("Total welfare", "+.2%"),
        "share_in_favour": ("In favour", ".0%"),
    }
    header = [*_HEADER, "First-time buyers, year 1", *(title for title, _ in moments.values())]
    note = "The cap comes as a surprise. Total welfare counts the living and the unborn." + _BRACKETS
    return Table(
        "us_caps_at_first", "Caps on credit, when they come in", header, _rows(runs, CAPS, solve, figures), note
    )


def answers(runs: Runs) -> list[Table]:
    return [
        _long_run(runs, "us_terms", "Shorter and longer loans", ("term_15", "term_50"), _OF_LOANS),
        _with_rate_risk(runs),
        _moving(runs),
        _long_run(runs, "us_caps", "Caps on credit, in the long run", CAPS, _OF_CAPS),
        _transitions(runs),
    ]
