"""Solve the shipped decks, and set each published figure beside ours."""

import functools
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from hpcmort import api, terminal
from hpcmort.decks.catalogue import shipped_decks
from hpcmort.decks.load import parse_setting
from hpcmort.decks.revisions import as_of, solver_notices
from hpcmort.decks.text import read_text
from hpcmort.errors import BadInput, NotConverged
from hpcmort.models import MODELS, room, solver_of
from hpcmort.models.exhibits import Number, Table, difference_format
from hpcmort.parallel.team import Team
from hpcmort.report import tables
from hpcmort.report.files import check_free
from hpcmort.report.moments import moment_named, numbers_of
from hpcmort.report.results import Results
from hpcmort.runner.folder import RunFolder
from hpcmort.runner.ownership import recorded_run
from hpcmort.runner.stops import StopRequests, parse_wall_time
from hpcmort.studies.published import Kind, Published, Score, published_figures, scores
from hpcmort.studies.table_pages import write_tables
from hpcmort.studies.us.pages import US_PAGES, write_us_page
from hpcmort.studies.us.runs import Runs


def solve_all(
    team: Team, figures: Sequence[Published], folder: Path, resolution: str | None, stops: StopRequests, fresh: bool
) -> None:
    """Solve each deck, from the solution of the deck that it extends. Collective."""
    solved: set[str] = set()

    def solve(variant: str) -> None:
        if variant in solved:
            return
        solved.add(variant)
        name, *settings = variant.split()
        deck, parent = api.load_deck(name, dict(map(parse_setting, settings)), resolution=resolution), None
        if solver_of(deck.model).takes_a_guess():
            parent = name if settings else tomllib.loads(read_text(shipped_decks()[name])).get("extends")
        if parent:
            solve(parent)
        guess = folder / parent if parent else None
        with suppress(NotConverged):  # its rows say so
            api.run_on(team, deck, folder / variant, stops, guess, fresh, quiet=False, report=not settings)

    for figure in figures:
        for name in filter(None, (figure.against, figure.deck)):
            solve(name)


def _our_figures(model: str, figures: Sequence[Published], folder: Path) -> list[Number | str]:
    """For each published figure, ours or the reason why there is none."""
    exhibits, numbers = room(model, "exhibits"), {}

    def ours(figure: Published) -> Number | str:
        try:
            if (key := (figure.deck, figure.against)) not in numbers:
                run = Results(folder / figure.deck)
                base = Results(folder / figure.against) if figure.against else None
                if base and base.deck.resolution != run.deck.resolution:
                    return "resolutions differ"
                numbers[key] = exhibits.relative_moments(base, run) if base else numbers_of(run)
        except NotConverged:
            return "not converged"
        except BadInput:
            return "not run"
        return numbers[key].get(figure.moment, "not defined")

    return [ours(figure) for figure in figures]


def _figure_tables(model: str, figures: Sequence[Published], ours: Sequence[Number | str]) -> list[Table]:
    rows: dict[str, list[list[tables.Cell]]] = {}
    for figure, found in zip(figures, ours, strict=True):
        moment = moment_named(model, figure.moment)
        label = moment.label + f", against {figure.against.partition(' ')[0].rpartition('/')[2]}" * bool(figure.against)
        row: list[tables.Cell] = [figure.deck.removeprefix(f"{model}/"), label, Number(figure.published, moment.format)]
        if isinstance(found, str):
            row += [None, None, found]
        else:
            gap = Number(found.value - figure.published, difference_format(moment.format))
            verdict = "agrees" if figure.agrees_with(found.value) else "MISS"
            row += [found._replace(format=moment.format), gap, verdict]
        rows.setdefault(figure.source, []).append(row)
    header = ["Deck", "Moment", "Paper", "Ours", "Gap", "Verdict"]
    return [
        Table(f"{model}_{k}", source, header, body, words=(0, 1, 5))
        for k, (source, body) in enumerate(rows.items(), start=1)
    ]


def _score_table(model: str, by_kind: Mapping[Kind, Score]) -> Table:
    header = ["", "Figures", "Agree", "Would agree if designs had no effect"]
    rows: list[list[tables.Cell]] = [
        [kind.value, *(None if count is None else Number(count, "d") for count in score)]
        for kind, score in by_kind.items()
    ]
    columns = len(header) - all(score.agree_without_effect is None for score in by_kind.values())
    return Table(f"{model}_score", "Score", header[:columns], [row[:columns] for row in rows])


