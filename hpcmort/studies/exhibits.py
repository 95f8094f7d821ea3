"""Tables and plots of a study's points."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hpcmort.decks.base import Deck
from hpcmort.models.exhibits import POINTS, Mark, Number, Panel, Series, Table
from hpcmort.report.moments import STANDARD_ERRORS, moment_named
from hpcmort.report.opening import coarseness, merged
from hpcmort.report.tables import cell_text
from hpcmort.studies.points import Point


def _cell(value: Any) -> Number | str:
    return Number(value, ".6g") if isinstance(value, int | float) and not isinstance(value, bool) else str(value)


def _rows(points: Sequence[Point], moments: Sequence[str]) -> list[list[Number | str | None]]:
    return [[*map(_cell, point.changes.values()), *map(point.moments.get, moments)] for point in points]


def points_table(name: str, points: Sequence[Point]) -> Table:
    """For programs: every moment under its name, and how each point fared."""
    moments = list({key: None for point in points for key in point.moments})
    rows = [
        [*row, point.failure, " ".join(point.warnings), f"points/{point.folder.name}" if point.folder else None]
        for row, point in zip(_rows(points, moments), points, strict=True)
    ]
    return Table(name, "Points", [*points[0].changes, *moments, "failure", "warnings", "folder"], rows)


def headline_table(
    name: str, model: str, points: Sequence[Point], moments: Sequence[str], baseline: Point | None = None
) -> Table:
    """For readers: a few moments under their labels, with their units below."""
    shown, keys = [moment_named(model, moment) for moment in moments], list(points[0].changes)
    rows = _rows(points, moments)
    if baseline:
        rows.insert(0, ["Baseline", *[None] * (len(keys) - 1), *map(baseline.moments.get, moments)])
    units = "; ".join(f"{moment.label}, {moment.unit}" for moment in shown if moment.unit)
    with_errors = any(isinstance(cell, Number) and cell.error is not None for row in rows for cell in row)
    note = f"Units: {units}. " * bool(units) + STANDARD_ERRORS * with_errors
    return Table(name, "Points", [*keys, *(moment.label for moment in shown)], rows, note.strip())


def turned(table: Table, model: str, moments: Sequence[str]) -> Table:
    """A `headline_table` with a column for each point, and one of units."""
    header, *rows = zip(table.header, *table.rows, strict=True)
    units = [""] * (len(rows) - len(moments)) + [moment_named(model, moment).unit for moment in moments]
    return table._replace(
        header=[*map(cell_text, header), "Unit"],
        rows=[[*row, unit] for row, unit in zip(rows, units, strict=True)],
        note=STANDARD_ERRORS * (STANDARD_ERRORS in table.note),
        words=(0, len(header)),
    )


def points_warnings(deck: Deck, points: Sequence[Point]) -> list[str]:
    failures = [f"{point.label()}: {point.failure}" for point in points if point.failure]
    solved = [(point.label(), point.warnings) for point in points if not point.failure]
    swept_grid = any(key.startswith("grid.") or key == "resolution" for key in points[0].changes)
    return (
        coarseness(deck, [text for _, texts in solved for text in texts]) * (not swept_grid) + failures + merged(solved)
    )


def moment_panel(
    model: str,
    name: str,
    key: str,
    lines: Mapping[str, Sequence[Point]],
    joined: bool = True,
    marks: Sequence[Mark] = (),
) -> Panel:
    """A moment against the values of a key, with a series for each of `lines`."""
    moment, series = moment_named(model, name), []
    in_points = moment.format.endswith(POINTS)
    scale = 100 if in_points else 1
    for colour, (label, points) in enumerate(lines.items()):
        if numeric := all(isinstance(_cell(point.changes[key]), Number) for point in points):
            points = sorted(points, key=lambda point: point.changes[key])
        x = [point.changes[key] if numeric else str(point.changes[key]) for point in points]
        found = [point.moments.get(name, Number(np.nan)) for point in points]
        errors = scale * np.array([y.error or 0 for y in found]) if joined else None
        series.append(Series(label, x, scale * np.array([y.value for y in found]), errors, colour, joined=joined))
    unit = "percentage points" if in_points else moment.unit
    return Panel(
        moment.label, key, unit[:1].upper() + unit[1:], series, "%" in moment.format and not in_points, marks=marks
    )
