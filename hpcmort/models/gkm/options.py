"""The value of each action open to a household (section 3.2), before the best is chosen.

Each is a savings problem on top of a choice of balance. A balance between two nodes is a lottery over them.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.contracts.tables import NONE
from hpcmort.models.gkm.policies import RENTS, RENTS_FLAGGED, Block, menu_parts
from hpcmort.models.gkm.tables import Tables
from hpcmort.numerics import savings
from hpcmort.numerics.grids import read, split
from hpcmort.numerics.jit import kernel, loop
from hpcmort.numerics.savings import Problems
from hpcmort.numerics.utility import WORST


class Plans(NamedTuple):
    """The best that an owner can do by paying, [savings, way row]."""

    value: np.ndarray
    savings: np.ndarray
    loan: np.ndarray


@loop
def _read_rows(table: np.ndarray, loans: np.ndarray, out: np.ndarray) -> None:
    for k in range(loans.size):
        row, upper = split(loans[k], table.shape[1])
        for s in range(table.shape[0]):
            out[s, k] = (f32(1) - upper) * table[s, row] + upper * table[s, row + 1]


@kernel
def _at_loans(owning: Problems, loans: np.ndarray, charges: np.ndarray) -> Problems:
    """The savings problems of owners who end the year with `loans` (way rows), and pay `charges` besides."""
    future, receipts = np.empty((owning.outlay.size, loans.size), f32), np.empty(loans.size, f32)
    _read_rows(owning.continuation, loans, future)
    for k in range(loans.size):
        receipts[k] = read(owning.receipts, loans[k]) - charges[k]
    return savings.pose(owning.outlay, receipts, future, owning.risk_aversion)


@loop
def _best_so_far(value: np.ndarray, balances: int, best_row: np.ndarray) -> None:
    """Replace each value by the best at or below its balance, in the same way, and note which row that is."""
    for start in range(0, value.shape[1], balances):
        for point in range(value.shape[0]):
            values, rows, top, top_row = value[point, start:], best_row[point, start:], WORST, start
            for m in range(balances):
                top_row = start + m if values[m] > top else top_row
                top = max(top, values[m])
                values[m], rows[m] = top, top_row


@loop
def _try_prepaying(
    tables: Tables, owning: Problems, limit: np.ndarray, best: np.ndarray, best_row: np.ndarray,
    position: np.ndarray, plans: Plans,
) -> None:  # fmt: skip
    balances = tables.balances
    for s in range(tables.savings.size):
        so_far = plans.value[s]
        for k in range(limit.size):
            plans.loan[s, k] = limit[k]
        for m in range(balances.size):
            point, upper = split(tables.prepayment_position[s, m], len(best))
            below, above = best[point], best[point + 1]
            for way in range(tables.rate.shape[1]):
                row = np.uint32(way * balances.size + m)
                highest = np.uint32(limit[row])
                if (f32(1) - upper) * below[highest] + upper * above[highest] > so_far[row]:
                    nearest = point + (upper > 0.5)
                    target, wealth = best_row[nearest, highest], tables.savings[s] - balances[m]
                    value, saved = savings.solve_near(owning, target, wealth, position[nearest, target])
                    if value > so_far[row]:
                        so_far[row], plans.savings[s, row], plans.loan[s, row] = value, saved, target


@loop
def _use_options(tables: Tables, block: Block, by_way: Plans, plans: Plans) -> None:
    balances = tables.balances.size
    for s in range(tables.savings.size):
        for regime in range(tables.regimes):
            for k, way in enumerate(tables.options[block.state, regime]):
                for m in range(balances if way != NONE else 0):
                    row, other = np.uint32(regime * balances + m), np.uint32(way * balances + m)
                    if k == 0 or by_way.value[s, other] > plans.value[s, row]:
                        plans.value[s, row], plans.loan[s, row] = (
                            by_way.value[s, other],
                            by_way.loan[s, other],
                        )
                        plans.savings[s, row] = by_way.savings[s, other]


@kernel
def best_option(tables: Tables, block: Block, by_way: Plans) -> Plans:
    """For a loan in each regime, the best of the ways of paying that are open to it: plans by row."""
    if not tables.changes_regime:
        return by_way
    shape = (tables.savings.size, tables.regimes * tables.balances.size)
    plans = Plans(np.empty(shape, f32), np.empty(shape, f32), np.empty(shape, f32))
    _use_options(tables, block, by_way, plans)
    return plans


@kernel
def paying(tables: Tables, block: Block, owning: Problems) -> Plans:
    """V^N: make the least payment, or prepay down to any node below it.

    The budget depends on savings and the old balance only through their difference. So the best node under
    each limit is found once, on a grid of that wealth, and owners to whom it looks better try it at their own.
    """
    limit = tables.balance_limit[block.age, block.state, block.node]
    owed = np.empty(limit.size, f32)
    for row in range(limit.size):
        owed[row] = tables.balances[row % tables.balances.size]
    value, saved = savings.solve(_at_loans(owning, limit, owed), tables.savings)
    plans = Plans(value, saved, np.empty(value.shape, f32))

    value, position = savings.solve(owning, tables.prepayment)
    best_row = np.empty(value.shape, np.uint32)
    _best_so_far(value, tables.balances.size, best_row)
    _try_prepaying(tables, owning, limit, value, best_row, position, plans)
    return plans


@kernel
def _offer(
    problems: Problems, loans: np.ndarray, wealth: np.ndarray, bonus: f32, menu: np.ndarray, future: np.ndarray,
    so_far: np.ndarray,
) -> None:  # fmt: skip
    """Put the best of `problems` on the menu, wherever it beats what is there."""
    value, best, position = savings.solve_best(problems, wealth)
    for entry in range(wealth.size):
        if value[entry] + bonus > so_far[entry]:
            k, choice = best[entry], menu[entry]
            so_far[entry], future[entry] = (
                value[entry] + bonus,
                read(problems.continuation[:, k], position[entry]) + bonus,
            )
            choice["savings"], choice["loan"] = position[entry], loans[k]
            choice["consumption"] = wealth[entry] + problems.receipts[k] - read(problems.outlay, position[entry])


@kernel
def fill_menu(tables: Tables, block: Block, owning: Problems, renting: np.ndarray, menu: np.ndarray) -> np.ndarray:
    """V^R, V^M (a mover is a renter with the proceeds of a sale) and V^D + d.

    Returns the value of each entry apart from the utility of this year's consumption.
    """
    parts, state, node = menu_parts(tables), block.state, block.node
    value, future = np.full(parts.end, WORST), np.empty(parts.end, f32)
    housing, flag = slice(parts.housing, parts.flagged), slice(parts.flagged, parts.end)

    outlay = tables.renter_savings * tables.bond_price[state]
    after_rent = np.full(1, tables.renter_income[tables.retired[block.age], state, block.income] - tables.rent)
    clean = savings.pose(outlay, after_rent, renting[0].reshape(-1, 1), tables.risk_aversion)
    flagged = savings.pose(outlay, after_rent, renting[1].reshape(-1, 1), tables.risk_aversion)
    _offer(clean, np.full(1, f32(RENTS)), tables.cash, f32(0), menu[housing], future[housing], value[housing])
    _offer(
        flagged,
        np.full(1, f32(RENTS_FLAGGED)),
        tables.renter_savings,
        f32(0),
        menu[flag],
        future[flag],
        value[flag],
    )

    # A new loan is for any node under the credit limit, or for the limit itself.
    limit = tables.new_loan_limit[block.age, state, node, block.income]
    loans = np.empty(int(np.ceil(limit)) + 1, f32)
    rows, charges = np.empty(loans.size, f32), np.empty(loans.size, f32)
    for k in range(loans.size):
        loans[k] = min(f32(k), limit)
        rows[k] = loans[k] + f32(tables.origination[state, node] * tables.balances.size)
        charges[k] = tables.purchase_cost[node]
    new_loans, alpha = _at_loans(owning, rows, charges), tables.ownership_utility[block.age]
    _offer(new_loans, loans, tables.cash, alpha, menu[housing], future[housing], value[housing])
    for k in range(loans.size):  # the same loans to refinance with; that part of the menu counts headroom as cash
        new_loans.receipts[k] += charges[k] - read(tables.refinancing_fee, loans[k]) - tables.headroom[state, node]
    _offer(new_loans, loans, tables.cash, alpha, menu, future, value)
    return future
