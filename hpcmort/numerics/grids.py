"""Grids, and lotteries onto them.

A point between two nodes is written as a position: 2.25 is node 2 with probability 0.75 and node 3 with
probability 0.25. Read backward that is linear interpolation; read forward it moves mass and keeps its mean.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.numerics.jit import inline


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
def locate(grid: np.ndarray, point: f32, near: f32) -> f32:
    """The position of a point, by walking from the position `near`; beyond the grid, that of its end."""
    node = min(int(near), grid.size - 2)
    while node > 0 and grid[np.uint64(node)] > point:
        node -= 1
    while node < grid.size - 2 and grid[np.uint64(node + 1)] <= point:
        node += 1
    low, high = grid[np.uint64(node)], grid[np.uint64(node + 1)]
    return f32(node) + min(max((point - low) / (high - low), f32(0)), f32(1))


@inline
def split(position: f32, size: int) -> tuple[np.uint32, f32]:
    """The node below a position and the probability of the node above, on a grid of `size` nodes."""
    node = min(np.int32(position), np.int32(size - 2))
    return np.uint32(node), position - f32(node)  # unsigned, so that indexing need not test for a negative


@inline
def split_all(position: np.ndarray, size: int, node: np.ndarray) -> None:
    """`split` each position in place: its node goes into `node`, and the probability of the node above is left."""
    for k in range(position.size):
        node[k], position[k] = split(position[k], size)


@inline
def read(values: np.ndarray, position: f32) -> f32:
    node, upper = split(position, values.size)
    return (f32(1) - upper) * values[node] + upper * values[node + 1]


@inline
def place(masses: np.ndarray, position: f32, mass: f32) -> None:
    node, upper = split(position, masses.size)
    masses[node] += mass - mass * upper
    masses[node + 1] += mass * upper


@inline
def read_2d(values: np.ndarray, row_position: f32, column_position: f32) -> f32:
    row, upper = split(row_position, values.shape[0])
    return (f32(1) - upper) * read(values[row], column_position) + upper * read(values[row + 1], column_position)
