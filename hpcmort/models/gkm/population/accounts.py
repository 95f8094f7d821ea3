"""A cohort's accounts for one year.

Flows are added up from households' choices, and end-of-year stocks from the histogram that those choices
produce, so `budget_error` checks the one against the other.
"""

import numpy as np

from hpcmort.models.gkm.choices.budget import consumption_if_paying, fill_receipts
from hpcmort.models.gkm.economy.layout import (
    action_probabilities,
    balance_of,
    cash_table,
    is_owner,
    loan_node,
    option_of,
    owner_column,
    refinances_under_water,
    renter_column,
    renter_node,
    takes_loan,
)
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.models.gkm.population.distribution import Cohort, Group, Workspace, count_owning, entries, list_occupied
from hpcmort.numerics.grids import read
from hpcmort.numerics.jit import inline, loop

LOW_EQUITY = 0.2

_AT_START = "income owners_before savings_before debt_before underwater low_equity"
_DURING = (
    "consumption consumption_squared defaults refinancings renter_purchases debt_written_off payments_forgiven "
    "housing_outlay"
)
_AT_END = "households owners converted savings debt after_tax_income interest at_savings_top at_balance_top"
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
    return sources + forgiven - uses - bond_price * account["savings"]


@inline
def _consume(account: np.void, mass: float, consumption: float) -> None:
    account["consumption"] += mass * consumption
    account["consumption_squared"] += mass * consumption * consumption


@loop
def tally_choices(tables: Tables, group: Group, work: Workspace, account: np.void) -> None:
    """Add the flows of the households that `distribution.decide` has just moved."""
    axes, (block, columns, masses, weight, policies) = tables.axes, group
    parts, node, balances, zeta = (
        cash_table(axes),
        block.price_node,
        tables.balances,
        tables.move_probability[block.age],
    )
    relief = tables.relief[block.age, block.state, node]
    has_special_terms = axes.options > axes.regimes
    for forgiven in relief:
        has_special_terms |= forgiven > 0
    fill_receipts(tables, block, work.receipts)

    payers = sellers = consumed = squared = 0.0
    owning = count_owning(axes, columns)
    for k in range(owning, columns.size):
        account["renter_purchases"] += weight * masses[k] * policies.owns[columns[k]]
    for k in range(owning):
        record, mass = policies.owner[columns[k]], weight * masses[k]
        s, m = tables.owner_nodes[columns[k], 0], tables.owner_nodes[columns[k], 1]
        pays, _, moves, defaults = action_probabilities(record, zeta)
        consumption = consumption_if_paying(tables, block, work.receipts, s, m, record)
        payers += mass * pays
        sellers += mass * moves
        consumed += mass * pays * consumption
        squared += mass * pays * consumption * consumption
        if defaults > 0:
            seized = tables.savings[s] - read(tables.renter_savings, tables.default_position[node, s, m])
            account["defaults"] += mass * defaults
            account["debt_written_off"] += mass * defaults * (balances[m] - seized)
        if has_special_terms:
            option, balance = option_of(axes, record["loan"]), balance_of(axes, record["loan"])
            account["payments_forgiven"] += mass * pays * relief[option] * read(balances, balance)
            if refinances_under_water(axes, record["loan"]):
                account["refinancings"] += mass * pays
                account["housing_outlay"] += mass * pays * read(tables.refinancing_fee, balance)
    account["consumption"] += consumed
    account["consumption_squared"] += squared
    account["housing_outlay"] += payers * tables.upkeep[node] - sellers * tables.sale_proceeds[node]

    for entry in work.occupied[: list_occupied(work.by_cash, work.occupied)]:
        mass, choice = work.by_cash[entry], policies.by_cash[entry]
        _consume(account, mass, choice["consumption"])
        if entry < parts.housing:
            outlay = tables.upkeep[node] + read(tables.refinancing_fee, balance_of(axes, choice["loan"]))
            account["refinancings"] += mass
        else:
            outlay = tables.upkeep[node] + tables.purchase_cost[node] if takes_loan(choice) else tables.rent
        account["housing_outlay"] += mass * outlay


@loop
def tally_start(tables: Tables, age: int, state: int, price: float, cohort: Cohort, account: np.void) -> None:
    owners = saved = debt = underwater = low_equity = 0.0
    for income in range(tables.axes.incomes):
        columns, masses = entries(cohort, income)
        households = 0.0
        for k in range(columns.size):
            households += masses[k]
            if is_owner(tables.axes, columns[k]):
                s, m = tables.owner_nodes[columns[k], 0], tables.owner_nodes[columns[k], 1]
                owners += masses[k]
                saved += masses[k] * tables.savings[s]
                debt += masses[k] * tables.balances[m]
                underwater += masses[k] * (tables.balances[m] > price)
                low_equity += masses[k] * (tables.balances[m] > (1 - LOW_EQUITY) * price)
            else:
                saved += masses[k] * tables.renter_savings[renter_node(tables.axes, columns[k])]
        account["income"] += households * tables.income[tables.retired[age], state, income]
    account["owners_before"], account["savings_before"], account["debt_before"] = owners, saved, debt
    account["underwater"], account["low_equity"] = underwater, low_equity


@loop
def tally_end(tables: Tables, age: int, state: int, work: Workspace, account: np.void) -> None:
    axes, balances, retired, by_loan = tables.axes, tables.balances, tables.retired[age], work.total
    loans, top = loan_node(axes, axes.regimes, 0), axes.savings - 1
    for income in range(tables.axes.incomes):
        for loan in range(loans):
            by_loan[loan] = 0
        for s in range(tables.savings.size):
            after, mass = work.after[income, owner_column(axes, s, 0, 0) :], 0.0
            for loan in range(loans):
                by_loan[loan] += after[loan]
                mass += after[loan]
            account["owners"] += mass
            account["households"] += mass
            account["savings"] += mass * tables.savings[s]
            account["at_savings_top"] += mass * (s == top)
        after_tax = tables.owner_income[retired, state, income]
        for regime in range(axes.regimes):
            masses, incomes = by_loan[loan_node(axes, regime, 0) :], after_tax[loan_node(axes, regime, 0) :]
            mass = debt = earned = 0.0
            for m in range(balances.size):
                mass += masses[m]
                debt += masses[m] * balances[m]
                earned += masses[m] * incomes[m]
            account["converted"] += mass * tables.converted[regime]
            account["debt"] += debt
            account["interest"] += debt * tables.rate[state, regime]
            account["after_tax_income"] += earned
            account["at_balance_top"] += masses[balances.size - 1]

        renters = axes.renter_savings
        clean, flagged = (
            work.after[income, renter_column(axes, 0, 0) :],
            work.after[income, renter_column(axes, 1, 0) :],
        )
        mass = saved = 0.0
        for s in range(renters):
            mass += clean[s] + flagged[s]
            saved += (clean[s] + flagged[s]) * tables.renter_savings[s]
        account["households"] += mass
        account["savings"] += saved
        account["after_tax_income"] += mass * tables.renter_income[retired, state, income]
        account["at_savings_top"] += clean[renters - 1] + flagged[renters - 1]
