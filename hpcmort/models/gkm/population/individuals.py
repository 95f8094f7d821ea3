"""The stored policies, read in numpy for single households of this rank's ages."""

import numpy as np

from hpcmort.models.gkm.economy.layout import (
    CERTAIN,
    Block,
    balance_of,
    block_number,
    cash_table,
    holdings_of,
    option_of,
    refinances_under_water,
)
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.numerics.grids import values_at

PAYS, REFINANCES, MOVES, DEFAULTS, MAY_BUY, _ = range(6)
"""The branches of a year: four of an owner's, and a renter's who may buy or, with a default flag, may not."""


def read_at(values: np.ndarray, row: np.ndarray, position: np.ndarray) -> np.ndarray:
    """values[row, position], between entries."""
    below = np.minimum(position.astype(np.int64), values.shape[1] - 2)
    upper = position.astype(float) - below
    return (1 - upper) * values[row, below] + upper * values[row, below + 1]


class Individuals:
    """Households by block, whose fields are arrays, and column. What holds only for owners is arbitrary for renters."""

    def __init__(self, market: HousingMarket, block: Block, column: np.ndarray) -> None:
        self.tables, self.axes, self.block, self._store = market.tables, market.tables.axes, block, market.store
        self.held, self.number = holdings_of(self.axes, column), block_number(self.axes, block)
        self.record = self._store.policies.owner[self._store.slot[block.age], self.number, column * self.held.owns]

    def choice(self, entry: np.ndarray) -> np.ndarray:
        """Each household's CHOICE at an entry of its table by cash."""
        return self._store.policies.by_cash[self._store.slot[self.block.age], self.number, entry]

    def chances(self) -> np.ndarray:
        """[branch, household]."""
        defaults, refinances, walks_away = (
            self.record[name] / CERTAIN for name in ("default_if_staying", "refinance_if_staying", "default_if_moving")
        )
        owns, zeta = self.held.owns, self.tables.move_probability[self.block.age].astype(float)
        stays, moves, barred = owns * (1 - zeta), owns * zeta, self.held.flagged * (1 - float(self.tables.flag_clears))
        as_owner = [stays * (1 - defaults - refinances), stays * refinances, moves * (1 - walks_away)]
        return np.array([*as_owner, stays * defaults + moves * walks_away, ~owns * (1 - barred), barred])

    def cash_positions(self) -> np.ndarray:
        """[branch, household] where each branch leads in the table by cash. Those who pay do not use it."""
        tables, parts, held = self.tables, cash_table(self.axes), self.held
        owner = (self.block.price_node, held.savings_node * held.owns, held.balance_node)
        renter = held.savings_node * ~held.owns
        return np.array(
            [
                0 * renter,
                parts.refinancing + tables.refinancing_position[self.block.state, *owner],
                parts.housing + tables.sale_position[owner],
                parts.flagged + tables.default_position[owner],
                parts.renter + renter,
                parts.flagged + renter,
            ]
        )

    def consumption_if_paying(self) -> np.ndarray:
        """Equation 3."""
        tables, (age, state, node, income), loan = self.tables, self.block, self.record["loan"]
        option, balance = option_of(self.axes, loan), balance_of(self.axes, loan)
        earner = np.ravel_multi_index((tables.retired[age], state, income), tables.income.shape)
        after_tax = read_at(tables.owner_income.reshape(tables.income.size, -1), earner, loan)
        proceeds = 1 - tables.rate[state, option] + tables.relief[age, state, node, option]
        fee = refinances_under_water(self.axes, loan) * values_at(tables.refinancing_fee, balance)
        borrowed = proceeds * values_at(tables.balances, balance)
        saved = tables.bond_price[state] * values_at(tables.savings, self.record["savings"])
        wealth = tables.savings[self.held.savings_node * self.held.owns] - tables.balances[self.held.balance_node]
        return wealth + after_tax + borrowed - (tables.upkeep[node] + fee) - saved
