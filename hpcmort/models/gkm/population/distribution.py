"""The population as a histogram, and what happens to one cohort in a year.

Most cells of the histogram are empty, so a cohort is kept as a list of the others, sorted by income. To
move it on, its mass is spread by the policies over a dense array `after` [income, column], which is small
enough to stay in cache, and next year's income shock turns that into a list again.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.economy.decisions import (
    Policies,
    action_probabilities,
    chance_of_selling,
    is_ported,
    keeps_flag,
    policies_at,
    share_of,
    takes_loan,
)
from hpcmort.models.gkm.economy.layout import (
    Axes,
    Block,
    balance_of,
    balance_refinanced,
    block_number,
    cash_table,
    column_count,
    is_flagged,
    is_owner,
    loan_node_count,
    loan_under,
    option_of,
    place_owners,
    place_renters,
    refinances_under_water,
    refinancing_part,
    regime_of,
    renter_node,
)
from hpcmort.models.gkm.economy.readers import cash_after_sale, cash_to_refinance, offer_rate, payoff_charge
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.grids import place, read, read_2d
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


class Workspace(NamedTuple):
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
def _place_new_loans(tables: Tables, block: Block, after: np.ndarray, savings: f32, loan: f32, mass: f32) -> None:
    axes, at = tables.axes, (block.state, block.price_node, option_of(tables.axes, loan))
    for k, chance in enumerate(tables.origination_chance[at]):
        if chance > 0:
            drawn = loan_under(axes, tables.origination[at][k], f32(balance_of(axes, loan)))
            place_owners(axes, after, savings, drawn, mass * chance)


@inline
def _lend(tables: Tables, loan: f32, gain: f32, lent: f32, lending: np.ndarray) -> None:
    pool = tables.offer_pool[option_of(tables.axes, loan)]
    lending[2 * pool] += gain
    lending[2 * pool + 1] += lent


@loop
def _port(tables: Tables, block: Block, record: np.void, mass: f32, after: np.ndarray, lending: np.ndarray) -> None:
    place_owners(tables.axes, after, record["savings"], record["loan"], mass * record["kept"])
    _place_new_loans(tables, block, after, record["savings"], record["top_up"], mass - mass * record["kept"])
    _lend(tables, record["top_up"], mass * record["lender_gain"], mass * record["lent"], lending)


@loop
def decide(tables: Tables, group: Group, next_group: Group, work: Workspace, lending: np.ndarray) -> None:
    """Add to `work.after` where a group's households end the year.

    The two sums of equation 6, lenders' gain and the amount lent, are added to `lending` for each pool. Meanwhile
    the policies of the next group are fetched, since memory is what this loop would otherwise wait for.
    """
    axes, (block, columns, masses, weight, policies) = tables.axes, group
    parts, zeta, node = cash_table(axes), tables.move_probability[block.age], block.price_node
    after, by_cash = work.after[block.income], work.by_cash
    housing, flagged = by_cash[parts.housing : parts.flagged], by_cash[parts.flagged :]
    for point in range(parts.end):
        by_cash[point] = 0

    owning = count_owning(axes, columns)
    for k in range(owning):
        if k < next_group.columns.size:
            prefetch(next_group.policies.owner, next_group.columns[k])
        column, mass = columns[k], weight * masses[k]
        record, s, m = policies.owner[column], tables.owner_nodes[column, 0], tables.owner_nodes[column, 1]
        pays, refinances, moves, defaults = action_probabilities(record, zeta, chance_of_selling(policies, column))
        charge = payoff_charge(tables, block, regime_of(axes, column), m) if tables.charges_early else f32(0)
        if is_ported(policies, column):
            _port(tables, block, policies.ported[column], mass * moves, after, lending)
        else:
            place(housing, cash_after_sale(tables, block, s, m, charge), mass * moves)
        if refinances + defaults > 0:
            part = refinancing_part(axes, tables.size_of[m])
            place(by_cash[part : part + axes.cash], cash_to_refinance(tables, block, s, m, charge), mass * refinances)
            place(flagged, tables.default_position[node, s, m], mass * defaults)
        if refinances_under_water(axes, record["loan"]):
            loan = balance_refinanced(axes, record["loan"])
            gain = read_2d(policies.lender_gain, record["savings"], loan)
            lent = (f32(1) - offer_rate(tables, block, 0)) * read(tables.balances, loan)
            _place_new_loans(tables, block, after, record["savings"], loan, mass * pays)
            _lend(tables, loan, mass * pays * gain, mass * pays * lent, lending)
        else:
            place_owners(axes, after, record["savings"], record["loan"], mass * pays)

    for k in range(owning, columns.size):
        s, mass = np.uint32(renter_node(axes, columns[k])), weight * masses[k]
        may_buy = mass * tables.flag_clears if is_flagged(axes, columns[k]) else mass
        by_cash[parts.renter + s] += may_buy
        flagged[s] += mass - may_buy

    for point in work.occupied[: list_occupied(by_cash, work.occupied)]:
        for entry in range(point * axes.slots, (point + 1) * axes.slots):
            choice, mass = policies.by_cash[entry], by_cash[point] * share_of(policies, entry)
            if takes_loan(choice):
                _place_new_loans(tables, block, after, choice["savings"], choice["loan"], mass)
                _lend(tables, choice["loan"], mass * choice["lender_gain"], mass * choice["lent"], lending)
            else:
                place_renters(axes, after, keeps_flag(choice), choice["savings"], mass)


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
