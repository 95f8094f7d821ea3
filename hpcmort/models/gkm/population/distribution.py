"""The population as a histogram, and the income shock that takes a cohort into a new year.

Most cells of the histogram are empty, so a cohort is kept as a list of the others, sorted by income. To
move it on, `actions` spreads its mass over a dense array `after` [income, column], which is small
enough to stay in cache, and next year's income shock turns that into a list again.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.economy.decisions import (
    OWNER,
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
from hpcmort.numerics.lanes import (
    Floats,
    Span,
    any_of,
    append,
    how_many,
    in_use,
    indices,
    last_lane,
    running_sum,
    spans,
    to_int,
    total,
    where,
)

TICKET_BITS = 16
TICKETS = 1 << TICKET_BITS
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
    count = 0
    for k in spans(columns.size):
        count += how_many(is_owner(axes, columns[k]) & in_use(k))
    return count


@inline
def masses_at(masses: np.ndarray, k: Span) -> Floats:
    """With none in the spare lanes."""
    return where(in_use(k), masses[k], 0)


def most_entries(axes: Axes, mass_floor: float, largest_cohort: float) -> int:
    """In one cohort. Rounding to whole tickets can at most double the entries that its mass is worth."""
    cells = axes.incomes * column_count(axes)
    return 1 + int(min(cells, axes.incomes + 2.01 * largest_cohort / mass_floor) if mass_floor else cells)


class Actions(NamedTuple):
    """[entry of a group's owners] the mass that takes each action."""

    paying: np.ndarray
    moving: np.ndarray
    defaulting: np.ndarray


class Workspace(NamedTuple):
    decided: np.ndarray  # [entry of a group's owners] of OWNER: their decisions, side by side
    actions: Actions
    after: np.ndarray  # [income, column], zero between cohorts
    by_cash: np.ndarray  # [point] the mass at each point of the table by cash
    total: np.ndarray  # [column]
    occupied: np.ndarray  # a list of columns
    packed: np.ndarray  # [income, column] the occupied columns of `after`
    receipts: np.ndarray  # [loan node]


def make_workspace(axes: Axes) -> Workspace:
    columns, choices = column_count(axes), cash_table(axes).end
    return Workspace(
        decided=np.zeros(columns, OWNER),
        actions=Actions(*np.zeros((3, columns), f32)),
        after=np.zeros((axes.incomes, columns), f32),
        by_cash=np.zeros(choices, f32),
        total=np.zeros(columns, f32),
        occupied=np.zeros(columns, np.uint32),
        packed=np.zeros((axes.incomes, columns), f32),
        receipts=np.zeros(loan_node_count(axes), f32),
    )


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
def _pack(work: Workspace) -> tuple[int, float]:
    """Move the occupied columns of `work.after` into `work.packed`, and list them. Returns their number and mass."""
    after, count, everyone = work.after, 0, 0.0
    for columns in spans(after.shape[1]):
        mass = f32(0)
        for income in range(len(after)):
            mass += after[income, columns]
        occupied = (mass != 0) & in_use(columns)
        if any_of(occupied):
            for income in range(len(after)):
                append(work.packed[income], count, after[income, columns], occupied)
                after[income, columns] = 0
            count = append(work.occupied, count, indices(columns), occupied)
            everyone += total(where(occupied, mass, 0))
    return count, everyone


@loop
def draw_incomes(transition: np.ndarray, floor: f32, work: Workspace, cohort: Cohort) -> float:
    """Empty `work.after` into `cohort` through the income shock. Returns the mass that was resampled.

    Lotteries scatter slivers of mass over many cells. Those under `floor` are resampled systematically
    (Fearnhead and Clifford, 2003): their masses are added up along the list, and each time the sum passes
    a multiple of `floor`, that cell is kept with mass `floor`. Unlike dropping them, this leaves tails unbiased.
    """
    (occupied, everyone), per_mass = _pack(work), f32(TICKETS) / floor
    count, issued, resampled, kept = 0, TICKETS // 2, f32(0), 0.0
    for drawn in range(len(transition)):
        cohort.start[drawn] = count
        for k in spans(occupied):
            cell = f32(0)
            for income in range(len(transition)):
                cell += f32(transition[income, drawn]) * work.packed[income, k]
            cell = where(in_use(k), cell, 0)
            tickets = to_int(min(cell, floor) * per_mass + 0.5)
            so_far = running_sum(tickets) + issued
            stays, mass = so_far >> TICKET_BITS > (so_far - tickets) >> TICKET_BITS, max(cell, floor)
            append(cohort.column, count, work.occupied[k], stays)
            count, issued = append(cohort.mass, count, mass, stays), last_lane(so_far) & (TICKETS - 1)
            resampled += where(cell < floor, cell, 0)
            kept += total(where(stays, mass, 0))
    cohort.start[-1] = count

    for entry in range(count):
        cohort.mass[entry] = cohort.mass[entry] * (everyone / kept)
    return np.float64(total(resampled))
