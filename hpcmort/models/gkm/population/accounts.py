"""A cohort's accounts for one year.

Flows are added up from households' choices, and end-of-year stocks from the histogram that those choices
produce, so `budget_error` checks the one against the other.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.choices.budget import consumption_if_paying, fill_receipts
from hpcmort.models.gkm.economy.decisions import (
    action_probabilities,
    chance_of_selling,
    ported_plans,
    takes_loan,
)
from hpcmort.models.gkm.economy.layout import (
    LENDER,
    Block,
    balance_of,
    cash_table,
    is_flagged,
    loan_node,
    option_and_balance,
    option_of,
    owner_column,
    owner_nodes_of,
    refinances_under_water,
    regime_of,
    renter_column,
    renter_node,
)
from hpcmort.models.gkm.economy.readers import payoff_charge, prepayment_charge
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.models.gkm.economy.year_end import YearEnd
from hpcmort.models.gkm.population.actions import mass_choosing
from hpcmort.models.gkm.population.distribution import (
    Cohort,
    Group,
    Workspace,
    count_owning,
    entries,
    masses_at,
)
from hpcmort.numerics.grids import read
from hpcmort.numerics.jit import inline, loop
from hpcmort.numerics.lanes import (
    Floats,
    Ints,
    any_of,
    indices,
    spans,
    to_int,
    total,
    where,
)

LOW_EQUITY = 0.2

_AT_START = "income owners_before savings_before debt_before underwater low_equity borrowers_before units_before"
_DURING = (
    "consumption consumption_squared defaults refinancings renter_purchases debt_written_off payments_forgiven "
    "housing_outlay moves ported_moves defaults_with_equity lender_loss early_charges estates_repaid units_traded"
)
_AT_END = "households owners units converted savings debt after_tax_income interest at_savings_top at_balance_top"
ACCOUNTS = tuple(f"{_AT_START} {_DURING} {_AT_END}".split())
ACCOUNT = np.dtype([(name, "f8") for name in ACCOUNTS])


def named(accounts: np.ndarray) -> np.ndarray:
    """Turn a last axis over ACCOUNTS into fields."""
    assert accounts.shape[-1] == len(ACCOUNTS)
    return np.ascontiguousarray(accounts).view(ACCOUNT)[..., 0]


def budget_error(account: np.ndarray, bond_price: np.ndarray) -> np.ndarray:
    """Equation 3 summed over households: sources less uses."""
    sources = account["after_tax_income"] + account["savings_before"] + account["debt"]
    forgiven = account["debt_written_off"] + account["payments_forgiven"]
    uses = account["consumption"] + account["housing_outlay"] + account["interest"] + account["debt_before"]
    return sources + forgiven - uses - account["early_charges"] - bond_price * account["savings"]


@inline
def _consume(account: np.void, mass: Floats, consumption: Floats) -> None:
    account["consumption"] += total(mass * consumption)
    account["consumption_squared"] += total(mass * consumption * consumption)


@inline
def _buy(tables: Tables, node: int, loan: Floats, mass: Floats, account: np.void) -> None:
    m = to_int(option_and_balance(tables.axes, loan)[1])
    account["housing_outlay"] += total(mass * (tables.upkeep[node, m] + tables.purchase_cost[node, tables.size_of[m]]))
    account["units_traded"] += total(mass * tables.units[m])


@loop
def _tally_special_terms(tables: Tables, group: Group, account: np.void) -> None:
    """The flows of owners that the paper's baseline does not have."""
    axes, (block, columns, masses, weight, policies) = tables.axes, group
    relief, zeta = tables.relief[block.age, block.state, block.price_node], tables.move_probability[block.age]
    for k in range(count_owning(axes, columns)):
        column, mass = columns[k], weight * masses[k]
        record, m = policies.owner[column], tables.owner_nodes[column, 1]
        pays, refinances, moves, _ = action_probabilities(record, zeta, chance_of_selling(policies, column))
        option, balance = option_of(axes, record["loan"]), balance_of(axes, record["loan"])
        account["payments_forgiven"] += mass * pays * relief[option] * read(tables.balances, balance)
        if refinances_under_water(axes, record["loan"]):
            account["refinancings"] += mass * pays
            account["housing_outlay"] += mass * pays * read(tables.refinancing_fee, balance)
        on_payoff = on_moving = payoff_charge(tables, block, regime_of(axes, column), m)
        plans = policies.ported[ported_plans(axes, column)]
        for number in range(plans.size):
            plan = plans[number]
            movers = mass * moves * plan["share"]
            _consume(account, movers, plan["consumption"])
            if takes_loan(plan):
                on_moving += plan["share"] * (prepayment_charge(tables, block, m, plan["loan"]) - on_payoff)
                account["ported_moves"] += movers
                _buy(tables, block.price_node, plan["loan"], movers, account)
            else:
                account["housing_outlay"] += movers * tables.rent
        on_paying = prepayment_charge(tables, block, m, record["loan"])
        account["early_charges"] += mass * (pays * on_paying + refinances * on_payoff + moves * on_moving)


