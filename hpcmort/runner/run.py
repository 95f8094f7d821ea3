"""Drive one run from its folder's present state to its end, a stop or the iteration cap."""

import json
import math
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from hpcmort.decks.base import Deck
from hpcmort.decks.revisions import solver_notices
from hpcmort.errors import BadInput, DeckNotice, HpcmortError, NotConverged, Stopped
from hpcmort.models import array_attributes, solver_of
from hpcmort.models.base import Event, Iteration, Notice, Outcome, Solver
from hpcmort.parallel.launch import THREAD_VARIABLES, thread_counts
from hpcmort.parallel.team import Team, vendor
from hpcmort.runner.accounting import Stopwatch, processors, provenance
from hpcmort.runner.checkpoints import check_shared, newest_sound_checkpoint, no_checkpoint_error, open_warm_start
from hpcmort.runner.compilation import compile_kernels
from hpcmort.runner.cost import check_fits
from hpcmort.runner.folder import RunFolder
from hpcmort.runner.log import Log, describe
from hpcmort.runner.ownership import Job, claim, find_job
from hpcmort.runner.stops import StopRequests
from hpcmort.storage.reader import StoredFile
from hpcmort.storage.writer import reporting, write, write_text
from hpcmort.version import FORMAT_VERSION


class Options(NamedTuple):
    warm_start: Path | None = None
    fresh: bool = False
    quiet: bool = False


