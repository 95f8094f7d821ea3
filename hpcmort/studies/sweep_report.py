"""What a sweep writes: its tables, its plots against the baseline, and its report."""

from collections.abc import Sequence

from hpcmort import terminal
from hpcmort.decks.base import Deck, flatten
from hpcmort.models import room
from hpcmort.models.exhibits import Chart, Mark
from hpcmort.models.labels import counted, listed
from hpcmort.report import opening, tables
from hpcmort.report.files import write_files
from hpcmort.report.moments import moment_named
from hpcmort.report.results import Results
from hpcmort.studies.exhibits import headline_table, moment_panel, points_table, points_warnings, turned
from hpcmort.studies.points import Bench, Point

FEW_POINTS = 5
"""So many get a column each in a table."""


def _level(baseline: Point | None, name: str) -> float | None:
    """The baseline's own moment, or what a moment that is relative to it would be there."""
    if not baseline:
        return None
    if name in baseline.moments:
        return baseline.moments[name].value
    return 1.0 if name.endswith("_ratio") else 0.0 if name.endswith("_difference") or "welfare_gain" in name else None


def _chart(bench: Bench, points: Sequence[Point], headlines: Sequence[str], paired: bool) -> list[Chart]:
    (key, *others), lines, own = points[0].changes, dict[str, list[Point]](), flatten(bench.deck.to_dict())
    for point in points:
        held = Point({name: point.changes[name] for name in others if not paired})
        lines.setdefault(held.label(), []).append(point)
    unchanged = (point for point in points if all(own.get(name) == value for name, value in point.changes.items()))
    baseline = bench.baseline or next(unchanged, None)
    title = Results(baseline.folder).title if baseline is bench.baseline and baseline and baseline.folder else ""
    numeric = all(type(value) in (int, float) for value in (own.get(key), *(point.changes[key] for point in points)))
    marks = [Mark(f"The deck's own {key}", "x", own[key])] if numeric else []

    def marks_of(name: str) -> list[Mark]:
        level = _level(baseline, name)
        return marks + ([] if level is None else [Mark(f"Baseline: {title or bench.deck.title}", "y", level)])

    panels = [moment_panel(bench.deck.model, name, key, lines, marks=marks_of(name)) for name in headlines]
    note = "Any bands are two standard errors."
    note += " To draw the baseline's results too, name its deck with `--against`." * (not baseline)
    return [Chart("sweep", f"By {key}", panels, note)] if panels else []


def _opening(deck: Deck, points: Sequence[Point], headlines: Sequence[str]) -> list[opening.Passage]:
    solved = [point for point in points if not point.failure]
    keys = listed([f"`{key}`" for key in points[0].changes])
    swept = f"The deck below was solved at {counted(len(solved), 'point')}, which differ in {keys}."
    ranges = []
    for name in headlines:
        found = sorted((point for point in solved if name in point.moments), key=lambda p: p.moments[name].value)
        low, high = (tables.cell_text(point.moments[name]._replace(error=None)) for point in (found[0], found[-1]))
        span = f"runs from {low} at `{found[0].label()}` to {high} at `{found[-1].label()}`"
        ranges += [f"{moment_named(deck.model, name).label.replace(':', ',')} {span}."] * (low != high)
    setting = opening.setting(deck)
    return [
        setting._replace(paragraphs=[swept, *setting.paragraphs]),
        opening.Passage("Main findings", [" ".join(ranges[:3])]),
    ]


def write_sweep(bench: Bench, points: Sequence[Point], paired: bool) -> None:
    from hpcmort.report import pages

    deck, folder = bench.deck, bench.folder
    found = {name: None for point in points for name in point.moments}
    known = [*filter(found.__contains__, room(deck.model, "exhibits").MOMENTS), *found]
    headlines = [name for name in dict.fromkeys(known) if moment_named(deck.model, name).headline]
    chart, warnings = _chart(bench, points, headlines, paired), points_warnings(deck, points)
    exported = headline_table("headlines", deck.model, points, headlines)
    write_files(folder, pages.exhibit_files([points_table("sweep", points), exported, *chart]))
    summary = headline_table("headlines", deck.model, points, headlines, bench.baseline)
    if few := len(points) <= FEW_POINTS:
        summary = turned(summary, deck.model, headlines)
    title, subtitle = f"Sweep: {deck.title}", f"{bench.context()} sweep.csv has every moment."
    page = pages.write_page(
        folder / "sweep.html", title, subtitle, [*chart, summary], [deck], warnings, _opening(deck, points, headlines)
    )
    if not bench.quiet:
        terminal.say(bench.context())
        tables.show(summary if few else headline_table("headlines", deck.model, points, headlines[:4], bench.baseline))
        terminal.warn(*warnings)
        print(f"Table: {folder / 'sweep.csv'}\nReport: {page}")
