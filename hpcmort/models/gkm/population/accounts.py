"""A cohort's accounts for one year.

Flows are added up from households' choices, and end-of-year stocks from the histogram that those choices
produce, so `budget_error` checks the one against the other.
"""

import numpy as np

from hpcmort.models.gkm.choices.budget import consumption_if_paying, fill_receipts
from hpcmort.models.gkm.economy.decisions import (
    action_probabilities,
    chance_of_selling,
    ported_plans,
    share_of,
    takes_loan,
)
from hpcmort.models.gkm.economy.layout import (
    LENDER,
    Block,
    balance_of,
    cash_table,
    is_flagged,
    is_owner,
    loan_node,
    option_of,
    owner_column,
    refinances_under_water,
    regime_of,
    renter_column,
    renter_node,
)
from hpcmort.models.gkm.economy.readers import payoff_charge, prepayment_charge
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.models.gkm.economy.year_end import YearEnd
from hpcmort.models.gkm.population.distribution import Cohort, Group, Workspace, count_owning, entries, list_occupied
from hpcmort.numerics.grids import read
from hpcmort.numerics.jit import inline, loop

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
def _consume(account: np.void, mass: float, consumption: float) -> None:
    account["consumption"] += mass * consumption
    account["consumption_squared"] += mass * consumption * consumption


@inline
def _buy(tables: Tables, node: int, loan: float, mass: float, account: np.void) -> None:
    m = np.int64(balance_of(tables.axes, loan))
    account["housing_outlay"] += mass * (tables.upkeep[node, m] + tables.purchase_cost[node, tables.size_of[m]])
    account["units_traded"] += mass * tables.units[m]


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
            account["renter_purchases"] += may_buy * share_of(policies, entry) * takes_loan(policies.by_cash[entry])
    for point in work.occupied[: list_occupied(work.by_cash, work.occupied)]:
        for entry in range(point * axes.slots, (point + 1) * axes.slots):
            mass, choice = work.by_cash[point] * share_of(policies, entry), policies.by_cash[entry]
            _consume(account, mass, choice["consumption"])
            if not takes_loan(choice):
                account["housing_outlay"] += mass * tables.rent
            elif point >= parts.housing:
                _buy(tables, node, choice["loan"], mass, account)
            else:
                balance = balance_of(axes, choice["loan"])
                outlay = tables.upkeep[node, np.int64(balance)] + read(tables.refinancing_fee, balance)
                account["housing_outlay"] += mass * outlay
                account["refinancings"] += mass


@loop
def tally_choices(tables: Tables, group: Group, work: Workspace, account: np.void) -> None:
    """Add the flows of the households that `actions.decide` has just moved."""
    axes, (block, columns, _, _, policies) = tables.axes, group
    node, balances, (paying, _, moving, defaulting) = block.price_node, tables.balances, work.actions
    fill_receipts(tables, block, work.receipts)

    upkeep, proceeds = tables.upkeep[node], tables.sale_proceeds[node]
    outlay = sellers = sold = consumed = squared = 0.0
    for k in range(count_owning(axes, columns)):
        column = columns[k]
        record, s, m = policies.owner[column], tables.owner_nodes[column, 0], tables.owner_nodes[column, 1]
        consumption = consumption_if_paying(tables, block, work.receipts, s, m, record)
        outlay += paying[k] * upkeep[m] - moving[k] * proceeds[m]
        sellers += moving[k]
        sold += (moving[k] + defaulting[k]) * tables.units[m]
        consumed += paying[k] * consumption
        squared += paying[k] * consumption * consumption
        defaults = defaulting[k]
        if defaults > 0:
            seized = tables.savings[s] - read(tables.renter_savings, tables.default_position[node, s, m])
            account["defaults"] += defaults
            account["defaults_with_equity"] += defaults * (proceeds[m] >= balances[m])
            account["debt_written_off"] += defaults * (balances[m] - seized)
            account["lender_loss"] += defaults * (balances[m] - tables.recovery[node, s, m])
    account["consumption"] += consumed
    account["consumption_squared"] += squared
    account["housing_outlay"] += outlay
    account["units_traded"] -= sold
    account["moves"] += sellers * (block.age < axes.ages - 1)  # the sale at the last age is no move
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
    for k in range(count_owning(tables.axes, columns) if dead > 0 else 0):
        s, m = tables.owner_nodes[columns[k], 0], tables.owner_nodes[columns[k], 1]
        repaid = year_end.estate[block.price_node, LENDER, s, m]
        account["estates_repaid"] += dead * masses[k] * repaid
        account["lender_loss"] += dead * masses[k] * (tables.balances[m] - repaid)