@loop
def _tally_by_cash(tables: Tables, group: Group, work: Workspace, account: np.void) -> None:
    axes, (block, columns, masses, weight, policies) = tables.axes, group
    parts, node = cash_table(axes), block.price_node
    for k in range(count_owning(axes, columns), columns.size):
        point, may_buy = parts.renter + renter_node(axes, columns[k]), weight * masses[k]
        may_buy *= tables.flag_clears if is_flagged(axes, columns[k]) else 1
        for entry in range(point * axes.slots, (point + 1) * axes.slots):
            share = policies.shares[entry] if axes.slots > 1 else f32(1)
            account["renter_purchases"] += may_buy * share * takes_loan(policies.by_cash[entry])
    for choices in spans(policies.by_cash.size):
        mass = mass_choosing(axes, policies, work.by_cash, choices)
        if not any_of(mass != 0):
            continue
        choice, moved = policies.by_cash[choices], indices(choices) >= parts.housing * axes.slots
        owns, loan = takes_loan(choice), max(choice["loan"], 0)
        _consume(account, mass, choice["consumption"])
        account["housing_outlay"] += total(where(owns, 0, mass)) * tables.rent
        if any_of(owns & moved):
            _buy(tables, node, loan, where(owns & moved, mass, 0), account)
        if any_of(owns & ~moved):
            balance, mass = option_and_balance(axes, loan)[1], where(owns & ~moved, mass, 0)
            outlay = tables.upkeep[node, to_int(balance)] + read(tables.refinancing_fee, balance)
            account["housing_outlay"] += total(mass * outlay)
            account["refinancings"] += total(mass)


@inline
def _tally_defaults(tables: Tables, node: int, s: Ints, m: Ints, mass: Floats, account: np.void) -> None:
    owed = tables.balances[m]
    seized = tables.savings[s] - read(tables.renter_savings, tables.default_position[node, s, m])
    account["defaults"] += total(mass)
    account["defaults_with_equity"] += total(where(tables.sale_proceeds[node, m] >= owed, mass, 0))
    account["debt_written_off"] += total(mass * (owed - seized))
    account["lender_loss"] += total(mass * (owed - tables.recovery[node, s, m]))


@loop
def tally_choices(tables: Tables, group: Group, work: Workspace, account: np.void) -> None:
    """Add the flows of the households that `actions.decide` has just moved."""
    axes, (block, columns, _, _, _), actions = tables.axes, group, work.actions
    node = block.price_node
    fill_receipts(tables, block, work.receipts)
    for k in spans(count_owning(axes, columns)):
        s, _, m = owner_nodes_of(axes, columns[k])
        paying, moving = masses_at(actions.paying, k), masses_at(actions.moving, k)
        defaulting = masses_at(actions.defaulting, k)
        _consume(account, paying, consumption_if_paying(tables, block, work.receipts, s, m, work.decided[k]))
        account["housing_outlay"] += total(paying * tables.upkeep[node, m] - moving * tables.sale_proceeds[node, m])
        account["units_traded"] -= total((moving + defaulting) * tables.units[m])
        account["moves"] += total(moving) * (block.age < axes.ages - 1)  # the sale at the last age is no move
        if any_of(defaulting > 0):
            _tally_defaults(tables, node, s, m, defaulting, account)
    _tally_by_cash(tables, group, work, account)

    has_special_terms = axes.options > axes.regimes or axes.porting > 0 or tables.charges_early
    for forgiven in tables.relief[block.age, block.state, node]:
        has_special_terms |= forgiven > 0
    if has_special_terms:
        _tally_special_terms(tables, group, account)


