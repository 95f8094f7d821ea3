"""The savings policy, by endogenous grid points, and the histogram that it moves."""

from typing import NamedTuple

import numpy as np

from hpcmort.numerics.jit import entry_kernel, inline


class Economy(NamedTuple):
    assets: np.ndarray
    log_capital: np.ndarray
    transition: np.ndarray  # [state, employed, next state, next employed]
    productivity: np.ndarray  # [state]
    employment: np.ndarray  # [state]
    beta: float
    risk_aversion: float
    capital_share: float
    depreciation: float
    hours: float


@inline
def _prices(economy: Economy, state: int, log_capital: float) -> tuple[float, float]:
    """The gross return on capital, and the earnings of an employed household."""
    ratio, share = np.exp(log_capital) / (economy.hours * economy.employment[state]), economy.capital_share
    output = economy.productivity[state] * ratio**share
    return 1 - economy.depreciation + share * output / ratio, (1 - share) * output * economy.hours


@inline
def _bracket(grid: np.ndarray, x: float, node: int) -> tuple[int, float]:
    """The segment that holds x, searching up from `node`, and how far along it x lies."""
    while node < grid.size - 2 and grid[node + 1] < x:
        node += 1
    return node, (x - grid[node]) / (grid[node + 1] - grid[node])


@entry_kernel
def solve_savings(economy: Economy, forecast: np.ndarray, savings: np.ndarray) -> bool:
    """Iterate u'(c) = beta E R' u'(c') on `savings` [state, capital, employed, assets]. Returns whether it settled."""
    assets, gamma = economy.assets, economy.risk_aversion
    marginal_value, cash = np.empty((2, 2, assets.size)), np.empty(assets.size)
    for _ in range(20_000):
        change = 0.0
        for state, k in np.ndindex(forecast.shape):
            node, upper = _bracket(economy.log_capital, forecast[state, k], 0)
            for then, employed in np.ndindex(2, 2):
                gross, wage = _prices(economy, then, forecast[state, k])
                for a in range(assets.size):
                    saved = (1 - upper) * savings[then, node, employed, a] + upper * savings[
                        then, node + 1, employed, a
                    ]
                    c = max(gross * assets[a] + wage * employed - saved, 1e-10)
                    marginal_value[then, employed, a] = gross / c if gamma == 1 else gross * c**-gamma
            gross, wage = _prices(economy, state, economy.log_capital[k])
            for employed in range(2):
                chance = economy.beta * economy.transition[state, employed]
                for a in range(assets.size):  # the cash at which saving assets[a] is best
                    expected = chance[0, 0] * marginal_value[0, 0, a] + chance[0, 1] * marginal_value[0, 1, a]
                    expected += chance[1, 0] * marginal_value[1, 0, a] + chance[1, 1] * marginal_value[1, 1, a]
                    cash[a] = assets[a] + (1 / expected if gamma == 1 else expected ** (-1 / gamma))
                below = 0
                for a in range(assets.size):
                    below, along = _bracket(cash, gross * assets[a] + wage * employed, below)
                    saved = max(assets[below] + along * (assets[below + 1] - assets[below]), 0.0)
                    change = max(change, abs(saved - savings[state, k, employed, a]) / (1 + saved))
                    savings[state, k, employed, a] = saved
        if change < 1e-9:
            return True
    return False


@entry_kernel
def simulate(economy: Economy, savings: np.ndarray, states: np.ndarray, mass: np.ndarray, capital: np.ndarray) -> None:
    """Move `mass` [employed, assets] along one history, recording the capital with which each period begins."""
    assets, moved = economy.assets, np.empty_like(mass)
    for period, state in enumerate(states):
        capital[period] = ((mass[0] + mass[1]) * assets).sum()
        node, upper = _bracket(economy.log_capital, np.log(capital[period]), 0)
        moved[:] = 0
        for employed in range(2):
            below = 0
            for a in range(assets.size):
                saved = (1 - upper) * savings[state, node, employed, a] + upper * savings[state, node + 1, employed, a]
                below, along = _bracket(assets, min(max(saved, assets[below]), assets[-1]), below)
                moved[employed, below] += mass[employed, a] * (1 - along)
                moved[employed, below + 1] += mass[employed, a] * along
        chance = economy.transition[state, :, states[min(period + 1, states.size - 1)]]
        for employed in range(2):
            mass[employed] = (chance[0, employed] * moved[0] + chance[1, employed] * moved[1]) / (
                chance[0, 0] + chance[0, 1]
            )
