"""The stored policies, read in numpy for single households."""

from typing import NamedTuple

import numpy as np

from hpcmort.models.gkm.economy.decisions import CERTAIN, Policies
from hpcmort.models.gkm.economy.layout import (
    Block,
    balance_of,
    block_number,
    cash_table,
    holdings_of,
    loan_node,
    option_of,
    refinances_under_water,
    refinancing_part,
)
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.grids import positions, values_at

PAYS, REFINANCES, MOVES, DEFAULTS, MAY_BUY, _, PORTS = range(7)
"""The branches of a year: four of an owner's, a renter's who may buy or, with a default flag, may not, and that of a
mover who keeps the loan. All but the first and the last lead to the table of choices by cash."""


class Solved(NamedTuple):
    """The policies that a rank holds."""

    tables: Tables
    policies: Policies  # [slot, block]
    slot: np.ndarray  # [age]


def read_at(values: np.ndarray, row: np.ndarray, position: np.ndarray) -> np.ndarray:
    """values[row, position], between entries."""
    below = np.minimum(position.astype(np.int64), values.shape[1] - 2)
    upper = position.astype(float) - below
    return (1 - upper) * values[row, below] + upper * values[row, below + 1]


class Individuals:
    """Households by block, whose fields are arrays, and column. What holds only for owners is arbitrary for renters."""

    def __init__(self, solved: Solved, block: Block, column: np.ndarray) -> None:
        self.tables, self.axes, self.block, self._policies = solved.tables, solved.tables.axes, block, solved.policies
        self.held, self.number = holdings_of(self.axes, column), block_number(self.axes, block)
        self._at, self._owner_column = (solved.slot[block.age], self.number), column * self.held.owns
        self.record = self._policies.owner[*self._at, self._owner_column]
        self.savings_node = self.held.savings_node * self.held.owns
        """As an owner."""

    def ported(self) -> np.ndarray:
        """[plan, household] of PORTED. There are none unless a loan is portable."""
        plans = self.axes.porting
        return self._policies.ported[*self._at, np.add.outer(np.arange(plans), self._owner_column * plans)]

    def choices(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[slot, ..., household] each CHOICE at a point of the table by cash, and its probability."""
        entries = np.add.outer(np.arange(self.axes.slots), point * self.axes.slots)
        shares = self._policies.shares[*self._at, entries] if self.axes.slots > 1 else np.ones(entries.shape)
        return self._policies.by_cash[*self._at, entries], shares

    def chances(self) -> np.ndarray:
        """[branch, household]."""
        defaults, refinances, walks_away = (
            self.record[name] / CERTAIN for name in ("default_if_staying", "refinance_if_staying", "default_if_moving")
        )
        sells = self._policies.sells[*self._at, self._owner_column] / CERTAIN if self.axes.selling else 0
        ports = self.ported()["share"].any(axis=0)
        owns, zeta = self.held.owns, self.tables.move_probability[self.block.age].astype(float)
        free, forced, barred = owns * (1 - zeta), owns * zeta, self.held.flagged * (1 - float(self.tables.flag_clears))
        moves = forced * (1 - walks_away) + free * sells
        as_owner = [free * (1 - defaults - refinances - sells), free * refinances, moves * (1 - ports)]
        return np.array([*as_owner, free * defaults + forced * walks_away, ~owns * (1 - barred), barred, moves * ports])

    def cash_positions(self) -> np.ndarray:
        """[branch, household] where each branch leads in the table by cash, or 0."""
        tables, parts, held, (age, state, node, _) = self.tables, cash_table(self.axes), self.held, self.block
        s, m, renter = self.savings_node, held.balance_node, held.savings_node * ~held.owns
        to_refinance, after_sale = tables.refinancing_position[state, node, s, m], tables.sale_position[node, s, m]
        if tables.charges_early:
            wealth = tables.savings[s] - tables.balances[m] * (1 + tables.payoff_premium[age, state, held.regime])
            to_refinance = positions(tables.cash, wealth + tables.headroom[state, node, tables.size_of[m]])
            after_sale = positions(tables.cash, wealth + tables.sale_proceeds[node, m])
        return np.array(
            [
                0 * renter,
                refinancing_part(self.axes, tables.size_of[m]) + to_refinance,
                parts.housing + after_sale,
                parts.flagged + tables.default_position[node, s, m],
                parts.renter + renter,
                parts.flagged + renter,
                0 * renter,
            ]
        )

    def consumption(self) -> np.ndarray:
        """[branch, household] on average over the lotteries in each."""
        upper, point = np.modf(self.cash_positions())
        consumption = np.zeros(point.shape)
        for chance, entry in ((1 - upper, point), (upper, point + (upper > 0))):
            choices, shares = self.choices(entry.astype(np.int64))
            consumption += chance * (shares * choices["consumption"]).sum(axis=0)
        consumption[PAYS] = self.consumption_if_paying()
        consumption[PORTS] = (self.ported()["share"] * self.ported()["consumption"]).sum(axis=0)
        return consumption

    def consumption_if_paying(self) -> np.ndarray:
        """Equation 3."""
        tables, (age, state, node, income), loan, m = (
            self.tables,
            self.block,
            self.record["loan"],
            self.held.balance_node,
        )
        option, balance = option_of(self.axes, loan), balance_of(self.axes, loan)
        earner = np.ravel_multi_index((tables.stage[age], state, income), tables.income.shape)
        after_tax = read_at(tables.owner_income.reshape(tables.income.size, -1), earner, loan)
        proceeds, owed = (
            1 - tables.rate[state, option] + tables.relief[age, state, node, option],
            values_at(tables.balances, balance),
        )
        fee = refinances_under_water(self.axes, loan) * values_at(tables.refinancing_fee, balance)
        scheduled = balance_of(self.axes, tables.after_least_payment[age, state, loan_node(self.axes, option, m)])
        fee = fee + tables.early_charge[age, state, option] * (values_at(tables.balances, scheduled) - owed).clip(0)
        saved = tables.bond_price[state] * values_at(tables.savings, self.record["savings"])
        wealth = tables.savings[self.savings_node] - tables.balances[m]
        return wealth + after_tax + proceeds * owed - (tables.upkeep[node, m] + fee) - saved
