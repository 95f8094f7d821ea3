"""What `Results.choices` needs of a model: a room `decisions` with a subclass of `Decisions`, named ModelDecisions."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hpcmort.errors import BadInput
from hpcmort.models.exhibits import Finished
from hpcmort.schema import suggestion

MONEY = "model units of money"
BEYOND_THE_ENDS = 1.25
"""A level that is off a grid by more than this factor is more likely a mistake of units than a wish for its end."""


class Quantity(NamedTuple):
    values: Any
    dims: tuple[str, ...]
    units: str
    description: str


class Choices(NamedTuple):
    """The decisions of households that differ along some coordinates, and are alike in those without dimensions."""

    variables: dict[str, Quantity]
    coordinates: dict[str, Quantity]


class Decisions(ABC):
    """A finished run's decisions. One object answers all the questions about a run, so it may keep what it works
    out."""

    SOLVES_AGAIN: ClassVar[bool] = False
    """Whether it calls the model's kernels, and does not just read the results."""

    def __init__(self, run: Finished) -> None:
        self.run = run

    @abstractmethod
    def at(self, *args: Any, **where: Any) -> Choices:
        """Each keyword has a default, and takes one value."""


def place_of(key: str, name: Any, names: Sequence[str]) -> int:
    """The number of one of `names`, which is given by that name or by that number."""
    if isinstance(name, numbers.Integral) and 0 <= int(name) < len(names):
        return int(name)
    if name not in names:
        raise BadInput(f"{key}: there is no {name!r}. {suggestion(str(name), names)}")
    return list(names).index(name)


def within(key: str, value: Any, low: float, high: float) -> float:
    """Either end may be given as it is printed, to four digits."""
    if not isinstance(value, numbers.Real) or not low - 5e-4 * abs(low) <= float(value) <= high + 5e-4 * abs(high):
        allowed = f"{low:.4g}, the only one in this run" if low == high else f"a number from {low:.4g} to {high:.4g}"
        raise BadInput(f"{key}: {value!r} is out of range. Give {allowed}.")
    return float(np.clip(float(value), low, high))


def whole(key: str, value: Any, low: int, high: int) -> int:
    if not isinstance(value, numbers.Real) or not low <= float(value) <= high or float(value) % 1:
        raise BadInput(f"{key}: {value!r} is out of range. Give a whole number from {low} to {high}.")
    return int(float(value))


def nearest(key: str, value: Any, levels: np.ndarray) -> int:
    """The node of positive `levels` that is nearest to a value, in logs."""
    low, high = levels.min(), levels.max()
    if not isinstance(value, numbers.Real) or not low / BEYOND_THE_ENDS <= float(value) <= high * BEYOND_THE_ENDS:
        raise BadInput(f"{key}: {value!r} is out of range. Give a number from {low:.4g} to {high:.4g}.")
    return int(np.abs(np.log(levels) - math.log(value)).argmin())


def given_each_action(probability: np.ndarray, weighted: np.ndarray) -> np.ndarray:
    """An amount if an action is taken, from its product with the action's probability. NaN if it is never taken."""
    return weighted / np.where(probability > 0, probability, np.nan)
