import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmort.contracts.amortisation import level_payment, share_left
from hpcmort.contracts.market import Market
from hpcmort.contracts.regimes import NONE, Regime
from hpcmort.contracts.tables import compile_contract
from hpcmort.contracts.terms import Contract

MARKET = Market(
    ["bust", "boom"],
    np.array([0.0, 0.04]),
    np.array([0.02, 0.03]),
    np.array([0.8, 0.95]),
    np.array([2.0, 4.0]),
    20,
)
BUST, BOOM = 0, 1


def compiled(**terms):
    return compile_contract(Contract.model_validate(terms), MARKET, np.array([0.01, 0.02]))


def rates_along(tables, states, use_option=False):
    regime = tables.origination.regime[states[0], 0, 0, 0]
    rates = [tables.rate[states[0], regime]]
    for state in states[1:]:
        options = tables.options[state, regime]
        regime = options[options != NONE][-use_option]
        rates.append(tables.rate[state, regime])
    return pytest.approx(rates)


@given(st.floats(-0.05, 0.2), st.integers(2, 45))
def test_level_payments_stay_level_and_clear_the_loan(rate, years):
    balance, payments = 1.0, []
    for left in range(years, 0, -1):
        payments.append(balance * level_payment(rate, left))
        balance *= share_left(rate, left)
    assert balance == pytest.approx(0, abs=1e-9)
    np.testing.assert_allclose(payments, payments[0], rtol=1e-6)
    assert sum(payment * (1 - rate) ** year for year, payment in enumerate(payments)) == pytest.approx(1)


def test_rates_follow_the_terms():
    path = [BOOM, BOOM, BUST, BOOM]
    assert rates_along(compiled(rate="fixed"), path) == [0.05] * 4
    assert rates_along(compiled(rate="indexed"), path) == [0.06, 0.06, 0.02, 0.06]
    assert rates_along(compiled(rate="indexed", floor=0.01), path) == [0.06, 0.06, 0.05, 0.06]
    assert rates_along(compiled(rate="indexed", cap=0.015), [BUST, BOOM]) == [0.01, 0.025]
    assert rates_along(compiled(rate="indexed", initial={"years": 2, "rate": "fixed"}), path) == [
        0.05,
        0.05,
        0.02,
        0.06,
    ]
    assert rates_along(compiled(rate="fixed", initial={"years": 1, "discount": 0.02}), path) == [
        0.03,
        0.05,
        0.05,
        0.05,
    ]
    assert rates_along(compiled(rate="fixed", conversion={"to": "indexed"}), path, True) == [
        0.05,
        0.06,
        0.02,
        0.06,
    ]
    assert rates_along(compiled(rate="fixed", conversion={"to": "fixed", "states": ["bust"]}), path, True) == [
        0.05,
        0.05,
        0.04,
        0.04,
    ]


def test_a_design_has_only_the_regimes_that_it_uses():
    designs = (
        {},
        {"conversion": {"to": "indexed"}},
        {"conversion": {"to": "fixed"}},
        {"initial": {"years": 3, "interest_only": True}},
        {"price_indexation": 1.0},
    )
    assert [len(compiled(rate="fixed", **terms).regimes) for terms in designs] == [2, 4, 6, 8, 4]


def test_principal_is_put_off_where_the_terms_say():
    plain = compiled(rate="fixed").share_kept
    extended = compiled(rate="fixed", relief={"states": ["bust"], "principal": "extended", "extra_years": 5}).share_kept
    np.testing.assert_allclose(extended[5:, BUST], plain[:-5, BUST])
    np.testing.assert_array_equal(extended[:, BOOM], plain[:, BOOM])
    option = compiled(rate="indexed", deferral={"years_of_life": 3, "negative_amortisation": True})
    assert (option.share_kept[:3] == 1).all() and (option.share_kept[3:] < 1).all()
    assert option.ceiling[2, BUST, 1, BOOM] == 0.95 * 4 and not option.ceiling[3:].any()


def test_an_indexed_payment_falls_with_the_price_and_never_rises():
    tables = compiled(rate="fixed", price_indexation=1.0)
    dear, cheap = (tables.regimes.index(Regime(BOOM, node)) for node in (1, 0))
    forgiven = tables.relief[4, BUST, :, dear] * tables.share_kept[4, BUST, dear]
    assert forgiven == pytest.approx([0.5 * level_payment(0.05, 16), 0])
    assert not tables.relief[..., cheap].any()
