"""Self-contained HTML reports, and the same exhibits as separate files."""

import base64
from collections.abc import Sequence
from pathlib import Path

import jinja2

from hpcmort.decks.base import Deck
from hpcmort.errors import BadInput
from hpcmort.models import room
from hpcmort.models.exhibits import Chart, Exhibit
from hpcmort.report import tables
from hpcmort.report.figures import render
from hpcmort.report.moments import diagnostics_table, moment_tables
from hpcmort.report.results import Results
from hpcmort.runner.folder import RunFolder
from hpcmort.storage.writer import reporting, write_text
from hpcmort.version import VERSION

_SIGNATURE = b'<meta name="generator" content="hpcmort'


def write_page(
    path: Path,
    title: str,
    subtitle: str,
    exhibits: Sequence[Exhibit],
    decks: Sequence[Deck] = (),
    warnings: Sequence[str] = (),
) -> Path:
    if path.is_dir() or (path.exists() and _SIGNATURE not in path.read_bytes()[:1000]):
        raise BadInput(f"{path} exists and is not an hpcmort report. Choose another file with -o.")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hpcmort.report", "."), autoescape=True, trim_blocks=True
    )
    environment.filters["cell"] = tables.cell_text
    environment.filters["picture"] = lambda chart: base64.b64encode(render(chart, "svg")).decode()
    page = environment.get_template("page.html").render(
        title=title,
        subtitle=subtitle,
        exhibits=exhibits,
        version=VERSION,
        warnings=warnings,
        decks=[(deck.title, deck.to_toml()) for deck in decks],
    )
    with reporting(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, page)
    return path


def exhibits_of(runs: Sequence[Results]) -> list[Exhibit]:
    moments = moment_tables(runs)
    own = room(runs[0].model, "exhibits").exhibits(runs)
    return [*own[:1], *moments, *own[1:], diagnostics_table(runs)]


def write_report(runs: Sequence[Results], path: Path) -> Path:
    resolutions = " and ".join(sorted({run.deck.resolution for run in runs}))
    subtitle = f"Model {runs[0].model} at {resolutions} resolution, by hpcmort {VERSION}."
    title, decks = " / ".join(run.title for run in runs), [run.deck for run in runs]
    warnings = [f"{run.title}: {warning}" for run in runs for warning in run.warnings]
    return write_page(path, title, subtitle, exhibits_of(runs), decks, warnings)


def write_run_report(run: Results) -> Path:
    return write_report([run], RunFolder(run.path).report)


def exhibit_files(exhibits: Sequence[Exhibit]) -> dict[str, bytes]:
    """Charts as PDF, and tables as CSV and LaTeX."""
    files = {}
    for exhibit in exhibits:
        if isinstance(exhibit, Chart):
            files[f"{exhibit.name}.pdf"] = render(exhibit, "pdf")
        else:
            files[f"{exhibit.name}.csv"] = tables.to_csv(exhibit).encode()
            files[f"{exhibit.name}.tex"] = tables.to_latex(exhibit).encode()
    return files
