"""CRRA utility in single precision, written so that loops over it compile to vector instructions.

The C library's `pow` takes one number at a time, and would cost more than the rest of a savings step.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.numerics.jit import inline

LEAST_CONSUMPTION = f32(1e-3)
INFEASIBLE = f32(-1e30)
"""About the utility of less than LEAST_CONSUMPTION. It is finite, so that zero times it is zero, and falls
further with the shortfall, so that the best of infeasible plans is the one that comes closest."""
WORST = f32(-3e38)

_SQRT_HALF_BITS = 0x3F3504F3
_LN2 = f32(np.log(2))


@inline
def log(x: f32) -> f32:
    """Split x into m 2^e with m near 1, then sum the series of 2 artanh((m - 1) / (m + 1))."""
    bits = f32(x).view(np.int32)
    exponent = np.int32(bits - _SQRT_HALF_BITS) >> 23
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    t = (mantissa - f32(1)) / (mantissa + f32(1))
    t2 = t * t
    return f32(np.int32(exponent)) * _LN2 + t * (f32(2) + t2 * (f32(2 / 3) + t2 * (f32(2 / 5) + t2 * f32(2 / 7))))


@inline
def exp(x: f32) -> f32:
    """Split x into e log 2 + r with r small, then sum the series of exp(r)."""
    x = min(max(x, f32(-80)), f32(80))
    whole = np.floor(x / _LN2 + f32(0.5))
    r = x - whole * _LN2
    series = f32(1 / 6) + r * (f32(1 / 24) + r * (f32(1 / 120) + r * f32(1 / 720)))
    series = f32(1) + r * (f32(1) + r * (f32(0.5) + r * series))
    return series * np.int32((np.int32(whole) + 127) << 23).view(np.float32)


@inline
def utility(consumption: f32, risk_aversion: f32) -> f32:
    """c^(1 - gamma) / (1 - gamma), or log c at gamma = 1."""
    c = max(consumption, LEAST_CONSUMPTION)
    if risk_aversion == f32(3):
        value = f32(-0.5) / (c * c)
    elif risk_aversion == f32(2):
        value = f32(-1) / c
    elif risk_aversion == f32(1):
        value = log(c)
    else:
        value = exp((f32(1) - risk_aversion) * log(c)) / (f32(1) - risk_aversion)
    return value if consumption >= LEAST_CONSUMPTION else INFEASIBLE * (f32(1) - consumption)


@inline
def consumption_at(marginal_utility: f32, risk_aversion: f32) -> f32:
    """The c at which u'(c) is the given number; very large if that is not positive."""
    return exp(-log(max(marginal_utility, f32(1e-12))) / risk_aversion)


def crra(consumption: np.ndarray, risk_aversion: float) -> np.ndarray:
    """`utility` for numpy arrays, outside kernels."""
    return np.log(consumption) if risk_aversion == 1 else consumption ** (1 - risk_aversion) / (1 - risk_aversion)


def inverse_crra(value: float, risk_aversion: float) -> float:
    return float(np.exp(value) if risk_aversion == 1 else ((1 - risk_aversion) * value) ** (1 / (1 - risk_aversion)))
