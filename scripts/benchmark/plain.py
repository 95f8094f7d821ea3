"""The baseline: the two kernels as a competent economist would write them in numba, for the FRM and the ARM.

Double precision throughout. Each savings problem is an upper envelope over the segments of the continuation value,
on the sorted list of savings less balance; prepayment is a running maximum over balances. The histogram is dense,
and cells under 1e-8 are skipped. It solves the same discretised economy, apart from hpcmort's cash grid.
"""

import itertools

import numba
import numpy as np

from hpcmort.models.gkm.economy.beliefs import Transitions
from hpcmort.models.gkm.economy.tables import Tables

WORST = -1e30
SAVINGS, LOAN, STAY_DEFAULT, MOVE_DEFAULT, MOVER_SAVINGS, MOVER_LOAN, OWNS = range(7)
"""A policy's fields. LOAN is a position over regime x balance, or -1 for renting."""


@numba.njit(inline="always")
def split(position: float, size: int) -> tuple[int, float]:
    node = min(int(position), size - 2)
    return node, position - node


@numba.njit(fastmath=True)
def envelope(outlay, future, receipts, wealth, gamma, loan, value, saved, chosen):
    """Improve `value` at each ascending `wealth` with the savings problem that ends the year with `loan`."""
    below = -np.inf
    for s in range(outlay.size - 1):
        width = outlay[s + 1] - outlay[s]
        slope = (future[s + 1] - future[s]) / width
        ideal = max(slope, 1e-12) ** (-1 / gamma)
        first = np.searchsorted(wealth, outlay[s] + max(min(below, ideal), 1e-3) - receipts)
        for k in range(first, wealth.size):
            spare = wealth[k] + receipts - outlay[s]
            if spare > ideal + width and s < outlay.size - 2:
                break
            extra = min(max(spare - ideal, 0.0), width)
            c = spare - extra
            tried = (-0.5 / (c * c) if gamma == 3 else c ** (1 - gamma) / (1 - gamma)) + future[s] + slope * extra
            if tried > value[k]:
                value[k], saved[k], chosen[k] = tried, s + extra / width, loan
        below = ideal


@numba.njit
def blank(size):
    return np.full(size, WORST), np.zeros(size), np.full(size, -1.0)


