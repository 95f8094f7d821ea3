"""A cohort's accounts for one year.

Flows are added up from households' choices, and end-of-year stocks from the histogram that those choices
produce, so `budget_error` checks the one against the other.
"""

import numpy as np

from hpcmort.models.gkm.distribution import Cohort, Workspace, count_owning, entries, list_occupied
from hpcmort.models.gkm.policies import Block, Policies, block_number, branches, fill_receipts, menu_parts
from hpcmort.models.gkm.tables import Tables
from hpcmort.numerics.grids import read
from hpcmort.numerics.jit import inline, loop

LOW_EQUITY = 0.2

ACCOUNTS = (
    # at the start of the year
    "income", "owners_before", "savings_before", "debt_before", "underwater", "low_equity",
    # during it
    "consumption", "consumption_squared", "defaults", "refinancings", "renter_purchases", "debt_written_off",
    "payments_forgiven", "housing_outlay",
    # at its end
    "households", "owners", "converted", "savings", "debt", "after_tax_income", "interest", "at_savings_top",
    "at_balance_top",
)  # fmt: skip
ACCOUNT = np.dtype([(name, "f8") for name in ACCOUNTS])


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
def tally_choices(
    tables: Tables, block: Block, policies: Policies, slot: int, cohort: Cohort, weight: float, work: Workspace,
    account: np.void,
) -> None:  # fmt: skip
    """Add the flows of the households that `distribution.decide` has just moved."""
    number, parts, node = block_number(tables, block), menu_parts(tables), block.node
    records, menu, balances = policies.owner[slot, number], policies.menu[slot, number], tables.balances
    rows, zeta = tables.regimes * balances.size, tables.move_probability[block.age]
    relief, bond_price = tables.relief[block.age, block.state, node], tables.bond_price[block.state]
    special_ways = tables.rate.shape[1] > tables.regimes
    for forgiven in relief:
        special_ways |= forgiven > 0
    fill_receipts(tables, block, work.receipts)

    payers = sellers = consumed = squared = 0.0
    columns, masses = entries(cohort, block.income)
    owning = count_owning(tables, columns)
    for k in range(owning, columns.size):
        account["renter_purchases"] += weight * masses[k] * policies.owns[slot, number, columns[k]]
    for k in range(owning):
        record, mass = records[columns[k]], weight * masses[k]
        s, m = tables.holding[columns[k], 0], tables.holding[columns[k], 1]
        pays, _, moves, defaults = branches(record, zeta)
        saved = bond_price * read(tables.savings, record["savings"])
        consumption = tables.savings[s] - balances[m] + read(work.receipts, record["loan"]) - saved
        payers += mass * pays
        sellers += mass * moves
        consumed += mass * pays * consumption
        squared += mass * pays * consumption * consumption
        if defaults > 0:
            seized = tables.savings[s] - read(tables.renter_savings, tables.default_position[node, s, m])
            account["defaults"] += mass * defaults
            account["debt_written_off"] += mass * defaults * (balances[m] - seized)
        if special_ways:
            way = int(record["loan"]) // balances.size
            loan = record["loan"] - way * balances.size
            account["payments_forgiven"] += mass * pays * relief[way] * read(balances, loan)
            if record["loan"] >= rows:
                account["refinancings"] += mass * pays
                account["housing_outlay"] += mass * pays * read(tables.refinancing_fee, loan)
    account["consumption"] += consumed
    account["consumption_squared"] += squared
    account["housing_outlay"] += payers * tables.upkeep[node] - sellers * tables.sale_proceeds[node]

    for entry in work.occupied[: list_occupied(work.on_menu, work.occupied)]:
        mass, choice = work.on_menu[entry], menu[entry]
        _consume(account, mass, choice["consumption"])
        if entry < parts.housing:
            outlay = tables.upkeep[node] + read(tables.refinancing_fee, choice["loan"])
            account["refinancings"] += mass
        else:
            outlay = tables.upkeep[node] + tables.purchase_cost[node] if choice["loan"] >= 0 else tables.rent
        account["housing_outlay"] += mass * outlay


@loop
def tally_start(tables: Tables, age: int, state: int, price: float, cohort: Cohort, account: np.void) -> None:
    owner_columns = len(tables.holding)
    owners = saved = debt = underwater = low_equity = 0.0
    for income in range(tables.incomes):
        columns, masses = entries(cohort, income)
        households = 0.0
        for k in range(columns.size):
            households += masses[k]
            if columns[k] < owner_columns:
                s, m = tables.holding[columns[k], 0], tables.holding[columns[k], 1]
                owners += masses[k]
                saved += masses[k] * tables.savings[s]
                debt += masses[k] * tables.balances[m]
                underwater += masses[k] * (tables.balances[m] > price)
                low_equity += masses[k] * (tables.balances[m] > (1 - LOW_EQUITY) * price)
            else:
                saved += masses[k] * tables.renter_savings[(columns[k] - owner_columns) % tables.renter_savings.size]
        account["income"] += households * tables.income[tables.retired[age], state, income]
    account["owners_before"], account["savings_before"], account["debt_before"] = owners, saved, debt
    account["underwater"], account["low_equity"] = underwater, low_equity


@loop
def tally_end(tables: Tables, age: int, state: int, work: Workspace, account: np.void) -> None:
    balances, retired, by_row = tables.balances, tables.retired[age], work.total
    rows, top = tables.regimes * balances.size, tables.savings.size - 1
    for income in range(tables.incomes):
        for row in range(rows):
            by_row[row] = 0
        for s in range(tables.savings.size):
            after, mass = work.after[income, s * rows :], 0.0
            for row in range(rows):
                by_row[row] += after[row]
                mass += after[row]
            account["owners"] += mass
            account["households"] += mass
            account["savings"] += mass * tables.savings[s]
            account["at_savings_top"] += mass * (s == top)
        after_tax = tables.owner_income[retired, state, income]
        for regime in range(tables.regimes):
            masses, incomes = by_row[regime * balances.size :], after_tax[regime * balances.size :]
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

        clean, renters = work.after[income, (top + 1) * rows :], tables.renter_savings.size
        mass = saved = 0.0
        for s in range(renters):
            mass += clean[s] + clean[renters + s]
            saved += (clean[s] + clean[renters + s]) * tables.renter_savings[s]
        account["households"] += mass
        account["savings"] += saved
        account["after_tax_income"] += mass * tables.renter_income[retired, state, income]
        account["at_savings_top"] += clean[renters - 1] + clean[2 * renters - 1]
