"""CRRA utility in single precision, written so that loops over it compile to vector instructions.

The C library's `pow` takes one number at a time, and would cost more than the rest of a savings step.

Utility is c^(1 - gamma) / (1 - gamma), less a constant that depends on the risk aversion gamma:

    0.75 < gamma < 1.25    (c^(1 - gamma) - 1) / (1 - gamma), which is log c at gamma = 1
    any other gamma        c^(1 - gamma) / (1 - gamma)

Near 1 the plain form is a huge constant plus what matters, and far from 1 the other form is. `near_log` says which
applies and `utility_offset` gives the constant. It changes no choice, unless utility is multiplied by something that
a choice or a shock moves: `scaled_utility` is for that case.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.numerics.jit import inline
from hpcmort.numerics.lanes import Floats, bits_of, floor, from_bits, square_root, to_float, to_int, where

LEAST_CONSUMPTION = f32(1e-3)
INFEASIBLE = f32(-1e30)
"""About the utility of less than LEAST_CONSUMPTION. It is finite, so that zero times it is zero, and falls
further with the shortfall, so that the best of infeasible plans is the one that comes closest."""
WORST = f32(-3e38)

NEAR_LOG = f32(0.25)
"""Within this distance of a risk aversion of 1, utility is zero at a consumption of 1."""

_SERIES_REACH = f32(0.28)
_SQRT_HALF_BITS, _CUBE_ROOT_BITS = 0x3F3504F3, 0x54A21D2A
_LN2, _PER_LN2 = f32(np.log(2)), f32(1 / np.log(2))


@inline
def _artanh_ratio(t: Floats) -> Floats:
    """2 artanh(t) / t, for t up to 0.172 in size."""
    t2 = t * t
    return f32(2) + t2 * (f32(2 / 3) + t2 * (f32(2 / 5) + t2 * f32(2 / 7)))


@inline
def log(x: Floats) -> Floats:
    """Split x into m 2^e with m near 1, then sum the series of 2 artanh((m - 1) / (m + 1))."""
    bits = bits_of(x)
    exponent = to_int(bits - _SQRT_HALF_BITS) >> 23
    mantissa = from_bits(bits - (exponent << 23))
    t = (mantissa - f32(1)) / (mantissa + f32(1))
    return to_float(to_int(exponent)) * _LN2 + t * _artanh_ratio(t)


@inline
def exp(x: Floats) -> Floats:
    """Split x into e log 2 + r with r small, then sum the series of exp(r)."""
    x = min(max(x, f32(-80)), f32(80))
    whole = floor(x * _PER_LN2 + f32(0.5))
    r = x - whole * _LN2
    series = f32(1 / 6) + r * (f32(1 / 24) + r * (f32(1 / 120) + r * f32(1 / 720)))
    series = f32(1) + r * (f32(1) + r * (f32(0.5) + r * series))
    return series * from_bits((to_int(whole) + 127) << 23)


@inline
def _power_utility(log_consumption: Floats, power: f32) -> Floats:
    """For power = 1 - gamma. Where exp(x) - 1 would cancel, its series is summed instead."""
    x, near = power * log_consumption, abs(power) < NEAR_LOG
    series = f32(1 / 24) + x * (f32(1 / 120) + x * (f32(1 / 720) + x * f32(1 / 5040)))
    series = log_consumption * (f32(1) + x * (f32(0.5) + x * (f32(1 / 6) + x * series)))
    return where(near & (abs(x) < _SERIES_REACH), series, (exp(x) - f32(near)) * (f32(1) / power))


@inline
def utility(consumption: Floats, risk_aversion: f32) -> Floats:
    """c^(1 - gamma) / (1 - gamma) - `utility_offset`, or log c at gamma = 1."""
    c = max(consumption, LEAST_CONSUMPTION)
    if risk_aversion == f32(3):
        value = f32(-0.5) / (c * c)
    elif risk_aversion == f32(2):
        value = f32(-1) / c
    elif risk_aversion == f32(1):
        value = log(c)
    else:
        value = _power_utility(log(c), f32(1) - risk_aversion)
    return where(consumption >= LEAST_CONSUMPTION, value, INFEASIBLE * (f32(1) - consumption))


@inline
def inverse_utility(value: f32, risk_aversion: f32) -> f32:
    """The c that has this utility. Beyond the range of utility it is tiny or huge, but finite."""
    if risk_aversion == f32(2):
        return f32(-1) / value
    if risk_aversion == f32(1):
        return exp(value)
    power = f32(1) - risk_aversion
    y, near = power * value, abs(power) < NEAR_LOG
    if near & (abs(y) < _SERIES_REACH):  # log(1 + y) = 2 artanh(y / (2 + y))
        log_consumption = value / (f32(2) + y) * _artanh_ratio(y / (f32(2) + y))
    else:
        log_consumption = log(max(y + f32(near), f32(1e-36))) / power
    return exp(log_consumption)


@inline
def _inverse_cube_root(x: Floats) -> Floats:
    """Three of Newton's steps, from a guess that divides the exponent by -3 and is within 4%."""
    root = from_bits(to_int(f32(_CUBE_ROOT_BITS) - to_float(bits_of(x)) * f32(1 / 3)))
    for _ in range(3):
        root += root * f32(1 / 3) * (f32(1) - x * root * root * root)
    return root


@inline
def consumption_at(marginal_utility: Floats, risk_aversion: f32) -> Floats:
    """The c at which u'(c) is the given number; very large if that is not positive."""
    marginal_utility = max(marginal_utility, f32(1e-12))
    if risk_aversion == f32(3):
        return _inverse_cube_root(marginal_utility)
    if risk_aversion == f32(2):
        return f32(1) / square_root(marginal_utility)
    return exp(-log(marginal_utility) * (f32(1) / risk_aversion))


def near_log(risk_aversion: float) -> bool:
    """Whether utility is (c^(1 - gamma) - 1) / (1 - gamma). It is decided in single precision, as in the kernels."""
    return bool(abs(f32(1) - f32(risk_aversion)) < NEAR_LOG)


def utility_offset(risk_aversion: float) -> float:
    """What is subtracted from c^(1 - gamma) / (1 - gamma). It is 0 at gamma = 1, where utility is log c.

    It has no limit at 1, so do not add it back there: use c^(1 - gamma) = (1 - gamma) u(c) + `near_log` instead.
    """
    return 1 / (1 - risk_aversion) if near_log(risk_aversion) and risk_aversion != 1 else 0.0


def crra(consumption: np.ndarray, risk_aversion: float) -> np.ndarray:
    """`utility` for numpy arrays, outside kernels."""
    power = 1 - risk_aversion
    if power == 0:
        return np.log(consumption)
    return np.expm1(power * np.log(consumption)) / power if near_log(risk_aversion) else consumption**power / power


def inverse_crra(value: float, risk_aversion: float) -> float:
    power = 1 - risk_aversion
    if power == 0:
        return float(np.exp(value))
    return float(np.exp(np.log1p(power * value) / power) if near_log(risk_aversion) else (power * value) ** (1 / power))


def scaled_utility(factor: np.ndarray, risk_aversion: float) -> tuple[np.ndarray, np.ndarray]:
    """The weight and the bonus with which u(factor x c) = weight x u(c) + bonus, for every c."""
    return factor ** (1 - risk_aversion), crra(factor, risk_aversion) * near_log(risk_aversion)
