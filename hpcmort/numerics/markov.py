"""Finite Markov chains: the stationary distribution and seeded histories."""

import numpy as np

from hpcmort.numerics.jit import entry_loop


def stationary(transition: np.ndarray) -> np.ndarray:
    size = len(transition)
    system = np.vstack([transition.T - np.eye(size), np.ones(size)])
    shares = np.linalg.lstsq(system, np.eye(size + 1)[-1], rcond=None)[0].clip(0)
    return shares / shares.sum()


def uniforms(key: tuple[int, ...], histories: int, periods: int) -> np.ndarray:
    """Draws [history, period]. Each history has a stream of its own, whichever rank asks for it."""
    return np.array([np.random.default_rng([*key, history]).random(periods) for history in range(histories)])


@entry_loop
def _follow(cumulative: np.ndarray, draws: np.ndarray, states: np.ndarray) -> None:
    for history in range(states.shape[0]):
        for period in range(1, states.shape[1]):
            row, state = cumulative[states[history, period - 1]], 0
            while state < row.size - 1 and draws[history, period] >= row[state]:
                state += 1
            states[history, period] = state


def paths(transition: np.ndarray, first: np.ndarray | int, draws: np.ndarray) -> np.ndarray:
    """States [history, period] that start at `first` and move by the uniform `draws` of the same shape."""
    states = np.empty(draws.shape, np.int64)
    states[:, 0] = first
    _follow(np.cumsum(transition, axis=1), draws, states)
    return states


def typical_histories(
    transition: np.ndarray, key: tuple[int, ...], histories: int, periods: int, discard: int, candidates: int
) -> np.ndarray:
    """Of several sets of histories, the one whose transition counts lie nearest their expectation.

    A chain with long-lived states is badly sampled by most draws of a few thousand periods. The distance
    is Pearson's chi-squared, over the periods after the first `discard`.
    """
    size, shares = len(transition), stationary(transition)
    expected = (shares[:, None] * transition).ravel() * histories * (periods - discard - 1)
    possible = expected > 1e-9

    def draw(candidate: int) -> np.ndarray:
        draws = uniforms((*key, candidate), histories, periods)
        return paths(transition, np.searchsorted(np.cumsum(shares), draws[:, 0]).clip(max=size - 1), draws)

    def distance(states: np.ndarray) -> float:
        pairs = states[:, discard:-1] * size + states[:, discard + 1 :]
        counts = np.bincount(pairs.ravel(), minlength=size * size)
        return float(((counts - expected)[possible] ** 2 / expected[possible]).sum())

    return min(map(draw, range(candidates)), key=distance)
