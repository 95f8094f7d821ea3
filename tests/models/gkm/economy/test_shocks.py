import numpy as np
import pytest
from helpers import tiny

import hpcmort
from hpcmort.models.gkm.economy.shocks import Economy


def test_the_discount_factor_prices_the_short_rate_and_the_crisis():
    economy = Economy(tiny())
    prices = economy.state_prices(0.0125, 0.0)
    np.testing.assert_allclose(prices.sum(axis=1), 1 / (1.0125 + economy.short_rate))
    m = prices / np.where(economy.transition, economy.transition, np.nan)
    assert (m[2, 0] / m[2, 2], m[0, 0] / m[0, 4]) == pytest.approx((6.1, 1))


def test_the_qe_subsidy_opens_the_gap_and_is_near_the_papers():
    economy = Economy(hpcmort.load_deck("gkm/qe/frm"))
    assert economy.bond_yield[2] - economy.bond_yield[0] == pytest.approx(0.014)
    assert economy.subsidy == pytest.approx(0.0208, abs=0.002)
