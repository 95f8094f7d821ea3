"""The value of a loan to its lender (equation 5), given the borrower's choices.

    Pi(S, M) = recovery                          if the borrower defaults
               M                                 if the borrower moves or refinances
               M + E m Pi(S', M') - (1 - i) M'   if the borrower pays, or moves and keeps the loan

m is the lender's discount factor. The last two terms are the lender's *gain* on lending M' for another year; equation 6
sets the spread so that it averages zero over new loans. Any penalty for repaying early is added, and any buy-back
discount is taken off.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.choices.expectations import Continuation
from hpcmort.models.gkm.economy.decisions import (
    Policies,
    action_probabilities,
    chance_of_selling,
    ported_plans,
    takes_loan,
)
from hpcmort.models.gkm.economy.layout import Block, Regimes, loan_node, option_and_balance, option_of, owner_column
from hpcmort.models.gkm.economy.readers import amount_owed, loan_proceeds, offer_rate, payoff_charge, prepayment_charge
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.grids import read, read_2d
from hpcmort.numerics.jit import loop
from hpcmort.numerics.lanes import (
    any_of,
    spans,
    where,
)


@loop
def subtract_lending(tables: Tables, block: Block, needed: np.ndarray, future: np.ndarray) -> None:
    """Turn E m Pi' [savings, loan node] into the gain, in place, for the regimes that are `needed`."""
    axes, balances = tables.axes, tables.balances
    for option in range(axes.options):
        if option >= axes.regimes:  # refinanced under water, the loan is another lender's
            for s in range(axes.savings):
                for m in spans(axes.balances):
                    future[s, m + loan_node(axes, option, 0)] = 0
        elif needed[option]:
            proceeds, funding = loan_proceeds(tables, block, option), tables.funding[block.state, option]
            for s in range(axes.savings):
                for m in spans(balances.size):
                    loans = m + loan_node(axes, option, 0)
                    future[s, loans] = funding * future[s, loans] - proceeds * balances[m]


@loop
def value_new_loans(tables: Tables, block: Block, gain: np.ndarray, policies: Policies) -> None:
    """Note the `gain` [savings, offer node] on each choice by cash, and for refinancing under water, at each node."""
    for entries in spans(policies.by_cash.size):
        choice, lent, gained = policies.by_cash[entries], f32(0), f32(0)
        borrows = takes_loan(choice)
        if any_of(borrows):
            saved, loan = where(borrows, choice["savings"], 0), max(choice["loan"], 0)
            (chosen, balance), rate = option_and_balance(tables.axes, loan), f32(0)
            for offer in range(tables.axes.offers):
                rate = where(chosen == offer, offer_rate(tables, block, offer), rate)
            lent = where(borrows, (1 - rate) * read(tables.balances, balance), 0)
            gained = where(borrows, read_2d(gain, saved, loan), 0)
        policies.by_cash[entries] = (choice["savings"], choice["loan"], choice["consumption"], lent, gained)
    for s in range(len(policies.lender_gain)):
        for m in spans(policies.lender_gain.shape[1]):
            policies.lender_gain[s, m] = gain[s, m]


@loop
def value_loans(
    tables: Tables, block: Block, regimes: Regimes, gain: Continuation, policies: Policies, value: np.ndarray
) -> None:
    """Fill Pi in `value` [column], for the owners of `regimes`."""
    axes, zeta = tables.axes, tables.move_probability[block.age]
    for s in range(axes.savings):
        recovery = tables.recovery[block.price_node, s]
        for regime in range(regimes.first, regimes.last):
            for m in spans(axes.balances):
                column = m + owner_column(axes, s, regime, 0)
                record = policies.owner[column]
                pays, _, _, defaults = action_probabilities(record, zeta, chance_of_selling(policies, column))
                carried = read_2d(gain.owning, record["savings"], record["loan"])
                value[column] = defaults * recovery[m] + (f32(1) - defaults) * tables.balances[m] + pays * carried
    if tables.charges_early or axes.porting:
        _add_special_terms(tables, block, regimes, gain, policies, value)


@loop
def _add_special_terms(
    tables: Tables, block: Block, regimes: Regimes, gain: Continuation, policies: Policies, value: np.ndarray
) -> None:
    """Charges for repaying early, and loans that movers keep. What they borrow besides is a new loan."""
    axes, zeta = tables.axes, tables.move_probability[block.age]
    for s in range(axes.savings):
        for regime in range(regimes.first, regimes.last):
            for m in range(tables.balances.size):
                column = np.uint64(owner_column(axes, s, regime, m))
                record, on_payoff = policies.owner[column], payoff_charge(tables, block, regime, m)
                pays, refinances, moves, _ = action_probabilities(record, zeta, chance_of_selling(policies, column))
                on_moving, plans = on_payoff, policies.ported[ported_plans(axes, column)]
                for k in range(plans.size):
                    plan = plans[k]
                    if takes_loan(plan):
                        kept, saved, top_up = plan["kept"], plan["savings"], plan["top_up"]
                        carried = kept * read_2d(gain.owning, saved, plan["loan"])
                        carried += prepayment_charge(tables, block, m, plan["loan"])
                        on_moving += plan["share"] * (carried - on_payoff)
                        proceeds = f32(1) - offer_rate(tables, block, option_of(axes, top_up))
                        plan["lent"] = (f32(1) - kept) * proceeds * amount_owed(tables, top_up)
                        plan["lender_gain"] = (f32(1) - kept) * read_2d(gain.offered, saved, top_up)
                on_paying = prepayment_charge(tables, block, m, record["loan"])
                value[column] += pays * on_paying + refinances * on_payoff + moves * on_moving
