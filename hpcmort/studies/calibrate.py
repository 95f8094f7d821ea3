"""Calibration and design search: Sobol points, then a local search from the best.

The search is deterministic and its points are kept, so it resumes by going over them again.
"""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hpcmort import api
from hpcmort.decks.base import Deck
from hpcmort.errors import BadInput, HpcmortError
from hpcmort.report.moments import TRANSITION
from hpcmort.runner.stops import StopRequests, parse_wall_time
from hpcmort.schema import suggestion
from hpcmort.studies import findings
from hpcmort.studies.findings import Calibration
from hpcmort.studies.plan import Plan, changes_at, check_bounds, number_at, read_plan
from hpcmort.studies.points import Bench, Point, claim

FAILED = 1e6
"""The miss, or the loss, of a point that could not be solved."""


def opening_positions(plan: Plan, deck: Deck) -> np.ndarray:
    """[point, parameter] where a search looks first: the deck's own values, then the Sobol points."""
    from scipy.stats import qmc

    lows, highs = np.transpose([parameter.bounds for parameter in plan.parameters])
    given = np.array([number_at(deck, parameter.key) for parameter in plan.parameters])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the number of draws is not a power of two
        draws = qmc.Sobol(given.size, seed=plan.search.seed).random(plan.search.draws)
    return np.vstack([((given - lows) / (highs - lows)).clip(0, 1), draws])


class Searcher:
    """Positions are shares of each parameter's range."""

    def __init__(self, plan: Plan, bench: Bench) -> None:
        self.plan, self.bench, self.lows = plan, bench, np.array([parameter.bounds[0] for parameter in plan.parameters])
        self.widths = np.array([parameter.bounds[1] for parameter in plan.parameters]) - self.lows
        self.tried: dict[str, Point] = {}

    def position(self, point: Point) -> np.ndarray:
        return (
            np.array([point.changes[parameter.key] for parameter in self.plan.parameters]) - self.lows
        ) / self.widths

    def values(self, point: Point) -> np.ndarray:
        return np.array(
            [point.moments[name].value if name in point.moments else np.nan for name in self.plan.moments()]
        )

    def misses(self, point: Point) -> np.ndarray:
        aims, weights = np.transpose([(target.value, target.weight) for target in self.plan.targets])
        return np.nan_to_num(
            np.sqrt(weights) * (self.values(point) - aims) / np.where(aims, np.abs(aims), 1), nan=FAILED
        )

    def loss(self, point: Point) -> float:
        if not (objective := self.plan.objective):
            return float(np.square(self.misses(point)).sum())
        return float(np.nan_to_num(self.values(point)[0] * (-1 if objective.maximise else 1), nan=FAILED))

    def ranked(self) -> list[Point]:
        return sorted((point for point in self.tried.values() if not point.failure), key=self.loss)

    def at(self, *positions: np.ndarray) -> list[Point]:
        """New points start from the solution of the nearest solved one."""
        wanted, solved = [changes_at(self.plan, self.bench.deck, position) for position in positions], self.ranked()
        new = [
            (
                changes,
                min(
                    solved, key=lambda point: np.abs(self.position(point) - position).sum(), default=self.bench.baseline
                ),
            )
            for changes, position in zip(wanted, positions, strict=True)
            if repr(changes) not in self.tried
        ]
        self.tried |= {repr(point.changes): point for point in self.bench.solve(new)}
        return [self.tried[repr(changes)] for changes in wanted]

    def steps(self, position: np.ndarray, size: float, direction: int = 1) -> np.ndarray:
        """A step inward along each parameter, or outward, of at least 1 for whole numbers."""
        whole = np.array([isinstance(number_at(self.bench.deck, one.key), int) for one in self.plan.parameters])
        lengths = direction * np.where(position < 0.5, 1, -1) * np.maximum(size, whole / self.widths)
        return (position + np.diag(lengths)).clip(0, 1)

    def slopes(self, position: np.ndarray, of: Callable[[Point], np.ndarray]) -> np.ndarray:
        """[moment, parameter] the derivatives of `of`; NaN where the points on both sides failed."""
        size = self.plan.search.step_size
        centre, *beside = self.at(position, *self.steps(position, size))
        for k, other_side in enumerate(self.steps(position, size, direction=-1)):
            beside[k] = self.at(other_side)[0] if beside[k].failure else beside[k]
        moved = np.array([self.position(point) - self.position(centre) for point in beside]).diagonal()
        rises = np.transpose([of(point) - of(centre) for point in beside])
        return np.where(np.abs(rises) < FAILED / 2, rises, np.nan) / np.where(moved, moved, np.nan)

    def descend(self, start: np.ndarray) -> bool:
        from scipy import optimize

        search = self.plan.search
        if self.plan.objective:
            simplex = np.vstack([start, self.steps(start, 0.25)])
            options = {
                "initial_simplex": simplex,
                "xatol": search.tolerance,
                "fatol": np.inf,
                "maxiter": search.steps + 1,
            }
            return bool(
                optimize.minimize(
                    lambda x: self.loss(self.at(x)[0]),
                    start,
                    method="Nelder-Mead",
                    bounds=[(0, 1)] * start.size,
                    options=options,
                ).success
            )
        # From 1 to 2, because the first trust region and the tolerance are relative to the position's size.
        fit = optimize.least_squares(
            lambda x: self.misses(self.at(x - 1)[0]),
            start + 1,
            lambda x: np.nan_to_num(self.slopes(x - 1, self.misses)),
            (1, 2),
            "dogbox",
            xtol=search.tolerance / 2,
            x_scale=0.25,
            max_nfev=search.steps + 1,
        )
        return bool(fit.success and np.isfinite(self.slopes(fit.x - 1, self.misses)).all())

    def _check_moments(self) -> None:
        known = list({name: None for point in self.ranked() for name in point.moments})
        for name in self.plan.moments():
            if name not in known:
                hint = suggestion(name, known)
                hint = hint if hint.startswith("Did") else "Check the bounds; one relative to a deck needs `against`."
                raise BadInput(f"moment: no point has {name!r}. {hint}")
        if self.loss(self.ranked()[0]) >= FAILED:
            raise BadInput("moment: no point has them all. Change the bounds, or raise search.draws.")

    def run(self) -> bool:
        given, *draws = opening_positions(self.plan, self.bench.deck)
        first = self.at(given)[0]
        self.at(*draws)
        if not self.ranked():
            raise HpcmortError(f"No point could be solved. The first: {first.failure}")
        self._check_moments()
        ended = [self.descend(self.position(point).clip(0, 1)) for point in self.ranked()[: self.plan.search.starts]]
        return all(ended)


