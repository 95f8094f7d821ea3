"""What the tables say about one household's loan, for the backward and the forward kernels alike."""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.economy.layout import Block, loan_node, option_and_balance
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.grids import locate, read
from hpcmort.numerics.jit import formula, inline
from hpcmort.numerics.lanes import (
    Floats,
    Ints,
    Span,
    any_of,
    where,
)


@formula
def largest_loan(tables: Tables, block: Block, option: int, balance_node: int) -> f32:
    """The most that an owner who pays under `option` may owe at the end of the year."""
    age, state, node, income = block
    return np.maximum(
        tables.after_least_payment[age, state, loan_node(tables.axes, option, balance_node)],
        tables.balance_ceiling[age, state, node, income, option, tables.size_of[balance_node]],
    )


@formula
def loan_proceeds(tables: Tables, block: Block, option: int) -> f32:
    """Cash per unit of the new balance: 1 - i, since interest is pre-paid, and any payment that is forgiven."""
    return f32(1) - tables.rate[block.state, option] + tables.relief[block.age, block.state, block.price_node, option]


@inline
def offer_rate(tables: Tables, block: Block, offer: int) -> f32:
    rate, at = f32(0), (block.state, block.price_node, offer)
    for k, chance in enumerate(tables.origination_chance[at]):
        rate += chance * tables.rate[block.state, tables.origination[at][k]]
    return rate


@inline
def amount_owed(tables: Tables, loan: Floats) -> Floats:
    return read(tables.balances, option_and_balance(tables.axes, loan)[1])


@inline
def scheduled_balance(tables: Tables, block: Block, option: Ints, m: Ints) -> Floats:
    """What the least payment leaves of the balance at node `m`."""
    return amount_owed(tables, tables.after_least_payment[block.age, block.state, loan_node(tables.axes, option, m)])


@inline
def prepayment_charge(tables: Tables, block: Block, m: Ints, loan: Floats) -> Floats:
    """The penalty, less any buy-back discount, on taking the balance at node `m` to `loan`."""
    if not tables.charges_early:
        return f32(0) * loan
    option = option_and_balance(tables.axes, loan)[0]
    early = max(scheduled_balance(tables, block, option, m) - amount_owed(tables, loan), f32(0))
    return tables.early_charge[block.age, block.state, option] * early


@inline
def payoff_charge(tables: Tables, block: Block, regime: Ints, m: Span) -> Floats:
    """The same, on repaying all of it."""
    return tables.payoff_premium[block.age, block.state, regime] * tables.balances[m]


@inline
def cash_after_sale(tables: Tables, block: Block, s: int, m: Span, charge: Floats) -> Floats:
    """As a position on the cash grid, given the `payoff_charge`."""
    position = tables.sale_position[block.price_node, s, m]
    if not any_of(charge != 0):
        return position
    cash = tables.savings[s] - tables.balances[m] + tables.sale_proceeds[block.price_node, m]
    return where(charge != 0, locate(tables.cash, cash - charge, position), position)


@inline
def cash_to_refinance(tables: Tables, block: Block, s: int, m: Span, charge: Floats) -> Floats:
    """Likewise, with the largest new loan counted as cash."""
    position = tables.refinancing_position[block.state, block.price_node, s, m]
    if not any_of(charge != 0):
        return position
    cash = tables.savings[s] - tables.balances[m] + tables.headroom[block.state, block.price_node, tables.size_of[m]]
    return where(charge != 0, locate(tables.cash, cash - charge, position), position)
