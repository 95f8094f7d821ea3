"""The value of a loan to its lender (equation 5), given the borrower's policies."""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.expectations import LENDER, continuation
from hpcmort.models.gkm.policies import Block, Policies, block_at, branches, loan_proceeds
from hpcmort.models.gkm.tables import Outlook, Tables
from hpcmort.numerics.grids import read, read_2d
from hpcmort.numerics.jit import entry_kernel, loop


@loop
def _net_of_lending(
    tables: Tables, block: Block, future: np.ndarray, menu: np.ndarray, new_loan_gain: np.ndarray
) -> None:
    """Turn E m Pi' into the gain E m Pi' - (1 - i) M', in place, and note it for new loans (equation 6)."""
    balances, new_loan = tables.balances, tables.origination[block.state, block.node]
    for s in range(tables.savings.size):
        for way in range(tables.regimes):
            proceeds, loans = loan_proceeds(tables, block, way), future[s, way * balances.size :]
            for m in range(balances.size):
                loans[m] -= proceeds * balances[m]
        for m in range(future.shape[1] - tables.regimes * balances.size):
            future[s, tables.regimes * balances.size + m] = 0  # refinanced under water, it is another lender's
            new_loan_gain[s, m] = future[s, new_loan * balances.size + m]
    for entry in range(menu.size):
        choice = menu[entry]
        borrows, loan = choice["loan"] >= 0, max(choice["loan"], f32(0))
        choice["lent"] = loan_proceeds(tables, block, new_loan) * read(balances, loan)
        choice["lender_gain"] = (
            read_2d(future, choice["savings"], f32(new_loan * balances.size) + loan) if borrows else 0
        )


@loop
def _value_loans(tables: Tables, block: Block, records: np.ndarray, gain: np.ndarray, value: np.ndarray) -> None:
    zeta, column = tables.move_probability[block.age], np.uint64(0)
    for s in range(tables.savings.size):
        recovery = tables.recovery[block.node, s]
        for _ in range(tables.regimes):
            for m in range(tables.balances.size):
                record = records[column]
                pays, _, _, defaults = branches(record, zeta)
                carried = read_2d(gain, record["savings"], record["loan"])
                value[column] = defaults * recovery[m] + (f32(1) - defaults) * tables.balances[m] + pays * carried
                column += np.uint64(1)
    for renter in range(records.size, value.size):
        value[renter] = 0


@entry_kernel
def value_loans(
    tables: Tables, outlook: Outlook, age: int, first: int, following: np.ndarray, policies: Policies,
    values: np.ndarray,
) -> None:  # fmt: skip
    """Fill the lenders' `values`, and their gains on new loans, for the blocks from number `first` on."""
    for k in range(len(policies.owns)):
        block = block_at(tables, age, first + k)
        future, _ = continuation(tables, block, outlook.successor, outlook.lender, following, np.int64(LENDER))
        _net_of_lending(tables, block, future, policies.menu[k], policies.lender_gain[k])
        _value_loans(tables, block, policies.owner[k], future, values[first + k, LENDER])
