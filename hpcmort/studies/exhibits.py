"""Tables and plots of a study's points."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hpcmort.models.exhibits import Number, Panel, Series, Table
from hpcmort.report.moments import moment_named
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


def headline_table(name: str, model: str, points: Sequence[Point], moments: Sequence[str]) -> Table:
    """For readers: a few moments under their labels."""
    header = [*points[0].changes, *(moment_named(model, moment).label for moment in moments)]
    with_errors = any(number.error is not None for point in points for number in point.moments.values())
    return Table(name, "Points", header, _rows(points, moments), "Standard errors in brackets." * with_errors)


def points_warnings(points: Sequence[Point]) -> list[str]:
    return [f"{point.label()}: {text}" for point in points for text in filter(None, (point.failure, *point.warnings))]


def moment_panel(model: str, name: str, key: str, lines: Mapping[str, Sequence[Point]], joined: bool = True) -> Panel:
    """A moment against the values of a key, with a series for each of `lines`."""
    moment, series = moment_named(model, name), []
    for colour, (label, points) in enumerate(lines.items()):
        if numeric := all(isinstance(_cell(point.changes[key]), Number) for point in points):
            points = sorted(points, key=lambda point: point.changes[key])
        x = [point.changes[key] if numeric else str(point.changes[key]) for point in points]
        found = [point.moments.get(name, Number(np.nan)) for point in points]
        errors = np.array([y.error or 0 for y in found]) if joined else None
        series.append(Series(label, x, np.array([y.value for y in found]), errors, colour, joined=joined))
    return Panel(moment.label, key, "", series, "%" in moment.format)
