"""Standard errors, which cover every source of error but the grids.

The measured histories are a sample, and a jackknife over their blocks gives that error. The other sources are kept as
*deviations*: signed changes in each moment, scaled so that their squares add up to a variance. Those of two runs with
the same shocks pair up, so that a difference between designs has a standard error of its own.
"""

import numpy as np

from hpcmort.models.gkm.equilibrium.uncertainty import CONTRASTS
from hpcmort.models.gkm.experiments.measurement import Measurement
from hpcmort.models.gkm.results.moments import make_sample, moments_of
from hpcmort.numerics.jackknife import standard_error

TRIAL_ARRAYS = ("moments", "price", "state", "birth_values", "spreads")

SOURCES = (*(f"fit_{number}" for number in range(1, CONTRASTS + 1)), "tolerance", "state_shares")


def summarise_trial(measurement: Measurement) -> dict[str, np.ndarray]:
    """TRIAL_ARRAYS, for one trial of `experiments.sensitivity`. Collective."""
    market, sample = measurement.market, make_sample(measurement, measurement.gathered())
    moments = np.array(list(moments_of(market.economy, sample).values()))
    arrays = (moments, sample.price, sample.state, market.birth_values(), market.guess.spreads)
    return dict(zip(TRIAL_ARRAYS, arrays, strict=True))


def trial_deviations(by_trial: np.ndarray) -> np.ndarray:
    """[..., source] from a statistic in each trial, [trial, ...]. The last source is left at 0."""
    changes = np.moveaxis(by_trial[1:] - by_trial[0], 0, -1)
    scale = np.append(np.full(CONTRASTS, CONTRASTS**-0.5), 1)
    return np.concatenate([changes * scale, np.zeros((*changes.shape[:-1], 1))], axis=-1)


def total_error(replicates: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """From the jackknife's `replicates` [..., block left out] and the `deviations` [..., source]."""
    return np.sqrt(standard_error(replicates) ** 2 + (deviations**2).sum(axis=-1))
