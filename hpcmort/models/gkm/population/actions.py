"""Where a group of households ends the year, by the action that each takes.

The owners' masses are first divided between their actions, and each action then has a short loop of its own. Payers go
straight to `after`. Everyone else has left the old loan behind, and is gathered in the table by cash, whose choices
are applied last. The two sums of equation 6, lenders' gain and the amount lent, are added to `lending` for each pool.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.economy.decisions import (
    is_ported,
    keeps_flag,
    ported_plans,
    probabilities_from,
    share_of,
    takes_loan,
)
from hpcmort.models.gkm.economy.layout import (
    Axes,
    Block,
    balance_refinanced,
    cash_table,
    is_flagged,
    loan_node,
    loan_under,
    offer_and_balance,
    place_owners,
    place_renters,
    place_split,
    refinances_under_water,
    refinancing_part,
    regime_of,
    renter_node,
)
from hpcmort.models.gkm.economy.readers import cash_after_sale, cash_to_refinance, offer_rate, payoff_charge
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.models.gkm.population.distribution import Actions, Decided, Group, Workspace, count_owning, list_occupied
from hpcmort.numerics.grids import place, read, read_2d, split_all
from hpcmort.numerics.jit import inline, loop, prefetch


@inline
def _charge(tables: Tables, block: Block, column: int, m: int) -> f32:
    return payoff_charge(tables, block, regime_of(tables.axes, column), m) if tables.charges_early else f32(0)


@inline
def _look_up(tables: Tables, group: Group, next_group: Group, owning: int, out: Decided) -> None:
    """Meanwhile the next group's policies are fetched, since memory is what this loop would otherwise wait for."""
    (block, columns, _, _, policies), chances = group, out.chances
    for k in range(owning):
        if k < next_group.columns.size:
            prefetch(next_group.policies.owner, next_group.columns[k])
        record = policies.owner[columns[k]]
        out.savings[k], out.loan[k], chances[0, k] = record["savings"], record["loan"], record["default_if_staying"]
        chances[1, k], chances[2, k] = record["refinance_if_staying"], record["default_if_moving"]
    for k in range(owning if tables.axes.selling else 0):
        chances[3, k] = policies.sells[columns[k]]
    for k in range(owning):
        s, m = tables.owner_nodes[columns[k], 0], tables.owner_nodes[columns[k], 1]
        out.sale[k] = cash_after_sale(tables, block, s, m, _charge(tables, block, columns[k], m))


@inline
def _divide_owners(tables: Tables, group: Group, owning: int, chances: np.ndarray, out: Actions) -> None:
    zeta = tables.move_probability[group.block.age]
    for k in range(owning):
        pays, refinances, moves, defaults = probabilities_from(
            f32(chances[0, k]), f32(chances[1, k]), f32(chances[2, k]), f32(chances[3, k]), zeta
        )
        mass = group.weight * group.masses[k]
        out.paying[k], out.refinancing[k] = mass * pays, mass * refinances
        out.moving[k], out.defaulting[k] = mass * moves, mass * defaults


@inline
def _take_new_loan(tables: Tables, block: Block, after: np.ndarray, savings: f32, loan: f32, mass: f32) -> np.uint64:
    """Returns the loan's pool."""
    offer, balance = offer_and_balance(tables.axes, loan)
    regimes = tables.origination[block.state, block.price_node, offer]
    chances = tables.origination_chance[block.state, block.price_node, offer]
    for k in range(chances.size):
        if chances[k] > 0:
            place_owners(tables.axes, after, savings, loan_under(tables.axes, regimes[k], balance), mass * chances[k])
    return np.uint64(tables.offer_pool[offer])


@inline
def _lend(lending: np.ndarray, pool: np.uint64, gain: f32, lent: f32) -> None:
    lending[pool + pool] += gain
    lending[pool + pool + np.uint64(1)] += lent


@loop
def _refinance_under_water(
    tables: Tables, group: Group, paying: np.ndarray, after: np.ndarray, lending: np.ndarray
) -> None:
    block, columns, _, _, policies = group
    for k, mass in enumerate(paying):
        record = policies.owner[columns[k]]
        if refinances_under_water(tables.axes, record["loan"]):
            loan = balance_refinanced(tables.axes, record["loan"])
            gain = read_2d(policies.lender_gain, record["savings"], loan)
            lent = (f32(1) - offer_rate(tables, block, 0)) * read(tables.balances, loan)
            _lend(
                lending, _take_new_loan(tables, block, after, record["savings"], loan, mass), mass * gain, mass * lent
            )


@inline
def _pay(axes: Axes, decided: Decided, paying: np.ndarray, after: np.ndarray) -> None:
    savings, loan, node = decided.savings[: paying.size], decided.loan[: paying.size], decided.node
    split_all(savings, axes.savings, node[0])
    split_all(loan, loan_node(axes, axes.regimes, 0), node[1])
    for k in range(paying.size):
        if loan[k] <= 1:  # a loan beyond the last node is refinanced under water
            place_split(axes, after, (node[0, k], savings[k]), (node[1, k], loan[k]), paying[k])


