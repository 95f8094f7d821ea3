"""Kernels over all the cohorts that a rank holds, for several histories side by side.

Ages are the outer loop, so that histories in the same aggregate state find the policies in cache.
"""

from typing import NamedTuple

import numpy as np

from hpcmort.models.gkm.economy.decisions import Policies
from hpcmort.models.gkm.economy.layout import Axes, Block, block_number
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.models.gkm.economy.year_end import YearEnd
from hpcmort.models.gkm.population.accounts import tally_choices, tally_end, tally_estates, tally_start
from hpcmort.models.gkm.population.actions import decide
from hpcmort.models.gkm.population.distribution import (
    Cohort,
    Workspace,
    cohort_at,
    draw_incomes,
    entries,
    group_of,
    masses_at,
)
from hpcmort.models.gkm.population.year_end import pass_year_end
from hpcmort.numerics.jit import entry_loop, inline
from hpcmort.numerics.lanes import (
    spans,
    total,
)
from hpcmort.numerics.references import by_reference


class Cohorts(NamedTuple):
    """Those that a rank holds, in each of its histories."""

    ages: np.ndarray  # ascending; the k-th has slot k in the policies
    slot: np.ndarray  # [age] in `lists`, which also has room for the ages that this rank hands on
    lists: Cohort  # [slot, history, ...]


class Market(NamedTuple):
    """One year of each history. A household acts as at the price node above with probability `upper`."""

    state: np.ndarray
    node: np.ndarray
    upper: np.ndarray
    price: np.ndarray


class Sums(NamedTuple):
    """[history, age] what is added up in a year."""

    lending: (
        np.ndarray
    )  # [..., k] for each pool, lenders' gain on new loans and the amount lent; then the resampled mass
    accounts: np.ndarray  # [..., income, or 1 for all] of ACCOUNT; filled unless it is empty


@entry_loop
def count_owners(
    axes: Axes, owns: np.ndarray, cohorts: Cohorts, market: Market, wanted: np.ndarray, owners: np.ndarray
) -> None:
    """Demand for housing, [history, age, 2], at the price nodes beside the market's, where it is `wanted`."""
    for slot, age in enumerate(cohorts.ages):
        for history, state in enumerate(market.state):
            cohort, node = cohort_at(cohorts.lists, cohorts.slot[age], history), market.node[history]
            for income in range(axes.incomes if wanted[history] else 0):
                columns, masses = entries(cohort, income)
                below = owns[slot, block_number(axes, Block(age, state, node, income))]
                above = owns[slot, block_number(axes, Block(age, state, node + 1, income))]
                low = high = np.float32(0)
                for k in spans(columns.size):
                    low += masses_at(masses, k) * below[columns[k]]
                    high += masses_at(masses, k) * above[columns[k]]
                owners[history, age, 0] += total(low)
                owners[history, age, 1] += total(high)


@entry_loop
def advance(
    all_tables: Tables,
    year_end: YearEnd,
    policies: Policies,
    cohorts: Cohorts,
    market: Market,
    next_state: np.ndarray,
    floor: np.float32,
    workspace: Workspace,
    sums: Sums,
) -> None:
    """Move every cohort through the year and into the next age's slot."""
    tables, work = by_reference(all_tables), by_reference(workspace)
    axes, (lending, accounts), sides = tables.axes, sums, min(tables.axes.prices, 2)
    for slot in range(cohorts.ages.size - 1, -1, -1):
        age = cohorts.ages[slot]
        for history, state in enumerate(market.state):
            node, upper = market.node[history], market.upper[history]
            cohort = cohort_at(cohorts.lists, cohorts.slot[age], history)
            for income in range(axes.incomes):
                at = (history, age, min(income, accounts.shape[2] - 1))
                for side in range(sides):
                    block, weight = Block(age, state, node + side, income), np.float32(upper if side else 1 - upper)
                    next_block = Block(age, state, node + sides - 1 - side, min(income + side, axes.incomes - 1))
                    group = group_of(axes, policies, slot, cohort, block, weight)
                    next_group = group_of(axes, policies, slot, cohort, next_block, weight)
                    decide(tables, group, next_group, work, lending[history, age])
                    if accounts.size:
                        tally_choices(tables, group, work, accounts[at])
                        tally_estates(tables, year_end, group, accounts[at])
                if accounts.size:
                    tally_start(tables, Block(age, state, node, income), market.price[history], cohort, accounts[at])
                    tally_end(tables, Block(age, state, node, income), work, accounts[at])
            # The oldest cohort is emptied into a slot that nobody reads.
            next_age, older = min(age + 1, axes.ages - 1), cohort_at(cohorts.lists, cohorts.slot[age + 1], history)
            if year_end.loans_age or year_end.houses_change or year_end.survival[next_age] < 1:
                pass_year_end(axes, year_end, next_age, next_state[history], work.after, work.total)
            transition = tables.income_transition[tables.retired[next_age], next_state[history]]
            lending[history, age, 2 * axes.pools] = draw_incomes(transition, floor, work, older)


@entry_loop
def parcel(lists: Cohort, slots: np.ndarray, words: np.ndarray, reals: np.ndarray, packing: bool) -> int:
    """Copy the cohorts in `slots` to one message of 32-bit words, or back from it. Returns its length.

    `reals` is the same memory as `words`, seen as floats.
    """
    used = 0
    for slot in slots:
        for history in range(lists.start.shape[1]):
            start, column, mass = cohort_at(lists, slot, history)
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
