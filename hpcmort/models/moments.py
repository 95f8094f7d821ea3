"""What the models report alike."""

import numpy as np

from hpcmort.models.base import Outcome

Moments = dict[str, float]

NEAR_EMPTY = 1e-7
"""A mean over less mass than this is rounding, and is left out."""
EDGE_MASS = 1e-3


def ratios(**pairs: tuple[float, float]) -> Moments:
    """Each pair's first over its second, unless that is a nearly empty group."""
    return {name: float(above / below) for name, (above, below) in pairs.items() if below > NEAR_EMPTY}


def edge_mass(grid: str, mass: float, cure: str, allowed: float = EDGE_MASS) -> Outcome:
    """The diagnostic for the share of households on the top node of a grid, with a warning if it is large."""
    warning = f"{mass:.2%} of households are on the top node of the {grid} grid. {cure}."
    return Outcome({}, {}, diagnostics={f"mass_at_{grid}_top": mass}, warnings=[warning] * int(mass > allowed))


def mean_of_group(total: np.ndarray, members: np.ndarray) -> np.ndarray:
    """NaN where the group is all but empty."""
    return total / np.where(members > NEAR_EMPTY, members, np.nan)
