"""What picking typical histories does to their sampling error.

A set of histories is picked for having about the expected number of each move between aggregate states. A stretch of it
has no such luck, so stretches differ from each other far more than whole sets do. An error that is estimated from
stretches must therefore discount the part of their differences that those numbers explain.
"""

import numpy as np

from hpcmort.numerics import markov


def discount_for_typicality(transition: np.ndarray, states: np.ndarray, block: np.ndarray) -> np.ndarray:
    """[block, block] a matrix to apply to statistics by block, given `states` and their `block` [history, year].

    It keeps their mean. The part that a regression on the blocks' counts of moves explains is scaled by how untypical
    the whole set is against a random one, and the rest is scaled up for the degrees of freedom that it lost.
    """
    blocks, pairs = block.max() + 1, states[:, :-1] * len(transition) + states[:, 1:]
    expected = (markov.stationary(transition)[:, None] * transition).ravel()
    counts = np.zeros((blocks, expected.size))
    np.add.at(counts, (block[:, :-1], pairs), 1)
    excess = (counts - counts.sum(axis=1, keepdims=True) * expected)[:, expected > 1e-9] / expected[
        expected > 1e-9
    ] ** 0.5
    directions, spreads, axes = np.linalg.svd(excess - excess.mean(axis=0), full_matrices=False)
    # The rank that counts of a chain have, apart from the ends of blocks.
    kept = min(np.count_nonzero(expected > 1e-9) - len(transition), (blocks - 1) // 2, np.count_nonzero(spreads > 1e-6))
    if kept < 1:
        return np.eye(blocks)
    explained, mean = directions[:, :kept] @ directions[:, :kept].T, np.full((blocks, blocks), 1 / blocks)
    untypical = min(np.mean((axes[:kept] @ excess.sum(axis=0) / spreads[:kept]) ** 2), 1)
    rest = (np.eye(blocks) - mean - explained) * ((blocks - 1 - untypical * kept) / (blocks - 1 - kept)) ** 0.5
    return mean + untypical**0.5 * explained + rest