@loop
def tally_start(tables: Tables, block: Block, price: float, cohort: Cohort, account: np.void) -> None:
    """For the households of the block's income."""
    households = owners = units = borrowers = saved = debt = underwater = low_equity = 0.0
    columns, masses = entries(cohort, block.income)
    for k in range(columns.size):
        households += masses[k]
        if is_owner(tables.axes, columns[k]):
            s, m = tables.owner_nodes[columns[k], 0], tables.owner_nodes[columns[k], 1]
            owners += masses[k]
            units += masses[k] * tables.units[m]
            borrowers += masses[k] * (tables.balances[m] > 0)
            saved += masses[k] * tables.savings[s]
            debt += masses[k] * tables.balances[m]
            underwater += masses[k] * (tables.balances[m] > price * tables.units[m])
            low_equity += masses[k] * (tables.balances[m] > (1 - LOW_EQUITY) * price * tables.units[m])
        else:
            saved += masses[k] * tables.renter_savings[renter_node(tables.axes, columns[k])]
    account["income"] += households * tables.income[tables.stage[block.age], block.state, block.income]
    account["owners_before"] += owners
    account["units_before"] += units
    account["borrowers_before"] += borrowers
    account["savings_before"] += saved
    account["debt_before"] += debt
    account["underwater"] += underwater
    account["low_equity"] += low_equity


@loop
def tally_end(tables: Tables, block: Block, work: Workspace, account: np.void) -> None:
    """For the households of the block's income."""
    axes, balances, (age, state, _, income), by_loan = tables.axes, tables.balances, block, work.total
    loans, top, per_size = loan_node(axes, axes.regimes, 0), axes.savings - 1, axes.balances // axes.sizes
    saved_by_loan = work.receipts  # summed node by node first, because a single running sum would not vectorise
    for loan in range(loans):
        by_loan[loan], saved_by_loan[loan] = 0, 0
    for s, held in enumerate(tables.savings):
        after = work.after[income, owner_column(axes, s, 0, 0) :]
        for loan in range(loans):
            by_loan[loan] += after[loan]
            saved_by_loan[loan] += held * after[loan]
    at_top, owners, all_saved, richest = work.after[income, owner_column(axes, top, 0, 0) :], 0.0, 0.0, 0.0
    for loan in range(loans):
        owners += by_loan[loan]
        all_saved += saved_by_loan[loan]
        richest += at_top[loan]
    account["owners"] += owners
    account["households"] += owners
    account["savings"] += all_saved
    account["at_savings_top"] += richest
    after_tax = tables.owner_income[tables.stage[age], state, income]
    for regime in range(axes.regimes):
        masses, incomes = by_loan[loan_node(axes, regime, 0) :], after_tax[loan_node(axes, regime, 0) :]
        mass = units = debt = earned = 0.0
        for m in range(balances.size):
            mass += masses[m]
            units += masses[m] * tables.units[m]
            debt += masses[m] * balances[m]
            earned += masses[m] * incomes[m]
        account["converted"] += mass * tables.converted[regime]
        account["units"] += units
        account["debt"] += debt
        account["interest"] += debt * tables.rate[state, regime]
        account["after_tax_income"] += earned
        for m in range(per_size - 1, axes.balances, per_size):
            account["at_balance_top"] += masses[m]

    renters = axes.renter_savings
    clean, flagged = work.after[income, renter_column(axes, 0, 0) :], work.after[income, renter_column(axes, 1, 0) :]
    mass = saved = 0.0
    for s in range(renters):
        mass += clean[s] + flagged[s]
        saved += (clean[s] + flagged[s]) * tables.renter_savings[s]
    account["households"] += mass
    account["savings"] += saved
    account["after_tax_income"] += mass * tables.renter_income[tables.stage[age], state, income]
    account["at_savings_top"] += clean[renters - 1] + flagged[renters - 1]
