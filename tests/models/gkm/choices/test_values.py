"""Household and lender values against closed forms, and designs against those that they nest."""

import numpy as np
import pytest
from gkm_helpers import solved_market

from hpcmort.models.gkm.economy.layout import (
    CONSUMPTION,
    HOUSEHOLD,
    LENDER,
    balance_of,
    by_block_axes,
    by_owner_axes,
    owner_count,
)
from hpcmort.numerics.grids import values_at


def test_values_converge_as_the_prepayment_grid_is_refined():
    exact, fine, coarse = (solved_market({"grid.prepayment": n}).store.values[:, :, HOUSEHOLD] for n in (49, 48, 12))
    assert np.abs(fine - exact).mean() < np.abs(coarse - exact).mean() / 3 < 1e-3 * np.abs(exact).mean()


def test_value_is_all_consumption_when_nothing_else_matters():
    nothing_else = {"preferences.ownership_utility": 0.0, "preferences.bequest_strength": 0.0}
    nothing_else |= {"default.cost_min": 0.0, "default.cost_max": 0.0, "grid.prices": 3}
    gaps = []
    for nodes in (15, 57):  # the two are read differently between savings nodes
        values = solved_market(nothing_else | {"grid.savings": nodes}).store.values[:-1]
        gaps.append(np.abs(values[:, :, CONSUMPTION] / values[:, :, HOUSEHOLD] - 1).mean())
    assert gaps[1] < min(gaps[0] / 8, 0.005)


def test_a_loan_that_cannot_default_and_pays_the_lenders_cost_is_worth_par():
    rate, kappa = 0.03, 0.0125
    spread = (rate + kappa) / (1 + rate + kappa) - rate / (1 + rate)
    rich = {"aggregate.log_income": 4.0, "default.cost_min": 1e6, "default.cost_max": 1e6}
    market = solved_market({"aggregate.short_rate": rate, "contract.rate": "indexed", **rich}, spread)
    tables = market.tables
    balance, value = (
        tables.balances[tables.owner_nodes[:, 1]],
        market.store.values[:, :, LENDER, : owner_count(tables.axes)],
    )
    np.testing.assert_allclose(value, np.broadcast_to(balance, value.shape), atol=1e-5)


ARM = {"contract.rate": "indexed"}


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (ARM, ARM | {"contract.cap": 0.2, "contract.floor": 0.2}),
        (ARM | {"aggregate.short_rate": 0.03}, {"aggregate.short_rate": 0.03}),
        ({}, {"contract.conversion": {"to": "indexed", "states": []}}),
        ({"aggregate.log_income": 2.0}, {"aggregate.log_income": 2.0, "credit.pti_limit": 2.0}),
    ],
    ids=["cap-never-binds", "constant-short-rate", "option-never-open", "limit-never-binds"],
)
def test_nested_designs_coincide(one, other):
    first, second = (solved_market(overrides).store.values[:-2, :, HOUSEHOLD] for overrides in (one, other))
    np.testing.assert_allclose(first, second, rtol=1e-5, atol=1e-4)


def _unconverted(market):
    tables = market.tables
    values = market.store.values[:, :, HOUSEHOLD, : owner_count(tables.axes)]
    return values.reshape(*values.shape[:2], tables.savings.size, tables.axes.regimes, -1)[
        :, :, :, tables.converted == 0
    ]


def test_a_payment_to_income_limit_caps_new_loans():
    tables = (market := solved_market({"credit.pti_limit": 0.25})).tables
    loan = by_block_axes(tables.axes, market.store.policies.by_cash["loan"][3]).max(axis=3)
    rate = tables.rate.diagonal()[:, None, None]
    payment = np.interp(loan, range(tables.balances.size), tables.balances) * rate / (1 - (1 - rate) ** 8)
    assert (payment / tables.income[0, :, None]).max() == pytest.approx(0.25)


def test_a_teaser_does_not_lift_the_payment_limit():
    limits = (
        solved_market({"credit.pti_limit": 0.25} | terms).tables.new_loan_limit
        for terms in ({}, {"contract.initial": {"years": 2, "discount": 0.03}})
    )
    np.testing.assert_array_equal(*limits)


def test_a_balance_does_not_grow_past_the_payment_limit():
    growing = {"contract.deferral": {"years_of_life": 8, "negative_amortisation": True}}
    burdens = []
    for limit in (None, 0.25):
        tables = (market := solved_market(growing | {"credit.pti_limit": limit})).tables
        loan = by_block_axes(tables.axes, by_owner_axes(tables.axes, market.store.policies.owner["loan"][3]))
        borrowed = values_at(tables.balances, balance_of(tables.axes, loan[..., 0]))  # by those who owed nothing
        rate = tables.rate[:, None, None, None, :]
        burdens.append((borrowed * rate / (1 - (1 - rate) ** 8) / tables.income[0, :, None, :, None, None]).max())
    assert burdens[0] > 0.5 and burdens[1] == pytest.approx(0.25, rel=1e-4)


@pytest.mark.parametrize(
    "option",
    [
        {"contract.conversion.to": "indexed"},
        {"contract.underwater_refinancing": True},
        {"contract.deferral.years_of_life": 6},
    ],
)
def test_an_option_at_the_same_rate_only_helps_borrowers(option):
    exact = {"grid.prepayment": 49}
    gain = _unconverted(solved_market(exact | option)) - _unconverted(solved_market(exact))
    # Balances are chosen among nodes and the limit, so raising the limit also takes one point away. And a kink that
    # the option makes in the value straightens the segments beside it.
    assert gain.max() > 0.05 and np.quantile(gain, 0.001) > -0.2


def test_a_loan_that_may_convert_at_once_sometimes_does_and_helps_buyers():
    later, at_once = (
        solved_market({"contract.conversion": {"to": "indexed", "at_origination": allowed}})
        for allowed in (False, True)
    )
    for market, expected in ((later, False), (at_once, True)):
        assert (market.store.policies.by_cash["loan"] >= market.axes.balances).any() == expected
    renters = slice(owner_count(later.axes), None)
    gain = (at_once.store.values - later.store.values)[:, :, HOUSEHOLD, renters]
    assert gain.max() > 0.01 and np.quantile(gain, 0.01) > -0.01


def test_a_price_indexed_loan_forgives_nothing_when_the_price_has_not_moved():
    market = solved_market({"contract.price_indexation": 1.0})
    loans = market.loans.tables
    nodes_fallen = np.array([regime.price_node for regime in loans.regimes]) - np.arange(market.axes.prices)[:, None]
    # One price between two nodes may be drawn as the upper at origination, and as the lower a year later.
    assert not loans.relief[..., nodes_fallen <= 1].any() and loans.relief[0][..., nodes_fallen > 1].all()