@loop
def tally_estates(tables: Tables, year_end: YearEnd, group: Group, account: np.void) -> None:
    """Those who have just died were like the living, in every way but that."""
    block, columns, masses, weight, _ = group
    dead = weight * (1 / year_end.survival[block.age] - 1)
    for k in spans(count_owning(tables.axes, columns) if dead > 0 else 0):
        (s, _, m), mass = owner_nodes_of(tables.axes, columns[k]), masses_at(masses, k)
        repaid = year_end.estate[block.price_node, LENDER, s, m]
        account["estates_repaid"] += dead * total(mass * repaid)
        account["lender_loss"] += dead * total(mass * (tables.balances[m] - repaid))


@loop
def tally_start(tables: Tables, block: Block, price: float, cohort: Cohort, account: np.void) -> None:
    """For the households of the block's income."""
    axes, (columns, masses) = tables.axes, entries(cohort, block.income)
    owning, income = count_owning(axes, columns), tables.income[tables.stage[block.age], block.state, block.income]
    for k in spans(owning):
        (s, _, m), mass = owner_nodes_of(axes, columns[k]), masses_at(masses, k)
        owed, units = tables.balances[m], tables.units[m]
        account["income"] += total(mass) * np.float64(income)
        account["owners_before"] += total(mass)
        account["units_before"] += total(mass * units)
        account["borrowers_before"] += total(where(owed > 0, mass, 0))
        account["savings_before"] += total(mass * tables.savings[s])
        account["debt_before"] += total(mass * owed)
        account["underwater"] += total(where(owed > price * units, mass, 0))
        account["low_equity"] += total(where(owed > (1 - LOW_EQUITY) * price * units, mass, 0))
    for k in spans(columns.size - owning):
        mass = masses_at(masses, k + owning)
        account["income"] += total(mass) * np.float64(income)
        account["savings_before"] += total(mass * tables.renter_savings[renter_node(axes, columns[k + owning])])


@loop
def tally_end(tables: Tables, block: Block, work: Workspace, account: np.void) -> None:
    """For the households of the block's income."""
    axes, (age, state, _, income), after = tables.axes, block, work.after[block.income]
    after_tax, per_size = tables.owner_income[tables.stage[age], state, income], axes.balances // axes.sizes
    for regime in range(axes.regimes):
        for m in spans(axes.balances):
            mass = saved = richest = f32(0)
            for s in range(axes.savings):
                richest = masses_at(after, m + owner_column(axes, s, regime, 0))
                mass, saved = mass + richest, saved + richest * tables.savings[s]
            if not any_of(mass != 0):
                continue
            owners, debt = total(mass), total(mass * tables.balances[m])
            account["households"] += owners
            account["owners"] += owners
            account["converted"] += owners * tables.converted[regime]
            account["units"] += total(mass * tables.units[m])
            account["savings"] += total(saved)
            account["debt"] += debt
            account["interest"] += debt * tables.rate[state, regime]
            account["after_tax_income"] += total(mass * after_tax[m + loan_node(axes, regime, 0)])
            account["at_savings_top"] += total(richest)
            account["at_balance_top"] += total(where(indices(m) % per_size == per_size - 1, mass, 0))

    clean, flagged = after[renter_column(axes, 0, 0) :], after[renter_column(axes, 1, 0) :]
    for node in spans(axes.renter_savings):
        renters = masses_at(clean, node) + masses_at(flagged, node)
        account["households"] += total(renters)
        account["savings"] += total(renters * tables.renter_savings[node])
        account["after_tax_income"] += total(renters) * tables.renter_income[tables.stage[age], state, income]
    account["at_savings_top"] += clean[axes.renter_savings - 1] + flagged[axes.renter_savings - 1]
