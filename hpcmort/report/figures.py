"""Draw charts with matplotlib."""

import io
import itertools
import textwrap
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, PercentFormatter

from hpcmort.models.exhibits import ZERO, Chart, Panel, Region, Regions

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
TITLE_WIDTH = 30
NEGLIGIBLE = 1e-7
SHADES = "Blues"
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


def _hidden_lines(chart: Chart) -> set[str]:
    """The labels of lines that a later one would cover in some panel. They are drawn wide and pale."""
    hidden = set()
    for panel in chart.panels:
        values = _values(panel)
        for under, over in itertools.combinations(panel.series, 2):
            # Dashes show on a line of another colour, but not on one of their own.
            covers = bool(over.dash) == (under.colour == over.colour)
            if covers and under.joined and not under.dash and np.array_equal(under.x, over.x):
                gaps = np.abs(np.asarray(under.y, float) - np.asarray(over.y, float))
                close = gaps <= 0.01 * (np.ptp(values) if values.size else 0)
                hidden |= {under.label} if close.sum() > 0.6 * np.isfinite(gaps).sum() else set()
    return hidden


def _values(panel: Panel) -> np.ndarray:
    values = np.concatenate([np.zeros(0), *(np.asarray(series.y, float) for series in panel.series)])
    return values[np.isfinite(values)]


def _leave_out_outliers(axes: Axes, panel: Panel, values: np.ndarray) -> None:
    low, high = np.quantile(values, [0.25, 0.75])
    kept = (values >= low - 2 * (high - low)) & (values <= high + 2 * (high - low))
    if high > low and np.ptp(values) > 1.8 * (span := np.ptp(values[kept])):
        axes.set_ylim(values[kept].min() - 0.2 * span, values[kept].max() + 0.08 * span)
        furthest = max(values[~kept], key=lambda value: abs(value - (low + high) / 2))
        text = f"Off the chart: to {furthest:{'.1%' if panel.percent else '.3g'}}"
        axes.text(0.02, 0.02, text, transform=axes.transAxes, fontsize=8, color="#555555")


def _scale(axes: Axes, panel: Panel) -> None:
    levels = [float(mark.value) for mark in panel.marks if mark.axis == "y"]
    values = np.append(_values(panel), levels)
    if all(np.asarray(series.x).dtype.kind == "i" for series in panel.series):
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    if panel.log_y and (values > 0).any():
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        if values.max() < 100 * values[values > 0].min():
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.minorticks_off()
        return
    if values.size and np.ptp(values) < NEGLIGIBLE + 1e-5 * abs(level := values.mean()):
        axes.set_ylim(level + np.array([-1, 1]) * max(0.05 * abs(level), 0.01))  # or rounding would fill the panel
    elif values.size and panel.clip_outliers:
        _leave_out_outliers(axes, panel, values)
    if values.size and values.min() >= 0 and ZERO not in panel.marks:
        bottom, top = axes.get_ylim()  # a share's margin or band must not suggest that it can be negative
        axes.set_ylim(max(bottom, -0.02 * top), min(top, 1.02) if panel.percent and values.max() <= 1 else top)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if panel.percent:
        axes.yaxis.set_major_formatter(lambda value, _: f"{round(100 * value, 10) + 0:.6g}%".replace("-", "\u2212"))
    else:
        axes.ticklabel_format(axis="y", useOffset=False, style="plain")


