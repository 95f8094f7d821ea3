"""The value of a loan to its lender (equation 5), given the borrower's policies."""

import numpy as np

from hpcmort.models.gkm.expectations import LENDER, continuation
from hpcmort.models.gkm.policies import Block, Policies, block_at, branches, loan_proceeds
from hpcmort.models.gkm.tables import Outlook, Tables
from hpcmort.numerics.grids import read_2d
from hpcmort.numerics.jit import kernel, loop


@loop
def _net_of_lending(tables: Tables, block: Block, future: np.ndarray, gain: np.ndarray) -> None:
    """Turn E m Pi' into E m Pi' - (1 - i) M', in place, and note it for new loans (equation 6)."""
    balances, new_loan = tables.balances, tables.origination[block.state, block.node]
    for s in range(tables.savings.size):
        for way in range(tables.rate.shape[1]):
            proceeds, loans = loan_proceeds(tables, block, way), future[s, way * balances.size :]
            for m in range(balances.size):
                # After refinancing under water, the loan is another lender's.
                loans[m] = loans[m] - proceeds * balances[m] if way < tables.regimes else 0
        for m in range(balances.size):
            gain[s, m] = future[s, new_loan * balances.size + m]


@loop
def _value_loans(tables: Tables, block: Block, records: np.ndarray, gain: np.ndarray, value: np.ndarray) -> None:
    zeta, column = tables.move_probability[block.age], 0
    for s in range(tables.savings.size):
        recovery = tables.recovery[block.node, s]
        for _ in range(tables.regimes):
            for m in range(tables.balances.size):
                record = records[column]
                pays, _, _, defaults = branches(record, zeta)
                carried = read_2d(gain, record["savings"], record["loan"])
                value[column] = defaults * recovery[m] + (1 - defaults) * tables.balances[m] + pays * carried
                column += 1
    for renter in range(column, value.size):
        value[renter] = 0


@kernel
def value_loans(
    tables: Tables, outlook: Outlook, age: int, first: int, following: np.ndarray, policies: Policies,
    values: np.ndarray,
) -> None:  # fmt: skip
    """Fill the lenders' `values`, and their gains on new loans, for the blocks from number `first` on."""
    for k in range(len(policies.owns)):
        block = block_at(tables, age, first + k)
        future, _ = continuation(tables, block, outlook.successor, outlook.lender, following, np.int64(LENDER))
        _net_of_lending(tables, block, future, policies.lender_gain[k])
        _value_loans(tables, block, policies.owner[k], future, values[first + k, LENDER])
