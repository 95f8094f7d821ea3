"""Every pair of terms, against a loan followed year by year as the deck reference describes it."""

import itertools

import numpy as np
import pytest
from pydantic import ValidationError

from hpcmort.contracts.tables import NONE, Market, compile_contract, qualifying_payment
from hpcmort.contracts.terms import Contract
from hpcmort.decks.load import merge

MARKET = Market(
    names=["bust", "slump", "boom"],
    short_rate=np.array([0.0, 0.015, 0.045]),
    bond_yield=np.array([0.02, 0.026, 0.03]),
    ltv_limit=np.array([0.8, 0.9, 0.95]),
    prices=np.array([2.0, 3.0, 4.0]),
    ages=10,
)
SPREADS = np.array([0.01, 0.013, 0.02])

TERMS = {
    "cap": {"cap": 0.01},
    "floor": {"floor": 0.005},
    "price_indexation": {"price_indexation": 0.6},
    "teaser": {"initial": {"years": 3, "discount": 0.01}},
    "fixed_at_first": {"initial": {"years": 3, "rate": "fixed"}},
    "indexed_at_first": {"initial": {"years": 3, "rate": "indexed"}},
    "interest_only": {"initial": {"years": 3, "interest_only": True}},
    "deferral": {"deferral": {"years_of_life": 4}},
    "negative_amortisation": {"deferral": {"years_of_life": 4, "negative_amortisation": True}},
    "deferred_in_a_bust": {"relief": {"states": ["bust"], "principal": "deferred"}},
    "extended_in_a_bust": {"relief": {"states": ["bust"], "principal": "extended", "extra_years": 4}},
    "to_indexed": {"conversion": {"to": "indexed"}},
    "to_fixed_in_a_bust": {"conversion": {"to": "fixed", "states": ["bust"]}},
}


def valid_pairs():
    for rate, (one, other) in itertools.product(("fixed", "indexed"), itertools.combinations(TERMS, 2)):
        try:
            contract = Contract.model_validate(merge({"rate": rate} | TERMS[one], TERMS[other]))
        except ValidationError:
            continue
        yield pytest.param(contract, id=f"{rate}-{one}-{other}")


def annuity(rate, payments):
    """Per unit owed, with the first payment due now and interest paid in advance."""
    return 1 / sum((1 - rate) ** year for year in range(payments))


def by_hand(contract, first_age, states, nodes, converts_from):
    """Each year's rate, least balance left of one unit, payment forgiven on it, and ceiling."""
    initial, origin, converted_in, first_rate = contract.initial, states[0], None, None
    for year, (state, node) in enumerate(zip(states, nodes, strict=True)):
        age, name, option = first_age + year, MARKET.names[state], contract.conversion
        early = bool(initial) and year < initial.years
        if option and converted_in is None and year >= converts_from and name in (option.states or MARKET.names):
            converted_in = state
        kind = option.to if converted_in is not None else (early and initial.rate) or contract.rate
        fixed_in = origin if converted_in is None else converted_in
        rate = MARKET.bond_yield[fixed_in] if kind == "fixed" else MARKET.short_rate[state]
        rate += SPREADS[origin] - (initial.discount if early else 0)
        if year == 0:
            first_rate = rate
            yield rate, None, None, None
            continue
        if kind == "indexed":
            rate = min(max(rate, first_rate - (contract.floor or 1)), first_rate + (contract.cap or 1))

        relieved = bool(contract.relief) and name in contract.relief.states
        young = bool(contract.deferral) and age < contract.deferral.years_of_life
        payment = annuity(rate, MARKET.ages - age + (relieved and (contract.relief.extra_years or 0)))
        if young or (early and initial.interest_only) or (relieved and contract.relief.principal == "deferred"):
            payment = rate
        fall = max(1 - MARKET.prices[node] / MARKET.prices[nodes[0]], 0)
        may_grow = young and contract.deferral.negative_amortisation
        ceiling = may_grow * MARKET.ltv_limit[origin] * MARKET.prices[node]
        yield rate, (1 - payment) / (1 - rate), contract.price_indexation * fall * payment, ceiling


def from_tables(tables, first_age, states, nodes, converts_from):
    regime = tables.origination[states[0], nodes[0]]
    yield tables.rate[states[0], regime], None, None, None
    for year, (state, node) in list(enumerate(zip(states, nodes, strict=True)))[1:]:
        options, age = tables.options[state, regime], first_age + year
        regime = options[options != NONE][-1 if year >= converts_from else 0]
        left = tables.share_kept[age, state, regime]
        forgiven = left * tables.relief[age, state, node, regime]
        yield tables.rate[state, regime], left, forgiven, tables.ceiling[age, state, node, regime]


@pytest.mark.parametrize("contract", list(valid_pairs()))
def test_two_terms_together_follow_the_schedule_worked_out_by_hand(contract):
    tables, random = compile_contract(contract, MARKET, SPREADS), np.random.default_rng(0)
    for _ in range(25):
        life = (random.integers(3), random.integers(3, size=7), random.integers(3, size=7), random.integers(1, 8))
        for found, expected in zip(from_tables(tables, *life), by_hand(contract, *life), strict=True):
            assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("contract", list(valid_pairs()))
def test_a_payment_limit_tests_the_later_payments_and_no_teaser(contract):
    tables = compile_contract(contract, MARKET, SPREADS)
    kinds = {contract.rate, (contract.initial and contract.initial.rate) or contract.rate}
    for age, state in np.ndindex(MARKET.ages - 1, 3):
        rate = max((MARKET.bond_yield if kind == "fixed" else MARKET.short_rate)[state] for kind in kinds)
        expected = annuity(rate + SPREADS[state], MARKET.ages - age - 1)
        assert qualifying_payment(tables)[age, state, tables.origination[state, 0]] == pytest.approx(expected)
