"""The retirement model through hpcmort's savings step."""

import functools

import numpy as np
from numpy import float32 as f32
from retirement import BETA, CASH, DISUTILITY, NODES, PERIODS, WAGE, savings_grid, trial

from hpcmort.numerics import savings
from hpcmort.numerics.grids import read
from hpcmort.numerics.jit import entry_kernel
from hpcmort.numerics.utility import utility

WORK, RETIRE = 0, 1
PITTANCE = 0.002
"""A retiree's income, so that the value of having saved nothing is finite. dcegm has a floor for the same reason."""


@entry_kernel
def first_consumption(grid: np.ndarray, cash: np.ndarray) -> np.ndarray:
    with_wage, log, later = grid + f32(WAGE), f32(1), np.empty((grid.size, 2), f32)
    incomes = np.array([WAGE, WAGE, PITTANCE], f32)
    for node in range(grid.size):
        later[node, WORK] = BETA * utility(with_wage[node], log) - DISUTILITY
        later[node, RETIRE] = BETA * utility(grid[node] + f32(PITTANCE), log)
    for _ in range(PERIODS - 2):
        # Three problems side by side: a worker who works on, one who retires, and a retiree, who has no wage.
        continuation = np.column_stack((later[:, WORK], later[:, RETIRE], later[:, RETIRE]))
        value, _ = savings.solve(savings.pose_smooth(grid, incomes, continuation, log), grid)
        for node in range(grid.size):
            later[node, WORK] = BETA * max(value[node, 0], value[node, 1]) - DISUTILITY
            later[node, RETIRE] = BETA * value[node, 2]
    value, position = savings.solve(savings.pose_smooth(grid, np.zeros(2, f32), later, log), cash)
    return np.array([cash[k] - read(grid, position[k, value[k].argmax()]) for k in range(cash.size)])


def trials() -> dict[int, dict[str, float]]:
    solvers = {n: functools.partial(first_consumption, savings_grid(n).astype(f32), CASH.astype(f32)) for n in NODES}
    return {nodes: trial(solve, solve()) for nodes, solve in solvers.items()}
