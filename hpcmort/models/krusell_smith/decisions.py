"""What `Results.choices` gives for this model. Households only save, so there are no actions."""

from functools import cached_property
from typing import Any

import numpy as np

from hpcmort.models.decisions import Choices, Decisions, Quantity, place_of, whole, within
from hpcmort.models.krusell_smith.household import Economy, solve_savings
from hpcmort.models.krusell_smith.solver import STATES, make_economy
from hpcmort.numerics.grids import lottery

GOODS = "goods"


class ModelDecisions(Decisions):
    SOLVES_AGAIN = True

    @cached_property
    def _solved(self) -> tuple[Economy, np.ndarray]:
        """The economy, and savings [state, capital, employed, assets] under the run's forecast rules."""
        economy, found = make_economy(self.run.deck), self.run.moments
        forecast = np.array(
            [found[f"intercept_{name}"] + found[f"slope_{name}"] * economy.log_capital for name in STATES]
        )
        savings = np.tile(0.9 * economy.assets, (*forecast.shape, 2, 1))
        solve_savings(economy, forecast, savings)
        return economy, savings

    def at(self, state: Any = "good", capital: Any = None, employed: Any = 1) -> Choices:
        (economy, savings), now = self._solved, place_of("state", state, STATES)
        ends, works = np.exp(economy.log_capital[[0, -1]]), whole("employed", employed, 0, 1)
        capital = (
            float(np.clip(self.run.moments["mean_capital"], *ends))
            if capital is None
            else within("capital", capital, *ends)
        )
        node, upper = lottery(economy.log_capital, np.log(capital))
        saved = (1 - upper) * savings[now, node, works] + upper * savings[now, node + 1, works]
        share, labour = economy.capital_share, economy.hours * economy.employment[now]
        output = economy.productivity[now] * capital**share * labour ** (1 - share)
        cash = (1 - economy.depreciation + share * output / capital) * economy.assets
        cash += works * (1 - share) * output / economy.employment[now]
        variables = {
            "consumption": Quantity(cash - saved, ("savings",), GOODS, "Consumption this quarter"),
            "saving": Quantity(saved, ("savings",), GOODS, "Capital held at the start of next quarter"),
        }
        coordinates = {
            "state": Quantity(STATES[now], (), "", "The aggregate state"),
            "capital": Quantity(capital, (), f"{GOODS} per household", "Aggregate capital"),
            "employed": Quantity(works, (), "1 or 0", "Whether the household has work"),
            "savings": Quantity(economy.assets, ("savings",), GOODS, "Capital held at the start of the quarter"),
        }
        return Choices(variables, coordinates)
