"""Everything that the kernels read, worked out once for given forecast rules and spreads.

A *way* is a way of carrying on with a loan for a year. There is one for each regime, and one more if the
contract allows refinancing under water. Arrays over "way rows" are over way x balance node.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.contracts.amortisation import prepaid
from hpcmort.contracts.tables import NONE, LoanTables, Market, compile_contract, qualifying_payment
from hpcmort.contracts.terms import Contract
from hpcmort.models.gkm.economy import Economy
from hpcmort.models.gkm.grids import Grids
from hpcmort.numerics.grids import lottery, positions


class Guess(NamedTuple):
    """The unknowns of the outer fixed point."""

    prices: np.ndarray  # [price] the grid, and in logs the rules' knots
    rules: np.ndarray  # [rule, price] next year's log price
    spreads: np.ndarray  # [state]
    kappa_shift: float  # added to lender.cost_of_capital


class Tables(NamedTuple):
    savings: np.ndarray
    renter_savings: np.ndarray
    balances: np.ndarray
    prices: np.ndarray
    cash: np.ndarray
    prepayment: np.ndarray
    regimes: int
    incomes: int

    holding: np.ndarray  # [owner column, 2] its savings node and balance node
    sale_position: np.ndarray  # [price, savings, balance] of what is left after a sale, on the cash grid
    refinancing_position: np.ndarray  # [state, price, savings, balance] likewise, after borrowing `headroom`
    headroom: np.ndarray  # [state, price] the LTV limit times the price
    prepayment_position: np.ndarray  # [savings, balance] of their difference, on the prepayment grid
    default_position: np.ndarray  # [price, savings, balance] of what a defaulter keeps, on the renters' grid
    recovery: np.ndarray  # [price, savings, balance] what the lender gets from a default

    retired: np.ndarray  # [age]
    move_probability: np.ndarray  # [age]
    ownership_utility: np.ndarray  # [age]
    bond_price: np.ndarray  # [state] 1 / (1 + r)
    income: np.ndarray  # [retired, state, income] before tax
    renter_income: np.ndarray  # [retired, state, income] after tax
    owner_income: np.ndarray  # [retired, state, income, way row] after tax, which deducts interest
    income_transition: np.ndarray  # [retired, state, from, to]
    entrants: np.ndarray  # [state, income]

    rate: np.ndarray  # [state, way]
    converted: np.ndarray  # [regime] 1 if a conversion option has been used
    relief: np.ndarray  # [age, state, price, way] payment forgiven per unit of the new balance
    balance_limit: np.ndarray  # [age, state, price, way row] the most that may be owed after paying, as a way row
    options: np.ndarray  # [state, regime, option] the ways open to a loan, padded with NONE
    changes_regime: bool  # whether any loan has an option other than to stay as it is
    origination: np.ndarray  # [state, price] the regime of a new loan
    new_loan_limit: np.ndarray  # [age, state, price, income] as a position on the balance grid

    upkeep: np.ndarray  # [price]
    sale_proceeds: np.ndarray  # [price]
    purchase_cost: np.ndarray  # [price]
    refinancing_fee: np.ndarray  # [balance]

    rent: f32
    risk_aversion: f32
    default_cost: f32  # the least; it is uniform over the next default_cost_range
    default_cost_range: f32
    flag_clears: f32
    inertia: f32


class Outlook(NamedTuple):
    """Where each aggregate state and price node may lead: a lottery over next year's states and price nodes."""

    successor: np.ndarray  # [state x price, k] next year's state x price
    household: np.ndarray  # [state x price, k] beta x probability
    lender: np.ndarray  # [state x price, k] m x probability


def loan_tables(economy: Economy, contract: Contract, guess: Guess) -> LoanTables:
    market = Market(
        economy.base_names, prepaid(economy.short_rate), economy.bond_yield, economy.ltv_limit, guess.prices,
        economy.deck.life.years,
    )  # fmt: skip
    return compile_contract(contract, market, guess.spreads)


def make_outlook(economy: Economy, guess: Guess) -> Outlook:
    deck, nodes = economy.deck, guess.prices.size
    below, upper = lottery(guess.prices, np.exp(guess.rules))
    kappa = economy.by_state(deck.lender.cost_of_capital) + guess.kappa_shift
    discounts = (deck.preferences.beta * economy.transition, economy.state_prices(kappa, economy.subsidy))
    shape = (economy.size, nodes, economy.size, 2)
    successor, weights = np.zeros(shape, np.int64), np.zeros((2, *shape), f32)
    for rule, (state, following) in enumerate(zip(economy.rule_origin, economy.rule_destination, strict=True)):
        successor[state, :, following] = following * nodes + below[rule][:, None] + [0, 1]
        for weight, discount in zip(weights, discounts, strict=True):
            weight[state, :, following] = discount[state, following] * np.column_stack([1 - upper[rule], upper[rule]])
    return Outlook(*(array.reshape(economy.size * nodes, -1) for array in (successor, *weights)))


def _with_underwater_refinancing(loans: LoanTables) -> LoanTables:
    """Add a last way: a new loan, at the rate of new loans, for no more than the old balance."""

    def extended(array: np.ndarray, value: np.ndarray | float) -> np.ndarray:
        return np.concatenate([array, np.broadcast_to(value, (*array.shape[:-1], 1))], axis=-1).astype(array.dtype)

    new_rate = np.take_along_axis(loans.rate, loans.origination[:, :1], axis=1)
    return loans._replace(
        options=extended(loans.options, len(loans.regimes)), rate=extended(loans.rate, new_rate),
        share_kept=extended(loans.share_kept, 1), ceiling=extended(loans.ceiling, 0), relief=extended(loans.relief, 0),
    )  # fmt: skip


