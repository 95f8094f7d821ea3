"""The error budget of a run, or of a comparison of two: solve again under each refinement, and see what moves."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from hpcmort import api, terminal
from hpcmort.decks.base import Deck
from hpcmort.decks.revisions import corrected_between, solver_notices
from hpcmort.errors import BadInput
from hpcmort.models import SCENARIO, room, solver_of
from hpcmort.models.exhibits import Number, Table
from hpcmort.parallel.team import Team
from hpcmort.report.files import write_files
from hpcmort.report.moments import moment_named, numbers_of, relative_numbers
from hpcmort.report.results import Results
from hpcmort.runner.folder import RunFolder
from hpcmort.runner.stops import StopRequests, parse_wall_time
from hpcmort.studies import budget_tables
from hpcmort.studies.budget import budgets
from hpcmort.studies.compare import (
    Run,
    comparison_notices,
    open_pair,
    open_run,
)
from hpcmort.studies.points import Bench, Point, claim
from hpcmort.studies.refinements import is_simulated, refinements_of, unrefined_sizes

if TYPE_CHECKING:
    import pandas as pd

TABLE, PAGE = "accuracy.csv", "accuracy.html"
ECONOMY = "economy."
"""The keys of a scenario's deck that begin so are those of the economy that it starts from."""


class Subject(NamedTuple):
    """A run whose error is measured."""

    run: Results
    deck: Deck  # the run's, with any keys changed that alter no result
    study: Path  # the folder that holds its refinements
    start: Point | None  # the run, if its solution can serve as their first guess


def _subject(run: Results, output: Path | None, overrides: api.Overrides) -> Subject:
    if solver_notices(run.deck, run.solver_revision):
        raise BadInput(
            f"The solver has been corrected since the run in {run.path}, so solving it again would measure the "
            "correction. Repeat the run's command with --fresh first."
        )
    deck = api.load_deck(run.deck, overrides)
    if changed := list(run.deck.differences(deck)):
        raise BadInput(
            f"--set {changed[0]}: that would change the results whose error is measured. Make a run with that value, "
            "and name its folder. Here --set is for keys such as solver.max_iterations."
        )
    warm = solver_of(run.model).takes_a_guess() and RunFolder(run.path).checkpoints()
    return Subject(run, deck, output or _beside([run]), Point({}, run.path) if warm else None)


def _beside(runs: Sequence[Results]) -> Path:
    """runs/frm-accuracy for runs/frm, and runs/frm-vs-arm-accuracy for a comparison with runs/arm."""
    paths = [run.path.resolve() if run.path.name in ("", "..") else run.path for run in runs]
    return paths[0].with_name("-vs-".join(path.name for path in paths)[:200] + "-accuracy")


def _prepare(base: Run, other: Run | None, output: Path | None, overrides: api.Overrides) -> tuple[list[Subject], Path]:
    """The runs, and the folder for the tables. All that can be refused is refused before anything is solved."""
    runs = [open_run(base)] if other is None else open_pair(base, other)
    subjects, folder = [_subject(run, output, overrides) for run in runs], output or _beside(runs)
    if not _numbers(runs):
        raise BadInput(f"{' and '.join(str(run.path) for run in runs)}: there is no moment to measure the error of.")
    for study in {folder, *(subject.study for subject in subjects)}:
        if study.exists() and not study.is_dir():
            raise BadInput(f"{study} is a file. Choose another folder for the study with -o.")
        claim(study, [TABLE] if study == folder else [])
    return subjects, folder


def _numbers(runs: Sequence[Results]) -> dict[str, Number]:
    return numbers_of(runs[0]) if len(runs) == 1 else relative_numbers(*runs)


def _follow_again(bench: Bench, subject: Subject, changes: Mapping[str, Any]) -> Point:
    """A scenario is refined by solving its economy again, and following that."""
    of_economy = {key.removeprefix(ECONOMY): value for key, value in changes.items() if key.startswith(ECONOMY)}
    (economy,) = bench.solve([(of_economy, None)], cast(Any, subject.deck).economy)
    if economy.failure or not (solved := economy.folder):
        return economy
    own = {key: value for key, value in changes.items() if not key.startswith(ECONOMY)}
    load = room(SCENARIO, "loading").load_scenario
    scenario = bench.team.by_leader(lambda: load(Results(solved), subject.deck.to_dict(), own))
    return bench.solve([({}, subject.start)], scenario)[0]


def _refine(bench: Bench, subject: Subject) -> dict[str, Point]:
    """Collective. Every refinement starts from the run itself, so none depends on another or on the number of ranks."""
    refinements = refinements_of(subject.deck)
    bench.say(f"Solving {subject.run.title} again under {len(refinements)} refinements.")
    if subject.run.model == SCENARIO:
        return {name: _follow_again(bench, subject, refinement.after) for name, refinement in refinements.items()}
    points = bench.solve([(refinement.after, subject.start) for refinement in refinements.values()], subject.deck)
    return dict(zip(refinements, points, strict=True))


def _refined_run(subject: Subject, point: Point | None) -> Results | str:
    """The run under one refinement, or the reason why there is none. One that does not apply changes nothing."""
    if point is None:
        return subject.run
    if point.failure or not point.folder:
        return point.failure
    refined = Results(point.folder)
    if corrected_between(subject.deck, (refined.solver_revision, subject.run.solver_revision)):
        return "It was solved before a correction of the solver. Pass --fresh."
    return refined


class Evidence(NamedTuple):
    """What solving again showed."""

    numbers: dict[str, dict[str, Number]]  # by refinement; empty if it failed
    failures: list[str]
    warnings: list[str]  # those that the runs themselves do not have
    table: Table  # what was solved, and where


