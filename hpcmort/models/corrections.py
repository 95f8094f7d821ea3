"""Corrections to what several models share, for their lists of `CHANGES`."""

from hpcmort.decks.changes import CorrectedSolver

UTILITY_NEAR_LOG = CorrectedSolver(
    "utility lost its precision at a risk aversion near 1",
    affects=lambda deck: 0 < abs(deck.preferences.risk_aversion - 1) < 0.25,
)
