"""What a calibration or design search writes: its deck, its tables and its report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from hpcmort import terminal
from hpcmort.decks.base import Deck
from hpcmort.models.exhibits import POINTS, Chart, Exhibit, Number, Table
from hpcmort.models.labels import counted, listed
from hpcmort.report import pages, tables
from hpcmort.report.files import write_files
from hpcmort.report.moments import moment_named
from hpcmort.report.opening import Passage, coarseness, setting
from hpcmort.studies.exhibits import headline_table, moment_panel, points_table, points_warnings
from hpcmort.studies.plan import Plan, number_at
from hpcmort.studies.points import Bench, Point

if TYPE_CHECKING:
    import pandas as pd

UNFINISHED = (
    "The search has not converged, and its best point so far is written. If points beside it failed, narrow the "
    "bounds; otherwise raise search.steps. Then repeat the command."
)
FILES = [
    "calibrated.toml",
    "trade_off.pdf",
    *(f"{name}.{kind}" for name in ("parameters", "fit", "sensitivity", "points") for kind in ("csv", "tex")),
]


@dataclass
class Calibration:
    deck: Deck
    parameters: dict[str, float]
    moments: dict[str, float]
    sensitivity: "pd.DataFrame"  # the derivative of each moment, a row, in each parameter
    converged: bool  # false if a local search used all its steps, or ended where it had no derivatives


def _tables(plan: Plan, deck: Deck, found: Calibration, best: Point) -> list[Table]:
    parameters: list[list[tables.Cell]] = [
        [
            p.key,
            *map(Number, (number_at(deck, p.key), best.changes[p.key], *p.bounds)),
            "at a bound" * (best.changes[p.key] in p.bounds),
        ]
        for p in plan.parameters
    ]
    aims, fit = {target.moment: target.value for target in plan.targets}, list[list[tables.Cell]]()
    for name in plan.moments():
        aim = [Number(aims[name], moment_named(deck.model, name).format)] if aims else []
        fit.append([name, *aim, best.moments.get(name, "not defined"), moment_named(deck.model, name).label])
    slopes: list[list[tables.Cell]] = [
        [str(name), *(Number(v, ".3g") if np.isfinite(v) else None for v in row)]
        for name, row in found.sensitivity.iterrows()
    ]
    return [
        Table("parameters", "Parameters", ["", "Given", "Found", "Least", "Most", ""], parameters),
        Table(
            "fit",
            "Fit" if aims else "The best design",
            ["", *["Target"] * bool(aims), "Found", "Meaning"],
            fit,
            words=(0, 2 + bool(aims)),
        ),
        Table(
            "sensitivity",
            "Sensitivity",
            ["", *found.sensitivity.columns],
            slopes,
            "The change in each moment per unit of each parameter.",
        ),
    ]


def _trade_off(plan: Plan, model: str, points: Sequence[Point], best: Point) -> list[Exhibit]:
    """Each moment against each parameter, and the objective against the other moment."""
    if not plan.objective:
        return []
    solved = [point for point in points if set(plan.moments()) <= point.moments.keys()]
    lines, one_key = {"Tried": solved, "Best": [best]}, len(plan.parameters) == 1
    panels = [moment_panel(model, name, p.key, lines, one_key) for p in plan.parameters for name in plan.moments()]
    if other := plan.objective.trade_off:
        across = moment_named(model, other)
        scale, unit = (100, ", pp" if across.format.endswith(POINTS) else ", %") if "%" in across.format else (1, "")
        moved = {
            label: [replace(point, changes={other: scale * point.moments[other].value}) for point in among]
            for label, among in lines.items()
        }
        panels.append(
            moment_panel(model, plan.objective.moment, other, moved, False)._replace(x_label=across.label + unit)
        )
    return [Chart("trade_off", "The designs tried", panels, "Any bands are two standard errors." * one_key)]


def _outcome(plan: Plan, best: Point, tried: int) -> str:
    values = listed([f"`{p.key}` = {best.changes[p.key]:.4g}" for p in plan.parameters])
    bound = listed([f"`{p.key}`" for p in plan.parameters if best.changes[p.key] in p.bounds])
    aim = "best design" if plan.objective else "closest fit to the targets"
    return f"Of {counted(tried, 'point')}, the {aim} has {values}." + f" A bound holds back {bound}." * bool(bound)


def write(plan: Plan, bench: Bench, found: Calibration, best: Point, points: Sequence[Point]) -> None:
    deck, folder = bench.deck, bench.folder
    shown = _tables(plan, deck, found, best)
    exhibits = [*_trade_off(plan, deck.model, points, best), *shown]
    files = pages.exhibit_files([*exhibits, points_table("points", points)])
    write_files(folder, files | {"calibrated.toml": found.deck.to_toml().encode()})
    page = pages.write_page(
        folder / "study.html",
        f"{'Design search' if plan.objective else 'Calibration'}: {deck.title}",
        f"{bench.context()} points.csv has every moment of the {len(points)} points.",
        [*exhibits, headline_table("points", deck.model, points, plan.moments())],
        [found.deck],
        [UNFINISHED] * (not found.converged) + points_warnings(deck, points),
        [setting(found.deck), Passage("Main findings", [_outcome(plan, best, len(points))])],
    )
    if not bench.quiet:
        for table in shown:
            tables.show(table)
        terminal.warn(*coarseness(deck, best.warnings), *best.warnings)
        print(f"Deck: {folder / 'calibrated.toml'}\nReport: {page}")
