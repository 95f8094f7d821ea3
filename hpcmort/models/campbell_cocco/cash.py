"""Grids of cash and savings. Cash nodes spread geometrically either way from the floor, so no search is needed."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.campbell_cocco.parameters import Parameters
from hpcmort.numerics.grids import shifted_geometric
from hpcmort.numerics.jit import inline
from hpcmort.numerics.utility import exp, log

SHIFT = f32(0.3)
"""Nodes are evenly spaced in log(SHIFT + the distance from the floor), in first-year incomes."""


class Grids(NamedTuple):
    cash: np.ndarray
    savings: np.ndarray
    floor: f32
    floor_node: f32
    step_up: f32
    step_down: f32


def make_grids(deck: Parameters, nodes: int) -> Grids:
    floor, below = deck.income.cash_floor / deck.income.first_year, max(nodes // 10, 4)
    up, down = (
        shifted_geometric(reach, size, float(SHIFT))
        for reach, size in ((deck.grid.cash_max - floor, nodes - below), (floor - deck.grid.cash_min, below + 1))
    )
    cash = floor + np.concatenate([-down[:0:-1], up])
    steps = (f32(np.log1p(side[1] / SHIFT)) for side in (up, down))
    return Grids(cash.astype(f32), up.astype(f32), f32(floor), f32(below), *steps)


@inline
def cash_position(grids: Grids, cash: f32) -> f32:
    above = cash >= grids.floor
    step = grids.step_up if above else grids.step_down
    distance = log(f32(1) + abs(cash - grids.floor) / SHIFT)
    whole = np.floor(distance / step)
    nodes = whole + (exp(distance - whole * step) - f32(1)) / (exp(step) - f32(1))  # linear between nodes
    return min(max(grids.floor_node + (nodes if above else -nodes), f32(0)), f32(grids.cash.size - 1))
