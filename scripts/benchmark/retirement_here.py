"""The retirement model through hpcmort's savings step."""

import functools

import numpy as np
from numpy import float32 as f32
from retirement import BETA, CASH, DISUTILITY, NODES, PERIODS, WAGE, savings_grid, trial

from hpcmort.numerics import savings
from hpcmort.numerics.grids import read
from hpcmort.numerics.jit import entry_kernel
from hpcmort.numerics.pieces import pose
from hpcmort.numerics.utility import utility

WORK, RETIRE = 0, 1
PITTANCE = 0.002
"""A retiree's income, so that the value of having saved nothing is finite. dcegm has a floor for the same reason."""


@entry_kernel
def first_consumption(grid: np.ndarray, cash: np.ndarray) -> np.ndarray:
    with_wage, log, later = grid + f32(WAGE), f32(1), np.empty((2, grid.size), f32)
    for node in range(grid.size):
        later[WORK, node] = BETA * utility(with_wage[node], log) - DISUTILITY
        later[RETIRE, node] = BETA * utility(grid[node] + f32(PITTANCE), log)
    for _ in range(PERIODS - 2):
        # A worker chooses between working on and retiring. A retiree has no choice, and no wage.
        worker = savings.solve_best(pose(grid, np.full(2, f32(WAGE)), later.T.copy(), log, smooth=True), grid)[0]
        retired = pose(grid, np.full(1, f32(PITTANCE)), later[RETIRE].reshape(-1, 1), log, smooth=True)
        later[RETIRE] = BETA * savings.solve_best(retired, grid)[0]
        later[WORK] = BETA * worker - DISUTILITY
    position = savings.solve_best(pose(grid, np.zeros(2, f32), later.T.copy(), log, smooth=True), cash)[2]
    return np.array([cash[k] - read(grid, position[k]) for k in range(cash.size)])


def trials() -> dict[int, dict[str, float]]:
    solvers = {n: functools.partial(first_consumption, savings_grid(n).astype(f32), CASH.astype(f32)) for n in NODES}
    return {nodes: trial(solve, solve()) for nodes, solve in solvers.items()}
