"""A grid or list of changes to a deck, as one table."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcmort import api
from hpcmort.decks.base import Deck, flatten
from hpcmort.decks.load import parse_setting
from hpcmort.decks.values import is_pandas, plain
from hpcmort.errors import BadInput
from hpcmort.models import solver_of
from hpcmort.runner.stops import StopRequests, parse_wall_time
from hpcmort.studies.points import Bench, Point, claim
from hpcmort.studies.sweep_report import write_sweep

if TYPE_CHECKING:
    import pandas as pd

MOST_POINTS = 100_000
Axes = Mapping[str, Iterable[Any]]


def parse_axis(text: str) -> tuple[str, list[Any]]:
    """KEY=A,B,C, or KEY=FIRST:LAST:COUNT for evenly spaced numbers."""
    key, equals, values = text.partition("=")
    if not (equals and key.strip() and values.strip()):
        raise BadInput(f"--over {text}: write KEY=A,B,C or KEY=FIRST:LAST:COUNT, as in preferences.beta=0.94:0.96:3.")
    if values.count(":") == 2:
        first, last, count = (parse_setting(f"x={part}")[1] for part in values.split(":"))
        if (
            not all(isinstance(end, int | float) and math.isfinite(end) for end in (first, last))
            or type(count) is not int
            or not 1 < count <= MOST_POINTS
        ):
            raise BadInput(f"--over {text}: give two numbers and a count from 2 to {MOST_POINTS:,}.")
        spaced = [float(f"{value:.12g}") for value in np.linspace(float(first), float(last), count)]
        return key.strip(), [int(value) for value in spaced] if all(map(float.is_integer, spaced)) else spaced
    listed = parse_setting(f"x=[{values}]")[1]
    return key.strip(), listed if isinstance(listed, list) else [
        parse_setting(f"x={part}")[1] for part in values.split(",")
    ]


def _values(key: str, given: Any) -> list[Any]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        raise BadInput(f"over: give {key} a list of values, as in {{{key!r}: [1, 2]}}.")
    rows = np.asarray(given) if is_pandas(given) else given
    return [plain(value, key) for value in itertools.islice(rows, MOST_POINTS + 1)]


def _lay_out(axes: Axes, paired: bool) -> dict[tuple[int, ...], dict[str, Any]]:
    values = [_values(key, given) for key, given in axes.items()]
    sizes = list(map(len, values))
    if not sizes or 0 in sizes or (max(sizes) if paired else math.prod(sizes)) > MOST_POINTS:
        raise BadInput(f"--over: give from 1 to {MOST_POINTS:,} points.")
    if paired and len(set(sizes)) > 1:
        raise BadInput(f"--zip: the keys have {' and '.join(map(str, sizes))} values. Give each as many.")
    places = [(k,) * len(sizes) for k in range(sizes[0])] if paired else itertools.product(*map(range, sizes))
    return {
        place[:1] if paired else place: {key: v[k] for key, v, k in zip(axes, values, place, strict=True)}
        for place in places
    }


def _with_frames_read(deck: Deck, changes: Mapping[str, Any]) -> dict[str, Any]:
    """A DataFrame or Series as the list that it stands for, which a row of the table can show."""
    frames = [key for key, value in changes.items() if is_pandas(value)]
    flat = flatten(api.load_deck(deck, changes).to_dict()) if frames else {}
    return {**changes, **{key: flat[key] for key in frames if key in flat}}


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


def _default_folder(source: str | Path | Deck, deck: Deck, over: Axes) -> Path:
    """Beside the deck's own run, so that sweeps of other decks or keys do not replace each other's tables."""
    run, keys = api.default_folder(source, deck), (re.sub(r"[^\w.]", "_", key) for key in over)
    return run.with_name("-".join([run.name, "by", *keys])[:200])


def sweep(
    deck: str | Path | Deck,
    over: Axes,
    output: str | Path | None = None,
    *,
    paired: bool = False,
    against: str | Path | Deck | None = None,
    overrides: api.Overrides = None,
    resolution: str | None = None,
    wall_time: str | float | None = None,
    quiet: bool = False,
    fresh: bool = False,
) -> "pd.DataFrame":
    """Solve `deck` at every combination of the values in `over`, or if `paired` at their first, second, ... values.

    Returns a row for each point: its values, its moments (also those relative to the deck `against`), `failure`,
    which is empty if it was solved, `warnings` and its `folder`. `fresh` solves again the points that were begun.
    If `against` is the folder of a finished run, that serves as the baseline; see `Bench.borrow`.
    Under a launcher, call it on every rank.
    """
    import pandas as pd

    team, given = api.job_team(), _lay_out(over, paired)
    with StopRequests(parse_wall_time(wall_time)) as stops, team.ending_all_on_error():
        loaded = team.by_leader(lambda: api.load_deck(deck, overrides, resolution=resolution))
        baseline = against and team.by_leader(lambda: api.load_deck(against, overrides, resolution=loaded.resolution))
        folder = Path(output or team.by_leader(lambda: _default_folder(deck, loaded, over)))
        if isinstance(baseline, Deck) and baseline.model != loaded.model:
            raise BadInput(f"--against: that is a deck of {baseline.model}. Name one of {loaded.model}.")
        grid = team.by_leader(lambda: {place: _with_frames_read(loaded, changes) for place, changes in given.items()})
        team.by_leader(lambda: _check_some_are_valid(loaded, list(grid.values())))
        team.by_leader(lambda: claim(folder, ["sweep.csv", "sweep.tex", "sweep.pdf", "headlines.csv", "headlines.tex"]))
        bench = Bench(team, loaded, folder, stops, quiet, fresh)
        baseline = bench.keep_revision(baseline if isinstance(baseline, Deck) else None, lambda _: list(grid.values()))
        if baseline and isinstance(against, str | Path) and not fresh and team.by_leader(Path(against).is_dir):
            bench.borrow(Path(against), baseline)
        bench.baseline = bench.must_solve(baseline) if baseline else None
        points = solve_grid(bench, grid)
        team.by_leader(lambda: write_sweep(bench, points, paired))
    values = [{name: number.value for name, number in point.moments.items()} for point in points]
    return pd.DataFrame(
        [
            {**p.changes, **v, "failure": p.failure, "warnings": " ".join(p.warnings), "folder": p.folder}
            for p, v in zip(points, values, strict=True)
        ]
    )
