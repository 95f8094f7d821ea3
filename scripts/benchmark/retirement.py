"""The retirement model of Iskhakov, Jorgensen, Rust and Schjerning (2017), and its closed form.

A worker with cash M consumes c, and chooses whether to work on, which costs DISUTILITY now and pays WAGE next period.
Utility is log c, nothing can be borrowed, savings earn nothing, and retirement is final. The choice of when to retire
makes the value function kinked and consumption discontinuous, which is what a savings step must cope with.
"""

import time
from collections.abc import Callable

import numpy as np

PERIODS, BETA, WAGE, DISUTILITY, MOST_SAVINGS = 20, 0.98, 20.0, 1.0, 600.0
CASH = np.linspace(5, 400, 2000)
"""A worker's first-period cash, at which consumption is compared."""
NODES = (100, 200, 400, 800)


def savings_grid(nodes: int) -> np.ndarray:
    return MOST_SAVINGS * np.linspace(0, 1, nodes) ** 2


def _plan(paydays: int) -> tuple[np.ndarray, np.ndarray]:
    """The value and first consumption of working so many more periods."""
    cash, value, consumed = CASH, -DISUTILITY * (BETA ** np.arange(paydays)).sum(), []
    for period in range(PERIODS):
        ahead = np.arange(PERIODS - period)
        # Consumption is the least of those that would just use up all resources by some later period.
        resources = cash[:, None] + WAGE * np.minimum(ahead, max(paydays - period, 0))
        consumed.append((resources / np.cumsum(BETA**ahead)).min(axis=1))
        value, cash = value + BETA**period * np.log(consumed[-1]), cash - consumed[-1] + WAGE * (period < paydays)
    return value, consumed[0]


def exact_consumption() -> np.ndarray:
    values, consumption = np.swapaxes([_plan(paydays) for paydays in range(PERIODS)], 0, 1)
    return consumption[values.argmax(axis=0), np.arange(CASH.size)]


def trial(solve: Callable[[], object], consumption: np.ndarray) -> dict[str, float]:
    """The best time of a solver that is already compiled, and the mean relative error of its `consumption`."""
    seconds = []
    for _ in range(5):
        started = time.perf_counter()
        solve()
        seconds.append(time.perf_counter() - started)
    return {"seconds": min(seconds), "error": float(np.abs(consumption / exact_consumption() - 1).mean())}
