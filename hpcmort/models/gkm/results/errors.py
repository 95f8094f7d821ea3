"""Standard errors, which cover every source of error but the grids.

The measured histories are a sample, and a jackknife over their blocks gives that error. The other sources are kept as
*deviations*: signed changes in each moment, scaled so that their squares add up to a variance. Those of two runs with
the same shocks pair up, so that a difference between designs has a standard error of its own.
"""

from collections.abc import Callable

import numpy as np

from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.equilibrium.observations import gain_per_unit_lent, observe
from hpcmort.models.gkm.equilibrium.stepping import TYPICAL_DURATION
from hpcmort.models.gkm.equilibrium.uncertainty import CONTRASTS
from hpcmort.models.gkm.experiments.measurement import Measurement
from hpcmort.models.gkm.experiments.sensitivity import Sensitivity
from hpcmort.models.gkm.population.typicality import discount_for_typicality
from hpcmort.models.gkm.results.moments import make_sample, moments_of
from hpcmort.numerics.jackknife import standard_error

TRIAL_ARRAYS = ("moments", "price", "state", "birth_values", "spreads", "gains")

SOURCES = (*(f"fit_{number}" for number in range(1, CONTRASTS + 1)), "tolerance")


def summarise_trial(measurement: Measurement) -> dict[str, np.ndarray]:
    """TRIAL_ARRAYS, for one trial of `experiments.sensitivity`. Collective."""
    market, records = measurement.market, measurement.gathered()
    sample, seen = (
        make_sample(measurement, records),
        observe(market.economy, measurement.counted_states, measurement.branches, records),
    )
    moments, gains = (
        np.array(list(moments_of(market.economy, sample).values())),
        gain_per_unit_lent(market.economy, seen),
    )
    arrays = (moments, sample.price, sample.state, market.birth_values(), market.guess.spreads, gains)
    return dict(zip(TRIAL_ARRAYS, arrays, strict=True))


def trial_deviations(by_trial: np.ndarray) -> np.ndarray:
    """[..., source] from a statistic in each trial, [trial, ...]."""
    return np.moveaxis(by_trial[1:] - by_trial[0], 0, -1) * np.append(np.full(CONTRASTS, CONTRASTS**-0.5), 1)


def spread_deviations(sensitivity: Sensitivity) -> np.ndarray:
    """[spread, source]. A shift takes lenders' gain to depend on the spread alone. The trials show what the rules
    add."""
    shifts, gains = (trial_deviations(sensitivity.stacked(name)) for name in ("spreads", "gains"))
    return shifts + (shifts - gains / TYPICAL_DURATION) * (sensitivity.trials[0]["gains"] != 0)[:, None]


def replicates_of(
    statistic: Callable[[np.ndarray], np.ndarray], economy: Economy, state: np.ndarray, block: np.ndarray
) -> np.ndarray:
    """[..., block] a `statistic` of weights [history, year], without each block in turn."""
    without = np.array([statistic(1.0 * (block != left_out)) for left_out in range(block.max() + 1)])
    return without.T @ discount_for_typicality(economy, state, block)


def total_error(replicates: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """From the jackknife's `replicates` [..., block left out] and the `deviations` [..., source]."""
    return np.sqrt(standard_error(replicates) ** 2 + (deviations**2).sum(axis=-1))
