"""Charts and tables as plain data. A model says what to show; `report` decides how it looks."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np


class Finished(Protocol):
    """What a model may read of a finished run."""

    title: str
    deck: Any
    moments: dict[str, float]
    standard_errors: dict[str, float]
    diagnostics: dict[str, float]

    @property
    def dataset(self) -> Any: ...

    def __getitem__(self, name: str) -> Any: ...


POINTS = " pp"
"""Ends the format of a difference between percentages, as in "+.2% pp", which prints 0.0125 as +1.25 pp."""


class Moment(NamedTuple):
    """How a named number is shown. Its label must make sense alone, as the title of a sweep's plot."""

    label: str
    format: str = ".2%"
    headline: bool = False
    unit: str = ""  # is read after the number, as in 3.1% "of owners a year"
    note: str = ""
    group: str = ""  # under this heading, a label loses a leading "GROUP: "
    cell: tuple[str, str] | None = None  # its row and column, if its group is shown as a matrix


def grouped(groups: Mapping[str, Mapping[str, Moment]]) -> dict[str, Moment]:
    return {name: moment._replace(group=group) for group, its in groups.items() for name, moment in its.items()}


def difference_format(style: str) -> str:
    return "+" + style.lstrip("+") + POINTS * style.endswith("%")


def difference_of(moment: Moment) -> Moment:
    """How NAME_difference is shown, given NAME."""
    style = difference_format(moment.format)
    unit = "" if style.endswith(POINTS) else moment.unit
    return Moment(f"{moment.label}, change", style, moment.headline, unit, group=moment.group)


class Check(NamedTuple):
    """How a diagnostic is shown and judged. It passes if its size is at most the limit, which may depend on the deck.
    One with no limit is only for information."""

    label: str
    limit: float | Callable[[Any], float] | None = None
    format: str = ".2g"
    note: str = ""


class Series(NamedTuple):
    label: str
    x: Any
    y: Any
    error: np.ndarray | None = None  # a standard error; two of them are shaded on either side
    colour: int = 0
    dash: int = 0
    joined: bool = True
    draws: np.ndarray | None = None  # [draw, x] of which y is the mean; they give a difference its standard error


class Mark(NamedTuple):
    """A straight line across a panel, at one value of an axis."""

    label: str
    axis: Literal["x", "y"]
    value: float | str


ZERO = Mark("", "y", 0.0)
"""Marks a panel of differences."""


class Panel(NamedTuple):
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    percent: bool = False  # y holds fractions, to be shown in per cent
    log_y: bool = False
    clip_outliers: bool = False  # whether the axis may leave out a few points that would flatten the rest
    marks: Sequence[Mark] = ()


class Chart(NamedTuple):
    name: str  # for files
    title: str
    panels: Sequence[Panel]
    note: str = ""
    subtract: bool = False  # whether a comparison also plots each run's lines less the first run's


class Region(NamedTuple):
    """A panel that shades the probability of an action over two of a household's circumstances."""

    title: str
    x_label: str
    y_label: str
    x: np.ndarray
    y: np.ndarray
    probability: np.ndarray  # [y, x]


class Regions(NamedTuple):
    name: str
    title: str
    panels: Sequence[Region]
    note: str = ""


class Number(NamedTuple):
    value: float
    format: str = ".4g"
    error: float | None = None


class Table(NamedTuple):
    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Number | None]]
    note: str = ""
    headings: Mapping[int, str] = {}  # each stands above the row of that number
    row_notes: Mapping[int, str] = {}
    words: tuple[int, ...] = (0,)  # the columns of words, which are set flush left and may be wrapped
    names: Sequence[tuple[str, str]] = ()  # for programs: each row's full label, and its name in summary.json


Exhibit = Chart | Regions | Table


def gain_in_consumption(base: Finished, other: Finished, style: str) -> dict[str, Number]:
    """`welfare_gain`, for models whose moments have an `equivalent_consumption`."""
    ratio = other.moments["equivalent_consumption"] / base.moments["equivalent_consumption"]
    return {"welfare_gain": Number(ratio - 1, style)}
