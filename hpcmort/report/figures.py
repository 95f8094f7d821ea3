"""Draw charts with matplotlib."""

import io
import textwrap

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from hpcmort.models.exhibits import Chart, Panel

# Okabe and Ito's colours, which most colour-blind readers can tell apart, then a few more.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
    "#8C564B",
    "#7F7F7F",
    "#882255",
)
TITLE_WIDTH = 36
DASHES = ("-", "--", ":", "-.")
STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "text.parse_math": False,  # a title may hold dollar signs
    "svg.fonttype": "none",
    "svg.hashsalt": "hpcmort",
}


def _draw(axes: Axes, panel: Panel, legend: dict[str, Line2D]) -> None:
    for series in panel.series:
        colour, y = COLOURS[series.colour % len(COLOURS)], np.asarray(series.y, float)
        dash = DASHES[(series.dash + series.colour // len(COLOURS)) % len(DASHES)]
        (line,) = axes.plot(
            series.x,
            y,
            linestyle=dash if series.joined else "none",
            color=colour,
            linewidth=1.1 if series.dash else 1.6,
            marker="o" * (y.size < 9 or not series.joined),
            markersize=3,
        )
        if series.label:
            legend.setdefault(series.label, line)
        if series.error is not None:
            axes.fill_between(
                series.x, y - 2 * series.error, y + 2 * series.error, color=colour, alpha=0.18, linewidth=0
            )
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    axes.set_title(textwrap.fill(panel.title, TITLE_WIDTH), loc="left", fontsize=10, fontweight="bold", y=1)
    if all(np.asarray(series.x).dtype.kind == "i" for series in panel.series):
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    if panel.log_y:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
    elif panel.percent:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def render(chart: Chart, kind: str) -> bytes:
    """The chart as an "svg", "pdf" or "png" file."""
    count = len(chart.panels)
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    labels = {series.label for panel in chart.panels for series in panel.series}
    legend_columns = max(min(len(labels), 36 * columns // (max(map(len, labels), default=0) + 8)), 1)
    # Margins in inches, set by hand: automatic layout would draw everything twice more.
    width, below = 3.5 * columns, 0.65 + 0.2 * -(-len(labels) // legend_columns)
    above = 0.3 + 0.17 * any(len(panel.title) > TITLE_WIDTH for panel in chart.panels)
    height = 2.85 * rows - 0.8 + above + below
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        figure, legend = Figure(figsize=(width, height)), dict[str, Line2D]()
        figure.subplots_adjust(0.8 / width, below / height, 1 - 0.15 / width, 1 - above / height, 0.34, 0.15 + above)
        for number, panel in enumerate(chart.panels, start=1):
            _draw(figure.add_subplot(rows, columns, number), panel, legend)
        if legend:
            names = [f" {label}" for label in legend]  # a leading underscore would hide a label
            figure.legend(list(legend.values()), names, loc="lower center", ncols=legend_columns, frameon=False)
        file = io.BytesIO()
        figure.savefig(file, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)
    return file.getvalue()
