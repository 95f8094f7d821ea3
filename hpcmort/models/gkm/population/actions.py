"""Where a group of households ends the year, by the action that each takes.

The owners' masses are first divided between their actions. Payers go straight to `after`. Everyone else has left the
old loan behind, and is gathered in the table by cash, whose choices are applied last. The two sums of equation 6,
lenders' gain and the amount lent, are added to `lending` for each pool.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.economy.decisions import (
    CHOICE,
    Policies,
    action_probabilities,
    chance_of_selling,
    keeps_flag,
    takes_loan,
)
from hpcmort.models.gkm.economy.layout import (
    Axes,
    Block,
    balance_refinanced,
    cash_table,
    is_flagged,
    loan_under,
    option_and_balance,
    owner_nodes_of,
    place_owners,
    place_renters,
    refinances_under_water,
    refinancing_part,
    renter_node,
)
from hpcmort.models.gkm.economy.readers import cash_after_sale, cash_to_refinance, offer_rate, payoff_charge
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.models.gkm.population.distribution import (
    Group,
    Workspace,
    count_owning,
    masses_at,
)
from hpcmort.numerics.grids import place, read, read_2d, split
from hpcmort.numerics.jit import inline, loop, prefetch
from hpcmort.numerics.lanes import (
    WIDTH,
    Floats,
    Span,
    add_at,
    any_of,
    in_use,
    indices,
    spans,
    total,
    where,
)

CHOICES_PER_LINE = 64 // CHOICE.itemsize
"""Of the cache."""


@inline
def _prepare_to_read(group: Group, first: int, last: int) -> None:
    """Start to fetch some entries' policies. Done a few at a time, one group ahead, that hides the wait for memory."""
    for k in range(first, min(last, group.columns.size)):
        prefetch(group.policies.owner, group.columns[np.uint64(k)])
        prefetch(group.policies.owner, group.columns[np.uint64(k)] + 1)  # where a record that straddles two lines ends


@inline
def _take_new_loan(
    tables: Tables, block: Block, after: np.ndarray, choice: tuple, mass: Floats, lending: np.ndarray
) -> None:
    """`choice` has the savings and the loan, and then the lender's gain and the amount lent, for each unit of mass."""
    axes, (savings, loan, gain, lent) = tables.axes, choice
    chosen, balance = option_and_balance(axes, loan)
    for offer in range(axes.offers):
        takers, at, pool = (
            where(chosen == offer, mass, 0),
            (block.state, block.price_node, offer),
            tables.offer_pool[offer],
        )
        if any_of(takers != 0):
            for k, chance in enumerate(tables.origination_chance[at]):
                new_loan = loan_under(axes, tables.origination[at][k], balance)
                place_owners(axes, after, savings, new_loan, takers * chance)
            lending[2 * pool] += total(takers * gain)
            lending[2 * pool + 1] += total(takers * lent)


@loop
def _refinance_under_water(tables: Tables, group: Group, owning: int, work: Workspace, lending: np.ndarray) -> None:
    axes, block = tables.axes, group.block
    for k in spans(owning):
        record = work.decided[k]
        mass = where(refinances_under_water(axes, record["loan"]), masses_at(work.actions.paying, k), 0)
        if any_of(mass != 0):
            saved, loan = record["savings"], max(balance_refinanced(axes, record["loan"]), 0)
            gain = read_2d(group.policies.lender_gain, saved, loan)
            lent = (f32(1) - offer_rate(tables, block, 0)) * read(tables.balances, loan)
            _take_new_loan(tables, block, work.after[block.income], (saved, loan, gain, lent), mass, lending)


@loop
def _port(tables: Tables, group: Group, k: Span, work: Workspace, lending: np.ndarray) -> Floats:
    """Returns the mass of the movers who do not keep their loan."""
    axes, after, moving = tables.axes, work.after[group.block.income], masses_at(work.actions.moving, k)
    repaying = moving
    for number in range(axes.porting):
        plan = group.policies.ported[group.columns[k] * axes.porting + number]
        mass, owns, repaying = moving * plan["share"], takes_loan(plan), where(plan["share"] > 0, 0, repaying)
        saved, buying = plan["savings"], where(owns, mass, 0)
        place_owners(axes, after, saved, max(plan["loan"], 0), buying * plan["kept"])
        place_renters(axes, after, keeps_flag(plan), saved, mass - buying)
        # The plan's gain and amount are for each mover, of whom only a share take the new loan.
        share = 1 - plan["kept"]
        top_up = (saved, plan["top_up"], plan["lender_gain"] / max(share, 1e-12), plan["lent"] / max(share, 1e-12))
        _take_new_loan(tables, group.block, after, top_up, buying * share, lending)
    return repaying


