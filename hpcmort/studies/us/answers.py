"""What other loans and tighter credit would do to the US economy."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from hpcmort.errors import BadInput
from hpcmort.models.exhibits import POINTS, Number, Table
from hpcmort.report.moments import relative_numbers
from hpcmort.report.results import Results
from hpcmort.report.tables import Cell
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

Columns = Mapping[str, tuple[str, str]]


def _rows(runs: Runs, designs: Sequence[str], cells: Callable[[str, float | None], Sequence[Cell]]) -> list[list[Cell]]:
    """For each design and elasticity. When runs are only collected, those that are missing are left out."""
    rows: list[list[Cell]] = []
    own_elasticity = runs.stationary().deck.to_dict()["housing"]["supply_elasticity"]
    for design, elasticity in itertools.product(designs, ELASTICITIES):
        with suppress(*[BadInput] * runs.collect):
            shown = own_elasticity if elasticity is None else elasticity
            rows.append([DESIGNS[design][0], f"{shown:g}", *cells(design, elasticity)])
    return rows


def _differences(base: Results, other: Results, columns: Columns, errors: Mapping[str, float]) -> list[Cell]:
    found = relative_numbers(base, other)
    return [
        Number(found[name].value - name.endswith("_ratio"), style, errors.get(name, found[name].error))
        for name, (_, style) in columns.items()
    ]


def _titles(columns: Columns) -> list[str]:
    return [*_HEADER, *(title for title, _ in columns.values())]


def _long_run(runs: Runs, name: str, title: str, designs: Sequence[str], columns: Columns) -> Table:
    def cells(design: str, elasticity: float | None) -> list[Cell]:
        run, errors = runs.stationary(design, elasticity), runs.error_budget(design) if elasticity is None else {}
        return _differences(runs.stationary(), run, columns, errors)

    note = (
        "Changes from us/baseline, once the economy has settled. Welfare is an entrant's, as a share of consumption. "
        "Brackets hold the error budget of the grids and tolerances, which is measured at the baseline's elasticity."
    )
    return Table(name, title, _titles(columns), _rows(runs, designs, cells), note)


def _with_rate_risk(runs: Runs) -> Table:
    def cells(design: str, elasticity: float | None) -> list[Cell]:
        return _differences(runs.with_risk("frm", elasticity), runs.with_risk(design, elasticity), columns, {})

    columns = {**_OF_LOANS, "moving_rate_difference": ("Moving", "+.2%" + POINTS)}
    note = (
        "Changes in the means of us/cycle. Brackets hold the standard errors of measurement, which leave out the "
        "error of the grids and of the fitted rules."
    )
    rows = _rows(runs, ("portable", "danish"), cells)
    return Table("us_options", "Portable and Danish loans when rates move", _titles(columns), rows, note)


def _moving(runs: Runs) -> Table:
    def cells(design: str, elasticity: float | None) -> list[Cell]:
        run, years = runs.followed(lock_in.SCENARIO, design, elasticity), lock_in.HIGH_RATES
        levels = (lock_in.in_years(run, "moving_rate", *when) for when in ([lock_in.YEAR_ZERO], years))
        changes = (lock_in.change(run, name, *years) for name in ("borrower_moving_rate", "house_price"))
        return [*(Number(level, ".2%") for level in levels), *(Number(one, "+.1%") for one in changes)]

    header = [*_HEADER, "Owners who move, 2019", "The same, 2022-24", "Borrowers' moving", "Real house price"]
    note = "Each economy has always had that loan. The last two columns are changes from 2019 to the mean of 2022-24."
    rows = _rows(runs, ("frm", "portable", "danish", "term_15", "term_50"), cells)
    return Table("us_moving", "Moving in 2022-24", header, rows, note)


def _transitions(runs: Runs) -> Table:
    def cells(design: str, elasticity: float | None) -> list[Cell]:
        run = runs.followed(f"us/{design}", "frm", elasticity)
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
    note = "The cap comes as a surprise. Total welfare counts the living and the unborn."
    return Table("us_caps_at_first", "Caps on credit, when they come in", header, _rows(runs, CAPS, cells), note)


def answers(runs: Runs) -> list[Table]:
    return [
        _long_run(runs, "us_terms", "Shorter and longer loans", ("term_15", "term_50"), _OF_LOANS),
        _with_rate_risk(runs),
        _moving(runs),
        _long_run(runs, "us_caps", "Caps on credit, in the long run", CAPS, _OF_CAPS),
        _transitions(runs),
    ]
