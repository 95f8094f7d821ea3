"""Follow a solved economy along a scenario, in a run folder of its own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcmort import api
from hpcmort.decks.base import Deck
from hpcmort.decks.revisions import solver_notices
from hpcmort.errors import BadInput
from hpcmort.models import SCENARIO, room
from hpcmort.parallel.team import Team
from hpcmort.report.files import check_free, write_files
from hpcmort.report.results import Results
from hpcmort.report.tables import to_csv
from hpcmort.runner.stops import StopRequests, parse_wall_time
from hpcmort.studies.compare import Run, open_run

TABLE = "scenario.csv"

Source = str | Path | Mapping[str, Any]


def _prepare(results: Run, source: Source, output: str | Path | None, overrides: api.Overrides) -> tuple[Deck, Path]:
    run = open_run(results)
    if solver_notices(run.deck, run.solver_revision):
        raise BadInput(
            f"The solver has been corrected since the run in {run.path}, so its prices no longer clear the market. "
            "Repeat the run's command with --fresh first."
        )
    deck, start = room(SCENARIO, "loading").load_scenario(run, source, overrides), run.path.resolve()
    name = "scenario" if isinstance(source, Mapping) else Path(source).name.removesuffix(".toml")
    folder = Path(
        output or (start if run.path.name in ("", "..") else run.path).with_name(f"{start.name}-{name}"[:200])
    )
    if folder.resolve() == start:
        raise BadInput(f"{folder} holds the run that the scenario starts from. Choose another folder with -o.")
    check_free(folder, [TABLE])
    return deck, folder


def scenario(
    results: Run,
    scenario: Source,
    output: str | Path | None = None,
    *,
    overrides: api.Overrides = None,
    wall_time: str | float | None = None,
    fresh: bool = False,
    quiet: bool = False,
    report: bool = True,
) -> Results:
    """Follow a solved gkm economy along a scenario, or resume that in the folder `output`, and return its results.

    `results` is a run or its folder. `scenario` is a file, a shipped name, or a dict of the file's keys. Under a
    launcher, call it on every rank. Raises as `hpcmort.run` does.
    """
    team = api.job_team()
    with StopRequests(parse_wall_time(wall_time)) as stops, team.ending_all_on_error():
        return scenario_on(team, results, scenario, output, stops, overrides, fresh, quiet, report)


def scenario_on(
    team: Team,
    results: Run,
    source: Source,
    output: str | Path | None,
    stops: StopRequests,
    overrides: api.Overrides = None,
    fresh: bool = False,
    quiet: bool = False,
    report: bool = True,
) -> Results:
    """`scenario`, within a study that has its own team and stop requests."""
    deck, folder = team.by_leader(lambda: _prepare(results, source, output, overrides))
    api.run_on(team, deck, folder, stops, None, fresh, quiet, report)

    def tabulate() -> Results:
        followed = Results(folder)
        write_files(folder, {TABLE: to_csv(room(SCENARIO, "exhibits").yearly_table(followed)).encode()})
        return followed

    return team.by_leader(tabulate)
