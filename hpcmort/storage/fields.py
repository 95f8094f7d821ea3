"""Named arrays, as models hand them to storage."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Array:
    """An array that every rank holds whole. One named after its only dimension labels that dimension."""

    values: np.ndarray
    dims: tuple[str, ...] = ()


@dataclass(frozen=True)
class Scattered:
    """A global array that no rank holds whole.

    It is cut along its first `depth` axes, and `parts` has the cuts that this rank will write, by their
    index as a tuple. Each must be given by exactly one rank.
    """

    parts: Mapping[Any, np.ndarray]
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: Any
    depth: int


Field = Array | Scattered
Fields = dict[str, Field]
Attributes = Mapping[str, Mapping[str, str]]
"""Words that are stored with arrays, such as their units, by the name of the array."""


def array(values: Any, *dims: str) -> Array:
    values = np.asarray(values)
    if values.ndim != len(dims):
        raise ValueError(f"an array of shape {values.shape} cannot have the dimensions {dims}")
    return Array(values, dims)


def labels(**dimensions: Any) -> Fields:
    """Coordinates: for each dimension, the label of each of its entries."""
    return {name: array(values, name) for name, values in dimensions.items()}
