"""A run's report, with its charts drawn by several ranks at once."""

from importlib import import_module
from pathlib import Path
from typing import Any

from hpcmort.models.exhibits import Chart, Regions
from hpcmort.parallel.team import Team
from hpcmort.runner.folder import RunFolder

MOST_DRAWING_RANKS = 4
"""The others never load the plotting library."""


def write_run_report_together(folder: Path, team: Team) -> None:
    """Collective."""
    drawing = min(team.size, MOST_DRAWING_RANKS)

    def prepare() -> Any:
        if not team.leads:
            return team.rank < drawing and import_module("hpcmort.report.figures")
        from hpcmort.report.pages import Report
        from hpcmort.report.results import Results

        return (report := Report([Results(folder)])), report.body()

    prepared = team.together(prepare)
    charts = team.by_leader(
        lambda: [(k, part) for k, part in enumerate(prepared[1]) if isinstance(part, Chart | Regions)]
    )
    charts.sort(key=lambda placed: -len(placed[1].panels))
    mine = charts[team.rank :: drawing] if team.rank < drawing else []
    drawn = {place: import_module("hpcmort.report.figures").render(chart, "svg") for place, chart in mine}
    drawn = {place: picture for part in team.collect(drawn) for place, picture in part.items()}
    team.by_leader(lambda: prepared[0].write(RunFolder(folder).report, prepared[1], drawn))
