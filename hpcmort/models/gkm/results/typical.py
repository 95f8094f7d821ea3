"""The household and the year that are shown when the reader has not asked for others."""

import numpy as np

from hpcmort.models.gkm.economy.shocks import Economy


def middle_age(economy: Economy) -> int:
    """Of a working life, counted from entry."""
    return economy.deck.life.working_years // 2


def income_at_quantile(economy: Economy, age: int, share: float) -> int:
    """The node of a quantile among those of an age, who have lived in the most common aggregate state."""
    state = economy.shares.argmax()
    shares, order = economy.entrants[state], np.argsort(economy.income[0, state])
    for retired in economy.retired[1 : age + 1]:
        shares = shares @ economy.income_transition[retired, state]
    return int(order[np.searchsorted(shares[order].cumsum(), share * shares.sum())])


def mean_price(states: np.ndarray, prices: np.ndarray, state: int) -> float:
    """Over the years in `state`, or over all years if there were none."""
    return float(prices[states == state].mean() if state in states else prices.mean())
