"""What the search for a path leaves to a search for the same path on other grids, which then needs no probes."""

from typing import NamedTuple

import numpy as np

from hpcmort.storage.fields import Fields, array
from hpcmort.storage.reader import StoredFile


class HeadStart(NamedTuple):
    departures: np.ndarray  # [year, unknown] from the stationary economy in which the path ends
    durations: np.ndarray  # see `Newton`
    tolerance_share: float  # of solver.market_tolerance, which the first search set by the size of the news


def head_start_fields(by_outlook: dict[int, HeadStart]) -> Fields:
    fields: Fields = {}
    for k, start in by_outlook.items():
        fields |= {
            f"departures_{k}": array(start.departures, f"departure_year_{k}", f"departure_{k}"),
            f"durations_{k}": array(start.durations, f"duration_year_{k}", f"pool_{k}"),
            f"tolerance_share_{k}": array(start.tolerance_share),
        }
    return fields


def stored_head_starts(stored: StoredFile, outlooks: int) -> dict[int, HeadStart]:
    return {
        k: HeadStart(stored[f"departures_{k}"], stored[f"durations_{k}"], float(stored[f"tolerance_share_{k}"]))
        for k in range(outlooks)
        if f"departures_{k}" in stored
    }
