"""One age of the backward induction, for one rank's share of the blocks: households, then lenders, then welfare."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.choices import lender, welfare
from hpcmort.models.gkm.choices.budget import Owning, fill_receipts, outlays
from hpcmort.models.gkm.choices.by_cash import Entries, make_room
from hpcmort.models.gkm.choices.expectations import Continuation, Successors, expect, mark_needed, mix_offers
from hpcmort.models.gkm.choices.household import solve_by_cash, solve_owners, solve_renters
from hpcmort.models.gkm.economy.beliefs import Transitions
from hpcmort.models.gkm.economy.decisions import Policies
from hpcmort.models.gkm.economy.layout import (
    CONSUMPTION,
    HOUSEHOLD,
    LENDER,
    Regimes,
    block_at,
    loan_node,
    loan_node_count,
    owner_count,
)
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.jit import entry_kernel, kernel
from hpcmort.numerics.references import borrowed, by_reference


class Share(NamedTuple):
    """A rank's work at each age. A task is one batch of regimes in one block, and tasks are numbered by block."""

    first_task: int
    last_task: int
    first_block: int  # of the rank's node: the block of row 0 in the arrays that are filled


class NextYear(NamedTuple):
    values: np.ndarray  # [row, kind, column] averaged over income
    transitions: Transitions  # with rows of `values` as successors


@kernel
def _by_income(incomes: int, first: int, last: int) -> np.ndarray:
    """range(first, last), one income after another. Such neighbours share most successors, which then stay in cache."""
    blocks, count = np.empty(last - first, np.int64), 0
    for start in range(first, first + incomes):
        for number in range(start, last, incomes):
            blocks[count], count = number, count + 1
    return blocks


@entry_kernel
def solve_share(
    all_tables: Tables, age: int, share: Share, later: NextYear, policies: Policies, values: np.ndarray
) -> None:
    """Fill `policies` and `values` [row, kind, column]. Welfare is carried if `values` has room for that kind."""
    tables, later, values = by_reference(all_tables), borrowed(later), borrowed(values)
    axes, batches, (successor, for_households, for_lenders) = tables.axes, tables.batches.size - 1, later.transitions
    loans, offers, gamma = loan_node_count(axes), loan_node(axes, axes.offers, 0), tables.risk_aversion
    future = Continuation(
        np.zeros((axes.savings, loans), f32),
        np.empty((axes.savings, offers), f32),
        np.empty((2, axes.renter_savings), f32),
    )
    receipts, offer_receipts, needed = (
        np.empty((1, loans), f32),
        np.empty((1, offers), f32),
        np.empty(axes.regimes, np.bool_),
    )
    owner, by_cash, owns, lender_gain, shares, sells, ported = borrowed(policies)
    own_entries, table = make_room(axes, by_cash.dtype, by_cash.shape[1], shares.shape[1])

    for number in _by_income(axes.incomes, share.first_task // batches, (share.last_task + batches - 1) // batches):
        block, row = block_at(axes, age, number), number - share.first_block
        first, last = max(share.first_task - number * batches, 0), min(share.last_task - number * batches, batches)
        if first == last:
            continue
        regimes = Regimes(tables.batches[first], tables.batches[last])
        chosen = Policies(owner[row], by_cash[row], owns[row], lender_gain[row], shares[row], sells[row], ported[row])
        mark_needed(tables, block, regimes, needed)
        # Every rank that shares a block needs its choices by cash. The first stores them, and solves the renters.
        leads = first == 0
        entries = (
            Entries(chosen.by_cash, chosen.shares, own_entries.value, own_entries.future) if leads else own_entries
        )
        fill_receipts(tables, block, receipts[0])
        mix_offers(tables, block, receipts, offer_receipts)
        outlay = outlays(tables, block, tables.savings)
        owning, offered = (
            Owning(outlay, receipts[0], future.owning, gamma),
            Owning(outlay, offer_receipts[0], future.offered, gamma),
        )

        successors = Successors(later.values, successor[number], for_households[number])
        expect(tables, block, successors, np.int64(HOUSEHOLD), needed, future)
        solve_by_cash(tables, block, offered, future.renting, entries, table)
        for k in range(first, last):
            batch = Regimes(tables.batches[k], tables.batches[k + 1])
            solve_owners(tables, block, owning, offered, entries, table, batch, values[row, HOUSEHOLD], chosen)
        if leads:
            solve_renters(tables, table, values[row, HOUSEHOLD], chosen.owns)

        if values.shape[1] > CONSUMPTION:
            expect(tables, block, successors, np.int64(CONSUMPTION), needed, future)
            welfare.carry_by_cash(tables, future, entries, table)
            welfare.carry_owners(tables, block, receipts[0], future, table, regimes, chosen, values[row, CONSUMPTION])
            if leads:
                welfare.carry_renters(tables, table, values[row, CONSUMPTION])

        successors = Successors(later.values, successor[number], for_lenders[number])
        expect(tables, block, successors, np.int64(LENDER), needed, future)
        lender.subtract_lending(tables, block, needed, future.owning)
        mix_offers(tables, block, future.owning, future.offered)
        lender.value_loans(tables, block, regimes, future, chosen, values[row, LENDER])
        if leads:
            lender.value_new_loans(tables, block, future.offered, chosen)
            for column in range(owner_count(axes), values.shape[2]):
                values[row, LENDER, column] = 0