@numba.njit(fastmath=True)
def solve_block(t, age, state, node, income, future, lender, wealth, rank, value, lender_value, policy):
    """One aggregate state, price and income. `future` and `lender` are discounted expectations, by column."""
    ns, nm, nr = t.savings.size, t.balances.size, t.renter_savings.size
    rows, gamma, zeta = t.axes.regimes * nm, float(t.risk_aversion), t.move_probability[age]
    owning = future[: ns * rows].reshape(ns, rows).T.copy() + t.ownership_utility[age, 0]
    outlay, renter_outlay = (
        t.savings * np.float64(t.bond_price[state]),
        t.renter_savings * np.float64(t.bond_price[state]),
    )
    receipts = t.owner_income[t.retired[age], state, income] - np.float64(t.upkeep[node, 0])
    for row in range(rows):
        receipts[row] += (1 - t.rate[state, row // nm]) * t.balances[row % nm]
    after_rent, renters = (
        np.float64(t.renter_income[t.retired[age], state, income] - t.rent),
        t.renter_savings.astype(np.float64),
    )

    flagged, clean, mover, refinancer = blank(nr), blank(nr), blank(wealth.size), blank(wealth.size)
    envelope(renter_outlay, future[-nr:], after_rent, renters, gamma, -1.0, *flagged)
    envelope(renter_outlay, future[-2 * nr : -nr], after_rent, renters, gamma, -1.0, *clean)
    envelope(renter_outlay, future[-2 * nr : -nr], after_rent + t.sale_proceeds[node, 0], wealth, gamma, -1.0, *mover)
    limit = t.new_loan_limit[age, state, node, income, 0, 0]
    for k in range(int(np.ceil(limit)) + 1):
        loan = t.origination[state, node, 0, 0] * nm + min(np.float64(k), limit)
        row, upper = split(loan, rows)
        later, cash = (
            (1 - upper) * owning[row] + upper * owning[row + 1],
            (1 - upper) * receipts[row] + upper * receipts[row + 1],
        )
        fee = (1 - upper) * t.refinancing_fee[row % nm] + upper * t.refinancing_fee[(row + 1) % nm]
        envelope(outlay, later, cash - t.purchase_cost[node, 0], renters, gamma, loan, *clean)
        envelope(outlay, later, cash - t.purchase_cost[node, 0] + t.sale_proceeds[node, 0], wealth, gamma, loan, *mover)
        envelope(outlay, later, cash - fee, wealth, gamma, loan, *refinancer)

    for regime in range(t.axes.regimes):
        prepaying, reached = blank(wealth.size), regime * nm
        for m in range(nm):
            limit = np.float64(t.after_least_payment[age, state, regime * nm + m])
            while reached <= limit:
                envelope(outlay, owning[reached], receipts[reached], wealth, gamma, float(reached), *prepaying)
                reached += 1
            row, upper = split(limit, rows)
            paying = prepaying[0][rank[:, m]], prepaying[1][rank[:, m]], prepaying[2][rank[:, m]]
            later, cash = (
                (1 - upper) * owning[row] + upper * owning[row + 1],
                (1 - upper) * receipts[row] + upper * receipts[row + 1],
            )
            envelope(outlay, later, cash, wealth[rank[:, m]], gamma, limit, *paying)
            for s in range(ns):
                k, column = rank[s, m], s * rows + regime * nm + m
                pays = paying[0][s] >= refinancer[0][k]
                at_best = flagged[0][int(t.default_position[node, s, m] + 0.5)] - t.default_cost
                stay = max(paying[0][s], refinancer[0][k], at_best - t.default_cost_range)
                move = max(mover[0][k], at_best - t.default_cost_range)
                defaults, walks = (
                    max(at_best - stay, 0.0) / t.default_cost_range,
                    max(at_best - move, 0.0) / t.default_cost_range,
                )
                value[column] = zeta * (move + walks**2 * t.default_cost_range / 2) + (1 - zeta) * (
                    stay + defaults**2 * t.default_cost_range / 2
                )
                plan = policy[column]
                plan[SAVINGS], plan[LOAN] = (
                    (paying[1][s], paying[2][s]) if pays else (refinancer[1][k], refinancer[2][k])
                )
                plan[STAY_DEFAULT], plan[MOVE_DEFAULT], plan[MOVER_SAVINGS], plan[MOVER_LOAN] = (
                    defaults,
                    walks,
                    mover[1][k],
                    mover[2][k],
                )
                plan[OWNS] = (1 - zeta) * (1 - defaults) + zeta * (1 - walks) * (mover[2][k] >= 0)

                (low, more), (at, up), carried = split(plan[SAVINGS], ns), split(max(plan[LOAN], 0.0), rows), 0.0
                for i in range(2):
                    for j in range(2):
                        gain = (
                            lender[(low + i) * rows + at + j] - (1 - t.rate[state, regime]) * t.balances[(at + j) % nm]
                        )
                        carried += (more if i else 1 - more) * (up if j else 1 - up) * gain
                lost = zeta * walks + (1 - zeta) * defaults
                lender_value[column] = (
                    lost * t.recovery[node, s, m]
                    + (1 - lost) * t.balances[m]
                    + pays * (1 - zeta) * (1 - defaults) * carried
                )

    for s in range(nr):
        for flag in range(2):
            column, free = ns * rows + flag * nr + s, t.flag_clears if flag else 1.0
            value[column], lender_value[column] = free * clean[0][s] + (1 - free) * flagged[0][s], 0.0
            plan = policy[column]
            plan[SAVINGS], plan[MOVER_SAVINGS], plan[MOVER_LOAN] = flagged[1][s], clean[1][s], clean[2][s]
            plan[OWNS] = free * (clean[2][s] >= 0)


@numba.njit(fastmath=True)
def solve_age(t, transitions, age, following, wealth, rank, values, policies):
    for block in range(len(policies)):
        (here, income), future, lender = (
            divmod(block, t.axes.incomes),
            np.zeros(values.shape[2]),
            np.zeros(values.shape[2]),
        )
        for k in np.flatnonzero(transitions.household[block]):
            later = following[transitions.successor[block, k]]
            for column in range(future.size):
                future[column] += transitions.household[block, k] * later[0, column]
                lender[column] += transitions.lender[block, k] * later[1, column]
        node, state = divmod(here, t.axes.states)
        solve_block(
            t,
            age,
            state,
            node,
            income,
            future,
            lender,
            wealth,
            rank,
            values[block, 0],
            values[block, 1],
            policies[block],
        )


def sweep(tables: Tables, transitions: Transitions, after_death: np.ndarray, policies: np.ndarray) -> np.ndarray:
    """Fill `policies` [age, block, column, field], and return the first age's values [block, kind, column]."""
    net = (tables.savings[:, None].astype(float) - tables.balances).ravel()
    wealth, rank = np.sort(net), net.argsort().argsort().reshape(tables.savings.size, -1)
    following, values = after_death.astype(float), np.zeros(after_death.shape)
    by_income = (*tables.origination.shape[1::-1], tables.axes.incomes, -1)
    for age in reversed(range(len(policies))):
        solve_age(tables, transitions, age, following, wealth, rank, values, policies[age])
        following = (tables.income_transition[tables.retired[age]] @ values.reshape(by_income)).reshape(values.shape)
    return values


@numba.njit(fastmath=True, forceinline=True, _nrt=False)
def put(sizes, after, savings, loan, flag, mass):
    nodes, rows, renters = sizes
    if loan < 0:
        s, more = split(savings, renters)
        first = nodes * rows + flag * renters + s
        after[first] += mass * (1 - more)
        after[first + 1] += mass * more
    else:
        (s, more), (row, up) = split(savings, nodes), split(loan, rows)
        after[s * rows + row] += mass * (1 - more) * (1 - up)
        after[s * rows + row + 1] += mass * (1 - more) * up
        after[(s + 1) * rows + row] += mass * more * (1 - up)
        after[(s + 1) * rows + row + 1] += mass * more * up


@numba.njit(fastmath=True)
def owners_at(t, policies, mass, state, node):
    total = 0.0
    for age, income, column in np.ndindex(mass.shape):
        if mass[age, income, column] > 1e-8:
            total += (
                mass[age, income, column]
                * policies[age, (node * t.axes.states + state) * t.axes.incomes + income, column, OWNS]
            )
    return total


@numba.njit(fastmath=True)
def advance(t, policies, mass, state, node, upper, next_state):
    """Move `mass` [age, income, column] through one year."""
    owners, after = len(t.owner_nodes), np.empty(mass.shape[1:])
    sizes = t.savings.size, t.axes.regimes * t.balances.size, t.renter_savings.size
    for age in range(len(mass) - 2, -1, -1):
        after[:], zeta = 0, t.move_probability[age]
        for income, side in np.ndindex(t.axes.incomes, 2):
            plans, row = policies[age, ((node + side) * t.axes.states + state) * t.axes.incomes + income], after[income]
            for column in range(mass.shape[2]):
                if mass[age, income, column] <= 1e-8:
                    continue
                here = mass[age, income, column] * (upper if side else 1 - upper)
                if column < owners:
                    moves, stays = (
                        zeta * (1 - plans[column, MOVE_DEFAULT]),
                        (1 - zeta) * (1 - plans[column, STAY_DEFAULT]),
                    )
                    put(sizes, row, plans[column, SAVINGS], plans[column, LOAN], 0, here * stays)
                    if moves + stays < 1 - 1e-7:
                        kept = int(
                            t.default_position[node + side, t.owner_nodes[column, 0], t.owner_nodes[column, 1]] + 0.5
                        )
                        put(sizes, row, plans[owners + kept, SAVINGS], -1.0, 1, here * (1 - moves - stays))
                else:
                    moves = t.flag_clears if column >= owners + t.renter_savings.size else 1.0
                    put(sizes, row, plans[column, SAVINGS], -1.0, 1, here * (1 - moves))
                put(sizes, row, plans[column, MOVER_SAVINGS], plans[column, MOVER_LOAN], 0, here * moves)
        mass[age + 1] = t.income_transition[t.retired[age + 1], next_state].T @ after
    mass[0] = 0
    mass[0, :, owners] = t.entrants[state] / len(mass)


def simulate(tables: Tables, policies: np.ndarray, mass: np.ndarray, states: np.ndarray, supply: float) -> np.ndarray:
    """Clear the market and move on, year by year, and return the prices. An unfilled population trades mid-grid."""
    node, top, prices = tables.prices.size // 2, tables.prices.size - 2, []
    for state, following in itertools.pairwise(states):
        upper = 0.5
        if mass[-1].any():
            low, high = (owners_at(tables, policies, mass, state, node + side) - supply for side in (0, 1))
            while high > 0 and node < top:
                node, low, high = node + 1, high, owners_at(tables, policies, mass, state, node + 2) - supply
            while low < 0 and node > 0:
                node, low, high = node - 1, owners_at(tables, policies, mass, state, node - 1) - supply, low
            upper = float(np.clip(low / (low - high), 0, 1))
        prices.append(np.interp(node + upper, range(top + 2), tables.prices))
        advance(tables, policies, mass, state, node, upper, following)
    return np.array(prices)
