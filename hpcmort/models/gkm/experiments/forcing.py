"""Forcing aggregate states on a copy of a running economy, for the crisis experiment and for scenarios."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.population.cohorts import Market
from hpcmort.models.gkm.population.histogram import Population
from hpcmort.models.gkm.population.histories import CRISES, RATE_NOISE, UNFORCED
from hpcmort.models.gkm.population.market import HousingMarket, Year
from hpcmort.numerics import markov


def branch_years(runs: int, histories: int, years: int) -> dict[int, int]:
    """The number of the branch that leaves each history in some years. Run r branches off history r % histories."""
    branches = -(-runs // histories)
    return {int((k + 0.5) * years / branches): k for k in range(branches)}


def _free_draws(economy: Economy, runs: int, years: int) -> np.ndarray:
    return markov.uniforms((economy.deck.simulation.seed, CRISES), runs, years + 1)


def _with_noise(economy: Economy, base: np.ndarray) -> np.ndarray:
    return economy.with_noise(base, (economy.deck.simulation.seed, RATE_NOISE, CRISES))


def forced_paths(economy: Economy, forced: np.ndarray, years: int, runs: int) -> np.ndarray:
    """States [run, year] that begin with the base states `forced`, after which the chain runs free."""
    free = markov.paths(economy.base_transition, forced[-1], _free_draws(economy, runs, years - forced.size))
    return _with_noise(economy, np.hstack([np.tile(forced[:-1], (runs, 1)), free]))


def unforced_paths(economy: Economy, first: np.ndarray, forced_years: int, years: int) -> np.ndarray:
    """States [run, year] that follow each run's `first` by the chain, on the draws of `forced_paths` where it has
    any."""
    meanwhile = markov.uniforms((economy.deck.simulation.seed, UNFORCED), first.size, forced_years + 1)
    draws = np.hstack([meanwhile, _free_draws(economy, first.size, years - forced_years)[:, 1:]])
    return _with_noise(economy, markov.paths(economy.base_transition, economy.base[first], draws)[:, 1:])


def live_through(
    market: HousingMarket, population: Population, now: Market, states: np.ndarray, lived: bool = False
) -> Iterator[tuple[Market, np.ndarray, Callable[[], Year]]]:
    """The year whose market has cleared at `now`, and then all but the last of `states` [history, year].

    For each it gives the market, the excess demand, and the function that the caller must call to live that year.
    If the population has already lived the year of `now`, as when a surprise follows it, `lived` is true, and that
    year is left out.
    """
    excess = np.zeros(now.state.size)
    for year, following in list(enumerate(states.T))[lived:]:
        if year:
            state = states[:, year - 1]
            now, excess = market.clear(population, state, market.forecast(now.state, state, now.price))
        yield now, excess, functools.partial(market.advance, population, now, following, measure=True)
