"""The choices that depend on cash alone, solved once for each block on a grid of cash. See `layout.CashTable`."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.choices.smoothing import pick, pick_by_taste, utility_scale
from hpcmort.models.gkm.economy.decisions import takes_loan
from hpcmort.models.gkm.economy.layout import Axes, balance_of, cash_table
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics import savings
from hpcmort.numerics.grids import between, read
from hpcmort.numerics.jit import inline, kernel, loop
from hpcmort.numerics.lanes import (
    Floats,
    Ints,
    floor,
    to_int,
)
from hpcmort.numerics.pieces import Problems, continuation_at
from hpcmort.numerics.utility import WORST, utility


class Entries(NamedTuple):
    """[entry] one block's alternatives at each point of its table."""

    choices: np.ndarray  # of CHOICE
    shares: np.ndarray  # the probability of each, where a point has several
    value: np.ndarray
    future: np.ndarray  # the value apart from the utility of this year's consumption


class ByCash(NamedTuple):
    """[point] what the choice among them comes to."""

    consumption: np.ndarray
    future: np.ndarray  # the value, less the utility of that consumption
    units: np.ndarray  # of housing that the household ends the year with, on average


@kernel
def make_room(axes: Axes, choice: np.dtype, size: int, shares: int) -> tuple[Entries, ByCash]:
    points = cash_table(axes).end
    entries = Entries(np.empty(size, choice), np.empty(shares, f32), np.empty(size, f32), np.empty(size, f32))
    return entries, ByCash(np.empty(points, f32), np.empty(points, f32), np.empty(points, f32))


class Alternatives(NamedTuple):
    """Savings problems of which a household picks one."""

    problems: Problems
    loans: np.ndarray  # [problem] as a CHOICE stores it
    housing_utility: f32


@kernel
def offer(alternatives: Alternatives, cash: np.ndarray, entries: Entries, first: int, stride: int) -> None:
    """Enter the best alternative at each amount of `cash`, from the entry `first` on, where it beats what is there."""
    _enter(alternatives, cash, savings.solve_best(alternatives.problems, cash), entries, first, stride)


@loop
def _enter(
    alternatives: Alternatives, cash: np.ndarray, found: tuple, entries: Entries, first: int, stride: int
) -> None:
    (problems, loans, housing_utility), (value, best, position) = alternatives, found
    for point in range(cash.size):
        entry = np.uint64(first + point * stride)
        if value[point] + housing_utility > entries.value[entry]:
            k, choice = best[point], entries.choices[entry]
            entries.value[entry] = value[point] + housing_utility
            entries.future[entry] = continuation_at(problems, k, position[point]) + housing_utility
            choice["savings"], choice["loan"] = position[point], loans[k]
            choice["consumption"] = cash[point] + problems.receipts[k] - read(problems.outlay, position[point])


@inline
def _units(tables: Tables, choice: np.void) -> f32:
    return tables.units[np.int64(balance_of(tables.axes, choice["loan"]))] if takes_loan(choice) else f32(0)


@inline
def _share_out(tables: Tables, value: np.ndarray, scale: f32, shares: np.ndarray, room: np.ndarray) -> f32:
    """Among one point's slots: renting, and then each size with each contract. Returns the value of the choice."""
    sizes, contracts, sigma = tables.axes.sizes, tables.axes.contracts, tables.tenure_smoothing * scale
    by_size, size_shares, by_tenure, tenure_shares = room[0, :sizes], room[1, :sizes], room[2, :2], room[3, :2]
    for size in range(sizes):
        first, last = 1 + size * contracts, 1 + (size + 1) * contracts
        by_size[size] = pick(value[first:last], tables.contract_smoothing * scale, shares[first:last])
    if tables.tenure_taste > 0:
        by_tenure[0], by_tenure[1] = value[0], pick_by_taste(by_size, tables.tenure_taste, size_shares)
        overall = pick_by_taste(by_tenure, tables.tenure_taste, tenure_shares)
    else:
        by_tenure[0], by_tenure[1] = value[0], pick(by_size, sigma, size_shares)
        overall = pick(by_tenure, sigma, tenure_shares)
    shares[0] = tenure_shares[0]
    for slot in range(1, value.size):
        shares[slot] *= size_shares[(slot - 1) // contracts] * tenure_shares[1]
    return overall


@loop
def settle(tables: Tables, entries: Entries, table: ByCash, room: np.ndarray) -> None:
    """Fill `table`, and the shares of `entries`. `room` is scratch, [4, at least 2 and the number of sizes]."""
    slots, gamma = tables.axes.slots, tables.risk_aversion
    for point in range(table.future.size if slots == 1 else 0):
        choice = entries.choices[point]
        table.consumption[point], table.future[point] = choice["consumption"], entries.future[point]
        table.units[point] = _units(tables, choice)
    for point in range(table.future.size if slots > 1 else 0):
        first, last, best, top = point * slots, (point + 1) * slots, point * slots, WORST
        for entry in range(first, last):
            best, top = entry if entries.value[entry] > top else best, max(top, entries.value[entry])
        scale = utility_scale(entries.choices[best]["consumption"], gamma)
        value = _share_out(tables, entries.value[first:last], scale, entries.shares[first:last], room)
        consumption = units = f32(0)
        for entry in range(first, last):
            consumption += entries.shares[entry] * entries.choices[entry]["consumption"]
            units += entries.shares[entry] * _units(tables, entries.choices[entry])
        table.consumption[point], table.units[point] = consumption, units
        # Taken from the best entry, since an infeasible value would swallow the future if it were subtracted.
        at_best = utility(entries.choices[best]["consumption"], gamma) - utility(consumption, gamma)
        table.future[point] = entries.future[best] + ((value - top) + at_best) * f32(top > f32(-1e20))


@inline
def read_by_cash(table: ByCash, first: Ints, position: Floats) -> tuple[Floats, Floats]:
    """Consumption and the future at a position in the part of the table that begins at the point `first`.

    Between two points a household plays a lottery over their savings and loans, but consumes the mean for
    sure. Interpolating whole values instead would wrong those with little to eat, whose utility bends sharply.
    """
    node = max(-floor(-position) - f32(1), f32(0))  # a part's last point is reached from below
    upper, below = position - node, first + to_int(node)
    return between(table.consumption, 0, below, upper), between(table.future, 0, below, upper)


@inline
def value_by_cash(table: ByCash, first: Ints, position: Floats, risk_aversion: f32) -> Floats:
    consumption, future = read_by_cash(table, first, position)
    return utility(consumption, risk_aversion) + future
