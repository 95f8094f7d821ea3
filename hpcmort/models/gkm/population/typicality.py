"""What picking typical histories does to their sampling error.

A set of histories is picked for having about the expected number of each move between aggregate states. A stretch of it
has no such luck, so stretches differ from each other far more than whole sets do. An error that is estimated from
stretches must therefore discount the part of their differences that those numbers explain.
"""

import numpy as np

from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.numerics import markov


def _shares_left(variances: np.ndarray, distance: float) -> np.ndarray:
    """How much of the counts' `variances`, along their principal axes, is left in a set at a squared `distance`.

    Picking the nearest set confines every axis to about the same width, so it takes most from the widest. That width is
    the one at which the variances that are left add up to the distance.
    """
    from scipy.optimize import brentq

    def left(tightness: float) -> np.ndarray:
        return 1 / (1 + tightness * variances)

    if distance >= variances.sum():
        return left(0)
    distance = max(distance, 1e-9 * variances.min())
    return left(brentq(lambda tightness: variances @ left(tightness) - distance, 0, 2 * variances.size / distance))


def discount_for_typicality(economy: Economy, states: np.ndarray, block: np.ndarray) -> np.ndarray:
    """[block, block] a matrix to apply to statistics by block, given `states` and their `block` [history, year].

    It keeps their mean. The part that a regression on the blocks' counts of moves explains is scaled by how untypical
    the whole set is against a random one, and the rest is scaled up for the degrees of freedom that it lost.
    """
    transition, base, blocks = economy.base_transition, economy.base[states], block.max() + 1
    expected = (markov.stationary(transition)[:, None] * transition).ravel()
    counts, possible = np.zeros((blocks, expected.size)), expected > 1e-9
    np.add.at(counts, (block[:, :-1], base[:, :-1] * len(transition) + base[:, 1:]), 1)
    excess = (counts - counts.sum(axis=1, keepdims=True) * expected)[:, possible] / expected[possible] ** 0.5
    directions, spreads, axes = np.linalg.svd(excess - excess.mean(axis=0), full_matrices=False)
    # The rank that counts of a chain have, apart from the ends of blocks.
    kept = min(np.count_nonzero(possible) - len(transition), (blocks - 1) // 2, np.count_nonzero(spreads > 1e-6))
    if kept < 1 or economy.deck.simulation.candidates == 1:
        return np.eye(blocks)
    left = _shares_left(spreads[:kept] ** 2, np.square(axes[:kept] @ excess.sum(axis=0)).sum())
    explained, mean = directions[:, :kept], np.full((blocks, blocks), 1 / blocks)
    rest = (np.eye(blocks) - mean - explained @ explained.T) * ((blocks - 1 - left.sum()) / (blocks - 1 - kept)) ** 0.5
    return mean + explained * left**0.5 @ explained.T + rest