class Run:
    """A solver at work in a locked folder. Every method is collective."""

    def __init__(
        self,
        job: Job,
        folder: RunFolder,
        team: Team,
        solver: Solver,
        log: Log,
        stops: StopRequests,
        watch: Stopwatch,
    ) -> None:
        self.deck, self.folder, self.team, self.solver = job.deck, folder, team, solver
        self.revisions, self.processors = job.revisions, processors(team)
        self.log, self.stops, self.watch = log, stops, watch
        self.stage = next(iter(solver.stages()))
        self.iteration: dict[str, Any] = {"iteration": 0, "residuals": {}, "iteration_converged": False}
        self._last_checkpoint = self._last_event = time.monotonic()
        self._slowest_step = self._slowest_write = 0.0

    def resume(self, stored: StoredFile) -> None:
        self.solver.restore(stored)
        self.stage, self.iteration = (
            stored.header["stage"],
            {key: stored.header[key] for key in self.iteration},
        )
        self.watch.earlier = stored.header["wall_seconds"]
        self.processors = sorted({*self.processors, *stored.header.get("provenance", {}).get("processors", ())})
        self.log.status |= self.iteration
        self.log.say(f"Resuming from {stored.path.name}: {self.stage}, after iteration {self.iteration['iteration']}.")

    def solve(self) -> Outcome:
        stages = self.solver.stages()
        for name in list(stages)[list(stages).index(self.stage) :]:
            if name != self.stage:
                self.stage, self.iteration["iteration_converged"] = name, True
            self._check_cap()
            self.log.say(f"Stage: {name}.", show=len(stages) > 1)
            with self.watch.stage(name):
                for event in stages[name]():
                    self._answer(event)
        return self.solver.outcome()

    def _answer(self, event: Event) -> None:
        if isinstance(event, Notice):
            self.log.say(event.text)
            return
        if isinstance(event, Iteration):
            self.log.iteration(self.stage, event)
            self.iteration = {key: self.log.status[key] for key in ("iteration", "residuals")}
            self.iteration |= {"iteration_converged": event.converged, "diagnosis": event.diagnosis}
            if not all(math.isfinite(residual.value) for residual in event.residuals.values()):
                raise HpcmortError(f"Iteration {event.number} gave residuals that are not numbers.")
        else:
            self.log.progress(self.stage, event)
        now = time.monotonic()
        self._slowest_step = max(self._slowest_step, now - self._last_event)
        reason = self.stops.reason(self._slowest_step + 2 * self._slowest_write)
        stop, due = self.team.any(bool(reason), now - self._last_checkpoint >= self.deck.checkpoint.interval_seconds)
        if stop or due or isinstance(event, Iteration):
            self._checkpoint()
        self._last_event = time.monotonic()
        if isinstance(event, Iteration):
            self._check_cap()
        if stop:
            reason = next(filter(None, self.team.collect(reason)))
            raise Stopped(f"Stopped by {reason}, with a checkpoint in {self.folder.path}. The same command resumes.")

    def _check_cap(self) -> None:
        cap, latest = self.deck.iteration_cap(), self.iteration
        if latest["iteration"] >= cap and not latest["iteration_converged"]:
            raise NotConverged(
                f"Not converged after {latest['iteration']} iterations: {describe(latest['residuals'])}. "
                + f"{latest.get('diagnosis', '')} ".lstrip()
                + f"To go on, repeat the command with --set solver.max_iterations={2 * latest['iteration']}."
            )

    def _history(self) -> dict[str, Any]:
        """The part of the provenance that covers all launches of the run."""
        return {**self.revisions._asdict(), "processors": self.processors}

    def _processor_warnings(self) -> list[str]:
        if len(self.processors) == 1:
            return []
        return [
            f"The run used unlike processors ({', '.join(self.processors)}), which round differently, so another "
            "run may not repeat its numbers exactly. For the same bits, keep to one kind of node."
        ]

    def _checkpoint(self) -> None:
        started = time.monotonic()
        header = {
            "model": self.deck.model,
            "deck": self.deck.to_toml(),
            "stage": self.stage,
            **self.iteration,
            "provenance": self._history(),
        }
        header |= {"model_timing": self.solver.timing(), "wall_seconds": self.watch.total()}
        with self.watch.writing("checkpoint"):
            write(
                self.folder.checkpoint,
                self.solver.state(),
                header,
                self.team,
                self.folder.previous_checkpoint,
            )
        self._last_checkpoint = time.monotonic()
        self._slowest_write = max(self._slowest_write, self._last_checkpoint - started)

    def summary(self, outcome: Outcome | None) -> dict[str, Any]:
        """The contents of summary.json; with no outcome, those of a run that did not converge."""
        shown, residuals = outcome or Outcome({}, {}), self.iteration["residuals"]
        last = {"iterations": self.iteration["iteration"]} | {f"residual_{name}": v[0] for name, v in residuals.items()}
        numbers = {
            "moments": shown.moments,
            "standard_errors": shown.standard_errors,
            "diagnostics": last | shown.diagnostics,
        }
        if broken := [name for table in numbers.values() for name, value in table.items() if not math.isfinite(value)]:
            raise HpcmortError(f"These results are not numbers, so none are reported: {', '.join(broken)}.")
        return {
            "format_version": FORMAT_VERSION,
            "model": self.deck.model,
            "title": self.deck.title,
            "converged": outcome is not None,
            **{
                key: {name: v if isinstance(v, int) else float(v) for name, v in table.items()}
                for key, table in numbers.items()
            },
            "warnings": shown.warnings + self._processor_warnings(),
            "timing": self.solver.timing() | self.watch.report(self.team),
            "provenance": provenance(self.team) | self._history(),
        }

    def finish(self, outcome: Outcome | None) -> None:
        """Write results.h5, then summary.json, whose `converged` marks the run as done."""
        summary = self.summary(outcome)
        if outcome:
            if not self.team.by_leader(self.folder.checkpoint.exists):
                self._checkpoint()
            header = {key: value for key, value in summary.items() if key != "timing"} | {"deck": self.deck.to_toml()}
            described = array_attributes(self.deck.model, outcome.arrays)
            with self.watch.writing("results"):
                write(self.folder.results, outcome.arrays, header, self.team, attributes=described)
            summary["timing"] |= self.watch.report(self.team)
            for warning in summary["warnings"]:
                self.log.say(f"Warning: {warning}", show=False)
        self.team.by_leader(lambda: write_text(self.folder.summary, json.dumps(summary, indent=2) + "\n"))


@contextmanager
def _limited_threads() -> Iterator[None]:
    """A program that calls hpcmort may have loaded the libraries before the variables were set."""
    libraries, counts = ThreadpoolController(), thread_counts()
    with ExitStack() as stack:
        stack.enter_context(libraries.limit(limits=counts["OMP_NUM_THREADS"]))
        for variable, name in THREAD_VARIABLES.items():
            stack.enter_context(libraries.select(internal_api=name).limit(limits=counts[variable]))
        yield


