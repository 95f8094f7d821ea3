"""The value of each action open to a household (section 3.2), before the best is chosen.

Each is a savings problem on top of a choice of balance. A balance between two nodes is a lottery over them.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.policies import RENTS, RENTS_FLAGGED, Block, menu_parts
from hpcmort.models.gkm.tables import Tables
from hpcmort.numerics import savings
from hpcmort.numerics.grids import read, split
from hpcmort.numerics.jit import inline, kernel, loop
from hpcmort.numerics.savings import Problems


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
def _best_row_so_far(value: np.ndarray, balances: int, best: np.ndarray) -> None:
    for point in range(value.shape[0]):
        for start in range(0, value.shape[1], balances):
            top, top_row = value[point, start], start
            for row in range(start, start + balances):
                top_row = row if value[point, row] > top else top_row
                top = max(top, value[point, row])
                best[point, row] = top_row


@loop
def _try_prepaying(
    tables: Tables, owning: Problems, limit: np.ndarray, best_row: np.ndarray, position: np.ndarray, plans: Plans
) -> None:
    balances = tables.balances
    for s in range(tables.savings.size):
        for way in range(limit.size // balances.size):
            for m in range(balances.size):
                row, point = way * balances.size + m, tables.prepayment_node[s, m]
                target = best_row[point, np.uint32(limit[row])]
                wealth = tables.savings[s] - balances[m]
                value, saved = savings.solve_near(owning, target, wealth, position[point, target])
                prepays = value > plans.value[s, row]
                plans.loan[s, row] = f32(target) if prepays else limit[row]
                plans.savings[s, row] = saved if prepays else plans.savings[s, row]
                plans.value[s, row] = max(value, plans.value[s, row])


@kernel
def paying(tables: Tables, block: Block, owning: Problems) -> Plans:
    """V^N: make the least payment, or prepay down to any node below it.

    The budget depends on savings and the old balance only through their difference. So the best node under
    each limit is found once, on a grid of that wealth, and each owner then tries it at their own.
    """
    limit = tables.balance_limit[block.age, block.state, block.node]
    owed = np.empty(limit.size, f32)
    for row in range(limit.size):
        owed[row] = tables.balances[row % tables.balances.size]
    value, saved = savings.solve(_at_loans(owning, limit, owed), tables.savings)
    plans = Plans(value, saved, np.empty(value.shape, f32))

    value, position = savings.solve(owning, tables.prepayment)
    best_row = np.empty(value.shape, np.uint32)
    _best_row_so_far(value, tables.balances.size, best_row)
    _try_prepaying(tables, owning, limit, best_row, position, plans)
    return plans


@inline
def _offer(
    problems: Problems, k: int, wealth: f32, value: f32, position: f32, loan: f32, entry: int, menu: np.ndarray,
    menu_value: np.ndarray,
) -> None:  # fmt: skip
    menu_value[entry] = value
    choice = menu[entry]
    choice["savings"], choice["loan"] = position, loan
    choice["consumption"] = wealth + problems.receipts[k] - read(problems.outlay, position)


@kernel
def _offer_best(
    problems: Problems, loans: np.ndarray, wealth: np.ndarray, bonus: f32, start: int, menu: np.ndarray,
    menu_value: np.ndarray,
) -> None:  # fmt: skip
    """Put the best of `problems` on the menu from entry `start`, wherever it beats what is there."""
    value, position = savings.solve(problems, wealth)
    for point in range(wealth.size):
        best, top = 0, value[point, 0]
        for k in range(1, loans.size):
            best = k if value[point, k] > top else best
            top = max(top, value[point, k])
        if top + bonus > menu_value[start + point]:
            _offer(problems, best, wealth[point], top + bonus, position[point, best], loans[best], start + point, menu, menu_value)


@kernel
def fill_menu(tables: Tables, block: Block, owning: Problems, renting: np.ndarray, menu: np.ndarray) -> np.ndarray:
    """V^R, V^M, and renters' values with and without the default flag. Returns the value of each entry."""
    parts, state, node = menu_parts(tables), block.state, block.node
    menu_value = np.full(parts.end, f32(-3e38))
    after_sale = tables.wealth + tables.sale_proceeds[node]

    outlay = tables.renter_savings * tables.bond_price[state]
    after_rent = np.full(1, tables.renter_income[tables.retired[block.age], state, block.income] - tables.rent)
    clean = savings.pose(outlay, after_rent, renting[0].reshape(-1, 1), tables.risk_aversion)
    flagged = savings.pose(outlay, after_rent, renting[1].reshape(-1, 1), tables.risk_aversion)
    rents, rents_flagged = np.full(1, f32(RENTS)), np.full(1, f32(RENTS_FLAGGED))
    _offer_best(flagged, rents_flagged, tables.renter_savings, f32(0), parts.flagged, menu, menu_value)
    _offer_best(clean, rents, tables.renter_savings, f32(0), parts.renter, menu, menu_value)
    _offer_best(clean, rents, after_sale, f32(0), parts.moving, menu, menu_value)

    # A new loan is for any node under the credit limit, or for the limit itself.
    limit = tables.new_loan_limit[block.age, state, node, block.income]
    loans = np.empty(int(np.ceil(limit)) + 1, f32)
    rows, fees = np.empty(loans.size, f32), np.empty(loans.size, f32)
    for k in range(loans.size):
        loans[k] = min(f32(k), limit)
        rows[k] = loans[k] + f32(tables.origination[state, node] * tables.balances.size)
        fees[k] = read(tables.refinancing_fee, loans[k])
    alpha = tables.ownership_utility[block.age]
    buying = _at_loans(owning, rows, np.full(loans.size, tables.purchase_cost[node]))
    _offer_best(buying, loans, tables.renter_savings, alpha, parts.renter, menu, menu_value)
    _offer_best(buying, loans, after_sale, alpha, parts.moving, menu, menu_value)
    _offer_best(_at_loans(owning, rows, fees), loans, tables.wealth, alpha, parts.refinancing, menu, menu_value)
    return menu_value
