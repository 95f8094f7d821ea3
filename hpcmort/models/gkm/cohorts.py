"""Kernels over all the cohorts that a rank holds, for several histories side by side.

Ages are the outer loop, so that histories in the same aggregate state find the policies in cache.
"""

from typing import NamedTuple

import numpy as np

from hpcmort.models.gkm.accounts import tally_choices, tally_end, tally_start
from hpcmort.models.gkm.distribution import (
    Cohort,
    Workspace,
    cohort_at,
    decide,
    draw_incomes,
    entries,
)
from hpcmort.models.gkm.policies import Block, Policies, block_number
from hpcmort.models.gkm.tables import Tables
from hpcmort.numerics.jit import entry_loop, inline, prefetch


class Seats(NamedTuple):
    ages: np.ndarray  # those of this rank, ascending; the k-th has slot k in the policies
    slot: np.ndarray  # [age] in the population, which also has room for the ages that it hands on


class Market(NamedTuple):
    """One year of each history. A household acts as at the price node above with probability `upper`."""

    state: np.ndarray
    node: np.ndarray
    upper: np.ndarray
    price: np.ndarray


@entry_loop
def count_owners(
    tables: Tables, owns: np.ndarray, seats: Seats, population: Cohort, state: np.ndarray, node: np.ndarray,
    wanted: np.ndarray, owners: np.ndarray,
) -> None:  # fmt: skip
    """Demand for houses, [history, age, 2], at the price nodes `node` and `node` + 1."""
    for slot, age in enumerate(seats.ages):
        for history in range(state.size):
            cohort = cohort_at(population, seats.slot[age], history)
            for income in range(tables.incomes if wanted[history] else 0):
                columns, masses = entries(cohort, income)
                number = block_number(tables, Block(age, state[history], node[history], income))
                below, above, low, high = owns[slot, number], owns[slot, number + tables.incomes], 0.0, 0.0
                for k in range(columns.size):
                    prefetch(above, columns[k])  # also keeps out vector gathers, which wait longer for memory
                    low += masses[k] * below[columns[k]]
                    high += masses[k] * above[columns[k]]
                owners[history, age, 0] += low
                owners[history, age, 1] += high


@entry_loop
def advance(
    tables: Tables, policies: Policies, seats: Seats, population: Cohort, market: Market, next_state: np.ndarray,
    floor: np.float32, work: Workspace, sums: np.ndarray, accounts: np.ndarray,
) -> None:  # fmt: skip
    """Move every cohort through the year and into the next age's slot.

    `sums` [history, age, 3] gets lenders' gain on new loans, the amount lent and the mass under `floor`;
    `accounts` [history, age] is filled unless it is empty.
    """
    for slot in range(seats.ages.size - 1, -1, -1):
        age = seats.ages[slot]
        for history in range(market.state.size):
            state, upper = market.state[history], market.upper[history]
            cohort = cohort_at(population, seats.slot[age], history)
            for income in range(tables.incomes):
                for side in range(2):
                    block = Block(age, state, market.node[history] + side, income)
                    weight = np.float32(upper if side else 1 - upper)
                    following = Block(
                        age, state, market.node[history] + 1 - side, min(income + side, tables.incomes - 1)
                    )
                    decide(tables, block, following, policies, slot, cohort, weight, work, sums[history, age])
                    if accounts.size:
                        tally_choices(tables, block, policies, slot, cohort, weight, work, accounts[history, age])
            if accounts.size:
                tally_start(tables, age, state, market.price[history], cohort, accounts[history, age])
                tally_end(tables, age, state, work, accounts[history, age])
            # The oldest cohort is emptied into a slot that nobody reads.
            transition = tables.income_transition[
                tables.retired[min(age + 1, tables.retired.size - 1)], next_state[history]
            ]
            sums[history, age, 2] = draw_incomes(
                transition, floor, work, cohort_at(population, seats.slot[age + 1], history)
            )


@entry_loop
def parcel(population: Cohort, slots: np.ndarray, words: np.ndarray, reals: np.ndarray, packing: bool) -> int:
    """Copy the cohorts in `slots` to one message of 32-bit words, or back from it. Returns its length.

    `reals` is the same memory as `words`, seen as floats.
    """
    used = 0
    for slot in slots:
        for history in range(population.start.shape[1]):
            start, column, mass = cohort_at(population, slot, history)
            used += _copy(start, words[used:], start.size, packing)
            used += _copy(column, words[used:], np.int64(start[-1]), packing)
            used += _copy(mass, reals[used:], np.int64(start[-1]), packing)
    return used


@inline
def _copy(array: np.ndarray, words: np.ndarray, count: int, packing: bool) -> int:
    for k in range(count if packing else 0):
        words[k] = array[k]
    for k in range(0 if packing else count):
        array[k] = words[k]
    return count