@loop
def _port(tables: Tables, group: Group, moving: np.ndarray, after: np.ndarray, lending: np.ndarray) -> None:
    for k in range(moving.size):
        plans = group.policies.ported[ported_plans(tables.axes, group.columns[k])]
        for number in range(plans.size):
            plan = plans[number]
            mass = moving[k] * plan["share"]
            if takes_loan(plan):
                kept = mass * plan["kept"]
                place_owners(tables.axes, after, plan["savings"], plan["loan"], kept)
                pool = _take_new_loan(tables, group.block, after, plan["savings"], plan["top_up"], mass - kept)
                _lend(lending, pool, mass * plan["lender_gain"], mass * plan["lent"])
            elif mass > 0:
                place_renters(tables.axes, after, keeps_flag(plan), plan["savings"], mass)


@inline
def _sell(axes: Axes, group: Group, decided: Decided, moving: np.ndarray, housing: np.ndarray) -> None:
    point, upper = decided.node[0], decided.sale[: moving.size]
    split_all(upper, housing.size, point)
    for k in range(moving.size):
        if not is_ported(axes, group.policies, group.columns[k]):
            below, mass, more_cash = point[k], moving[k], upper[k]
            housing[below] += mass - mass * more_cash
            housing[below + 1] += mass * more_cash


@inline
def _refinance_or_default(tables: Tables, group: Group, owning: int, work: Workspace) -> None:
    """Few do either, so they are listed first."""
    axes, block, actions, count = tables.axes, group.block, work.actions, np.uint64(0)
    for k in range(owning):
        work.occupied[count] = k
        count += np.uint64(actions.refinancing[k] + actions.defaulting[k] > 0)
    flagged = work.by_cash[cash_table(axes).flagged :]
    for k in work.occupied[:count]:
        column = group.columns[k]
        s, m = tables.owner_nodes[column, 0], tables.owner_nodes[column, 1]
        part, charge = refinancing_part(axes, tables.size_of[m]), _charge(tables, block, column, m)
        cash = cash_to_refinance(tables, block, s, m, charge)
        place(work.by_cash[part : part + axes.cash], cash, actions.refinancing[k])
        place(flagged, tables.default_position[block.price_node, s, m], actions.defaulting[k])


@inline
def _gather_renters(tables: Tables, group: Group, owning: int, by_cash: np.ndarray) -> None:
    axes, parts = tables.axes, cash_table(tables.axes)
    clean, flagged, columns, masses = (
        by_cash[parts.renter :],
        by_cash[parts.flagged :],
        group.columns[owning:],
        group.masses[owning:],
    )
    for k in range(columns.size):
        s, mass = np.uint32(renter_node(axes, columns[k])), group.weight * masses[k]
        may_buy = mass * tables.flag_clears if is_flagged(axes, columns[k]) else mass
        clean[s] += may_buy
        flagged[s] += mass - may_buy


@inline
def _choose_by_cash(
    tables: Tables, group: Group, next_group: Group, work: Workspace, after: np.ndarray, lending: np.ndarray
) -> None:
    axes, policies, slots = tables.axes, group.policies, np.uint64(tables.axes.slots)
    for point in work.occupied[: list_occupied(work.by_cash, work.occupied)]:
        prefetch(next_group.policies.by_cash, point * slots)
        for entry in range(point * slots, point * slots + slots):
            choice, mass = policies.by_cash[entry], work.by_cash[point] * share_of(policies, entry)
            if takes_loan(choice):
                pool = _take_new_loan(tables, group.block, after, choice["savings"], choice["loan"], mass)
                _lend(lending, pool, mass * choice["lender_gain"], mass * choice["lent"])
            else:
                place_renters(axes, after, keeps_flag(choice), choice["savings"], mass)


@inline
def decide(tables: Tables, group: Group, next_group: Group, work: Workspace, lending: np.ndarray) -> None:
    """Add to `work.after` where a group's households end the year. `work.actions` and `work.by_cash` show how."""
    axes, parts, after = tables.axes, cash_table(tables.axes), work.after[group.block.income]
    owning = count_owning(axes, group.columns)
    paying, moving = work.actions.paying[:owning], work.actions.moving[:owning]
    for point in range(parts.end):
        work.by_cash[point] = 0
    _look_up(tables, group, next_group, owning, work.decided)
    _divide_owners(tables, group, owning, work.decided.chances, work.actions)
    _pay(axes, work.decided, paying, after)
    if axes.options > axes.regimes:
        _refinance_under_water(tables, group, paying, after, lending)
    if axes.porting:
        _port(tables, group, moving, after, lending)
    _sell(axes, group, work.decided, moving, work.by_cash[parts.housing : parts.flagged])
    _refinance_or_default(tables, group, owning, work)
    _gather_renters(tables, group, owning, work.by_cash)
    _choose_by_cash(tables, group, next_group, work, after, lending)
