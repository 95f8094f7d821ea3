"""A grid or list of changes to a deck, as one table."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcmort import api
from hpcmort.decks.base import Deck
from hpcmort.decks.load import parse_setting
from hpcmort.errors import BadInput
from hpcmort.models import room, solver_of
from hpcmort.models.exhibits import Chart, Exhibit, Number, Panel, Series, Table
from hpcmort.parallel.team import checked_world
from hpcmort.report.files import write_files
from hpcmort.runner.stops import StopRequests, parse_wall_time
from hpcmort.studies.points import Bench, Point, claim

if TYPE_CHECKING:
    import pandas as pd

MOST_POINTS = 100_000
Axes = Mapping[str, Sequence[Any]]


def parse_axis(text: str) -> tuple[str, list[Any]]:
    """KEY=A,B,C, or KEY=FIRST:LAST:COUNT for evenly spaced numbers."""
    key, equals, values = text.partition("=")
    if not (equals and key.strip() and values.strip()):
        raise BadInput(f"--over {text}: write KEY=A,B,C or KEY=FIRST:LAST:COUNT, as in preferences.beta=0.94:0.96:3.")
    if values.count(":") == 2:
        first, last, count = (parse_setting(f"x={part}")[1] for part in values.split(":"))
        if (
            not all(isinstance(end, int | float) for end in (first, last))
            or type(count) is not int
            or not 1 < count <= MOST_POINTS
        ):
            raise BadInput(f"--over {text}: give two numbers and a count from 2 to {MOST_POINTS:,}.")
        spaced = [float(f"{value:.12g}") for value in np.linspace(first, last, count)]
        return key.strip(), [int(value) for value in spaced] if all(map(float.is_integer, spaced)) else spaced
    listed = parse_setting(f"x=[{values}]")[1]
    return key.strip(), listed if isinstance(listed, list) else [
        parse_setting(f"x={part}")[1] for part in values.split(",")
    ]


def _lay_out(axes: Axes, paired: bool) -> dict[tuple[int, ...], dict[str, Any]]:
    sizes = [len(values) for values in axes.values()]
    if not sizes or 0 in sizes or (not paired and math.prod(sizes) > MOST_POINTS):
        raise BadInput(f"--over: give from 1 to {MOST_POINTS:,} points.")
    if paired and len(set(sizes)) > 1:
        raise BadInput(f"--zip: the keys have {' and '.join(map(str, sizes))} values. Give each as many.")
    places = [(k,) * len(sizes) for k in range(sizes[0])] if paired else itertools.product(*map(range, sizes))
    values = [np.asarray(v).tolist() if isinstance(v, np.ndarray) else list(v) for v in axes.values()]
    return {
        place[:1] if paired else place: {key: v[k] for key, v, k in zip(axes, values, place, strict=True)}
        for place in places
    }


def _check_some_are_valid(deck: Deck, points: Sequence[Mapping[str, Any]]) -> None:
    for changes in points:
        try:
            api.load_deck(deck, changes)
            return
        except BadInput:
            if changes is points[-1]:
                raise


def solve_grid(bench: Bench, grid: Mapping[tuple[int, ...], Mapping[str, Any]]) -> list[Point]:
    """Outward from the middle, each point from its neighbour on the way there, whatever the number of ranks."""
    middle, solved = np.max(list(grid), axis=0) // 2, dict[tuple[int, ...], Point]()
    learns = solver_of(bench.deck.model).takes_a_guess()

    def distance(place: tuple[int, ...]) -> int:
        return int(np.abs(place - middle).sum()) * learns

    def start(place: tuple[int, ...]) -> Point | None:
        while distance(place):
            axis = int(np.abs(place - middle).argmax())
            place = tuple(k - int(np.sign(k - middle[axis])) * (a == axis) for a, k in enumerate(place))
            if not solved[place].failure:
                return solved[place]
        return bench.baseline

    for _, places in itertools.groupby(sorted(grid, key=distance), key=distance):
        wave = list(places)
        solved |= dict(zip(wave, bench.solve([(grid[place], start(place)) for place in wave]), strict=True))
    return [solved[place] for place in grid]


def _cell(value: Any) -> Number | str:
    return Number(value, ".6g") if isinstance(value, int | float) and not isinstance(value, bool) else str(value)


def points_table(name: str, points: Sequence[Point], moments: Sequence[str] | None = None) -> Table:
    names = moments or list({key: None for point in points for key in point.moments})
    rows = [
        [
            *map(_cell, point.changes.values()),
            *map(point.moments.get, names),
            point.failure,
            " ".join(point.warnings),
            f"points/{point.folder.name}" if point.folder else None,
        ]
        for point in points
    ]
    return Table(name, "Points", [*points[0].changes, *names, "failure", "warnings", "folder"], rows)


def _chart(model: str, points: Sequence[Point], headlines: Sequence[str], paired: bool) -> list[Exhibit]:
    (key, *others), known, lines = points[0].changes, room(model, "exhibits").MOMENTS, dict[str, list[Point]]()
    for point in points:
        lines.setdefault(
            Point({name: point.changes[name] for name in others if not paired}).label() or "All points", []
        ).append(point)

    def series(name: str, colour: int, label: str, line: list[Point]) -> Series:
        x, found = [point.changes[key] for point in line], [point.moments.get(name, Number(np.nan)) for point in line]
        x = x if all(isinstance(_cell(value), Number) for value in x) else list(map(str, x))
        return Series(label, x, np.array([y.value for y in found]), np.array([y.error or 0 for y in found]), colour)

    panels = [
        Panel(
            known[name].label,
            key,
            "",
            [series(name, k, *line) for k, line in enumerate(lines.items())],
            "%" in known[name].format,
        )
        for name in headlines
    ]
    return [Chart("sweep", f"By {key}", panels, "Bands are two standard errors.")] if panels else []


def _write(deck: Deck, points: Sequence[Point], paired: bool, folder: Path, quiet: bool) -> None:
    from hpcmort.report import pages, tables

    known = room(deck.model, "exhibits").MOMENTS
    headlines = [
        name for name, moment in known.items() if moment.headline and any(name in point.moments for point in points)
    ]
    chart = _chart(deck.model, points, headlines, paired)
    exhibits = [points_table("sweep", points), points_table("headlines", points, headlines), *chart]
    write_files(folder, pages.exhibit_files(exhibits))
    page = pages.write_page(
        folder / "sweep.html",
        f"Sweep: {deck.title}",
        "sweep.csv has every moment.",
        [*chart, points_table("headlines", points, headlines)],
    )
    if not quiet:
        shown = points_table("headlines", points, headlines[:5])
        kept = len(shown.header) - 3 + any(point.failure for point in points)
        tables.show(shown._replace(header=shown.header[:kept], rows=[row[:kept] for row in shown.rows]))
        for point in points:
            for warning in point.warnings:
                print(f"Warning: {point.label()}: {warning}")
        print(f"Table: {folder / 'sweep.csv'}\nReport: {page}")


def _default_folder(source: str | Path | Deck, deck: Deck, over: Axes) -> Path:
    """Beside the deck's own run, so that sweeps of other decks or keys do not replace each other's tables."""
    run, keys = api.default_folder(source, deck), (re.sub(r"[^\w.]", "_", key) for key in over)
    return run.with_name("-".join([run.name, "by", *keys])[:200])


def sweep(
    deck: str | Path | Deck, over: Axes, output: str | Path | None = None, *, paired: bool = False,
    against: str | Path | Deck | None = None, overrides: api.Overrides = None, resolution: str | None = None,
    wall_time: str | float | None = None, quiet: bool = False,
) -> "pd.DataFrame":  # fmt: skip
    """Solve `deck` at every combination of the values in `over`, or if `paired` at their first, second, ... values.

    Returns a row for each point: its values, its moments (also those relative to the deck `against`), `failure`,
    which is empty if it was solved, `warnings` and its `folder`. Under a launcher, call it on every rank.
    """
    import pandas as pd

    team, grid = checked_world(), _lay_out(over, paired)
    with StopRequests(parse_wall_time(wall_time)) as stops, team.ending_all_on_error():
        loaded = team.by_leader(lambda: api.load_deck(deck, overrides, resolution=resolution))
        baseline = against and team.by_leader(lambda: api.load_deck(against, overrides, resolution=loaded.resolution))
        folder = Path(output or team.by_leader(lambda: _default_folder(deck, loaded, over)))
        if isinstance(baseline, Deck) and baseline.model != loaded.model:
            raise BadInput(f"--against: that is a deck of {baseline.model}. Name one of {loaded.model}.")
        team.by_leader(lambda: _check_some_are_valid(loaded, list(grid.values())))
        team.by_leader(lambda: claim(folder, ["sweep.csv", "sweep.tex", "sweep.pdf", "headlines.csv", "headlines.tex"]))
        bench = Bench(team, loaded, folder, stops, quiet)
        bench.baseline = bench.must_solve(baseline) if isinstance(baseline, Deck) else None
        points = solve_grid(bench, grid)
        team.by_leader(lambda: _write(loaded, points, paired, folder, quiet))
    values = [{name: number.value for name, number in point.moments.items()} for point in points]
    return pd.DataFrame(
        [
            {**p.changes, **v, "failure": p.failure, "warnings": " ".join(p.warnings), "folder": p.folder}
            for p, v in zip(points, values, strict=True)
        ]
    )
