"""Solve many variants of a deck, on groups of ranks side by side.

A point's folder is named after its deck, so a study that is repeated, resumed or widened solves nothing twice.
The name changes with the schema, so folders that exist are found by the decks that they hold.
"""

import hashlib
import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from hpcmort import api, terminal
from hpcmort.decks.base import Deck, flatten
from hpcmort.decks.revisions import as_of, describe_corrections, revision_of, solver_notices
from hpcmort.errors import BadInput, DeckNotice, HpcmortError, Stopped, Unreadable, WriteFailed
from hpcmort.models import room
from hpcmort.models.exhibits import Number
from hpcmort.parallel import memory
from hpcmort.parallel.team import Team
from hpcmort.report.files import check_free
from hpcmort.report.moments import numbers_of
from hpcmort.report.results import Results
from hpcmort.runner.checkpoints import newest_sound_checkpoint
from hpcmort.runner.compilation import compile_kernels
from hpcmort.runner.cost import estimate
from hpcmort.runner.folder import RunFolder
from hpcmort.runner.ownership import recorded_run
from hpcmort.runner.stops import StopRequests
from hpcmort.studies.transition import follow_transition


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


def _if_valid(deck: Deck, changes: Mapping[str, Any]) -> Deck | None:
    try:
        return api.load_deck(deck, changes)
    except BadInput:
        return None


def _bytes_per_rank(deck: Deck, ranks: int) -> float:
    try:
        return estimate(deck, ranks).bytes_per_rank
    except BadInput:  # too large to run at all, which its point will report
        return 0


def _name(deck: Deck) -> str:
    keys = {key: value for key, value in flatten(deck.to_dict()).items() if not key.startswith(deck.FREE_KEYS)}
    return hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()[:12]


class Begun(NamedTuple):
    folder: Path
    revision: int


def _begun_points(study: Path) -> dict[str, Begun]:
    """The points that have stored work, by the names that their decks would get now."""
    begun: dict[str, Begun] = {}
    for folder in sorted(study.glob("points/*/")):
        with suppress(BadInput):
            if run := recorded_run(RunFolder(folder)):
                name, point = _name(run[0]), Begun(folder, run[1].revision)
                begun[name] = max(point, begun.get(name, point), key=lambda one: one.revision)
    return begun


PointsOf = Callable[[Deck], Sequence[Mapping[str, Any]]]
"""The changes that a study would first make to a deck."""