@inline
def _move_owners(
    tables: Tables, group: Group, next_group: Group, owning: int, work: Workspace, lending: np.ndarray
) -> None:
    axes, parts, block, actions = tables.axes, cash_table(tables.axes), group.block, work.actions
    zeta, after = tables.move_probability[block.age], work.after[block.income]
    share = -(
        -count_owning(axes, next_group.columns) // max(-(-owning // WIDTH), 1)
    )  # of the next group, for each span
    for k in spans(owning):
        _prepare_to_read(next_group, k.start // WIDTH * share, (k.start // WIDTH + 1) * share)
        record, column, mass = work.decided[k], group.columns[k], group.weight * masses_at(group.masses, k)
        pays, refinances, moves, defaults = action_probabilities(
            record, zeta, chance_of_selling(group.policies, column)
        )
        paying, refinancing, moving, defaulting = mass * pays, mass * refinances, mass * moves, mass * defaults
        actions.paying[k], actions.moving[k], actions.defaulting[k] = paying, moving, defaulting
        paying = where(refinances_under_water(axes, record["loan"]), 0, paying)
        place_owners(axes, after, record["savings"], record["loan"], paying)

        s, regime, m = owner_nodes_of(axes, column)
        charge = payoff_charge(tables, block, regime, m) if tables.charges_early else 0 * mass
        if axes.porting:
            moving = _port(tables, group, k, work, lending)
        place(work.by_cash[parts.housing : parts.flagged], cash_after_sale(tables, block, s, m, charge), moving)
        if any_of(refinancing != 0):
            point, upper = split(cash_to_refinance(tables, block, s, m, charge), axes.cash)
            point += refinancing_part(axes, m // (axes.balances // axes.sizes))
            add_at(
                work.by_cash, point, (0, 1), (refinancing - refinancing * upper, refinancing * upper), refinancing != 0
            )
        if any_of(defaulting != 0):
            place(work.by_cash[parts.flagged :], tables.default_position[block.price_node, s, m], defaulting)


@inline
def _gather_renters(tables: Tables, group: Group, owning: int, by_cash: np.ndarray) -> None:
    axes, parts, columns, masses = tables.axes, cash_table(tables.axes), group.columns[owning:], group.masses[owning:]
    for k in spans(columns.size):
        mass = group.weight * masses[k]
        may_buy = where(is_flagged(axes, columns[k]), mass * tables.flag_clears, mass)
        s = renter_node(axes, columns[k])
        add_at(by_cash, s, (parts.renter, parts.flagged), (may_buy, mass - may_buy), in_use(k))


@inline
def mass_choosing(axes: Axes, policies: Policies, by_cash: np.ndarray, entries: Span) -> Floats:
    """At some entries of the table by cash, given the mass at each of its points."""
    if axes.slots == 1:
        return masses_at(by_cash, entries)
    return by_cash[indices(entries) // axes.slots] * masses_at(policies.shares, entries)


@inline
def _choose_by_cash(tables: Tables, group: Group, next_group: Group, work: Workspace, lending: np.ndarray) -> None:
    axes, policies, after = tables.axes, group.policies, work.after[group.block.income]
    for entries in spans(policies.by_cash.size):
        mass = mass_choosing(axes, policies, work.by_cash, entries)
        if any_of(mass != 0):
            for entry in range(0, WIDTH, CHOICES_PER_LINE):
                prefetch(next_group.policies.by_cash, entries.start + entry)
            choice = policies.by_cash[entries]
            owns, saved = takes_loan(choice), choice["savings"]
            place_renters(axes, after, keeps_flag(choice), saved, where(owns, 0, mass))
            new_loan = (saved, max(choice["loan"], 0), choice["lender_gain"], choice["lent"])
            _take_new_loan(tables, group.block, after, new_loan, where(owns, mass, 0), lending)


@loop
def decide(tables: Tables, group: Group, next_group: Group, work: Workspace, lending: np.ndarray) -> None:
    """Add to `work.after` where a group's households end the year. `work.actions` and `work.by_cash` show how."""
    owning = count_owning(tables.axes, group.columns)
    records, decided, columns = group.policies.owner, work.decided, group.columns[:owning]
    for k in range(columns.size):
        decided[k] = records[columns[k]]
    for points in spans(work.by_cash.size):
        work.by_cash[points] = 0
    _gather_renters(tables, group, owning, work.by_cash)
    _move_owners(tables, group, next_group, owning, work, lending)
    if tables.axes.options > tables.axes.regimes:
        _refinance_under_water(tables, group, owning, work, lending)
    _choose_by_cash(tables, group, next_group, work, lending)
