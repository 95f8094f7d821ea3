from decimal import Decimal, localcontext

import numpy as np
import pytest

from hpcmort.numerics import utility
from hpcmort.numerics.jit import entry_kernel

f32 = np.float32
NEAR_ONE = [0.7501, 0.9, 0.999, 0.9999999, 0.9999999999999999, 1.0, 1.0000002, 1.00001, 1.01, 1.05, 1.2499]
AWAY = [0.5, 0.75, 1.25, 1.249999999, 1.9999, 2.0, 3.0, 3.0001, 7.5]
CONSUMPTION = np.geomspace(2e-3, 500, 200, dtype=f32)


@entry_kernel
def in_a_kernel(consumption, gamma):
    found = np.empty((3, consumption.size), f32)
    for k, c in enumerate(consumption):
        found[0, k] = utility.utility(c, gamma)
        found[1, k] = utility.inverse_utility(found[0, k], gamma)
        found[2, k] = utility.consumption_at(c, gamma)
    return found


def to_fifty_digits(c, gamma):
    with localcontext(prec=50):
        c, power = Decimal(float(c)), 1 - Decimal(gamma)
        return float((c**power - (gamma in NEAR_ONE)) / power if power else c.ln())


@pytest.mark.parametrize("gamma", NEAR_ONE + AWAY)
def test_utility_and_its_inverses_are_accurate_at_any_risk_aversion(gamma):
    exact, c = [to_fifty_digits(c, gamma) for c in CONSUMPTION], CONSUMPTION.astype(float)
    value, back, at_margin = in_a_kernel(CONSUMPTION, f32(gamma))
    np.testing.assert_allclose(value, exact, rtol=2e-6 if gamma in NEAR_ONE else 1e-5)
    np.testing.assert_allclose(back, c, rtol=1e-5)
    np.testing.assert_allclose(at_margin, c ** (-1 / gamma), rtol=1e-5)
    np.testing.assert_allclose(utility.crra(c, gamma), exact, rtol=1e-12)
    np.testing.assert_allclose([utility.inverse_crra(u, gamma) for u in exact], c, rtol=1e-12)


@pytest.mark.parametrize("gamma", NEAR_ONE + AWAY)
def test_scaling_consumption_is_a_weight_and_a_bonus(gamma):
    c, (weight, bonus) = CONSUMPTION.astype(float), utility.scaled_utility(np.array(1.3), gamma)
    np.testing.assert_allclose(weight * utility.crra(c, gamma) + bonus, utility.crra(1.3 * c, gamma), rtol=1e-10)


@pytest.mark.parametrize("gamma", [0.5, 0.9, 1.01, 1.25, 3.0])
def test_the_offset_gives_back_the_plain_form(gamma):
    plain = 2.5 ** (1 - gamma) / (1 - gamma)
    assert utility.crra(np.array(2.5), gamma) + utility.utility_offset(gamma) == pytest.approx(plain)


def test_the_best_of_infeasible_plans_is_the_closest():
    far, close = in_a_kernel(np.array([-0.2, -0.1], f32), f32(3))[0]
    assert far < close < -1e29
