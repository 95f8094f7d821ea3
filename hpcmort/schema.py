"""What every deck schema is built from: the base table, common number types and checks."""

import difflib
from collections.abc import Iterable, Sequence
from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag

Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Rate = Annotated[float, Field(ge=-0.1, le=0.25)]
Count = Annotated[int, Field(ge=1)]

T = TypeVar("T")
OneOrList = Annotated[
    Annotated[T, Tag("<one>")] | Annotated[list[T], Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<one>"),
]
"""One value for all states, or a list with one for each. The tags keep a mistake to one message."""

ROW_SUM_TOLERANCE = 1e-6


class Section(BaseModel):
    """A table of a deck: frozen, with no unknown keys, no NaN and no text read as a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class KeyProblem(ValueError):
    """Raised by a validator to blame `key`, given relative to the table being validated."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a misspelt word, or else all of them."""
    choices = list(choices)
    nearest = difflib.get_close_matches(word, choices, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(choices)}."


def check_names(key: str, names: Iterable[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise KeyProblem(key, f"{name!r} is not defined. {suggestion(name, known)}")


def check_length(key: str, values: object, size: int, of: str) -> None:
    """A list must have one entry for each of `of`; a single number stands for all."""
    if isinstance(values, list) and len(values) != size:
        raise KeyProblem(key, f"has {len(values)} entries. Give {size}, one for each of {of}.")


def check_distribution(key: str, shares: list[float], size: int, of: str, label: str = "") -> None:
    if len(shares) != size:
        raise KeyProblem(key, f"{label}has {len(shares)} entries. Give {size}, one for each of {of}.")
    if abs(sum(shares) - 1) > ROW_SUM_TOLERANCE:
        raise KeyProblem(key, f"{label}sums to {sum(shares):.7g}. Make its probabilities sum to 1.")


def check_transition(key: str, matrix: list[list[float]], size: int, of: str) -> None:
    check_length(key, matrix, size, of)
    for number, row in enumerate(matrix, start=1):
        check_distribution(key, row, size, of, f"row {number} ")
