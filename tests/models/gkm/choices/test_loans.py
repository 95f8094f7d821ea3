"""The terms of loans nest what they should, and their grids keep means."""

import numpy as np
import pytest
from gkm_helpers import solved_market

from hpcmort.contracts.market import term_nodes
from hpcmort.models.gkm.economy.layout import HOUSEHOLD, LENDER, owner_count


def values(overrides, spreads=None):
    return solved_market(overrides, spreads).store.values[:-1, :, [HOUSEHOLD, LENDER]]


def test_a_yearly_reset_is_the_arm():
    np.testing.assert_allclose(
        values({"contract.reset_years": 1}), values({"contract.rate": "indexed"}), rtol=1e-5, atol=1e-3
    )


@pytest.mark.parametrize("term", [{"contract.portable": True}, {"contract.buyback": 1.0}])
def test_portability_and_buy_back_are_worthless_at_a_constant_rate_and_valuable_otherwise(term):
    constant = {"aggregate.short_rate": 0.03}
    np.testing.assert_array_equal(values(constant | term, 0.01), values(constant, 0.01))
    gain = values(term) - values({})
    assert gain[:, :, 0].max() > 0.05 and gain[:, :, 1].min() < -0.01 and np.quantile(gain[:, :, 0], 0.01) > -0.01


def test_a_rise_in_rates_locks_owners_in_unless_they_can_take_the_loan_along():
    def chosen_moves(terms):
        market = solved_market(
            {"housing.move_taste": 0.5, "aggregate.short_rate": 0.03} | terms, np.array([0, 0, 0.05, 0, 0])
        )
        axes, dear = market.axes, 2
        sells = market.store.policies.sells[2].reshape(
            axes.prices, axes.states, axes.incomes, axes.savings, axes.regimes, -1
        )
        return sells[3, dear, 4:, :, 0, 3].mean() / sells[3, dear, 4:, :, dear, 3].mean()

    locked_in = chosen_moves({})
    assert locked_in < 0.95 and all(
        chosen_moves({key: on}) > locked_in + 0.03
        for key, on in (("contract.portable", True), ("contract.buyback", 1.0))
    )


def test_lotteries_over_coupons_and_terms_keep_their_means():
    exact, coarse = (solved_market({"contract.term": 30} | nodes).loans for nodes in ({}, {"grid.coupons": 2}))
    assert len(coarse.tables.regimes) == 2 * 5 and coarse.new_rates() == pytest.approx(exact.new_rates())
    node = np.array([regime.term_node for regime in coarse.tables.regimes])
    left = np.tile(term_nodes(30, 5)[node], (5, 1))
    assert coarse.tables.ageing.mean(left)[:, node > 0] == pytest.approx(left[:, node > 0] - 1)


def test_values_approach_the_exact_ones_as_the_grids_of_loans_are_refined():
    def renters(nodes):
        market = solved_market({"contract.term": 8} | nodes)
        return market.store.values[0, :, HOUSEHOLD, owner_count(market.axes) :]

    exact = renters({"grid.terms": 8})
    np.testing.assert_array_equal(renters({"grid.terms": 20, "grid.coupons": 9}), exact)
    errors = [
        np.abs(renters({"grid.terms": terms, "grid.coupons": coupons}) - exact).mean()
        for terms, coupons in ((2, 2), (6, 4))
    ]
    assert errors[1] < errors[0] / 2
