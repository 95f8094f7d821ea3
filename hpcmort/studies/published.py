"""The papers' figures, the rule for agreeing with them, and the score.

The figures are data, in inputs/published; no solver reads them. A row with a deck under `against` is a comparison
with that deck. A deck's name may be followed by KEY=VALUE settings. `published` keeps the digits that the paper prints,
and `tolerance` is the gap that counts as agreement. A `source` that begins with "Fitted" marks a figure that the deck
was fitted to.
"""

import csv
from collections.abc import Sequence
from decimal import Decimal
from enum import Enum
from typing import NamedTuple

from hpcmort.decks.catalogue import shipped_folder
from hpcmort.models import room

SHARE_OF_LEVEL = 0.05
SHARE_OF_EFFECT = 0.25
_DECIMALS = 12  # a gap that equals its tolerance in decimal digits must not exceed it in binary ones


class Kind(Enum):
    """The groups in which figures are scored."""

    LEVEL = "Levels"
    EFFECT = "Effects of a design"
    NO_EFFECT = "Effects that the paper cannot tell from none"
    FORECAST = "Den Haan tests"
    FITTED = "Fitted figures, which test nothing"


class Published(NamedTuple):
    deck: str
    against: str
    moment: str
    published: float
    tolerance: float
    source: str
    last_digit: float  # one unit in the last place that the paper prints

    @property
    def without_effect(self) -> float | None:
        """What a design with no effect would give, or None if the figure compares no designs."""
        if self.against:
            return 1.0 if self.moment.endswith("_ratio") else 0.0
        return 0.0 if self.moment.startswith("welfare_gain") else None  # against a baseline within the deck

    @property
    def tests_forecasts(self) -> bool:
        return self.moment.startswith("den_haan_r2")

    @property
    def kind(self) -> Kind:
        if self.source.lower().startswith("fitted"):
            return Kind.FITTED
        if self.without_effect is None:
            return Kind.FORECAST if self.tests_forecasts else Kind.LEVEL
        distinct = round(abs(self.published - self.without_effect), _DECIMALS) > self.last_digit
        return Kind.EFFECT if distinct else Kind.NO_EFFECT

    def tolerance_by_rule(self) -> float:
        """A quarter of an effect or a twentieth of a level, and at least one unit of the last printed digit."""
        if self.without_effect is not None:
            allowed = SHARE_OF_EFFECT * abs(self.published - self.without_effect)
        else:
            allowed = SHARE_OF_LEVEL * abs(1 - self.published if self.tests_forecasts else self.published)
        return round(max(allowed, self.last_digit), _DECIMALS)

    def agrees_with(self, value: float) -> bool:
        """Forecasts that are better than the paper's agree with it."""
        gap = self.published - value if self.tests_forecasts else abs(self.published - value)
        return round(gap, _DECIMALS) <= self.tolerance


def published_figures(model: str) -> list[Published]:
    room(model, "parameters")  # refuses an unknown model
    with (shipped_folder() / "published" / f"{model}.csv").open(encoding="utf-8") as file:
        rows = list(csv.reader(file))[1:]
    return [
        Published(deck, against, moment, float(printed), float(tolerance), source, _last_digit(printed))
        for deck, against, moment, printed, tolerance, source in rows
    ]


def _last_digit(printed: str) -> float:
    return float(f"1e{Decimal(printed).as_tuple().exponent}")


class Score(NamedTuple):
    figures: int
    agree: int
    agree_without_effect: int | None  # the score of designs that change nothing; None if no figure compares designs


def scores(figures: Sequence[Published], ours: Sequence[float | None]) -> dict[Kind, Score]:
    """The score in each group that has figures. A figure that we lack, given as None, does not agree."""
    found = {}
    for kind in Kind:
        if pairs := [(figure, value) for figure, value in zip(figures, ours, strict=True) if figure.kind is kind]:
            agree = sum(value is not None and figure.agrees_with(value) for figure, value in pairs)
            null = [one.agrees_with(one.without_effect) for one, _ in pairs if one.without_effect is not None]
            found[kind] = Score(len(pairs), int(agree), sum(null) if null else None)
    return found
