"""Every pair of terms, against a loan followed year by year as the deck reference describes it."""

import itertools

import numpy as np
import pytest
from pydantic import ValidationError

from hpcmort.contracts.market import Market
from hpcmort.contracts.regimes import NONE
from hpcmort.contracts.tables import compile_contract
from hpcmort.contracts.terms import Contract
from hpcmort.decks.load import merge

MARKET = Market(
    names=["bust", "slump", "boom"],
    short_rate=np.array([0.0, 0.015, 0.045]),
    bond_yield=np.array([0.02, 0.026, 0.03]),
    ltv_limit=np.array([0.8, 0.9, 0.95]),
    prices=np.array([2.0, 3.0, 4.0]),
    ages=10,
    yield_curve=np.array([[0.0, 0.015, 0.045], [0.008, 0.018, 0.04], [0.012, 0.02, 0.037]]),
    pti_limit=0.4,
)
SPREADS = np.array([0.01, 0.013, 0.02])

TERMS = {
    "term": {"term": 5},
    "reset": {"reset_years": 3},
    "penalty": {"prepayment_penalty": 0.03},
    "buyback": {"buyback": 0.5},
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


def discount(rate, left, fixed, market):
    """How far below par the principal trades that is left after this year's payment."""
    owed, worth = 1 / (1 - rate), 0.0
    for year in range(1, left):
        payment = owed * annuity(rate, left - year) if year < fixed else owed
        owed, worth = (owed - payment) / (1 - rate), worth + (1 - market) ** year * payment
    return max(1 - worth, 0)


def by_hand(contract, first_age, states, nodes, converts_from):
    """Each year's rate, least balance left of one unit, payment forgiven on it, ceiling, and charge for repaying
    early."""
    initial, origin, converted_in, first_rate = contract.initial, states[0], None, None
    for year, (state, node) in enumerate(zip(states, nodes, strict=True)):
        age, name, option = first_age + year, MARKET.names[state], contract.conversion
        early = bool(initial) and year < initial.years
        if option and converted_in is None and year >= converts_from and name in (option.states or MARKET.names):
            converted_in = state
        kind = option.to if converted_in is not None else (early and initial.rate) or contract.rate
        fixed_in = origin if converted_in is None else converted_in
        rate = MARKET.bond_yield[fixed_in] if kind == "fixed" else MARKET.short_rate[state]
        if period := contract.reset_years:
            rate = MARKET.yield_curve[period - 1, states[year // period * period]]
        rate += SPREADS[origin] - (initial.discount if early else 0)
        if year == 0:
            first_rate = rate
            yield rate, None, None, None, None
            continue
        if kind == "indexed":
            rate = min(max(rate, first_rate - (contract.floor or 1)), first_rate + (contract.cap or 1))

        relieved = bool(contract.relief) and name in contract.relief.states
        young = bool(contract.deferral) and age < contract.deferral.years_of_life
        left = max(contract.term + 1 - year, 1) if contract.term else MARKET.ages - age
        payment = annuity(rate, left + (relieved and (contract.relief.extra_years or 0)))
        if young or (early and initial.interest_only) or (relieved and contract.relief.principal == "deferred"):
            payment = rate
        if contract.term and left == 1:
            payment, young = 1, False
        fall = max(1 - MARKET.prices[node] / MARKET.prices[nodes[0]], 0)
        may_grow = young and contract.deferral.negative_amortisation
        ceiling = may_grow * MARKET.ltv_limit[origin] * MARKET.prices[node]
        charge = contract.prepayment_penalty * (not period or year % period > 0)
        if contract.buyback and kind == "fixed" and left > 1:
            market = (MARKET.yield_curve[period - 1] if period else MARKET.bond_yield)[state] + SPREADS[state]
            charge -= contract.buyback * discount(rate, left, period - year % period if period else left, market)
        forgiven = contract.price_indexation * fall * payment * (payment < 1)
        yield rate, (1 - payment) / (1 - rate), forgiven, ceiling, charge * (payment < 1)


def from_tables(tables, first_age, states, nodes, converts_from):
    regime = tables.origination.regime[states[0], nodes[0], 0, 0]
    yield tables.rate[states[0], regime], None, None, None, None
    for year, (state, node) in list(enumerate(zip(states, nodes, strict=True)))[1:]:
        assert tables.ageing.chance[state, regime, 0] == 1
        regime = tables.ageing.regime[state, regime, 0]
        options, age = tables.options[state, regime], first_age + year
        regime = options[options != NONE][-1 if year >= converts_from else 0]
        left = tables.share_kept[age, state, regime]
        forgiven = left * tables.relief[age, state, node, regime]
        charge = tables.early_charge[age, state, regime] * (left > 1e-9)
        yield tables.rate[state, regime], left, forgiven, tables.ceiling[age, state, node, regime], charge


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
        rate = MARKET.yield_curve[contract.reset_years - 1, state] if contract.reset_years else rate
        payment = annuity(rate + SPREADS[state], contract.term or MARKET.ages - age - 1)
        assert tables.income_multiple[age, state, 0, 0] * payment == pytest.approx(MARKET.pti_limit)
