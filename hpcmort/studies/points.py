"""Solve many variants of a deck, on groups of ranks side by side.

A point's folder is named after its deck, so a study that is repeated, resumed or widened solves nothing twice.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hpcmort import api
from hpcmort.decks.base import Deck, flatten
from hpcmort.errors import BadInput, HpcmortError, Stopped
from hpcmort.models import room
from hpcmort.models.exhibits import Number
from hpcmort.parallel.team import Team
from hpcmort.report.results import Results
from hpcmort.runner.folder import RunFolder
from hpcmort.runner.preflight import compile_kernels
from hpcmort.runner.stops import StopRequests


@dataclass
class Point:
    changes: dict[str, Any]
    folder: Path | None = None
    failure: str = ""
    moments: dict[str, Number] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def label(self) -> str:
        return ", ".join(
            f"{key}={value:.6g}" if isinstance(value, float) else f"{key}={value}"
            for key, value in self.changes.items()
        )


def numbers_of(run: Results) -> dict[str, Number]:
    return {name: Number(value, ".4g", run.standard_errors.get(name)) for name, value in run.moments.items()}


class Bench:
    """Where a study's points are solved. Its methods are collective."""

    def __init__(self, team: Team, deck: Deck, folder: Path, stops: StopRequests, quiet: bool) -> None:
        self.team, self.deck, self.folder, self.stops, self.quiet = team, deck, folder, stops, quiet
        self.baseline: Point | None = None
        """If set, points also get their moments relative to this one."""
        compile_kernels(deck, team, lambda: self.say("Compiling kernels; this is done once and cached."))

    def say(self, text: str) -> None:
        if self.team.leads and not self.quiet:
            print(text, flush=True)

    def _solve(self, team: Team, base: Deck, changes: Mapping[str, Any], start: Point | None) -> Point:
        point = Point(dict(changes))
        try:
            deck = team.by_leader(lambda: api.load_deck(base, changes))
            keys = {key: value for key, value in flatten(deck.to_dict()).items() if not key.startswith(deck.FREE_KEYS)}
            point.folder = folder = (
                self.folder / "points" / hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()[:12]
            )
            guess = start.folder if start and start.folder != folder else None
            api.run_on(team, deck, folder, self.stops, guess, fresh=False, quiet=True, report=False)
            point.moments, point.warnings = team.by_leader(lambda: self._read(folder))
        except Stopped:
            raise
        except HpcmortError as error:
            point.failure = " ".join(str(error).split())
        return point

    def _read(self, folder: Path) -> tuple[dict[str, Number], list[str]]:
        run, base = Results(folder), self.baseline and self.baseline.folder
        relative = room(run.model, "exhibits").relative_moments(Results(base), run) if base else {}
        return numbers_of(run) | relative, run.warnings

    def solve(self, tasks: Sequence[tuple[Mapping[str, Any], Point | None]], base: Deck | None = None) -> list[Point]:
        """Solve each set of changes, from the solution of the point beside it."""
        distinct = list({repr(changes): (changes, start) for changes, start in reversed(tasks)}.values())[::-1]
        groups, done = max(min(self.team.size, len(distinct)), 1), dict[str, Point]()
        number = self.team.rank * groups // self.team.size
        group = self.team.split(number)

        def work() -> None:
            try:
                for changes, start in distinct[number::groups]:
                    if any(group.any(bool(self.stops.reason()))):
                        raise Stopped("")
                    done[repr(changes)] = point = self._solve(group, base or self.deck, changes, start)
                    if group.leads and not self.quiet:
                        print(f"{point.label() or 'As given'}: {point.failure or 'done'}", flush=True)
            except Stopped:
                raise Stopped(f"Stopped, with the work so far in {self.folder}. The same command resumes.") from None
            finally:
                self.team.idle_barrier()

        try:
            self.team.together(work)
        except HpcmortError:
            group.free()
            raise
        group.free()
        points = {key: point for part in self.team.collect(done) for key, point in part.items()}
        return [points[repr(changes)] for changes, _ in tasks]

    def must_solve(self, deck: Deck, start: Point | None = None) -> Point:
        if (point := self.solve([({}, start)], deck)[0]).failure:
            raise HpcmortError(f"{deck.title} could not be solved, and the study needs it: {point.failure}")
        return point


def claim(folder: Path, outputs: Sequence[str]) -> None:
    """Refuse to overwrite files that no study wrote."""
    theirs = [folder / name for name in outputs if (folder / name).exists()]
    if RunFolder(folder).is_claimed() or (theirs and not (folder / "points").is_dir()):
        raise BadInput(f"{folder} holds files that are not this study's. Choose another folder with -o.")
