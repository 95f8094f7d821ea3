"""The value of a loan to its lender (equation 5), given the borrower's choices.

    Pi(S, M) = recovery                          if the borrower defaults
               M                                 if the borrower moves or refinances
               M + E m Pi(S', M') - (1 - i) M'   if the borrower pays

m is the lender's discount factor. The last two terms are the lender's *gain* on lending M' for another year; equation 6
sets the spread so that it averages zero over new loans.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.economy.layout import (
    Block,
    Regimes,
    action_probabilities,
    balance_of,
    loan_node,
    loan_taken,
    option_of,
    owner_column,
    takes_loan,
)
from hpcmort.models.gkm.economy.tables import Tables, loan_proceeds, regimes_of_new_loans
from hpcmort.numerics.grids import read, read_2d
from hpcmort.numerics.jit import loop


@loop
def subtract_lending(tables: Tables, block: Block, regimes: Regimes, future: np.ndarray) -> None:
    """Turn E m Pi' [savings, loan node] into the gain, in place, for loans of `regimes` and for new ones."""
    axes, balances, new = tables.axes, tables.balances, regimes_of_new_loans(tables, block)
    for option in range(axes.options):
        if regimes.first <= option < regimes.last or new.first <= option < new.last:
            proceeds = loan_proceeds(tables, block, option)
            for s in range(axes.savings):
                loans = future[s, loan_node(axes, option, 0) :]
                for m in range(balances.size):
                    loans[m] -= proceeds * balances[m]
        elif option >= axes.regimes:  # refinanced under water, the loan is another lender's
            for s, m in np.ndindex(axes.savings, axes.balances):
                future[s, loan_node(axes, option, m)] = 0


@loop
def value_new_loans(tables: Tables, block: Block, gain: np.ndarray, choices: np.ndarray, by_nodes: np.ndarray) -> None:
    """Note the gain on each of `choices`, and in `by_nodes` [savings, balance] for refinancing under water."""
    axes, regime = tables.axes, tables.origination[block.state, block.price_node]
    for entry in range(choices.size):
        choice = choices[entry]
        loan = loan_taken(axes, choice, regime)
        choice["lent"] = loan_proceeds(tables, block, option_of(axes, loan)) * read(
            tables.balances, balance_of(axes, loan)
        )
        choice["lender_gain"] = read_2d(gain, choice["savings"], loan) if takes_loan(choice) else 0
    for s, m in np.ndindex(by_nodes.shape):
        by_nodes[s, m] = gain[s, loan_node(axes, regime, m)]


@loop
def value_loans(
    tables: Tables, block: Block, regimes: Regimes, gain: np.ndarray, records: np.ndarray, value: np.ndarray
) -> None:
    """Fill Pi in `value` [column], for the owners of `regimes`."""
    axes, zeta = tables.axes, tables.move_probability[block.age]
    for s in range(axes.savings):
        recovery = tables.recovery[block.price_node, s]
        for regime in range(regimes.first, regimes.last):
            for m in range(tables.balances.size):
                column = np.uint64(owner_column(axes, s, regime, m))
                record = records[column]
                pays, _, _, defaults = action_probabilities(record, zeta)
                carried = read_2d(gain, record["savings"], record["loan"])
                value[column] = defaults * recovery[m] + (f32(1) - defaults) * tables.balances[m] + pays * carried
