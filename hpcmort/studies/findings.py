"""What a calibration or design search writes: its deck, its tables and its report."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcmort.decks.base import Deck
from hpcmort.models.exhibits import Chart, Exhibit, Number, Panel, Series, Table
from hpcmort.report import pages, tables
from hpcmort.report.files import write_files
from hpcmort.studies.plan import Plan, number_at
from hpcmort.studies.points import Point
from hpcmort.studies.sweep import points_table

if TYPE_CHECKING:
    from hpcmort.studies.calibrate import Calibration

UNFINISHED = (
    "The search has not converged, and its best point so far is written. If points beside it failed, narrow the "
    "bounds; otherwise raise search.steps. Then repeat the command."
)
FILES = [
    "calibrated.toml",
    "trade_off.pdf",
    *(f"{name}.{kind}" for name in ("parameters", "fit", "sensitivity", "points") for kind in ("csv", "tex")),
]


def _tables(plan: Plan, deck: Deck, found: "Calibration", best: Point) -> list[Table]:
    parameters: list[list[tables.Cell]] = [
        [
            p.key,
            *map(Number, (number_at(deck, p.key), best.changes[p.key], *p.bounds)),
            "at a bound" * (best.changes[p.key] in p.bounds),
        ]
        for p in plan.parameters
    ]
    aims = {target.moment: Number(target.value) for target in plan.targets}
    fit: list[list[tables.Cell]] = [
        [name, aims.get(name), best.moments.get(name, "not defined")] for name in plan.moments()
    ]
    slopes: list[list[tables.Cell]] = [
        [str(name), *(Number(v, ".3g") if np.isfinite(v) else None for v in row)]
        for name, row in found.sensitivity.iterrows()
    ]
    note = " ".join([UNFINISHED] * (not found.converged) + best.warnings)
    return [
        Table("parameters", "Parameters", ["", "Given", "Found", "Least", "Most", ""], parameters, note),
        Table("fit", "Fit", ["", "Target", "Found"], fit),
        Table(
            "sensitivity",
            "Sensitivity",
            ["", *found.sensitivity.columns],
            slopes,
            "The change in each moment per unit of each parameter.",
        ),
    ]


def _trade_off(plan: Plan, points: Sequence[Point], best: Point) -> list[Exhibit]:
    if not plan.objective or not (other := plan.objective.trade_off):
        return []
    name = plan.objective.moment

    def dots(label: str, colour: int, among: Sequence[Point]) -> Series:
        x, y = ([p.moments[key].value for p in among if {name, other} <= p.moments.keys()] for key in (other, name))
        return Series(label, x, y, colour=colour, joined=False)

    return [
        Chart(
            "trade_off",
            "The trade-off",
            [Panel("Designs tried", other, name, [dots("Tried", 0, points), dots("Best", 1, [best])])],
        )
    ]


def write(
    plan: Plan, deck: Deck, found: "Calibration", best: Point, points: Sequence[Point], folder: Path, quiet: bool
) -> None:
    shown = _tables(plan, deck, found, best)
    exhibits = [*_trade_off(plan, points, best), *shown, points_table("points", points, plan.moments())]
    write_files(folder, pages.exhibit_files(exhibits) | {"calibrated.toml": found.deck.to_toml().encode()})
    title = f"{'Design search' if plan.objective else 'Calibration'}: {deck.title}"
    page = pages.write_page(
        folder / "study.html", title, f"{len(points)} points at {deck.resolution} resolution.", exhibits
    )
    if not quiet:
        for table in shown:
            tables.show(table)
        print(f"Deck: {folder / 'calibrated.toml'}\nReport: {page}")
