"""The Python interface: load a deck, run it, open its results. The command line calls the same functions."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcmort.decks import load
from hpcmort.decks.base import Deck
from hpcmort.decks.revisions import trace
from hpcmort.models import schema_of
from hpcmort.parallel.launch import forget_launcher_if_serial

if TYPE_CHECKING:
    from hpcmort.parallel.team import Team
    from hpcmort.report.results import Results
    from hpcmort.runner.stops import StopRequests

Overrides = Mapping[str, Any] | None


def load_deck(deck: str | Path | Deck, overrides: Overrides = None, *, resolution: str | None = None) -> Deck:
    """Read and validate a deck, given by path, by shipped name or as a deck to change.

    `overrides` maps dotted keys to values, as in {"preferences.beta": 0.96}. Raises BadInput.
    """
    if isinstance(deck, Deck):
        return trace(load.validate(deck.to_dict(), schema_of, overrides, resolution), deck, overrides)
    return trace(load.load(deck, schema_of, overrides, resolution), deck, overrides)


def job_team() -> "Team":
    """All ranks of the job, once MPI has started and has been found to match the launcher."""
    forget_launcher_if_serial()
    from hpcmort.parallel.team import checked_world

    return checked_world()


def default_folder(source: str | Path | Deck, deck: Deck) -> Path:
    """runs/gkm/frm for the shipped gkm/frm, runs/mine for mine.toml, with -quick or -paper added."""
    from hpcmort.decks.catalogue import locate, shipped_decks
    from hpcmort.runner.folder import RunFolder

    name = deck.model
    if not isinstance(source, Deck):
        path = locate(source)
        if path.name == "deck.toml" and RunFolder(path.parent).is_claimed():
            return path.parent
        name = str(source) if shipped_decks().get(str(source)) == path else path.stem
    return Path("runs", name if deck.resolution == "standard" else f"{name}-{deck.resolution}")


def run(
    deck: str | Path | Deck,
    output: str | Path | None = None,
    *,
    overrides: Overrides = None,
    resolution: str | None = None,
    warm_start: str | Path | None = None,
    wall_time: str | float | None = None,
    fresh: bool = False,
    quiet: bool = False,
    report: bool = True,
) -> "Results":
    """Solve a deck in the folder `output`, or resume it there, and return its results.

    Under a launcher, call it on every rank. `wall_time` is HH:MM:SS or seconds. Raises BadInput, NotConverged,
    Stopped or HpcmortError on all ranks alike; any other error, which may have struck one rank, ends the job.
    """
    from hpcmort.runner.stops import StopRequests, parse_wall_time

    team = job_team()  # before the signal handlers, which starting MPI would replace
    with StopRequests(parse_wall_time(wall_time)) as stops, team.ending_all_on_error():
        loaded = team.by_leader(lambda: load_deck(deck, overrides, resolution=resolution))
        folder = Path(output or team.by_leader(lambda: default_folder(deck, loaded)))
        run_on(team, loaded, folder, stops, Path(warm_start) if warm_start else None, fresh, quiet, report)
        return team.by_leader(lambda: open_results(folder))


def run_on(
    team: "Team",
    deck: Deck,
    folder: Path,
    stops: "StopRequests",
    warm_start: Path | None,
    fresh: bool,
    quiet: bool,
    report: bool,
) -> None:
    """`run`, for the ranks of one team. Studies use it to solve several decks at once."""
    from hpcmort.report.results import hold_open
    from hpcmort.runner.folder import RunFolder
    from hpcmort.runner.run import Options, execute

    def write_report(solved: bool) -> None:
        if report and (solved or not team.by_leader(RunFolder(folder).report.exists)):
            from hpcmort.report.together import write_run_report_together

            write_run_report_together(folder, team)

    with team.ending_all_on_error():
        if fresh:
            hold_open(folder)
        execute(deck, RunFolder(folder), team, stops, Options(warm_start, fresh, quiet), write_report)


def open_results(folder: str | Path) -> "Results":
    """The results of a finished run."""
    from hpcmort.report.results import Results

    return Results(folder)
