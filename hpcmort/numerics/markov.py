"""Finite Markov chains: the stationary distribution and seeded histories."""

import numpy as np

from hpcmort.numerics.jit import entry_loop


def normalised(rows: list[list[float]]) -> np.ndarray:
    """A deck's matrix, rid of the rounding that validation lets through."""
    matrix = np.array(rows)
    return matrix / matrix.sum(axis=1, keepdims=True)


def stationary(transition: np.ndarray) -> np.ndarray:
    size = len(transition)
    system = np.vstack([transition.T - np.eye(size), np.ones(size)])
    shares = np.linalg.lstsq(system, np.eye(size + 1)[-1], rcond=None)[0].clip(0)
    return shares / shares.sum()


def adda_cooper(persistence: float, innovation_sd: float, size: int) -> tuple[np.ndarray, np.ndarray]:
    """An AR(1) around zero, cut into bins of equal stationary mass: their means, and the transitions between them."""
    from scipy.special import ndtr, ndtri

    edges, (points, weights) = ndtri(np.linspace(0, 1, size + 1)), np.polynomial.legendre.leggauss(200)
    means = -size * np.diff(np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi)
    within, fresh = ndtri((np.arange(size)[:, None] + (points + 1) / 2) / size), np.sqrt(1 - persistence**2)
    transition = weights / 2 @ np.diff(ndtr((edges - persistence * within[..., None]) / fresh))
    return means * innovation_sd / fresh, transition


def rouwenhorst(persistence: float, size: int) -> np.ndarray:
    """The transitions of an AR(1) on evenly spaced nodes, which match its autocorrelation exactly (Rouwenhorst, 1995).

    The node counts how many of size - 1 coins show heads, and each coin keeps its side with probability (1 + rho) / 2.
    """
    keeps, rows = (1 + persistence) / 2, []
    for heads in range(size):
        row = np.ones(1)
        for coin in range(size - 1):
            row = np.convolve(row, [1 - keeps, keeps] if coin < heads else [keeps, 1 - keeps])
        rows.append(row)
    return np.array(rows)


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


def untypicality(transition: np.ndarray, states: np.ndarray) -> float:
    """Pearson's chi-squared of the transition counts in `states` [history, period] against their expectation."""
    size, pairs = len(transition), (states[:, :-1] * len(transition) + states[:, 1:]).ravel()
    expected = (stationary(transition)[:, None] * transition).ravel() * pairs.size
    possible = expected > 1e-9
    return float(((np.bincount(pairs, minlength=size * size) - expected)[possible] ** 2 / expected[possible]).sum())


def histories_from_stationary(transition: np.ndarray, key: tuple[int, ...], histories: int, periods: int) -> np.ndarray:
    """States [history, period], the first drawn from the stationary distribution."""
    draws = uniforms(key, histories, periods)
    return paths(transition, np.searchsorted(np.cumsum(stationary(transition))[:-1], draws[:, 0]), draws)


def typical_histories(
    transition: np.ndarray, key: tuple[int, ...], histories: int, periods: int, discard: int, candidates: int
) -> np.ndarray:
    """The most typical of several sets of histories, judged after the first `discard` periods.

    A chain with long-lived states is badly sampled by most draws of a few thousand periods.
    """
    drawn = (histories_from_stationary(transition, (*key, k), histories, periods) for k in range(candidates))
    return min(drawn, key=lambda states: untypicality(transition, states[:, discard:]))