def _draw(axes: Axes, panel: Panel, hidden: set[str], legend: dict[str, Line2D]) -> None:
    for series in panel.series:
        colour, y = COLOURS[series.colour % len(COLOURS)], np.asarray(series.y, float)
        dash, wide = DASHES[(series.dash + series.colour // len(COLOURS)) % len(DASHES)], series.label in hidden
        (line,) = axes.plot(
            series.x,
            y,
            linestyle=dash if series.joined else "none",
            color=colour,
            linewidth=3.6 if wide else 1.1 if series.dash else 1.5,
            alpha=0.5 if wide else 1,
            marker="o" * (y.size < 9 or not series.joined),
            markersize=5 if wide else 3,
        )
        if series.label:
            legend.setdefault(series.label, line)
        if series.error is not None:
            axes.fill_between(
                series.x, y - 2 * series.error, y + 2 * series.error, color=colour, alpha=0.18, linewidth=0
            )
    for mark in panel.marks:
        across, dash = (axes.axhline, "--" if mark.label else "-") if mark.axis == "y" else (axes.axvline, ":")
        line = across(mark.value, color="#555555", linewidth=0.9, linestyle=dash, zorder=1.9)  # type: ignore[arg-type]
        if mark.label:
            legend.setdefault(mark.label, line)
    _scale(axes, panel)


def _scale_of_shades() -> PowerNorm:
    """The square root lets a probability of a few per cent show beside a certainty."""
    return PowerNorm(0.5, 0, 1)


def _shade(axes: Axes, region: Region) -> None:
    axes.pcolormesh(
        region.x, region.y, region.probability, shading="nearest", norm=_scale_of_shades(), cmap=SHADES, rasterized=True
    )
    if region.y[0] < (top := region.y[-1]) / 50:  # most of what matters happens among the poor
        axes.set_yscale("function", functions=(lambda y: np.sign(y) * np.sqrt(np.abs(y)), lambda y: y * np.abs(y)))
        ticks = [0, *(tick for tick in LogLocator(subs=(1, 2, 5)).tick_values(top / 40, top) if top / 40 < tick <= top)]
        axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.set(xlim=region.x[[0, -1]], ylim=region.y[[0, -1]])
    axes.grid(False)
    if not np.nanmax(region.probability, initial=0) > NEGLIGIBLE:
        axes.text(0.5, 0.5, "Nowhere", transform=axes.transAxes, ha="center", color="#555555")


def render(chart: Chart | Regions, kind: str) -> bytes:
    """The chart as an "svg", "pdf" or "png" file."""
    panels: Sequence[Panel | Region] = chart.panels
    count, lines = len(panels), [panel for panel in panels if isinstance(panel, Panel)]
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    labels = {series.label for panel in lines for series in panel.series}
    labels = (labels | {mark.label for panel in lines for mark in panel.marks}) - {""}
    legend_columns = max(min(len(labels), 46 * columns // (max(map(len, labels), default=0) + 8)), 1)
    # Margins in inches, set by hand: automatic layout would draw everything twice more.
    width, below = 3.5 * columns, 0.6 + 0.2 * -(-len(labels) // legend_columns)
    above = 0.13 + 0.17 * max(len(textwrap.wrap(panel.title, TITLE_WIDTH)) for panel in panels)
    below += 0.5 * (not lines)
    height = 2.85 * rows - 0.8 + above + below
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        figure, legend = Figure(figsize=(width, height)), dict[str, Line2D]()
        figure.subplots_adjust(0.85 / width, below / height, 1 - 0.15 / width, 1 - above / height, 0.36, 0.15 + above)
        hidden = _hidden_lines(chart) if isinstance(chart, Chart) else set()
        for number, panel in enumerate(panels, start=1):
            axes = figure.add_subplot(rows, columns, number)
            _draw(axes, panel, hidden, legend) if isinstance(panel, Panel) else _shade(axes, panel)
            axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
            axes.set_title(textwrap.fill(panel.title, TITLE_WIDTH), loc="left", fontsize=10, fontweight="bold", y=1)
        if not lines:
            key = figure.add_axes((0.5 - 1.3 / width, 0.42 / height, 2.6 / width, 0.1 / height))
            options = {"ticks": [0, 0.05, 0.25, 0.5, 1], "format": PercentFormatter(1, 0), "label": "Probability"}
            figure.colorbar(ScalarMappable(_scale_of_shades(), SHADES), key, orientation="horizontal", **options)  # type: ignore[arg-type]
        if legend:
            names = [f" {label}" for label in legend]  # a leading underscore would hide a label
            figure.legend(list(legend.values()), names, loc="lower center", ncols=legend_columns, frameon=False)
        file = io.BytesIO()
        figure.savefig(file, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)
    return file.getvalue()