def calibrate(
    study: str | Path,
    output: str | Path | None = None,
    *,
    overrides: api.Overrides = None,
    resolution: str | None = None,
    wall_time: str | float | None = None,
    quiet: bool = False,
    fresh: bool = False,
) -> Calibration:
    """Carry out a study file, or a shipped study, in the folder `output`. Under a launcher, call it on every rank.

    `fresh` solves again the points that were begun.
    """
    import pandas as pd

    team = api.job_team()
    folder = Path(output or Path("runs", "studies", Path(study).stem + (f"-{resolution}" if resolution else "")))
    with StopRequests(parse_wall_time(wall_time)) as stops, team.ending_all_on_error():
        plan = team.by_leader(lambda: read_plan(study))
        deck = team.by_leader(lambda: api.load_deck(plan.deck, overrides, resolution=resolution))
        baseline = team.by_leader(lambda: api.load_deck(plan.against or deck, overrides, resolution=deck.resolution))
        if baseline.model != deck.model:
            raise BadInput(f"against: that is a deck of {baseline.model}. Name one of {deck.model}.")
        team.by_leader(lambda: check_bounds(plan, deck))
        team.by_leader(lambda: claim(folder, findings.FILES))
        bench = Bench(team, deck, folder, stops, quiet, fresh)
        against = bench.keep_revision(
            baseline if plan.against else None,
            lambda base: [changes_at(plan, base, position) for position in opening_positions(plan, base)],
        )
        bench.baseline = bench.must_solve(against) if against else None
        bench.follows_transition = any(name.startswith(TRANSITION) for name in plan.moments()) and deck.model == "gkm"
        converged = (searcher := Searcher(plan, bench)).run()
        slopes = searcher.slopes(searcher.position(searcher.ranked()[0]), searcher.values) / searcher.widths
        best, keys = searcher.ranked()[0], [parameter.key for parameter in plan.parameters]
        found = Calibration(
            api.load_deck(bench.deck, best.changes),
            best.changes,
            {name: number.value for name, number in best.moments.items()},
            pd.DataFrame(slopes, plan.moments(), keys),
            converged,
        )
        team.by_leader(lambda: findings.write(plan, bench, found, best, list(searcher.tried.values())))
    return found