class Bench:
    """Where a study's points are solved. Its methods are collective."""

    def __init__(
        self, team: Team, deck: Deck, folder: Path, stops: StopRequests, quiet: bool, fresh: bool = False
    ) -> None:
        self.team, self.deck, self.folder, self.stops, self.quiet = team, deck, folder, stops, quiet
        self.baseline: Point | None = None
        """If set, points also get their moments relative to this one."""
        self.follows_transition = False
        """If set, they also get the moments of a scenario that leads from the baseline to them."""
        self.notice = ""
        self._begun = team.by_leader(lambda: _begun_points(folder))
        self._borrowed: Path | None = None
        self._to_replace = {point.folder for point in self._begun.values()} if fresh else set()
        compile_kernels(deck, team, lambda: self.say("Compiling kernels; this is done once and cached."))

    def keep_revision(self, baseline: Deck | None, points_of: PointsOf) -> Deck | None:
        """If the study began before its decks were corrected, go on with them as they were. Returns the baseline.

        A table then never mixes corrected points with others, and a search retraces its own steps.
        """
        self.deck, baseline, self.notice = self.team.by_leader(lambda: self._as_begun(baseline, points_of))
        if self.notice and self.team.leads:
            warnings.warn(self.notice, DeckNotice, stacklevel=1)
        return baseline

    def _as_begun(self, baseline: Deck | None, points_of: PointsOf) -> tuple[Deck, Deck | None, str]:
        def decks(deck: Deck, against: Deck | None) -> list[Deck | None]:
            return [against, *(_if_valid(deck, changes) for changes in points_of(deck))]

        revisions = {point.revision for point in self._begun.values()}
        if self._to_replace or revisions <= {revision_of(self.deck)}:
            return self.deck, baseline, ""
        for revision in sorted(revisions, reverse=True):
            deck, against = as_of(self.deck, revision), baseline and as_of(baseline, revision)
            if not deck or (baseline and not against):
                continue
            earlier = decks(deck, against)
            begun = (self._begun.get(_name(one)) for one in earlier if one)
            if any(point and point.revision == revision for point in begun):
                pairs = zip(earlier, decks(self.deck, baseline), strict=True)
                changed = {key: v for old, new in pairs if old and new for key, v in old.differences(new).items()}
                notice = (
                    f"The study in {self.folder} keeps the deck that it began with, which has been corrected since "
                    f"({describe_corrections(changed)}). Pass --fresh for the corrected result."
                )
                return deck, against, notice if changed else ""
        return self.deck, baseline, ""

    def borrow(self, source: Path, deck: Deck) -> None:
        """Use `source` as the deck's point, if it is a finished run of this very deck that has not been corrected
        since, and has a checkpoint for other points to start from."""

        def usable() -> bool:
            with suppress(HpcmortError):
                run = Results(source)
                return _name(run.deck) == _name(deck) and not solver_notices(run.deck, run.solver_revision)
            return False

        if _name(deck) in self._begun or not self.team.by_leader(usable):
            return
        if stored := newest_sound_checkpoint(RunFolder(source), self.team)[0]:
            stored.close()
            self._borrowed = source
            self._begun[_name(deck)] = Begun(source, revision_of(deck))
            self.say(f"Using the solution in {source}.")

    def context(self) -> str:
        """A line for reports."""
        against = (
            f" Changes, ratios and welfare are against {Results(base).title}."
            if (base := self.baseline and self.baseline.folder)
            else ""
        )
        earlier = " The deck is as it was before a correction." * bool(self.notice)
        return f"Model {self.deck.model} at {self.deck.resolution} resolution.{against}{earlier}"

    def say(self, text: str) -> None:
        if self.team.leads and not self.quiet:
            terminal.say(text, indent="  ")

    def _folder(self, deck: Deck) -> Path:
        name = _name(deck)
        return self._begun[name].folder if name in self._begun else self.folder / "points" / name

    def _solve(
        self, team: Team, base: Deck, changes: Mapping[str, Any], start: Point | None, folder: Path | None
    ) -> Point:
        point = Point(dict(changes), folder)
        try:
            deck = team.by_leader(lambda: api.load_deck(base, changes))
            assert folder  # the deck is valid
            guess = start.folder if start and start.folder != folder else None
            if folder != self._borrowed:
                api.run_on(team, deck, folder, self.stops, guess, folder in self._to_replace, quiet=True, report=False)
            point.moments, point.warnings = team.by_leader(lambda: self._read(folder))
            if self.follows_transition and self.baseline and (solved := self.baseline.folder):
                way = self.folder / "transitions" / f"{solved.name}-{folder.name}"
                point.moments |= follow_transition(team, solved, deck, way, self.stops, folder in self._to_replace)
        except (Stopped, Unreadable, WriteFailed):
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
        deck = base or self.deck
        if hasattr(deck, "parallel"):  # a process grid is meant for all the ranks, not for a group
            deck = api.load_deck(deck, {"parallel": None})
        decks = self.team.by_leader(lambda: [_if_valid(deck, changes) for changes, _ in tasks])
        folders = [self._folder(valid) if valid else None for valid in decks]
        firsts = [folders.index(folder) if folder else k for k, folder in enumerate(folders)]
        distinct, done = sorted(set(firsts)), dict[int, Point]()
        groups = self._groups(list(filter(None, decks)), len(distinct))
        number = self.team.rank * groups // self.team.size
        group = self.team.split(number)

        def work() -> None:
            try:
                with self.team.ending_all_on_error():
                    for k in distinct[number::groups]:
                        if any(group.any(bool(self.stops.reason()))):
                            raise Stopped("")
                        done[k] = self._solve(group, deck, *tasks[k], folders[k])
                        if group.leads and not self.quiet:
                            terminal.say(f"{done[k].label() or deck.title}: {done[k].failure or 'done'}", indent="  ")
            except Stopped:
                raise Stopped(f"Stopped, with the work so far in {self.folder}. The same command resumes.") from None
            finally:
                self.team.idle_barrier()
                group.free()

        self.team.together(work)
        self._to_replace.difference_update(folders)
        points = {k: point for part in self.team.collect(done) for k, point in part.items()}
        return [replace(points[k], changes=dict(changes)) for k, (changes, _) in zip(firsts, tasks, strict=True)]

    def _groups(self, decks: Sequence[Deck], points: int) -> int:
        """As many as there are points and ranks, unless memory allows fewer of the largest deck side by side."""
        node = self.team.on_this_node()
        on_node, groups = node.size, max(min(self.team.size, points), 1)
        node.free()
        while groups > 1:
            largest = max((_bytes_per_rank(deck, self.team.size // groups) for deck in decks), default=0)
            if not self.team.any(on_node * largest > memory.node_limit())[0]:
                break
            groups //= 2
        return groups

    def must_solve(self, deck: Deck, start: Point | None = None) -> Point:
        if (point := self.solve([({}, start)], deck)[0]).failure:
            raise HpcmortError(f"{deck.title} could not be solved, and the study needs it: {point.failure}")
        return point


def claim(folder: Path, outputs: Sequence[str]) -> None:
    """Refuse to overwrite files that no study wrote."""
    if RunFolder(folder).is_claimed():
        raise BadInput(f"{folder} holds a run. Choose another folder for the study with -o.")
    check_free(folder, outputs)
