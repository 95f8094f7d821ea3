"""The contract and the credit limits, as tables over the state's axes."""

import itertools

import numpy as np

from hpcmort.contracts.amortisation import prepaid
from hpcmort.contracts.tables import NONE, LoanTables, Market, compile_contract, qualifying_payment
from hpcmort.contracts.terms import Contract
from hpcmort.models.gkm.economy.beliefs import Guess
from hpcmort.models.gkm.economy.grids import Grids
from hpcmort.models.gkm.economy.layout import Axes, loan_node
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.numerics.grids import positions

LOANS_PER_BATCH = 1600
"""About how many loan nodes are solved side by side. See `regime_batches`."""


def loan_tables(economy: Economy, contract: Contract, guess: Guess) -> LoanTables:
    market = Market(
        names=economy.base_names,
        short_rate=prepaid(economy.short_rate),
        bond_yield=economy.bond_yield,
        ltv_limit=economy.ltv_limit,
        prices=guess.prices,
        ages=economy.deck.life.years,
    )
    return _without_relief_from_lotteries(compile_contract(contract, market, guess.spreads))


def _without_relief_from_lotteries(loans: LoanTables) -> LoanTables:
    """A price between two nodes is a lottery over them, both at origination and later. A price that has not moved may
    therefore seem to have fallen by one node, and for that nothing is forgiven."""
    at_origination = np.array([regime.price_node for regime in loans.regimes])
    one_below = np.arange(loans.relief.shape[2])[:, None] == at_origination - 1
    return loans._replace(relief=loans.relief * ~one_below)


def with_underwater_refinancing(loans: LoanTables) -> LoanTables:
    """Add a last payment option: a new loan, at the rate of new loans, for no more than the old balance."""

    def extended(array: np.ndarray, value: np.ndarray | float) -> np.ndarray:
        return np.concatenate([array, np.broadcast_to(value, (*array.shape[:-1], 1))], axis=-1).astype(array.dtype)

    new_rate = np.take_along_axis(loans.rate, loans.origination[:, :1], axis=1)
    return loans._replace(
        options=extended(loans.options, len(loans.regimes)),
        rate=extended(loans.rate, new_rate),
        share_kept=extended(loans.share_kept, 1),
        ceiling=extended(loans.ceiling, 0),
        relief=extended(loans.relief, 0),
    )


def regime_batches(loans: LoanTables, balances: int) -> np.ndarray:
    """The bounds of the batches of regimes that are solved side by side. No loan can leave its batch by paying.

    Ranks that share a block take whole batches. The batches depend on the deck alone, because vector instructions round
    a problem differently at the end of a batch, and results must not depend on the number of ranks.
    """
    regimes = np.arange(len(loans.regimes))
    reached = np.where((loans.options != NONE) & (loans.options < regimes.size), loans.options, regimes[:, None])
    highest, lowest = np.maximum(reached.max(axis=(0, 2)), regimes), np.minimum(reached.min(axis=(0, 2)), regimes)
    np.maximum.at(highest, loans.origination, loans.converted_at_once)
    highest, lowest = np.maximum.accumulate(highest), np.minimum.accumulate(lowest[::-1])[::-1]
    cuts = [0, *(regimes[1:][(highest[:-1] < regimes[1:]) & (lowest[1:] >= regimes[1:])]), regimes.size]
    bounds = [0]
    for cut, next_cut in itertools.pairwise(cuts[1:]):
        if (next_cut - bounds[-1]) * balances > LOANS_PER_BATCH:
            bounds.append(cut)
    return np.array([*bounds, regimes.size])


def _affordable(economy: Economy, loans: LoanTables) -> np.ndarray:
    """[age, state, income, regime] the largest balance under the payment-to-income limit of a loan's origination."""
    income, limit = economy.income[economy.retired][..., None], economy.deck.credit.pti_limit
    by_regime = economy.by_state(np.inf if limit is None else limit)[[regime.origin for regime in loans.regimes]]
    return by_regime * income / qualifying_payment(loans)[:, :, None, :]


def new_loan_limit(economy: Economy, loans: LoanTables, grids: Grids) -> np.ndarray:
    """[age, state, price, income] equation 2 and the payment-to-income limit, as a position on the balance grid."""
    by_price = np.take_along_axis(_affordable(economy, loans), loans.origination[None, :, None, :], axis=3)
    largest = np.minimum(np.outer(economy.ltv_limit, grids.prices)[:, :, None], by_price.swapaxes(2, 3))
    return positions(grids.balances, largest)


def payment_limits(economy: Economy, loans: LoanTables, axes: Axes, balances: np.ndarray) -> dict[str, np.ndarray]:
    """The most that a payer may owe at the end of the year, as loans: the larger of these two tables."""
    first_nodes = loan_node(axes, np.arange(axes.options), 0)
    after_least_payment = np.empty((axes.ages, axes.states, axes.options, axes.balances), np.float32)
    for age, share_kept in enumerate(loans.share_kept):
        after_least_payment[age] = positions(balances, share_kept[..., None] * balances) + first_nodes[:, None]
    ceiling = np.repeat(loans.ceiling[:, :, :, None, :], axes.incomes, axis=3)
    ceiling[..., : axes.regimes] = np.minimum(ceiling[..., : axes.regimes], _affordable(economy, loans)[:, :, None])
    return {
        "after_least_payment": after_least_payment.reshape(axes.ages, axes.states, -1),
        "balance_ceiling": positions(balances, ceiling) + first_nodes,
    }