def _score_in_words(by_kind: Mapping[Kind, Score]) -> str:
    tests = [score for kind, score in by_kind.items() if kind is not Kind.FITTED]
    lines = [f"{sum(score.agree for score in tests)} of {sum(score.figures for score in tests)} figures agree."]
    if effects := by_kind.get(Kind.EFFECT):
        lines.append(
            f"Of the {effects.figures} that give a design an effect, {effects.agree} agree; "
            f"designs with no effect would score {effects.agree_without_effect}."
        )
    if fitted := by_kind.get(Kind.FITTED):
        lines.append(f"Apart from these tests, {fitted.agree} of {fitted.figures} fitted figures agree.")
    return "\n".join(lines)


def _predates_a_correction(variant: str, folder: Path) -> bool:
    if not (run := recorded_run(RunFolder(folder / variant))):
        return False
    (recorded, revisions), (name, *settings) = run, variant.split()
    deck = api.load_deck(name, dict(map(parse_setting, settings)), resolution=recorded.resolution)
    earlier = as_of(deck, revisions.revision) or deck
    return bool(earlier.differences(deck) or solver_notices(recorded, revisions.solver_revision))


def _write(model: str, folder: Path) -> int:
    """Print and write the tables. Returns the number of figures whose deck did not converge."""
    figures = published_figures(model)
    ours = _our_figures(model, figures, folder)
    by_kind = scores(figures, [None if isinstance(number, str) else number.value for number in ours])
    score, details = _score_table(model, by_kind), _figure_tables(model, figures, ours)
    resolutions = {}
    for deck in sorted({figure.deck for figure in figures}):
        with suppress(BadInput, NotConverged):
            resolutions[deck] = Results(folder / deck).deck.resolution
    kinds = sorted(set(resolutions.values()))
    summary = (
        f"The output of `hpcmort replicate {model}` at {' and '.join(kinds) or 'no'} resolution: "
        f"{_score_in_words(by_kind)}\nA figure agrees if its gap is within the tolerance in "
        f"`inputs/published/{model}.csv`. Standard errors are in brackets."
    )
    if missing := sum(isinstance(number, str) for number in ours):
        summary += f"\nFigures with no result of ours count as not agreeing: {missing} here."
    for kind in kinds[:-1]:
        decks = (deck.removeprefix(f"{model}/") for deck, resolution in resolutions.items() if resolution == kind)
        summary += f"\nAt {kind} resolution: {', '.join(decks)}."
    variants = {variant for figure in figures for variant in (figure.deck, figure.against) if variant}
    if outdated := sorted(variant for variant in variants if _predates_a_correction(variant, folder)):
        notice = f"These runs predate a correction: {', '.join(outdated)}. Pass --fresh for the corrected results."
        summary += f"\n{notice}"
        terminal.warn(notice)
    page = write_tables(folder, model, f"Replication: {model}", summary, [score, *details])
    terminal.say(*_score_in_words(by_kind).splitlines())
    print(f"Report: {page}")
    return ours.count("not converged")


def replicate(
    model: str | None, output: Path | None, resolution: str | None, collect: bool, fresh: bool, wall_time: str | None
) -> None:
    """For one model or page of the US economy, or for all models. Under a launcher, call it on every rank."""
    team, unconverged = api.job_team(), 0
    folder = output or Path("runs", "replication" + f"-{resolution}" * (resolution not in (None, "standard")))
    with StopRequests(parse_wall_time(wall_time)) as stops, team.ending_all_on_error():
        for name in [model] if model else MODELS:
            if name in US_PAGES:
                write_us_page(name, Runs(team, folder, resolution, stops, fresh, collect, set()))
                continue
            figures = published_figures(name)
            team.by_leader(functools.partial(check_free, folder, [f"{name}.md"]))
            if not collect:
                solve_all(team, figures, folder, resolution, stops, fresh)
            unconverged += team.by_leader(functools.partial(_write, name, folder))
    if unconverged:
        raise NotConverged(f"{unconverged} figures are missing, as their decks did not converge. The tables say which.")