def _report_corrections(job: Job, folder: RunFolder, team: Team, log: Log) -> None:
    notices = [*filter(None, [job.notice]), *solver_notices(job.deck, job.revisions.solver_revision)]
    if job.done:
        cure = "for the corrected result" if notices else "to solve it again"
        log.say(f"The run in {folder.path} is done. Pass --fresh {cure}.")
    for notice in notices:
        log.say(f"Warning: {notice}", show=False)
    if job.notice and team.leads:  # the solver's notice is among the results' warnings
        warnings.warn(job.notice, DeckNotice, stacklevel=1)


def execute(
    deck: Deck, folder: RunFolder, team: Team, stops: StopRequests, options: Options, afterwards: Callable[[bool], None]
) -> None:
    """Bring the folder's run to its end, then call `afterwards` on every rank with whether it took any work."""
    watch, (warm_start, fresh, quiet) = Stopwatch(), options
    if fresh and warm_start and warm_start.resolve() == folder.path.resolve():
        raise BadInput("--fresh would delete the solution that --warm-start names. Choose another folder with -o.")
    resumable = not fresh and team.by_leader(folder.checkpoints)
    if not resumable:  # before the folder is made
        check_fits(deck, team)

    with ExitStack() as stack:
        guess = stack.enter_context(open_warm_start(warm_start, deck, team)) if warm_start and not resumable else None
        team.by_leader(lambda: stack.enter_context(folder.locked(stops.reason)))
        job = team.by_leader(lambda: find_job(folder, deck, fresh))
        if not job.done:
            if resumable:  # perhaps under an earlier deck
                check_fits(job.deck, team)
            check_shared(folder, team)
            team.by_leader(lambda: claim(folder, job.deck, fresh))
        log = Log(folder, team.leads, quiet)
        stack.callback(log.close)
        _report_corrections(job, folder, team, log)
        if not job.done:
            stack.enter_context(_limited_threads())
            try:
                _solve(job, folder, team, log, stops, watch, guess)
            except HpcmortError as error:
                log.say(str(error), show=False)
                raise
        afterwards(not job.done)


def _solve(
    job: Job,
    folder: RunFolder,
    team: Team,
    log: Log,
    stops: StopRequests,
    watch: Stopwatch,
    guess: StoredFile | None,
) -> None:
    deck, threads = job.deck, max((library["num_threads"] for library in ThreadpoolController().info()), default=1)
    ranks = f"{team.size} rank{'s' * (team.size > 1)} of {vendor()} with {threads} thread{'s' * (threads > 1)} a rank"
    log.say(
        f"Solving {deck.title}, a deck of {deck.model} at {deck.resolution} resolution, on {ranks}, in {folder.path}"
    )
    stored, problems = newest_sound_checkpoint(folder, team)
    if problems and not stored:
        raise no_checkpoint_error(folder, problems)
    if problems:
        log.say(f"Warning: {problems[0]}. Using the previous checkpoint.")
        team.by_leader(
            reporting(folder.checkpoint)(lambda: folder.checkpoint.rename(folder.path / "checkpoint.damaged.h5"))
        )

    with watch.stage("compilation"):
        compile_kernels(deck, team, lambda: log.say("Compiling kernels; this is done once and cached."))
    solver = solver_of(deck.model)(deck, team)
    run = Run(job, folder, team, solver, log, stops, watch)
    for warning in solver.warnings():
        log.say(f"Warning: {warning}")
    try:
        if stored:
            run.resume(stored)
        elif guess:
            solver.warm_start(guess)
            log.say(f"Starting from the solution in {guess.path.parent}.")
        run.finish(run.solve())
        log.say(f"Done in {watch.total():.0f} s.")
    except HpcmortError as error:
        if isinstance(error, NotConverged):
            run.finish(None)
        solver.close()
        raise
    finally:
        if stored:
            stored.close()
    # Not in `finally`: closing is collective, and an unexpected error has struck only some ranks.
    solver.close()
