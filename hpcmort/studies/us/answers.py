"""What other loans and tighter credit would do to the US economy."""

from collections.abc import Mapping, Sequence
from typing import Any

from hpcmort.models.exhibits import POINTS, Number, Table
from hpcmort.report.moments import relative_numbers
from hpcmort.report.results import Results
from hpcmort.report.tables import Cell
from hpcmort.studies.us import lock_in
from hpcmort.studies.us.runs import DESIGNS, Runs

ELASTICITIES = (0.0, None, 2.0)
"""Of the supply of owned housing: a fixed stock, the baseline's, and a high one."""
CAPS = ("ltv_cap", "lti_cap")

_PRICE = {"mean_price_ratio": ("Price", "+.1%")}
_OWNERSHIP = {"ownership_difference": ("Ownership", "+.1%" + POINTS)}
_WELFARE = {
    "welfare_gain": ("Welfare at old prices", "+.2%"),
    "welfare_gain_at_own_prices": ("Welfare at new prices", "+.2%"),
}
_OF_LOANS = {"mean_mortgage_rate_difference": ("Rate", "+.2%" + POINTS), **_PRICE, **_OWNERSHIP, **_WELFARE}
_OF_CAPS = {
    "first_time_buyer_age_difference": ("First-time buyers' age", "+.1f"),
    "ever_own_share_difference": ("Ever buy", "+.1%" + POINTS),
    **_PRICE,
    **_OWNERSHIP,
    **_WELFARE,
}
_HEADER = ["", "Supply elasticity"]

Columns = Mapping[str, tuple[str, str]]


def _row(run: Results, design: str, cells: Sequence[Cell]) -> list[Cell]:
    economy: Any = getattr(run.deck, "economy", run.deck)
    return [DESIGNS[design][0], f"{economy.housing.supply_elasticity:g}", *cells]


def _differences(base: Results, other: Results, columns: Columns, errors: Mapping[str, float]) -> list[Cell]:
    found = relative_numbers(base, other)
    return [
        Number(found[name].value - name.endswith("_ratio"), style, errors.get(name, found[name].error))
        for name, (_, style) in columns.items()
    ]


def _titles(columns: Columns) -> list[str]:
    return [*_HEADER, *(title for title, _ in columns.values())]


def _long_run(runs: Runs, name: str, title: str, designs: Sequence[str], columns: Columns) -> Table:
    rows = []
    for design in designs:
        for elasticity in ELASTICITIES:
            run, errors = runs.stationary(design, elasticity), runs.error_budget(design) if elasticity is None else {}
            rows.append(_row(run, design, _differences(runs.stationary(), run, columns, errors)))
    note = (
        "Changes from us/baseline, once the economy has settled. Welfare is an entrant's, as a share of consumption. "
        "Brackets hold the error budget of the grids and tolerances, which is measured at the baseline's elasticity."
    )
    return Table(name, title, _titles(columns), rows, note)


def _with_rate_risk(runs: Runs) -> Table:
    columns, rows = {**_OF_LOANS, "moving_rate_difference": ("Moving", "+.2%" + POINTS)}, []
    for design in ("portable", "danish"):
        run = runs.with_risk(design)
        rows.append(_row(run, design, _differences(runs.with_risk(), run, columns, {})))
    note = "Changes in the means of us/cycle. Brackets hold standard errors, which leave out the error of the grids."
    return Table("us_options", "Portable and Danish loans when rates move", _titles(columns), rows, note)


def _moving(runs: Runs) -> Table:
    rows, years = [], lock_in.HIGH_RATES
    for design in ("frm", "portable", "danish", "term_15", "term_50"):
        for elasticity in ELASTICITIES if design in ("frm", "portable") else (None,):
            run = runs.followed(lock_in.SCENARIO, design, elasticity)
            levels = (lock_in.in_years(run, "moving_rate", *when) for when in ([lock_in.YEAR_ZERO], years))
            changes = (lock_in.change(run, name, *years) for name in ("borrower_moving_rate", "house_price"))
            cells = [*(Number(level, ".2%") for level in levels), *(Number(one, "+.1%") for one in changes)]
            rows.append(_row(run, design, cells))
    header = [*_HEADER, "Owners who move, 2019", "The same, 2022-24", "Borrowers' moving", "Real house price"]
    note = "Each economy has always had that loan. The last two columns are changes from 2019 to the mean of 2022-24."
    return Table("us_moving", "Moving in 2022-24", header, rows, note)


def _transitions(runs: Runs) -> Table:
    moments = {
        "house_price_impact": ("Price, year 1", "+.1%"),
        "welfare_owners": ("Owners' welfare", "+.2%"),
        "welfare_renters": ("Renters' welfare", "+.2%"),
        "welfare_total": ("Total welfare", "+.2%"),
        "share_in_favour": ("In favour", ".0%"),
    }
    rows = []
    for design in CAPS:
        run = runs.followed(f"us/{design}")
        buyers = float((run["first_time_buyers"] / run["first_time_buyers_baseline"]).sel(year=1)) - 1
        cells = (Number(run.moments[name], style) for name, (_, style) in moments.items())
        rows.append(_row(run, design, [Number(buyers, "+.0%"), *cells]))
    header = [*_HEADER, "First-time buyers, year 1", *(title for title, _ in moments.values())]
    note = "The cap comes as a surprise. Total welfare counts the living and the unborn."
    return Table("us_caps_at_first", "Caps on credit, when they come in", header, rows, note)


def answers(runs: Runs) -> list[Table]:
    return [
        _long_run(runs, "us_terms", "Shorter and longer loans", ("term_15", "term_50"), _OF_LOANS),
        _with_rate_risk(runs),
        _moving(runs),
        _long_run(runs, "us_caps", "Caps on credit, in the long run", CAPS, _OF_CAPS),
        _transitions(runs),
    ]
