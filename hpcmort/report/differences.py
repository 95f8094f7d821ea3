"""Charts of each run less the first, made from the charts that a model draws for one run."""

from collections.abc import Iterator, Sequence

import numpy as np

from hpcmort.models import room
from hpcmort.models.exhibits import ZERO, Chart, Panel, Series
from hpcmort.report.results import Results

ALIKE = 2e-4
"""Lines that differ by less than this share of their size are not subtracted, as that would plot rounding."""


def _less(mine: Series, base: Series, scale: float) -> Series | None:
    """At the points that both have, unless they are alike."""
    if any(np.unique(line.x).size < len(line.x) for line in (mine, base)):  # a step has no one value to subtract
        return None
    x, at_mine, at_base = np.intersect1d(mine.x, base.x, return_indices=True)
    gap = np.asarray(mine.y, float)[at_mine] - np.asarray(base.y, float)[at_base]
    if np.isfinite(gap).sum() < 2 or np.nanmax(np.abs(gap)) <= ALIKE * np.nanmax(np.abs(np.asarray(base.y, float))):
        return None
    error = None
    if mine.draws is not None and base.draws is not None and len(mine.draws) == len(base.draws) > 1:
        # Draw by draw, which is right whether or not the runs met the same shocks.
        error = (mine.draws[:, at_mine] - base.draws[:, at_base]).std(axis=0, ddof=1) / np.sqrt(len(mine.draws))
    elif mine.error is not None and base.error is not None:
        error = np.hypot(mine.error[at_mine], base.error[at_base])
    return Series("", x, scale * gap, None if error is None else scale * error)


def _lines(run: Results, panel: Panel) -> dict[str, Series]:
    """By what each shows, without the run's title. Lines that share a label, like two percentiles, are left out."""
    labels = [series.label for series in panel.series]
    return {
        "" if line.label == run.title else line.label: line for line in panel.series if labels.count(line.label) == 1
    }


def _panel(runs: Sequence[Results], panels: Sequence[Panel | None]) -> Panel | None:
    first, series = panels[0], []
    assert first
    base = _lines(runs[0], first)
    for number, (run, panel) in enumerate(zip(runs, panels, strict=True)):
        for label, line in _lines(run, panel).items() if panel and number else ():
            if label in base and (gap := _less(line, base[label], 100 if first.percent else 1)):
                name = run.title + f": {label}" * bool(label)
                series.append(
                    gap._replace(label=name, colour=line.colour if label else number, dash=(number - 1) * bool(label))
                )
    y_label = "Difference, percentage points" if first.percent else f"Difference in {first.y_label.lower()}"
    return first._replace(y_label=y_label, series=series, percent=False, marks=[ZERO]) if series else None


def difference_charts(runs: Sequence[Results]) -> Iterator[Chart]:
    exhibits = room(runs[0].model, "exhibits").exhibits
    by_run = [{one.name: one for one in exhibits([run]) if isinstance(one, Chart) and one.subtract} for run in runs]
    for name, chart in by_run[0].items():
        by_title = [{panel.title: panel for panel in its[name].panels} if name in its else {} for its in by_run]
        if panels := list(filter(None, (_panel(runs, [its.get(title) for its in by_title]) for title in by_title[0]))):
            banded = any(series.error is not None for panel in panels for series in panel.series)
            note = (
                f"Each line is that run's less that of {runs[0].title}. Panels with no difference are left out."
                + " Bands are two standard errors." * banded
            )
            yield Chart(f"{name}_difference", f"{chart.title}: differences from {runs[0].title}", panels, note)
