"""Self-contained HTML reports, and the same exhibits as separate files."""

import base64
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from hpcmort import terminal
from hpcmort.decks.base import Deck
from hpcmort.errors import BadInput
from hpcmort.models import room
from hpcmort.models.exhibits import Exhibit, Table
from hpcmort.report import moments, opening, tables
from hpcmort.report.diagnostics import diagnostics_table
from hpcmort.report.differences import difference_charts
from hpcmort.report.figures import render
from hpcmort.report.latex import to_latex
from hpcmort.report.opening import Passage
from hpcmort.report.results import Results
from hpcmort.runner.folder import RunFolder
from hpcmort.storage.writer import reporting, write_text
from hpcmort.version import VERSION

_SIGNATURE = b'<meta name="generator" content="hpcmort'

Part = Exhibit | Passage


def _with_code(text: str) -> Markup:
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def write_page(
    path: Path,
    title: str,
    subtitle: str,
    exhibits: Sequence[Part],
    decks: Sequence[Deck] = (),
    warnings: Sequence[str] = (),
    opening: Sequence[Part] = (),
    drawn: Mapping[int, bytes] | None = None,
) -> Path:
    """The `opening` stands above the warnings, and the `exhibits` below them. Some may be `drawn`, by their place."""
    if path.is_dir() or (path.exists() and _SIGNATURE not in path.read_bytes()[:1000]):
        raise BadInput(f"{path} exists and is not an hpcmort report. Choose another file with -o.")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hpcmort.report", "."), autoescape=True, trim_blocks=True
    )
    environment.filters |= {"cell": tables.cell_text, "code": _with_code}
    ready = {id(exhibits[place]): picture for place, picture in (drawn or {}).items()}
    environment.filters["picture"] = lambda chart: base64.b64encode(
        ready.get(id(chart)) or render(chart, "svg")
    ).decode()
    page = environment.get_template("page.html").render(
        title=title,
        subtitle=subtitle,
        opening=opening,
        exhibits=exhibits,
        version=VERSION,
        warnings=warnings,
        decks=[(deck.title, deck.to_toml()) for deck in decks],
    )
    with reporting(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, page)
    return path


class Report:
    """The parts of the report of one run, or of each later run against the first."""

    def __init__(self, runs: Sequence[Results]) -> None:
        moments.check_one_model(runs)
        self.runs, (base, *others) = runs, runs
        self.relative = [moments.relative_numbers(base, run) for run in others]
        pairs = list(zip(others, self.relative, strict=True))
        self.keys = [opening.keys_that_differ(runs)] if others else []
        self.findings = [opening.comparison_findings(base, *pair) for pair in pairs] or [opening.findings(base)]
        self.warnings = opening.warnings_of(runs)
        self.warnings += [notice for pair in pairs for notice in opening.welfare_notices(base, *pair)]

    def opening(self) -> list[Part]:
        return [*(self.keys or [opening.setting(self.runs[0].deck)]), Passage("Main findings", self.findings)]

    def body(self) -> list[Part]:
        runs = self.runs
        own, levels = room(runs[0].model, "exhibits").exhibits(runs), moments.moment_tables(runs)
        parts: list[Part] = [*own[:1], *levels, *own[1:], diagnostics_table(runs)]
        if len(runs) == 1:
            return [part._replace(title=part.title.removesuffix(f": {runs[0].title}")) for part in parts]
        baseline = opening.setting(runs[0].deck)._replace(title=f"The baseline: {runs[0].title}")
        return [moments.differences_table(runs, self.relative), *difference_charts(runs), baseline, *parts]

    def show(self, everything: bool = False) -> None:
        """Print its main tables, findings and warnings. A comparison's notes stand once, under its differences."""
        for keys in self.keys:
            tables.show(keys) if isinstance(keys, Table) else terminal.say(*keys.paragraphs)
        if self.relative:
            tables.show(moments.differences_table(self.runs, self.relative, headlines_only=not everything))
        for table in moments.moment_tables(self.runs) if everything else [moments.headline_table(self.runs)]:
            tables.show(table._replace(note="") if self.relative and not table.name.startswith("moments_") else table)
        terminal.say(*self.findings)
        terminal.warn(*self.warnings)

    def write(self, path: Path, body: Sequence[Part] = (), drawn: Mapping[int, bytes] | None = None) -> Path:
        runs = self.runs
        resolutions = " and ".join(sorted({run.deck.resolution for run in runs}))
        subtitle = f"Model {runs[0].model} at {resolutions} resolution, by hpcmort {VERSION}."
        title, decks = " / ".join(run.title for run in runs), [run.deck for run in runs]
        return write_page(path, title, subtitle, body or self.body(), decks, self.warnings, self.opening(), drawn)


def exhibits_of(runs: Sequence[Results]) -> list[Exhibit]:
    """For export, where the table `moments` has every moment and `headlines` the main ones."""
    report = Report(runs)
    found = {part.name: part for part in (*report.opening(), *report.body()) if not isinstance(part, Passage)}
    return list((found | {"moments": moments.full_table(runs), "headlines": moments.headline_table(runs)}).values())


def write_report(runs: Sequence[Results], path: Path) -> Path:
    return Report(runs).write(path)


def write_run_report(run: Results) -> Path:
    return write_report([run], RunFolder(run.path).report)


def exhibit_files(exhibits: Sequence[Exhibit]) -> dict[str, bytes]:
    """Charts as PDF, and tables as CSV and LaTeX."""
    files = {}
    for exhibit in exhibits:
        if not isinstance(exhibit, Table):
            files[f"{exhibit.name}.pdf"] = render(exhibit, "pdf")
        else:
            files[f"{exhibit.name}.csv"] = tables.to_csv(exhibit).encode()
            files[f"{exhibit.name}.tex"] = to_latex(exhibit).encode()
    return files
