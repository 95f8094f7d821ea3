"""One year of the household's problem (section B.1), for one row of the lattice: one count of house price rises.

Arrays are [income rises, state, inflation count, cash]; a renter's have a single inflation count. Values are
interpolated as equivalent consumption, which is nearly linear in cash.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.campbell_cocco.cash import Grids, cash_position
from hpcmort.models.campbell_cocco.economy import Shocks
from hpcmort.models.campbell_cocco.loan import Terms
from hpcmort.numerics import savings
from hpcmort.numerics.grids import read
from hpcmort.numerics.jit import entry_kernel, inline, loop
from hpcmort.numerics.pieces import pose
from hpcmort.numerics.utility import INFEASIBLE, inverse_utility, utility

LEAVES, REFINANCES = 1, 2
"""Bits of a choice: leaving is better than staying; refinancing is better than both."""


class Year(NamedTuple):
    grids: Grids
    shocks: Shocks
    gross_return: np.ndarray  # [state]
    next_income: np.ndarray  # [income rises] permanent
    beta: f32
    risk_aversion: f32
    weight: f32  # of the utility to come; dividing by it keeps equivalent consumption in range
    inertia: f32


@inline
def _interpolate(values: np.ndarray, positions: np.ndarray, weight: f32, risk_aversion: f32, room: np.ndarray) -> None:
    equivalent = room[: values.size]  # `read` finds the last segment from the size
    for node in range(values.size):
        equivalent[node] = max(inverse_utility(values[node] / weight, risk_aversion), f32(0.0011))
    for point in range(positions.size):
        positions[point] = read(equivalent, positions[point])
    for point in range(positions.size):
        positions[point] = weight * utility(positions[point], risk_aversion)


@loop
def _values_at(year: Year, values: np.ndarray, cash: np.ndarray, room: np.ndarray) -> None:
    """Replace each amount of `cash` by its value, given `values` on the grid."""
    for point in range(cash.size):
        cash[point] = cash_position(year.grids, cash[point])
    if year.risk_aversion == f32(2):  # a literal lets the compiler drop the general power
        _interpolate(values, cash, year.weight, f32(2), room)
    else:
        _interpolate(values, cash, year.weight, year.risk_aversion, room)


@loop
def _expect(
    year: Year,
    later: tuple[np.ndarray, np.ndarray],
    income: int,
    state: int,
    count: int,
    bills: f32,
    future: np.ndarray,
    room: np.ndarray,
) -> None:
    """beta E V by savings (equations 22 and 23). Shocks that leave cash alone are averaged over first."""
    shocks, saved = year.shocks, year.grids.savings
    mixed, arriving, total = room[0], room[1, : 2 * saved.size], room[2]
    total[: saved.size] = 0
    for group, step in enumerate(shocks.income_step):
        mixed[: year.grids.cash.size] = 0
        for following, house_step in np.ndindex(shocks.mix.shape[2:]):
            share, values = (
                shocks.mix[group, state, following, house_step],
                later[house_step][income + step, following, count],
            )
            for node in range(values.size if share > 0 else 0):
                mixed[node] += share * values[node]
        for draw in range(2):
            earned, cash = year.next_income[income + step] * shocks.income[group, draw], arriving[draw * saved.size :]
            for a in range(saved.size):
                cash[a] = year.gross_return[state] * saved[a] + (earned - bills)
        _values_at(year, mixed[: year.grids.cash.size], arriving, room[3])
        for draw in range(2):
            chance, values = shocks.chance[group, state, draw], arriving[draw * saved.size :]
            for a in range(saved.size):
                total[a] += chance * values[a]
    for a in range(saved.size):
        future[a] = year.beta * total[a]


@loop
def _transpose(source: np.ndarray, target: np.ndarray) -> None:
    for row, column in np.ndindex(target.shape):
        target[row, column] = source[column, row]


@entry_kernel
def stay(
    year: Year, later: tuple[np.ndarray, np.ndarray], bills: np.ndarray, cash: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The value and savings of owning or renting on, given next year's rows after a fall and a rise in prices."""
    incomes, (states, counts), nominal = len(later[0]) - 1, bills.shape, later[0].shape[2] > 1
    value = np.empty((incomes, states, counts, cash.size), f32)
    saved, future = np.empty_like(value), np.empty((year.grids.savings.size, states * counts), f32)
    room, nothing = np.empty((4, 2 * cash.size), f32), np.zeros(states * counts, f32)
    for income in range(incomes):
        for state, count in np.ndindex(states, counts):
            following = count + nominal * (state // 2)
            _expect(year, later, income, state, following, bills[state, count], future[:, state * counts + count], room)
        best, position = savings.solve(
            pose(year.grids.savings, nothing, future, year.risk_aversion, smooth=False), cash
        )
        _transpose(best, value[income].reshape(-1, cash.size))
        _transpose(position, saved[income].reshape(-1, cash.size))
    return value, saved


@entry_kernel
def refinance(year: Year, staying: np.ndarray, state: int, cost: np.ndarray, value: np.ndarray) -> None:
    """Fill `value` in `state`, where `cost` is not INFEASIBLE, from that of staying with the cheaper loan."""
    room = np.empty(staying.shape[3], f32)
    for income, count in np.ndindex(len(staying), cost.size):
        if cost[count] > INFEASIBLE:
            left = value[income, state, count]
            for node, cash in enumerate(year.grids.cash):
                left[node] = cash - cost[count]
            _values_at(year, staying[income, state, count], left, room)


@inline
def seized(cash: f32, seizable: f32) -> f32:
    return min(max(cash, f32(0)), seizable)


@loop
def _choose(
    year: Year,
    terms: Terms,
    renting: np.ndarray,
    staying: np.ndarray,
    refinancing: np.ndarray,
    value: np.ndarray,
    choice: np.ndarray,
    room: np.ndarray,
) -> None:
    cash, leaving = year.grids.cash, room[0]
    for income, state, count in np.ndindex(staying.shape[:3]):
        at, proceeds, seizable = (income, state, count), terms.proceeds[state, count], terms.seizable[state, count]
        for node in range(cash.size):
            leaving[node] = cash[node] + proceeds - seized(cash[node], seizable)
        _values_at(year, renting[income, state, 0], leaving, room[1])
        stays, switches, best, chosen = staying[at], refinancing[at], value[at], choice[at]
        stigma, must_move = terms.stigma[state, count], terms.must_move[state, count]
        for node in range(cash.size):
            leaves = leaving[node] - stigma
            passive = max(stays[node], leaves)
            free = year.inertia * passive + (f32(1) - year.inertia) * max(passive, switches[node])
            best[node] = must_move * leaves + (f32(1) - must_move) * free
            chosen[node] = LEAVES * (leaves > stays[node]) + REFINANCES * (switches[node] > passive)


@entry_kernel
def choose(
    year: Year, terms: Terms, renting: np.ndarray, staying: np.ndarray, refinancing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """An owner's value before the moving shock, and the choice if it does not strike."""
    value, choice = np.empty_like(staying), np.empty(staying.shape, np.uint8)
    _choose(year, terms, renting, staying, refinancing, value, choice, np.empty((2, staying.shape[3]), f32))
    return value, choice
