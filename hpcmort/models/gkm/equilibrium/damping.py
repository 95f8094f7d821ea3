"""What the search falls back on where Newton's steps keep circling, as they do where demand jumps.

Each rule and each spread takes its own share of its step. The share falls whenever its miss changes sign, and
recovers slowly while it does not (Kesten, 1958). If a spread's share has all but vanished and lenders' gain still
changes sign, the gain jumps there, and on these grids there is no equilibrium to be found.
"""

import numpy as np

from hpcmort.models.gkm.economy.beliefs import Guess

PATIENCE = 15
"""Iterations on one level before it begins."""

FIRST, MOST, LEAST = 0.5, 0.7, 0.03
AFTER_TURNING, OTHERWISE = 0.6, 1.15


def next_shares(shares: np.ndarray, misses: np.ndarray, last_misses: np.ndarray) -> np.ndarray:
    """[rule, then state]; all are 1 until damping begins."""
    if (shares == 1).all():
        return np.full(shares.size, FIRST)
    return (shares * np.where(misses * last_misses < 0, AFTER_TURNING, OTHERWISE)).clip(LEAST, MOST)


def damped(guess: Guess, stepped: Guess, shares: np.ndarray) -> Guess:
    of_rules, of_spreads = np.split(shares, [len(guess.rules)])
    kappa_step = stepped.kappa_shift - guess.kappa_shift  # which the spreads follow in full
    return stepped._replace(
        rules=guess.rules + of_rules[:, None] * (stepped.rules - guess.rules),
        spreads=guess.spreads + kappa_step + of_spreads * (stepped.spreads - guess.spreads - kappa_step),
    )


def diagnosis(names: list[str], spreads: np.ndarray, shares: np.ndarray, distance: float) -> str:
    """Why the search has stalled with spreads `distance` from breaking even, or nothing if it has not."""
    of_spreads = shares[-spreads.size :]
    state = int(of_spreads.argmin())
    if of_spreads[state] > 3 * LEAST:
        return ""
    return (
        f"Lenders' gain in {names[state % len(names)]} keeps jumping across zero at a spread of {spreads[state]:.2%}, "
        "as many borrowers change their minds at once. So on these grids no spread breaks even. Raise grid.savings and "
        f"grid.balances, or accept --set solver.spread_tolerance={2 * distance:.1g}."
    )
