"""The population as a histogram, and what happens to one cohort in a year.

Most cells of the histogram are empty, so a cohort is kept as a list of the others, sorted by income. To
move it on, its mass is spread by the policies over a dense array `after` [income, column], which is small
enough to stay in cache, and next year's income shock turns that into a list again.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.policies import RENTS, Block, Policies, block_number, branches, menu_parts
from hpcmort.models.gkm.tables import Tables
from hpcmort.numerics.grids import place, read, read_2d, split
from hpcmort.numerics.jit import inline, loop, prefetch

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
def _deposit(tables: Tables, after: np.ndarray, savings: f32, loan: f32, mass: f32) -> None:
    """Spread `mass` over the four owners' columns around a savings position and a row."""
    rows = tables.regimes * tables.balances.size
    s, more_savings = split(savings, tables.savings.size)
    row, more_debt = split(loan, rows)
    one, low, high = np.uint64(1), np.uint64(s * rows + row), np.uint64(s * rows + row + rows)
    upper = mass * more_savings
    lower = mass - upper
    after[low] += lower - lower * more_debt
    after[low + one] += lower * more_debt
    after[high] += upper - upper * more_debt
    after[high + one] += upper * more_debt


@inline
def count_owning(tables: Tables, columns: np.ndarray) -> int:
    """How many of an income's entries are owners; they come first."""
    count = columns.size
    while count > 0 and columns[count - 1] >= len(tables.holding):
        count -= 1
    return count


class Workspace(NamedTuple):
    after: np.ndarray  # [income, column], zero between cohorts
    on_menu: np.ndarray  # [menu entry] the mass that takes each
    total: np.ndarray  # [column]
    tickets: np.ndarray  # [column]
    occupied: np.ndarray  # a list of columns or of menu entries
    packed: np.ndarray  # [income, column] the occupied columns of `after`
    receipts: np.ndarray  # [way row]


def make_workspace(tables: Tables, one_block: Policies) -> Workspace:
    columns, entries = one_block.owns.size, one_block.menu.size
    return Workspace(
        after=np.zeros((tables.incomes, columns), f32), on_menu=np.zeros(entries, f32), total=np.zeros(columns, f32),
        tickets=np.zeros(columns, np.uint32), occupied=np.zeros(max(columns, entries) + 1, np.uint32),
        packed=np.zeros((tables.incomes, columns), f32), receipts=np.zeros(tables.owner_income.shape[-1], f32),
    )  # fmt: skip


@inline
def list_occupied(masses: np.ndarray, occupied: np.ndarray) -> np.int64:
    """Write the indices of the masses that are not zero into `occupied`, and return how many there are."""
    count = np.uint64(0)
    for index in range(masses.size):
        occupied[count] = index
        count += np.uint64(masses[index] != 0)  # no branch to mispredict
    return np.int64(count)


@loop
def decide(
    tables: Tables, block: Block, following: Block, policies: Policies, slot: int, cohort: Cohort, weight: f32,
    work: Workspace, lending: np.ndarray,
) -> None:  # fmt: skip
    """Add to `work.after` where the share `weight` of a cohort's households in `block` end the year.

    The two sums of equation 6, lenders' gain and the amount lent, are added to `lending`. Meanwhile the
    policies of the `following` block are fetched, since memory is what this loop would otherwise wait for.
    """
    number, parts, zeta = block_number(tables, block), menu_parts(tables), tables.move_probability[block.age]
    records, menu, after, on_menu = (
        policies.owner[slot, number],
        policies.menu[slot, number],
        work.after[block.income],
        work.on_menu,
    )
    owners, renters, rows = (
        records.size,
        tables.renter_savings.size,
        f32(tables.regimes * tables.balances.size),
    )
    refinancing, housing, flagged = (
        on_menu[: parts.housing],
        on_menu[parts.housing : parts.flagged],
        on_menu[parts.flagged :],
    )
    after_sale, regime = tables.sale_position[block.node], tables.origination[block.state, block.node]
    new_loan, gain, lent = f32(regime * tables.balances.size), 0.0, 0.0
    for entry in range(parts.end):
        on_menu[entry] = 0

    columns, masses = entries(cohort, block.income)
    owning = count_owning(tables, columns)
    ahead = policies.owner[slot, block_number(tables, following)]
    ahead_columns = cohort.column[cohort.start[following.income] :]
    for k in range(owning):
        prefetch(ahead, ahead_columns[k])
        record, mass = records[columns[k]], weight * masses[k]
        s, m = tables.holding[columns[k], 0], tables.holding[columns[k], 1]
        pays, refinances, moves, defaults = branches(record, zeta)
        place(housing, after_sale[s, m], mass * moves)
        if refinances + defaults > 0:
            place(refinancing, tables.refinancing_position[block.state, block.node, s, m], mass * refinances)
            place(flagged, tables.default_position[block.node, s, m], mass * defaults)
        loan = record["loan"]
        if loan >= rows:  # refinances under water
            gain += mass * pays * read_2d(policies.lender_gain[slot, number], record["savings"], loan - rows)
            lent += mass * pays * (1 - tables.rate[block.state, regime]) * read(tables.balances, loan - rows)
            loan += new_loan - rows
        _deposit(tables, after, record["savings"], loan, mass * pays)

    for k in range(owning, columns.size):
        flag = columns[k] >= owners + renters
        saved, mass = np.uint32(columns[k] - owners - flag * renters), weight * masses[k]
        may_buy = mass * tables.flag_clears if flag else mass
        on_menu[parts.renter + saved] += may_buy
        flagged[saved] += mass - may_buy

    for entry in work.occupied[: list_occupied(on_menu, work.occupied)]:
        choice, mass = menu[entry], on_menu[entry]
        if choice["loan"] >= 0:
            _deposit(tables, after, choice["savings"], new_loan + choice["loan"], mass)
            gain += mass * choice["lender_gain"]
            lent += mass * choice["lent"]
        else:
            start = owners + (0 if choice["loan"] == RENTS else renters)
            place(after[start : start + renters], choice["savings"], mass)
    lending[0] += gain
    lending[1] += lent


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
    issued, everyone, resampled = np.uint64(TICKETS // 2), 0.0, 0.0
    for drawn in range(len(transition)):
        for k in range(occupied.size):
            cell[k] = 0
        for income in range(len(transition)):
            chance = f32(transition[income, drawn])
            for k in range(occupied.size if chance > 0 else 0):
                cell[k] += chance * work.packed[income, k]
        for k in range(occupied.size):
            everyone += cell[k]
            resampled += cell[k] * (cell[k] < floor)
            tickets[k] = np.int32(min(cell[k], floor) / floor * f32(TICKETS) + f32(0.5))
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
    return resampled
