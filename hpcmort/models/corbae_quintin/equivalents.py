"""A gain in value as a share of consumption (appendix E)."""

import numpy as np

from hpcmort.models.corbae_quintin.parameters import Preferences


def consumption_equivalent(tastes: Preferences, gain: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The k at which weight x ((1 + k)^(1 - gamma) - 1) / (1 - gamma) = (1 - beta) gain; infinite if none is enough."""
    per_period, power = (1 - tastes.beta) * gain.astype(float) / weight, 1 - tastes.risk_aversion
    if power == 0:
        return np.expm1(per_period)
    with np.errstate(divide="ignore", over="ignore"):
        return np.expm1(np.log1p((power * per_period).clip(-1)) / power)
