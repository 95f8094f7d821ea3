"""Grids, and lotteries onto them.

A point between two nodes is written as a position: 2.25 is node 2 with probability 0.75 and node 3 with
probability 0.25. Read backward that is linear interpolation; read forward it moves mass and keeps its mean.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.numerics.jit import inline
from hpcmort.numerics.lanes import (
    WIDTH,
    Floats,
    Ints,
    add_at,
    any_of,
    how_many,
    in_use,
    multiply_add,
    pairs_at,
    spans,
    to_float,
    to_index,
    to_int,
)


def shifted_geometric(top: float, size: int, shift: float) -> np.ndarray:
    """From 0 to `top`, evenly spaced in log(x + shift): a smaller shift crowds the nodes towards 0."""
    grid = np.geomspace(shift, top + shift, size) - shift
    grid[0], grid[-1] = 0, top
    return grid


def subdivide(grid: np.ndarray, parts: int) -> np.ndarray:
    """The grid with each interval cut into equal parts."""
    return np.interp(np.arange((grid.size - 1) * parts + 1) / parts, np.arange(grid.size), grid)


def positions(grid: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The position of each point on an ascending grid; points beyond it are put on its ends."""
    return np.interp(points, grid, np.arange(grid.size))


def values_at(values: np.ndarray, position: np.ndarray) -> np.ndarray:
    """What `values`, given at the nodes, are at each position. For the grid itself, the inverse of `positions`."""
    return np.interp(position, np.arange(values.size), values)


def lottery(grid: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the node below it and the probability of the node above."""
    position = positions(grid, points)
    node = np.minimum(position.astype(np.int64), max(grid.size - 2, 0))
    return node, position - node


def spread(masses: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Move masses [..., node] to their positions along the last axis."""
    size = masses.shape[-1]
    node = np.minimum(position.astype(np.int64), size - 2)
    cell, upper = (
        (node + np.arange(0, masses.size, size).reshape(*masses.shape[:-1], 1)).ravel(),
        masses * (position - node),
    )
    return (
        np.bincount(cell, (masses - upper).ravel(), masses.size) + np.bincount(cell + 1, upper.ravel(), masses.size)
    ).reshape(masses.shape)


@inline
def split(position: Floats, size: int) -> tuple[Ints, Floats]:
    """The node below a position and the probability of the node above, on a grid of `size` nodes."""
    node = min(to_int(position), np.int32(size - 2))
    return to_index(node), position - to_float(node)


@inline
def locate(grid: np.ndarray, point: Floats, near: Floats) -> Floats:
    """The position of a point, by walking from the position `near`; beyond the grid, that of its end."""
    node = min(to_int(near), grid.size - 2)
    while True:
        low, high = pairs_at(grid, 0, node)
        up, down = (high <= point) & (node < grid.size - 2), (low > point) & (node > 0)
        if not any_of(up | down):
            return to_float(node) + min(max((point - low) / (high - low), f32(0)), f32(1))
        node += to_int(up) - to_int(down)


@inline
def between(values: np.ndarray, first: int, node: Ints, upper: Floats) -> Floats:
    """`read`, at a position that has been `split`, on a grid that begins at the element `first` of `values`."""
    below, above = pairs_at(values, np.int64(first), node)
    return multiply_add(upper, above, (f32(1) - upper) * below)


@inline
def read(values: np.ndarray, position: Floats) -> Floats:
    node, upper = split(position, values.size)
    return between(values, 0, node, upper)


@inline
def place(masses: np.ndarray, position: Floats, mass: Floats) -> None:
    node, upper = split(position, masses.size)
    add_at(masses, node, (0, 1), (mass - mass * upper, mass * upper), mass != 0)


@inline
def read_2d(values: np.ndarray, row_position: Floats, column_position: Floats) -> Floats:
    (row, upper), (column, right) = split(row_position, values.shape[0]), split(column_position, values.shape[1])
    node = row * values.shape[1] + column
    below, above = between(values, 0, node, right), between(values, values.shape[1], node, right)
    return multiply_add(upper, above, (f32(1) - upper) * below)


@inline
def count_below(grid: np.ndarray, point: f32) -> int:
    """The number of nodes of an ascending grid that are below a point."""
    first, last = 0, grid.size
    while last - first > 4 * WIDTH:
        middle = (first + last) // 2
        first, last = (middle, last) if grid[middle] < point else (first, middle)
    count = first
    for k in spans(last - first):
        count += how_many((grid[k + first] < point) & in_use(k))
    return count
