"""The contracts and the credit limits, in real terms and as tables over the state's axes.

A balance is what is owed at the start of a year, in that year's goods. Inflation pi from one year to the next is known
a year ahead, so a balance of M' next year is a nominal loan of (1 + pi) M' today.
"""

import itertools
from typing import Any

import numpy as np

from hpcmort.contracts.regimes import NONE
from hpcmort.contracts.tables import LoanTables
from hpcmort.models.gkm.economy.grids import Grids
from hpcmort.models.gkm.economy.layout import Axes, loan_node
from hpcmort.models.gkm.economy.pools import WIDEST_SPREAD, Loans
from hpcmort.models.gkm.economy.shocks import Economy

LOANS_PER_BATCH = 1600
"""About how many loan nodes are solved side by side. See `regime_batches`."""


def with_underwater_refinancing(loans: Loans) -> LoanTables:
    """Add any last payment option: a new loan, at the rate of new loans, for no more than the old balance."""
    tables, allowed = loans.tables, loans.by_regime("underwater_refinancing")
    if not allowed.any():
        return tables

    def extended(array: np.ndarray, value: np.ndarray | float) -> np.ndarray:
        return np.concatenate([array, np.broadcast_to(value, (*array.shape[:-1], 1))], axis=-1).astype(array.dtype)

    return tables._replace(
        options=extended(tables.options, np.where(allowed, len(tables.regimes), NONE)[:, None]),
        rate=extended(tables.rate, loans.new_rates()[0][:, None]),
        share_kept=extended(tables.share_kept, 1),
        early_charge=extended(tables.early_charge, 0),
        ceiling=extended(tables.ceiling, 0),
        ceiling_multiple=extended(tables.ceiling_multiple, 0),
        relief=extended(tables.relief, 0),
    )


def regime_batches(loans: LoanTables, balances: int) -> np.ndarray:
    """The bounds of the batches of regimes that are solved side by side. No loan can leave its batch by paying.

    Ranks that share a block take whole batches. The batches depend on the deck alone, because vector instructions round
    a problem differently at the end of a batch, and results must not depend on the number of ranks.
    """
    regimes = np.arange(len(loans.regimes))
    reached = np.where((loans.options != NONE) & (loans.options < regimes.size), loans.options, regimes[:, None])
    highest, lowest = np.maximum(reached.max(axis=(0, 2)), regimes), np.minimum(reached.min(axis=(0, 2)), regimes)
    highest, lowest = np.maximum.accumulate(highest), np.minimum.accumulate(lowest[::-1])[::-1]
    cuts = [0, *(regimes[1:][(highest[:-1] < regimes[1:]) & (lowest[1:] >= regimes[1:])]), regimes.size]
    bounds = [0]
    for cut, next_cut in itertools.pairwise(cuts[1:]):
        if (next_cut - bounds[-1]) * balances > LOANS_PER_BATCH:
            bounds.append(cut)
    return np.array([*bounds, regimes.size])


def new_loans(economy: Economy, loans: Loans, grids: Grids) -> dict[str, np.ndarray]:
    """What each offer may lend: equation 2 and the limits on payment and loan to income, within its band of LTV."""
    offers, sizes = [loans.offered[pool] for pool in loans.pool_of_offer], np.arange(grids.sizes.size)
    lowest, highest = np.array([(offer.pool.lowest_ltv, offer.pool.highest_ltv) for offer in offers]).T
    highest = np.minimum(highest, [offer.pool.contract.ltv_limit or np.inf for offer in offers])
    is_open = np.array([offer.spreads < WIDEST_SPREAD for offer in offers]).T
    value = np.outer(grids.prices, grids.sizes)[:, None]  # [price, 1, size]
    by_value = (np.minimum(economy.ltv_limit[:, None], highest) * is_open)[:, None, :, None] * value
    by_income = loans.tables.income_multiple[:, :, :, None] * economy.income[economy.stage][:, :, None, :, None]
    largest, least = np.minimum(by_value[:, :, None], by_income[..., None]), lowest[:, None] * value
    in_band = (largest > least[:, None] * (1 + 1e-9)) | (lowest == 0)[:, None]
    return {
        "new_loan_limit": np.where(in_band, grids.balance_position(largest, sizes), NONE),
        "new_loan_floor": np.floor(grids.balance_position(least, sizes)) + (lowest > 0)[:, None],
    }


def menu_tables(loans: Loans) -> dict[str, np.ndarray]:
    names = list(dict.fromkeys(one.pool.name for one in loans.offered))
    # An old loan whose contract has left the menu is topped up with the first that is on it.
    tops_up = np.array([names.index(one.pool.name) if one.pool.name in names else 0 for one in loans.pools])
    return {
        "origination": loans.tables.origination.regime,
        "offer_pool": loans.pool_of_offer,
        "offer_contract": np.array([names.index(loans.offered[pool].pool.name) for pool in loans.pool_of_offer]),
        "top_up_contract": np.where(loans.by_regime("portable"), tops_up[loans.pool_of_regime], NONE),
    }


def cash_flows(economy: Economy, loans: LoanTables, axes: Axes, grids: Grids) -> dict[str, Any]:
    """What paying under each option costs, and the most that it may leave owing: the larger of the last two tables."""
    growth, balances = 1 + economy.inflation[:, None], grids.balances
    kept, first_nodes = loans.share_kept / growth, loan_node(axes, np.arange(axes.options), 0)[:, None]
    after_least_payment = np.empty((axes.ages, axes.states, axes.options, axes.balances), np.float32)
    for age, share in enumerate(kept):
        after_least_payment[age] = grids.balance_position(share[..., None] * balances, grids.size_of) + first_nodes
    by_income = loans.ceiling_multiple[:, :, None, None] * economy.income[economy.stage][:, :, None, :, None]
    ceiling = np.minimum(loans.ceiling[:, :, :, None, :, None] * grids.sizes, by_income[..., None])
    early_charge = loans.early_charge * (1 - loans.rate) * growth
    interest = (loans.rate * growth)[:, None, :, None] * balances
    after_tax = economy.after_tax(economy.income[..., None, None], interest).reshape(*economy.income.shape, -1)
    return {
        "rate": loans.rate * growth - economy.inflation[:, None],
        "relief": loans.relief * growth[..., None],
        "owner_income": after_tax + economy.gift[..., None],
        "early_charge": early_charge,
        "payoff_premium": early_charge * kept,
        "after_least_payment": after_least_payment.reshape(axes.ages, axes.states, -1),
        "balance_ceiling": grids.balance_position(ceiling, np.arange(axes.sizes)) + first_nodes,
    }