def _gather(subjects: Sequence[Subject], solved: Sequence[Mapping[str, Point]]) -> Evidence:
    numbers, failures, warnings, rows = {}, [], [], []
    for name in {name: None for points in solved for name in points}:
        runs = []
        for subject, points in zip(subjects, solved, strict=True):
            refined, title = _refined_run(subject, points.get(name)), subject.run.title
            if isinstance(refined, str):
                failures.append(f"{title}, {name}: {refined}")
            else:
                runs.append(refined)
                warnings += [
                    f"{title}, {name}: {text}" for text in refined.warnings if text not in subject.run.warnings
                ]
            if name in points:
                where = "failed" if isinstance(refined, str) else str(refined.path)
                rows.append([name, title, str(refinements_of(subject.deck)[name]), where])
        numbers[name] = _numbers(runs) if len(runs) == len(subjects) else {}
    return Evidence(
        numbers,
        failures,
        warnings,
        Table("refinements", "Refinements", ["", "Run", "Keys", "In"], rows, words=(0, 1, 2, 3)),
    )


def _caveats(runs: Sequence[Results]) -> list[str]:
    caveats = [f"{run.title}: {text}" for run in runs for text in run.warnings]
    if held := unrefined_sizes(runs[0].deck):
        caveats.append(f"The model does not declare {', '.join(held)} as a grid, so the budget leaves that out.")
    return caveats + (comparison_notices(*runs) if len(runs) > 1 else [])


def _report(
    subjects: Sequence[Subject], solved: Sequence[Mapping[str, Point]], folder: Path, quiet: bool
) -> dict[str, dict[str, Any]]:
    """Write and print the budget. Returns its rows, by moment."""
    from hpcmort.report import pages, tables

    runs, evidence = [subject.run for subject in subjects], _gather(subjects, solved)
    found = budgets(_numbers(runs), evidence.numbers, is_simulated(runs[0].deck))
    records = {name: budget.record() | {"failure": " ".join(evidence.failures)} for name, budget in found.items()}
    every = [(moment_named(runs[0].model, name), budget) for name, budget in found.items()]
    shown = [(moment, budget) for moment, budget in every if moment.headline] or every
    summary = budget_tables.budget_table(shown)
    exhibits = [summary, budget_tables.changes_table(shown, list(evidence.numbers)), evidence.table]
    warnings = [*(f"Not measured: {text}" for text in evidence.failures), *_caveats(runs), *evidence.warnings]

    title = "Accuracy: " + " against ".join(run.title for run in reversed(runs))
    resolutions = " and ".join(sorted({run.deck.resolution for run in runs}))
    subtitle = f"Model {runs[0].model} at {resolutions} resolution. {TABLE} has every moment."
    write_files(folder, {TABLE: tables.to_csv(budget_tables.records_table(records)).encode()})
    page = pages.write_page(
        folder / PAGE, title, subtitle, exhibits, [run.deck for run in runs], warnings, pages.Report(runs).opening()[:1]
    )
    if not quiet:
        tables.show(summary._replace(title=title))
        terminal.warn(*warnings)
        print(f"Table: {folder / TABLE}\nReport: {page}")
    return records


def accuracy(
    base: Run,
    other: Run | None = None,
    output: str | Path | None = None,
    *,
    overrides: api.Overrides = None,
    wall_time: str | float | None = None,
    quiet: bool = False,
    fresh: bool = False,
) -> "pd.DataFrame":
    """The error budget of each moment of the run `base`, or of each moment of `other` relative to it.

    Runs are given as Results or folders, and are only read. Returns a row for each moment: its `value`, its errors
    from `sampling`, `tolerance` and `grid`, their `total`, the `largest_grid`, the signed `change_NAME` under each
    refinement, the parts that are `unmeasured`, and `failure`, which is empty if every refinement was solved.
    `overrides` may change only keys that alter no result, such as solver.max_iterations. `fresh` solves again the
    refinements that were begun. Under a launcher, call it on every rank.
    """
    import pandas as pd

    team = api.job_team()
    with StopRequests(parse_wall_time(wall_time)) as stops, team.ending_all_on_error():
        records = accuracy_on(team, base, other, Path(output) if output else None, stops, overrides, quiet, fresh)
    return pd.DataFrame.from_dict(records, orient="index").rename_axis("moment")


def accuracy_on(
    team: Team,
    base: Run,
    other: Run | None,
    output: Path | None,
    stops: StopRequests,
    overrides: api.Overrides = None,
    quiet: bool = False,
    fresh: bool = False,
) -> dict[str, dict[str, Any]]:
    """`accuracy`, within a study that has its own team and stop requests. Returns the rows, by moment."""
    subjects, folder = team.by_leader(lambda: _prepare(base, other, output, overrides))
    benches, solved = dict[Path, Bench](), []
    for subject in subjects:
        if subject.study not in benches:
            benches[subject.study] = Bench(team, subject.deck, subject.study, stops, quiet, fresh)
        solved.append(_refine(benches[subject.study], subject))
    return team.by_leader(lambda: _report(subjects, solved, folder, quiet))


def refined_runs(team: Team, run: Results, stops: StopRequests, fresh: bool = False) -> dict[str, Results | None]:
    """The run under each of its refinements, for the error of a figure that is no moment. One that failed is None."""
    (subject,), folder = team.by_leader(lambda: _prepare(run, None, None, None))
    points = _refine(Bench(team, subject.deck, folder, stops, quiet=True, fresh=fresh), subject)
    found = team.by_leader(lambda: {name: _refined_run(subject, point) for name, point in points.items()})
    return {name: None if isinstance(refined, str) else refined for name, refined in found.items()}
