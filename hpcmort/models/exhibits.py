"""Charts and tables as plain data. A model says what to show; `report` decides how it looks."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np


class Finished(Protocol):
    """What a model may read of a finished run."""

    title: str
    deck: Any
    moments: dict[str, float]
    standard_errors: dict[str, float]

    @property
    def dataset(self) -> Any: ...

    def __getitem__(self, name: str) -> Any: ...


class Moment(NamedTuple):
    label: str
    format: str = ".2%"
    headline: bool = False


class Series(NamedTuple):
    label: str
    x: Any
    y: Any
    error: np.ndarray | None = None  # a standard error; two of them are shaded on either side
    colour: int = 0
    dash: int = 0
    joined: bool = True


class Panel(NamedTuple):
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    percent: bool = False  # y holds fractions, to be shown in per cent
    log_y: bool = False


class Chart(NamedTuple):
    name: str  # for files
    title: str
    panels: Sequence[Panel]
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


Exhibit = Chart | Table


def gain_in_consumption(base: Finished, other: Finished, style: str) -> dict[str, Number]:
    """`welfare_gain`, for models whose moments have an `equivalent_consumption`."""
    ratio = other.moments["equivalent_consumption"] / base.moments["equivalent_consumption"]
    return {"welfare_gain": Number(ratio - 1, style)}
