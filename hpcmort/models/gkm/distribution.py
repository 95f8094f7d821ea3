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
from hpcmort.numerics.grids import place, read_2d, split
from hpcmort.numerics.jit import inline, loop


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
def total_of(values: np.ndarray, columns: np.ndarray, masses: np.ndarray) -> float:
    total = 0.0
    for k in range(columns.size):
        total += masses[k] * values[columns[k]]
    return total


@inline
def _deposit(tables: Tables, after: np.ndarray, savings: f32, loan: f32, mass: float) -> None:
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
def _lend(
    tables: Tables, block: Block, gain: np.ndarray, savings: f32, loan: f32, mass: float, after: np.ndarray,
    lending: np.ndarray,
) -> None:  # fmt: skip
    """Make new loans at the balance position `loan`, and add to the two sums of equation 6."""
    regime, (m, upper) = tables.origination[block.state, block.node], split(loan, tables.balances.size)
    _deposit(tables, after, savings, f32(regime * tables.balances.size) + loan, mass)
    balance = tables.balances[m] + upper * (tables.balances[m + 1] - tables.balances[m])
    lending[0] += mass * read_2d(gain, savings, loan)
    lending[1] += mass * (1 - tables.rate[block.state, regime]) * balance


@loop
def decide(
    tables: Tables, block: Block, policies: Policies, slot: int, cohort: Cohort, weight: float, after: np.ndarray,
    on_menu: np.ndarray, lending: np.ndarray,
) -> None:  # fmt: skip
    """Add to `after` [column] where the share `weight` of a cohort's households in `block` end the year.

    `on_menu` is left with the mass that took each menu entry.
    """
    number, parts, zeta = block_number(tables, block), menu_parts(tables), tables.move_probability[block.age]
    records, menu, gain = policies.owner[slot, number], policies.menu[slot, number], policies.lender_gain[slot, number]
    owners, renters, balances = records.size, tables.renter_savings.size, tables.balances.size
    rows = tables.regimes * balances
    refinancing, moving, flagged = on_menu[: parts.moving], on_menu[parts.moving : parts.renter], on_menu[parts.flagged :]
    for entry in range(parts.end):
        on_menu[entry] = 0

    columns, masses = entries(cohort, block.income)
    first_renter = columns.size
    while first_renter > 0 and columns[first_renter - 1] >= owners:
        first_renter -= 1

    for k in range(first_renter):
        column, mass = columns[k], weight * masses[k]
        record, wealth = records[column], tables.wealth_position[column]
        pays, refinances, moves, defaults = branches(record, zeta)
        place(moving, wealth, mass * moves)
        if refinances > 0:
            place(refinancing, wealth, mass * refinances)
        if defaults > 0:
            s, m = tables.holding[column, 0], tables.holding[column, 1]
            place(flagged, tables.default_position[block.node, s, m], mass * defaults)
        if record["loan"] < rows:
            _deposit(tables, after, record["savings"], record["loan"], mass * pays)
        else:  # refinances under water
            _lend(tables, block, gain, record["savings"], record["loan"] - f32(rows), mass * pays, after, lending)

    for k in range(first_renter, columns.size):
        flag = columns[k] >= owners + renters
        saved = columns[k] - owners - flag * renters
        may_buy = weight * masses[k] * (tables.flag_clears if flag else 1.0)
        on_menu[parts.renter + saved] += may_buy
        flagged[saved] += weight * masses[k] - may_buy

    for entry in range(parts.end):
        if on_menu[entry] > 0:
            choice = menu[entry]
            if choice["loan"] >= 0:
                _lend(tables, block, gain, choice["savings"], choice["loan"], on_menu[entry], after, lending)
            else:
                start = owners + (0 if choice["loan"] == RENTS else renters)
                place(after[start : start + renters], choice["savings"], on_menu[entry])


class Workspace(NamedTuple):
    after: np.ndarray  # [income, column], zero between cohorts
    on_menu: np.ndarray  # [menu entry]
    total: np.ndarray  # [column]
    occupied: np.ndarray  # [column] of column numbers
    packed: np.ndarray  # [income, column] the occupied columns of `after`
    receipts: np.ndarray  # [way row]


def make_workspace(tables: Tables, one_block: Policies) -> Workspace:
    shape = (tables.incomes, one_block.owns.size)
    return Workspace(
        np.zeros(shape), np.zeros(one_block.menu.size), np.zeros(shape[1]), np.zeros(shape[1], np.uint32),
        np.zeros(shape), np.zeros(tables.owner_income.shape[-1], f32),
    )  # fmt: skip


@loop
def draw_incomes(transition: np.ndarray, floor: float, work: Workspace, cohort: Cohort) -> float:
    """Empty `work.after` into `cohort` through the income shock.

    Cells under `floor` are left out and the rest scaled up to the same total; returns the mass so moved.
    """
    after, total, incomes = work.after, work.total, len(transition)
    for column in range(total.size):
        total[column] = after[0, column]
    for income in range(1, incomes):
        for column in range(total.size):
            total[column] += after[income, column]
    everyone, count = 0.0, np.uint64(0)
    for column in range(total.size):
        everyone += total[column]
    for column in range(total.size):
        work.occupied[count] = column
        count += np.uint64(total[column] > floor)  # no branch to mispredict
    for income in range(incomes):
        for k in range(count):
            work.packed[income, k] = after[income, work.occupied[k]]
        for column in range(total.size):
            after[income, column] = 0

    entry = np.uint64(0)
    for drawn in range(incomes):
        for k in range(count):
            total[k] = 0
        for income in range(incomes):
            chance = transition[income, drawn]
            if chance > 0:
                for k in range(count):
                    total[k] += chance * work.packed[income, k]
        cohort.start[drawn] = entry
        for k in range(count):
            cohort.column[entry], cohort.mass[entry] = work.occupied[k], total[k]
            entry += np.uint64(total[k] > floor)
    cohort.start[incomes] = entry

    kept = 0.0
    for k in range(entry):
        kept += cohort.mass[k]
    for k in range(entry):
        cohort.mass[k] *= everyone / kept
    return everyone - kept
