"""Which form of utility the values in a file have.

Checkpoints and results record the constant that `numerics.utility` subtracted. Where that array is missing, none was.
"""

from typing import Any

from hpcmort.models.base import Notice, Steps
from hpcmort.models.memo import MemoSolver
from hpcmort.numerics.utility import utility_offset
from hpcmort.storage.fields import Fields, array
from hpcmort.storage.reader import StoredFile

OFFSET = "utility_offset"
SOLVING_AGAIN = Notice("The checkpoint's values lack precision at this risk aversion, so they are solved again.")


def offset_field(risk_aversion: float) -> Fields:
    return {OFFSET: array(utility_offset(risk_aversion))}


def has_current_utility(arrays: Any, risk_aversion: float) -> bool:
    """Of a checkpoint, or a run's dataset. If not, its values have lost digits that no conversion can bring back."""
    return (float(arrays[OFFSET]) if OFFSET in arrays else 0.0) == utility_offset(risk_aversion)


class UtilityMemoSolver(MemoSolver):
    """For steps that depend on households' values. Its stage begins with `announce_restart`."""

    deck: Any
    _restarted = False

    def state(self) -> Fields:
        return super().state() | offset_field(self.deck.preferences.risk_aversion)

    def restore(self, stored: StoredFile) -> None:
        self._restarted = not has_current_utility(stored, self.deck.preferences.risk_aversion)
        if not self._restarted:
            super().restore(stored)

    def announce_restart(self) -> Steps[None]:
        if self._restarted:
            yield SOLVING_AGAIN