def _new_loan_limit(economy: Economy, loans: LoanTables, grids: Grids) -> np.ndarray:
    """Equation 2, and the payment-to-income limit if there is one."""
    deck, income = economy.deck, economy.income[economy.retired][:, :, None, :]
    limit = np.outer(economy.ltv_limit, grids.prices)[None, :, :, None] + 0 * income
    if deck.credit.pti_limit is not None:
        states = np.arange(economy.size)[:, None]
        affordable = economy.by_state(deck.credit.pti_limit)[:, None, None] * income
        limit = np.minimum(limit, affordable / qualifying_payment(loans)[:, states, loans.origination, None])
    return positions(grids.balances, limit)


def _trading(economy: Economy, grids: Grids) -> dict[str, np.ndarray]:
    """What it costs to keep, sell, buy and refinance (equation 3), and the cash that selling or refinancing leaves."""
    housing, fees, prices = economy.deck.housing, economy.deck.refinancing, grids.prices
    wealth, payer = grids.savings[:, None] - grids.balances, housing.move_fixed_cost_payer
    sale_proceeds = (1 - housing.move_cost_share) * prices - housing.move_fixed_cost * (payer != "buyer")
    headroom = np.outer(economy.ltv_limit, prices)
    return {
        "upkeep": housing.upkeep * prices,
        "sale_proceeds": sale_proceeds,
        "purchase_cost": (1 + housing.move_cost_share) * prices + housing.move_fixed_cost * (payer != "seller"),
        "refinancing_fee": fees.fixed_cost + fees.cost_share * grids.balances,
        "headroom": headroom,
        "sale_position": positions(grids.cash, wealth + sale_proceeds[:, None, None]),
        "refinancing_position": positions(grids.cash, wealth + headroom[..., None, None]),
        "prepayment_position": positions(grids.prepayment, wealth),
    }


def _defaulting(economy: Economy, grids: Grids) -> dict[str, np.ndarray]:
    """The lender gets Upsilon p (equation 5) and, under recourse, savings up to the shortfall."""
    deck, savings = economy.deck, grids.savings[:, None]
    foreclosure = (1 - deck.lender.foreclosure_loss) * grids.prices[:, None, None]
    seized = np.minimum(deck.default.recourse * savings, (grids.balances - foreclosure).clip(0))
    return {"default_position": positions(grids.renter_savings, savings - seized), "recovery": foreclosure + seized}


def _balance_limit(loans: LoanTables, balances: np.ndarray) -> np.ndarray:
    """What the least payment leaves, or the contract's ceiling if that is more, as a way row."""
    most_owed = np.maximum(loans.share_kept[:, :, None, :, None] * balances, loans.ceiling[..., None])
    limit = positions(balances, most_owed) + balances.size * np.arange(loans.rate.shape[1])[:, None]
    return limit.reshape(*limit.shape[:3], -1)


def make_tables(economy: Economy, grids: Grids, loans: LoanTables, underwater_refinancing: bool) -> Tables:
    deck, housing, savings, balances = economy.deck, economy.deck.housing, grids.savings, grids.balances
    regimes, ages = len(loans.regimes), np.arange(deck.life.years)
    new_loan_limit = _new_loan_limit(economy, loans, grids)
    if underwater_refinancing:
        loans = _with_underwater_refinancing(loans)
    owner_income = economy.after_tax(economy.income[..., None, None], loans.rate[:, None, :, None] * balances)
    retired_years = (ages + 1 - deck.life.working_years).clip(0)

    single = {
        **grids._asdict(),
        **_trading(economy, grids),
        **_defaulting(economy, grids),
        "move_probability": np.where(ages == ages[-1], 1, housing.move_probability),
        "ownership_utility": deck.preferences.ownership_utility
        * (1 - deck.preferences.ownership_decline * retired_years).clip(0),
        "bond_price": 1 / (1 + economy.short_rate),
        "income": economy.income,
        "renter_income": economy.after_tax(economy.income),
        "owner_income": owner_income.reshape(*economy.income.shape, -1),
        "rate": loans.rate,
        "converted": [regime.converted for regime in loans.regimes],
        "relief": loans.relief,
        "balance_limit": _balance_limit(loans, balances),
        "new_loan_limit": new_loan_limit,
    }
    return Tables(
        **{name: np.ascontiguousarray(array, f32) for name, array in single.items()},
        regimes=regimes,
        holding=np.array(list(np.ndindex(savings.size, regimes, balances.size)), np.uint32)[:, ::2].copy(),
        incomes=len(deck.income.log_levels),
        retired=economy.retired,
        income_transition=economy.income_transition,
        entrants=economy.entrants,
        options=np.ascontiguousarray(loans.options[..., (loans.options != NONE).any(axis=(0, 1))]),
        changes_regime=bool(
            (loans.options.max(axis=2) != np.arange(regimes)).any() or (loans.options[..., 1:] != NONE).any()
        ),
        origination=loans.origination,
        rent=f32(housing.rent),
        risk_aversion=f32(deck.preferences.risk_aversion),
        default_cost=f32(deck.default.cost_min),
        default_cost_range=f32(max(deck.default.cost_max - deck.default.cost_min, 1e-6)),
        flag_clears=f32(deck.default.flag_clear_probability),
        inertia=f32(deck.refinancing.inertia),
    )
