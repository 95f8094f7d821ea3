"""What every simulated panel needs: draws for single households, and its place in results.h5."""

from collections.abc import Mapping

import numpy as np

from hpcmort.storage.fields import Fields, array

Columns = dict[str, np.ndarray]
ROW = "panel_row"
"""The dimension of a panel's columns. A column that is named after a dimension with text labels holds their numbers."""


def draw_node(position: np.ndarray, luck: np.ndarray) -> np.ndarray:
    """The outcome of the lottery that a position on a grid stands for, given uniform `luck`."""
    below = np.floor(position)
    return (below + (luck < position - below)).astype(np.int64)


def draw_from(probabilities: np.ndarray, luck: np.ndarray) -> np.ndarray:
    """For each household, an outcome from its row of `probabilities`."""
    return (luck[:, None] >= probabilities.cumsum(axis=-1)[..., :-1]).sum(axis=1)


def panel_fields(columns: Mapping[str, np.ndarray]) -> Fields:
    return {f"panel_{name}": array(values.ravel(), ROW) for name, values in columns.items()}


def by_household(years: list[Columns]) -> Columns:
    """Each year's rows in one table, with a household's years together."""
    columns = {name: np.concatenate([year[name] for year in years]) for name in years[0]}
    order = np.argsort(columns["household"], kind="stable")
    return {
        name: values[order].astype(np.float32 if values.dtype.kind == "f" else np.int32)
        for name, values in columns.items()
    }
