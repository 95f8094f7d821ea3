"""What every deck schema is built from: the base table, common number types and checks."""

import difflib
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag

from hpcmort.errors import DeckNotice

Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Rate = Annotated[float, Field(ge=-0.1, le=0.25)]
Count = Annotated[int, Field(ge=1, lt=10**12)]
"""A key sets a lower limit of its own as in `runs: Count = Field(le=1000)`, which an `le` here would overrule."""
IterationCap = Annotated[int, Field(ge=1, le=10**19)]
"""It costs nothing by itself, so the largest 64-bit integer may stand for no cap."""
Seed = Annotated[int, Field(ge=0, le=10**100)]
"""Wide enough for a 256-bit hash."""

MOST_RANKS = 1_000_000
MOST_CHAIN_STATES = 300
MOST_CHOICES = 30
"""That a message lists."""

T = TypeVar("T")
OneOrList = Annotated[
    Annotated[T, Tag("<one>")] | Annotated[list[T], Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<one>"),
]
"""One value for all states, or a list with one for each. The tags keep a mistake to one message."""

ROW_SUM_TOLERANCE = 1e-6
LARGEST_ROUNDING = 0.0101


@dataclass(frozen=True)
class LabelledBy:
    """Marks a list, or both sides of a matrix, whose entries belong to states.

    `states` is the dotted key that lists their names or levels, or else the names themselves. A table with these
    labels is put in their order when it is read.
    """

    states: str | tuple[str, ...]


def labelled_by(annotation: Any) -> LabelledBy | None:
    if isinstance(annotation, LabelledBy):
        return annotation
    return next(filter(None, map(labelled_by, get_args(annotation))), None)


class Section(BaseModel):
    """A table of a deck: frozen, with no unknown keys, no NaN and no text read as a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def check_labelled_lengths(deck: Section) -> None:
    """Every list that is marked `LabelledBy` a key has an entry for each of that key's."""

    def check(table: Section, prefix: str) -> None:
        for name, field in type(table).model_fields.items():
            if isinstance(value := getattr(table, name), Section):
                check(value, f"{prefix}{name}.")
            elif (mark := labelled_by(field.rebuild_annotation())) and isinstance(mark.states, str):
                states = attrgetter(mark.states)(deck)
                if states is not None:
                    check_length(prefix + name, value, len(states), mark.states)

    check(deck, "")


class KeyProblem(ValueError):
    """Raised by a validator to blame `key`, given relative to the table being validated."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a misspelt word, or else all of them."""
    choices = list(choices)
    nearest = [choice for choice in choices if word.endswith(f"_{choice}")] or difflib.get_close_matches(
        word, choices, n=1
    )
    more = f" and {len(choices) - MOST_CHOICES} more" if len(choices) > MOST_CHOICES else ""
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(choices[:MOST_CHOICES])}{more}."


def check_names(key: str, names: Iterable[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            hint = "".join(f"Did you mean {near}? " for near in difflib.get_close_matches(name, known, n=1))
            raise KeyProblem(key, f"{name!r} is not defined. {hint}Choose from: {', '.join(known)}.")


def check_length(key: str, values: object, size: int, of: str) -> None:
    """A list must have one entry for each of `of`; a single number stands for all."""
    if isinstance(values, list) and len(values) != size:
        raise KeyProblem(key, f"has {len(values)} entries. Give {size}, one for each of {of}.")


def _printed_digits(share: float) -> int:
    return next((digits for digits in range(2, 8) if round(share, digits) == share), 8)


def _could_be_rounding(shares: list[float], others: Iterable[float]) -> bool:
    """Whether the sum misses 1 by less than the last printed digit of these and the `others` can explain."""
    digits = max(map(_printed_digits, (*shares, *others)), default=2)
    return abs(sum(shares) - 1) < min(0.499 * 10.0**-digits * sum(map(bool, shares)), LARGEST_ROUNDING)


def check_distribution(
    key: str, shares: list[float], size: int, of: str, label: str = "", printed_with: Iterable[float] = ()
) -> None:
    """Shares that miss 1 by rounding alone are rescaled in place, with a notice."""
    if len(shares) != size:
        raise KeyProblem(key, f"{label}has {len(shares)} entries. Give {size}, one for each of {of}.")
    if abs((total := sum(shares)) - 1) > ROW_SUM_TOLERANCE:
        if not _could_be_rounding(shares, printed_with):
            raise KeyProblem(key, f"{label}sums to {total:.7g}. Make its probabilities sum to 1.")
        warnings.warn(f"{key}: {label}sums to {total:.7g}, as if rounded, and was rescaled.", DeckNotice, stacklevel=1)
        shares[:] = [share / total for share in shares]


def each_sums_to_one(rows: Iterable[Sequence[float]]) -> bool:
    return all(abs(sum(row) - 1) <= LARGEST_ROUNDING for row in rows)


def check_transition(key: str, matrix: list[list[float]], size: int, of: str) -> None:
    check_length(key, matrix, size, of)
    printed = [max({share for row in matrix for share in row}, key=_printed_digits, default=0.0)]
    square = all(len(row) == size for row in matrix)
    if square and not each_sums_to_one(matrix) and each_sums_to_one(zip(*matrix, strict=True)):
        raise KeyProblem(key, "its columns sum to 1, but not its rows. Transpose it, to give a row per origin.")
    for number, row in enumerate(matrix, start=1):
        check_distribution(key, row, size, of, f"row {number} ", printed)
