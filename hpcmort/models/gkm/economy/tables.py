"""Everything that the kernels read, worked out once for given forecast rules and spreads.

`layout` defines the axes, and what positions, loans and payment options are.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.contracts.tables import NONE, LoanTables
from hpcmort.models.gkm.economy.grids import Grids
from hpcmort.models.gkm.economy.layout import Axes, Block, Holdings, Regimes, loan_node, owner_nodes
from hpcmort.models.gkm.economy.loans import new_loan_limit, payment_limits, regime_batches, with_underwater_refinancing
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.numerics.grids import positions
from hpcmort.numerics.jit import formula, inline


class Tables(NamedTuple):
    axes: Axes
    savings: np.ndarray
    renter_savings: np.ndarray
    balances: np.ndarray
    prices: np.ndarray
    cash: np.ndarray
    prepayment: np.ndarray

    owner_nodes: np.ndarray  # [owner column, 2] its savings node and balance node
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
    owner_income: np.ndarray  # [retired, state, income, loan node] after tax, which deducts interest
    income_transition: np.ndarray  # [retired, state, from, to]
    entrants: np.ndarray  # [state, income]

    rate: np.ndarray  # [state, option]
    converted: np.ndarray  # [regime] 1 if a conversion option has been used
    relief: np.ndarray  # [age, state, price, option] payment forgiven per unit of the new balance
    after_least_payment: np.ndarray  # [age, state, loan node] the loan that the least payment leaves
    balance_ceiling: np.ndarray  # [age, state, price, income, option] a loan up to this needs no payment
    options: np.ndarray  # [state, regime, k] the payment options that are open to a loan, padded with NONE
    changes_regime: bool  # whether any loan has an option other than to stay as it is
    batches: np.ndarray  # the bounds of the batches of regimes that are solved side by side
    origination: np.ndarray  # [state, price] the regime of a new loan
    converted_at_once: np.ndarray  # [state, price] the regime that it may take instead, or NONE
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


@formula
def largest_loan(tables: Tables, block: Block, option: int, balance_node: int) -> f32:
    """The most that an owner who pays under `option` may owe at the end of the year."""
    return np.maximum(
        tables.after_least_payment[block.age, block.state, loan_node(tables.axes, option, balance_node)],
        tables.balance_ceiling[block.age, block.state, block.price_node, block.income, option],
    )


@formula
def loan_proceeds(tables: Tables, block: Block, option: int) -> f32:
    """Cash per unit of the new balance: 1 - i, since interest is pre-paid, and any payment that is forgiven."""
    return f32(1) - tables.rate[block.state, option] + tables.relief[block.age, block.state, block.price_node, option]


@inline
def regimes_of_new_loans(tables: Tables, block: Block) -> Regimes:
    """A range that holds them, and lies within one batch."""
    first = tables.origination[block.state, block.price_node]
    return Regimes(first, 1 + max(first, tables.converted_at_once[block.state, block.price_node]))


def savings_of(tables: Tables, held: Holdings) -> np.ndarray:
    as_owner, as_renter = held.savings_node * held.owns, held.savings_node * ~held.owns
    return np.where(held.owns, tables.savings[as_owner], tables.renter_savings[as_renter])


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


def make_tables(economy: Economy, grids: Grids, loans: LoanTables, underwater_refinancing: bool) -> Tables:
    deck, housing, balances = economy.deck, economy.deck.housing, grids.balances
    regimes, ages = len(loans.regimes), np.arange(deck.life.years)
    if underwater_refinancing:
        loans = with_underwater_refinancing(loans)
    axes = Axes(
        ages=ages.size,
        states=economy.size,
        prices=grids.prices.size,
        incomes=len(deck.income.log_levels),
        savings=grids.savings.size,
        regimes=regimes,
        options=loans.rate.shape[1],
        balances=balances.size,
        renter_savings=grids.renter_savings.size,
        cash=grids.cash.size,
    )
    owner_income = economy.after_tax(economy.income[..., None, None], loans.rate[:, None, :, None] * balances)
    retired_years = (ages + 1 - deck.life.working_years).clip(0)

    single = {
        **grids._asdict(),
        **_trading(economy, grids),
        **_defaulting(economy, grids),
        **payment_limits(economy, loans, axes, balances),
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
        "new_loan_limit": new_loan_limit(economy, loans, grids),
    }
    return Tables(
        **{name: np.ascontiguousarray(array, f32) for name, array in single.items()},
        axes=axes,
        owner_nodes=owner_nodes(axes),
        batches=regime_batches(loans, balances.size),
        retired=economy.retired,
        income_transition=economy.income_transition,
        entrants=economy.entrants,
        options=np.ascontiguousarray(loans.options[..., (loans.options != NONE).any(axis=(0, 1))]),
        changes_regime=bool(
            (loans.options.max(axis=2) != np.arange(regimes)).any() or (loans.options[..., 1:] != NONE).any()
        ),
        origination=loans.origination,
        converted_at_once=loans.converted_at_once,
        rent=f32(housing.rent),
        risk_aversion=f32(deck.preferences.risk_aversion),
        default_cost=f32(deck.default.cost_min),
        default_cost_range=f32(max(deck.default.cost_max - deck.default.cost_min, 1e-6)),
        flag_clears=f32(deck.default.flag_clear_probability),
        inertia=f32(deck.refinancing.inertia),
    )
