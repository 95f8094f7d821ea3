"""Error budgets as tables: for readers, for programs, and as text that fits a terminal."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from hpcmort.models.exhibits import POINTS, Moment, Number, Table
from hpcmort.report.tables import Cell, cell_text
from hpcmort.studies.budget import Budget
from hpcmort.studies.refinements import TIGHTENING, TOLERANCE

_UNKNOWN = "?"

Shown = Sequence[tuple[Moment, Budget]]


def _error(size: float, moment: Moment, sign: str = "") -> str:
    """An error has one more decimal than its moment."""
    fixed = re.fullmatch(r"\+?\.(\d+)([%f].*)", moment.format)
    style = f".{int(fixed[1]) + 1}{fixed[2]}" if fixed else ".2g"
    return _UNKNOWN if math.isnan(size) else cell_text(Number(size, sign + style)).removesuffix(POINTS)


def _notes(budgets: Sequence[Budget]) -> list[str]:
    notes = []
    if any(not math.isnan(budget.sampling) for budget in budgets):
        notes.append("Sampling is one standard error.")
    elif not any(budget.simulated for budget in budgets):
        notes.append("These figures are computed without sampling.")
    if any("sampling" in budget.unmeasured for budget in budgets):
        notes.append("Simulated figures with no stored standard error have a sampling error that is not measured.")
    if any(TOLERANCE in budget.changes for budget in budgets):
        notes.append(f"Solver is the change with tolerances {TIGHTENING} times tighter.")
    else:
        notes.append("This model has no solver tolerance.")
    if any(budget.by_grid for budget in budgets):
        notes.append("Grid adds up the changes with each grid doubled in turn.")
    else:
        notes.append("This model declares no grid.")
    notes.append("The total is their sum.")
    if any(budget.unmeasured for budget in budgets):
        notes.append(f"A part marked {_UNKNOWN} is not measured, so the total is only a lower bound.")
    return notes


def budget_table(shown: Shown) -> Table:
    rows: list[list[Cell]] = [
        [
            moment.label,
            Number(budget.value, moment.format),
            _error(budget.sampling, moment) if budget.simulated or not math.isnan(budget.sampling) else "none",
            _error(budget.tolerance, moment) if TOLERANCE in budget.changes else "none",
            _error(budget.grid, moment) if budget.by_grid else "none",
            ">" * bool(budget.unmeasured) + _error(budget.measured, moment),
            budget.largest_grid,
        ]
        for moment, budget in shown
    ]
    header = ["", "Value", "Sampling", "Solver", "Grid", "Total", "Worst grid"]
    return Table("budget", "Error budget", header, rows, " ".join(_notes([budget for _, budget in shown])))


def changes_table(shown: Shown, refinements: Sequence[str]) -> Table:
    rows = [
        [moment.label, *(_error(budget.changes[name], moment, "+") for name in refinements)] for moment, budget in shown
    ]
    return Table("changes", "The change under each refinement", ["", *refinements], rows)


def records_table(records: Mapping[str, Mapping[str, Any]]) -> Table:
    """Every moment under its name. What is unknown is left empty."""

    def cell(value: str | float) -> Cell:
        return value if isinstance(value, str) else None if math.isnan(value) else Number(value)

    rows = [[moment, *map(cell, record.values())] for moment, record in records.items()]
    return Table("accuracy", "Error budget", ["moment", *next(iter(records.values()), ())], rows)
