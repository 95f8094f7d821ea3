"""What `Results.choices` needs of a model: a room `decisions` with a subclass of `Decisions`, named ModelDecisions."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hpcmort.errors import BadInput
from hpcmort.models.exhibits import Finished
from hpcmort.schema import suggestion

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

    def of(self, coordinates: Mapping[str, Quantity]) -> "Choices":
        """With these further coordinates."""
        return Choices(self.variables, {**coordinates, **self.coordinates})

    def and_also(self, other: "Choices") -> "Choices":
        return Choices(self.variables | other.variables, self.coordinates | other.coordinates)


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


def node_of_income(income: Any, income_node: Any, levels: np.ndarray, otherwise: int) -> int:
    """From either keyword, or from neither."""
    if income is not None and income_node is not None:
        raise BadInput("income_node: income says the same. Give one of them.")
    if income_node is not None:
        return whole("income_node", income_node, 0, levels.size - 1)
    return otherwise if income is None else nearest("income", income, levels)


def income_coordinates(levels: np.ndarray, node: int, units: str, description: str) -> dict[str, Quantity]:
    return {
        "income": Quantity(float(levels[node]), (), units, description),
        "income_node": Quantity(node, (), "", "The number of that income among those of the model, from 0"),
    }


def one_hot(taken: np.ndarray, count: int) -> np.ndarray:
    """[option, ...] the probabilities, where the number of the option that is `taken` is certain."""
    return np.array([taken == option for option in range(count)], float)


def by_action(actions: Sequence[str], probability: np.ndarray, amounts: Mapping[str, Quantity]) -> Choices:
    """`probability` is [action, ...], and so are the values of each amount if that action is taken. The `dims` of the
    amounts leave out the action."""
    dims = ("action", *next(iter(amounts.values())).dims)
    variables = {"probability": Quantity(probability, dims, "probability", "The probability of each action")}
    for name, (values, _, units, description) in amounts.items():
        given = np.where(probability > 0, values, np.nan)
        mean = np.where(probability > 0, probability * given, 0).sum(axis=0)
        variables[name] = Quantity(mean, dims[1:], units, f"{description}, on average over the actions")
        variables[f"{name}_by_action"] = Quantity(given, dims, units, f"{description}, if the action is taken")
    return Choices(variables, {"action": Quantity(list(actions), ("action",), "", "What the household does")})


def new_loans(contracts: Sequence[str], probability: np.ndarray, dims: tuple[str, ...]) -> Choices:
    """`probability` is [contract, ...]."""
    description = "The probability of taking a new loan of each contract"
    return Choices(
        {"new_loan_probability": Quantity(probability, ("new_contract", *dims), "probability", description)},
        {"new_contract": Quantity(list(contracts), ("new_contract",), "", "The contract of a new loan")},
    )
