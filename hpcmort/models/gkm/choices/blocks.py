"""One age of the backward induction, for one rank's share of the blocks: households, then lenders, then welfare."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.choices import lender, welfare
from hpcmort.models.gkm.choices.budget import Owning, fill_receipts
from hpcmort.models.gkm.choices.by_cash import ByCash
from hpcmort.models.gkm.choices.expectations import Continuation, Successors, expect
from hpcmort.models.gkm.choices.household import Solution, solve_by_cash, solve_owners, solve_renters
from hpcmort.models.gkm.economy.beliefs import Transitions
from hpcmort.models.gkm.economy.layout import (
    CONSUMPTION,
    HOUSEHOLD,
    LENDER,
    Policies,
    Regimes,
    block_at,
    loan_node_count,
    owner_count,
)
from hpcmort.models.gkm.economy.tables import Tables, regimes_of_new_loans
from hpcmort.numerics.jit import entry_kernel


class Share(NamedTuple):
    """A rank's work at each age. A task is one batch of regimes in one block, and tasks are numbered by block."""

    first_task: int
    last_task: int
    first_block: int  # of the rank's node: the block of row 0 in the arrays that are filled


class NextYear(NamedTuple):
    values: np.ndarray  # [row, kind, column] averaged over income
    transitions: Transitions  # with rows of `values` as successors


@entry_kernel
def solve_share(
    tables: Tables, age: int, share: Share, later: NextYear, policies: Policies, values: np.ndarray
) -> None:
    """Fill `policies` and `values` [row, kind, column]. Welfare is carried if `values` has room for that kind."""
    axes, batches, (successor, for_households, for_lenders) = tables.axes, tables.batches.size - 1, later.transitions
    future = Continuation(np.zeros((axes.savings, loan_node_count(axes)), f32), np.zeros((2, axes.renter_savings), f32))
    receipts, entries = np.empty(loan_node_count(axes), f32), policies.by_cash.shape[1]
    own_table = ByCash(np.empty(entries, policies.by_cash.dtype), np.empty(entries, f32), np.empty(entries, f32))

    for number in range(share.first_task // batches, (share.last_task + batches - 1) // batches):
        block, row = block_at(axes, age, number), number - share.first_block
        first, last = max(share.first_task - number * batches, 0), min(share.last_task - number * batches, batches)
        if first == last:
            continue
        regimes = Regimes(tables.batches[first], tables.batches[last])
        new_loans = regimes_of_new_loans(tables, block)
        # Every rank that shares a block needs its choices by cash. The first stores them, and solves the renters.
        leads = first == 0
        table = ByCash(policies.by_cash[row], own_table.value, own_table.future) if leads else own_table
        fill_receipts(tables, block, receipts)
        owning = Owning(tables.savings * tables.bond_price[block.state], receipts, future.owning, tables.risk_aversion)

        successors = Successors(later.values, successor[number], for_households[number])
        expect(axes, successors, np.int64(HOUSEHOLD), regimes, new_loans, future)
        solution = Solution(values[row, HOUSEHOLD], policies.owner[row], policies.owns[row])
        solve_by_cash(tables, block, owning, future.renting, table)
        for k in range(first, last):
            solve_owners(tables, block, owning, table, Regimes(tables.batches[k], tables.batches[k + 1]), solution)
        if leads:
            solve_renters(tables, table, solution)

        if values.shape[1] > CONSUMPTION:
            expect(axes, successors, np.int64(CONSUMPTION), regimes, new_loans, future)
            solution = Solution(values[row, CONSUMPTION], solution.owner, solution.owns)
            welfare.carry_by_cash(tables, block, future, table)
            welfare.carry_owners(tables, block, owning, table, regimes, solution)
            if leads:
                welfare.carry_renters(tables, table, solution.value)

        successors = Successors(later.values, successor[number], for_lenders[number])
        expect(axes, successors, np.int64(LENDER), regimes, new_loans, future)
        lender.subtract_lending(tables, block, regimes, future.owning)
        lender.value_loans(tables, block, regimes, future.owning, solution.owner, values[row, LENDER])
        if leads:
            lender.value_new_loans(tables, block, future.owning, table.choices, policies.lender_gain[row])
            for column in range(owner_count(axes), values.shape[2]):
                values[row, LENDER, column] = 0
