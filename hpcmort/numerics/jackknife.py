"""Standard errors of any statistic, by leaving out one block of the data at a time."""

from typing import Any

import numpy as np


def standard_error(replicates: np.ndarray) -> Any:
    """From the statistic without each block in turn, along the last axis."""
    return np.sqrt((replicates.shape[-1] - 1) * replicates.var(axis=-1))
