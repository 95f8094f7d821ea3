"""The stored policies, read in numpy for single households of this rank's ages."""

import numpy as np

from hpcmort.models.gkm.market import HousingMarket
from hpcmort.models.gkm.policies import CERTAIN
from hpcmort.numerics.grids import values_at

PAYS, REFINANCES, MOVES, DEFAULTS, MAY_BUY, _ = range(6)
"""The branches of a year: four of an owner's, and a renter's who may buy or, with a default flag, may not."""


def read_at(values: np.ndarray, row: np.ndarray, position: np.ndarray) -> np.ndarray:
    """values[row, position], between entries."""
    below = np.minimum(position.astype(np.int64), values.shape[1] - 2)
    upper = position.astype(float) - below
    return (1 - upper) * values[row, below] + upper * values[row, below + 1]


class Individuals:
    """Households by age, block and column. What holds only for owners is arbitrary for renters."""

    def __init__(self, market: HousingMarket, age: np.ndarray | int, block: np.ndarray, column: np.ndarray) -> None:
        self.tables, self.age, tables = market.tables, age, market.tables
        self.state, self.node, self.income = np.unravel_index(block, (*tables.origination.shape, tables.incomes))
        self.owns = column < len(tables.holding)
        self.flagged, self.renter_node = np.divmod((column - len(tables.holding)).clip(0), tables.renter_savings.size)
        self.savings_node, self.balance_node = tables.holding[column * self.owns].T
        self.record = market.store.policies.owner[market.store.slot[age], block, column * self.owns]

    def chances(self) -> np.ndarray:
        """[branch, household]."""
        defaults, refinances, walks_away = (
            self.record[name] / CERTAIN for name in ("default_if_staying", "refinance_if_staying", "default_if_moving")
        )
        zeta = self.tables.move_probability[self.age].astype(float)
        stays, moves, barred = (
            self.owns * (1 - zeta),
            self.owns * zeta,
            self.flagged * (1 - float(self.tables.flag_clears)),
        )
        return np.array([
            stays * (1 - defaults - refinances), stays * refinances, moves * (1 - walks_away),
            stays * defaults + moves * walks_away, ~self.owns * (1 - barred), barred,
        ])  # fmt: skip

    def menu_positions(self) -> np.ndarray:
        """[branch, household] where each branch leads on the menu. Those who pay do not use it."""
        tables, holding = self.tables, (self.node, self.savings_node, self.balance_node)
        housing, flagged = tables.cash.size, 2 * tables.cash.size
        return np.array([
            0 * self.node, tables.refinancing_position[self.state, *holding], housing + tables.sale_position[holding],
            flagged + tables.default_position[holding], flagged - tables.renter_savings.size + self.renter_node,
            flagged + self.renter_node,
        ])  # fmt: skip

    def consumption_if_paying(self) -> np.ndarray:
        """Equation 3."""
        tables, state, node, balances = self.tables, self.state, self.node, self.tables.balances
        way, loan = np.divmod(self.record["loan"].astype(float), balances.size)
        way = way.astype(np.int64)
        earner = np.ravel_multi_index((tables.retired[self.age], state, self.income), tables.income.shape)
        after_tax = read_at(tables.owner_income.reshape(tables.income.size, -1), earner, self.record["loan"])
        proceeds = 1 - tables.rate[state, way] + tables.relief[self.age, state, node, way]
        charges = tables.upkeep[node] + (way == tables.regimes) * values_at(tables.refinancing_fee, loan)
        saved = values_at(tables.savings, self.record["savings"])
        wealth = tables.savings[self.savings_node] - balances[self.balance_node]
        return wealth + after_tax + proceeds * values_at(balances, loan) - charges - tables.bond_price[state] * saved
