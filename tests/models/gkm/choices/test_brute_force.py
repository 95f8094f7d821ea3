"""Household and lender values against exhaustive search, for each mechanism alone and for all together."""

import numpy as np
import pytest
from gkm_brute_force import BruteForce, Loan
from gkm_helpers import HOUSEHOLDS, LOANS, ONE_STATE, solved_market

from hpcmort.models.gkm.economy.layout import HOUSEHOLD, LENDER, by_block_axes, by_owner_axes, owner_count

TWO_STATES = {
    "aggregate": {
        "states": ["crisis", "loose_expansion"],
        "transition": [[0.6, 0.4], [0.1, 0.9]],
        "short_rate": [0.0026, 0.0326],
        "log_income": [0.1, 0.18],
    },
    "credit.ltv_limit": [0.8, 0.95],
}
TWO_INCOMES = {
    "income": {
        "log_levels": [-0.9, 0.3],
        "entrants": [0.7, 0.3],
        "transitions": {"downturn": [[0.9, 0.1], [0.3, 0.7]], "expansion": [[0.7, 0.3], [0.05, 0.95]]},
    },
}
SHORT_LIVES = {
    "life.years": 4,
    "life.working_years": 3,
    "grid": {"savings": 9, "balances": 4, "prices": 3, "renter_refinement": 2, "shortfall": 4, "prepayment": 1500},
}
PAPER = {
    "frm": {},
    "arm": {"contract.rate": "indexed", "housing.move_fixed_cost_payer": "both"},
    "recourse-inertia": {"preferences.risk_aversion": 1.7, "default.recourse": 0.4, "refinancing.inertia": 0.25},
    "log-utility": {"preferences.risk_aversion": 1.0, "preferences.ownership_utility": 0.6, "default.cost_min": 0.2},
}
ALL_HOUSEHOLDS = {key: value for keys in HOUSEHOLDS.values() for key, value in keys.items()} | {
    "refinancing.inertia": 0.25
}
SHORT = {"term": 2, "portable": True, "prepayment_penalty": 0.02, "buyback": 1.0}
ALL_LOANS = {
    "contracts": {"fixed": {"rate": "fixed"} | SHORT, "floating": {"rate": "indexed", "funding_spread": 0.002}},
    "aggregate.inflation": 0.03,
    "credit.lti_limit": 2.5,
}
CASES = {
    **{name: TWO_STATES | keys for name, keys in (PAPER | HOUSEHOLDS | LOANS).items() if name != "supply_curve"},
    "stationary": ONE_STATE | HOUSEHOLDS["house_shocks"] | HOUSEHOLDS["voluntary_sale"],
    "portable-tastes": TWO_STATES | HOUSEHOLDS["sizes"] | HOUSEHOLDS["tenure_taste"] | LOANS["portable"],
    "all-households": TWO_STATES | ALL_HOUSEHOLDS,
    "all-loans": TWO_STATES | ALL_LOANS,
    "everything": ONE_STATE | ALL_HOUSEHOLDS | ALL_LOANS | LOANS["bands"],
}


def loans_of(market):
    """Each regime, as the brute force describes it."""
    bands = len(market.loans.pools) // len(market.menu)
    for regime, number in zip(market.loans.tables.regimes, market.loans.pool_of_regime, strict=True):
        pool = market.loans.pools[number].pool
        clock = (regime.locked_in, regime.fixed_year) if pool.contract.reset_years else (None, None)
        yield Loan(pool.name, number % bands, regime.origin, pool.contract.term and regime.term_node + 1, *clock)


@pytest.mark.parametrize("case", CASES)
def test_values_match_brute_force(case):
    overrides = SHORT_LIVES | CASES[case]
    if "income.log_profile" in overrides:
        overrides["income.log_profile"] = overrides["income.log_profile"][:3]
    if "income.process" not in overrides:
        overrides |= TWO_INCOMES | {
            "aggregate.income_transition": "expansion" if "crisis" in overrides else ["downturn", "expansion"]
        }
    market = solved_market(overrides)
    plain = BruteForce(market.economy.deck, market.grids, market.guess.rules, market.guess.spreads).solve()
    records, loans = market.store.policies.owner, list(loans_of(market))
    assert records["default_if_moving"].any() and plain.loans <= set(loans)
    for age, by_block in enumerate(market.store.values):
        values = by_block_axes(market.axes, by_block)
        owners = by_owner_axes(market.axes, values)[..., [loans.index(loan) for loan in plain.loans], :]
        for ours, theirs in (
            (values[..., HOUSEHOLD, owner_count(market.axes) :], plain.renter[age]),
            (owners[:, :, :, HOUSEHOLD], np.stack([plain.owner[age][loan] for loan in plain.loans], axis=4)),
        ):
            gaps = np.abs(ours.ravel() - theirs.ravel()) - 2e-5 * np.abs(theirs.ravel())
            # Beside a kink, a segment that the first-order condition rules out can be better by the step's own error.
            assert np.quantile(gaps, 0.8) < 1e-4 and gaps.max() < 0.03, (age, np.quantile(gaps, [0.8, 0.99, 1]))
        # Such a near tie can also turn a borrower's choice, and with it the lender's value, in a cell or two.
        theirs = np.stack([plain.lender[age][loan] for loan in plain.loans], axis=4)
        gaps = np.abs(owners[:, :, :, LENDER].ravel() - theirs.ravel())
        assert np.quantile(gaps, 0.98) < 1e-4 and np.count_nonzero(gaps > 0.01) <= 4, (age, np.sort(gaps)[-6:])
