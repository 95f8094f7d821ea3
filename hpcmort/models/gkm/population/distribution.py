"""The population as a histogram, and the income shock that takes a cohort into a new year.

Most cells of the histogram are empty, so a cohort is kept as a list of the others, sorted by income. To
move it on, `actions` spreads its mass over a dense array `after` [income, column], which is small
enough to stay in cache, and next year's income shock turns that into a list again.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.economy.decisions import (
    Policies,
    policies_at,
)
from hpcmort.models.gkm.economy.layout import (
    Axes,
    Block,
    block_number,
    cash_table,
    column_count,
    is_owner,
    loan_node_count,
)
from hpcmort.numerics.jit import inline, loop

TICKETS = 1 << 16
"""In resampling, a cell holds this many tickets per floor's worth of mass, and at most this many."""


class Cohort(NamedTuple):
    """At the start of a year, with its income drawn. A rank's whole population adds the axes [slot, history]."""

    start: np.ndarray  # [income + 1] where each income's entries begin
    column: np.ndarray  # [entry]
    mass: np.ndarray  # [entry]


@inline
def cohort_at(population: Cohort, slot: int, history: int) -> Cohort:
    return Cohort(population.start[slot, history], population.column[slot, history], population.mass[slot, history])


@inline
def entries(cohort: Cohort, income: int) -> tuple[np.ndarray, np.ndarray]:
    first, last = cohort.start[income], cohort.start[income + 1]
    return cohort.column[first:last], cohort.mass[first:last]


@inline
def count_owning(axes: Axes, columns: np.ndarray) -> int:
    """How many of an income's entries are owners; they come first."""
    count = columns.size
    while count > 0 and not is_owner(axes, columns[count - 1]):
        count -= 1
    return count


def most_entries(axes: Axes, mass_floor: float, largest_cohort: float) -> int:
    """In one cohort. Rounding to whole tickets can at most double the entries that its mass is worth."""
    cells = axes.incomes * column_count(axes)
    return 1 + int(min(cells, axes.incomes + 2.01 * largest_cohort / mass_floor) if mass_floor else cells)


class Actions(NamedTuple):
    """[entry of a group's owners] the mass that takes each action."""

    paying: np.ndarray
    refinancing: np.ndarray
    moving: np.ndarray
    defaulting: np.ndarray


class Decided(NamedTuple):
    """[entry of a group's owners] their decisions, copied side by side so that loops over them vectorise."""

    savings: np.ndarray  # this and the loan are what a payer chooses
    loan: np.ndarray
    sale: np.ndarray  # a mover's cash, as a position on the cash grid
    chances: np.ndarray  # [4, entry] the first arguments of `probabilities_from`
    node: np.ndarray  # [2, entry] scratch for `split_all`


class Workspace(NamedTuple):
    decided: Decided
    actions: Actions
    after: np.ndarray  # [income, column], zero between cohorts
    by_cash: np.ndarray  # [point] the mass at each point of the table by cash
    total: np.ndarray  # [column]
    tickets: np.ndarray  # [column]
    occupied: np.ndarray  # a list of columns, or of choices by cash
    packed: np.ndarray  # [income, column] the occupied columns of `after`
    receipts: np.ndarray  # [loan node]


def make_workspace(axes: Axes) -> Workspace:
    columns, choices = column_count(axes), cash_table(axes).end
    return Workspace(
        decided=Decided(
            savings=np.zeros(columns, f32),
            loan=np.zeros(columns, f32),
            sale=np.zeros(columns, f32),
            chances=np.zeros((4, columns), np.int32),
            node=np.zeros((2, columns), np.uint32),
        ),
        actions=Actions(*np.zeros((4, columns), f32)),
        after=np.zeros((axes.incomes, columns), f32),
        by_cash=np.zeros(choices, f32),
        total=np.zeros(columns, f32),
        tickets=np.zeros(columns, np.uint32),
        occupied=np.zeros(max(columns, choices) + 1, np.uint32),
        packed=np.zeros((axes.incomes, columns), f32),
        receipts=np.zeros(loan_node_count(axes), f32),
    )


@inline
def list_occupied(masses: np.ndarray, occupied: np.ndarray) -> np.int64:
    """Write the indices of the masses that are not zero into `occupied`, and return how many there are."""
    count = np.uint64(0)
    for index in range(masses.size):
        occupied[count] = index
        count += np.uint64(masses[index] != 0)  # no branch to mispredict
    return np.int64(count)


class Group(NamedTuple):
    """The households of a cohort who have one income and act as at one price node, with their decisions."""

    block: Block
    columns: np.ndarray
    masses: np.ndarray  # of all with that income
    weight: f32  # the share of them who act as at this price node
    policies: Policies  # of that block


@inline
def group_of(axes: Axes, policies: Policies, slot: int, cohort: Cohort, block: Block, weight: f32) -> Group:
    columns, masses = entries(cohort, block.income)
    return Group(block, columns, masses, weight, policies_at(policies, (slot, block_number(axes, block))))


@inline
def _pack(work: Workspace) -> int:
    """Move the occupied columns of `work.after` into `work.packed`, list them in `work.occupied`, and count them."""
    after, total = work.after, work.total
    for column in range(total.size):
        total[column] = after[0, column]
    for income in range(1, len(after)):
        for column in range(total.size):
            total[column] += after[income, column]
    occupied = work.occupied[: list_occupied(total, work.occupied)]
    for income in range(len(after)):
        for k in range(occupied.size):
            work.packed[income, k], after[income, occupied[k]] = after[income, occupied[k]], 0
    return occupied.size


@loop
def draw_incomes(transition: np.ndarray, floor: f32, work: Workspace, cohort: Cohort) -> float:
    """Empty `work.after` into `cohort` through the income shock. Returns the mass that was resampled.

    Lotteries scatter slivers of mass over many cells. Those under `floor` are resampled systematically
    (Fearnhead and Clifford, 2003): their masses are added up along the list, and each time the sum passes
    a multiple of `floor`, that cell is kept with mass `floor`. Unlike dropping them, this leaves tails unbiased.
    """
    occupied, cell, tickets = work.occupied[: _pack(work)], work.total, work.tickets
    issued, resampled, per_mass, everyone = np.uint64(TICKETS // 2), np.uint64(0), f32(TICKETS) / floor, 0.0
    for column in occupied:
        everyone += work.total[column]
    for drawn in range(len(transition)):
        for k in range(occupied.size):
            cell[k] = 0
        for income in range(len(transition)):
            chance = f32(transition[income, drawn])
            for k in range(occupied.size if chance > 0 else 0):
                cell[k] += chance * work.packed[income, k]
        for k in range(occupied.size):
            tickets[k] = np.int32(min(cell[k], floor) * per_mass + f32(0.5))
            resampled += np.uint64(tickets[k] if cell[k] < floor else np.uint32(0))
            cell[k] = max(cell[k], floor)
        cohort.start[drawn] = issued // np.uint64(TICKETS)
        for k in range(occupied.size):  # an entry is overwritten until its last ticket is issued
            entry = issued // np.uint64(TICKETS)
            cohort.column[entry], cohort.mass[entry] = occupied[k], cell[k]
            issued += np.uint64(tickets[k])
    cohort.start[-1] = issued // np.uint64(TICKETS)

    masses, kept = cohort.mass[: cohort.start[-1]], 0.0
    for k in range(masses.size):
        kept += masses[k]
    for k in range(masses.size):
        masses[k] = masses[k] * (everyone / kept)
    return np.float64(resampled / per_mass)
