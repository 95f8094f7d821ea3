"""Extra crises, which branch off the histories so that rare states are seen often.

A few thousand years hold only a few dozen crises, and the rules for crises and recoveries would rest on those. So at
evenly spaced years a copy of the population is sent into a crisis, and followed for some years after it has ended. Each
branch is weighted by the number of natural crises that it stands for, and those and their recoveries are then left out,
so that weighted sums have the expectation that they would have had without branches.
"""

from typing import NamedTuple

import numpy as np

from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.population.cohorts import Market
from hpcmort.models.gkm.population.histogram import Population
from hpcmort.models.gkm.population.histories import BRANCHES, RATE_NOISE, branches_per_year, recovery_years
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.models.panels import draw_from
from hpcmort.models.records import Records
from hpcmort.numerics import markov

GOLDEN_RATIO = (1 + 5**0.5) / 2


class Branches(NamedTuple):
    """Each history's branches, laid end to end. A branch is its year of departure, the crisis, and the recovery."""

    states: np.ndarray  # [history, step]
    weight: np.ndarray  # [history, step]; 0 once a second crisis has cut the recovery short
    year: np.ndarray  # [step] of departure
    bounds: np.ndarray  # the first step of each branch, and one past the last
    recovery: int = 1  # years


def _crisis_lengths(count: int, persistence: float, offset: float) -> np.ndarray:
    """Evenly spaced quantiles of their distribution, in an order that gives every stretch of years some of each.

    More histories bring no more lengths, so they are not left to chance, and the longest makes their mean right.
    """
    ranks = ((offset + GOLDEN_RATIO * np.arange(count)) % 1).argsort().argsort()
    lengths = 1 + (np.log1p(-(ranks + 0.5) / count) / np.log(max(persistence, 1e-300))).astype(np.int64)
    lengths[ranks.argmax()] += max(round(count / (1 - persistence)) - lengths.sum(), 0)
    return lengths


def draw_branches(economy: Economy, states: np.ndarray, stream: int) -> Branches:
    """Off `states` [history, year]. The histories' branches have the same lengths, so as to run side by side."""
    (histories, years), crisis, key = states.shape, economy.crisis, (economy.deck.simulation.seed, BRANCHES, stream)
    count, exits = int(np.ceil(branches_per_year(economy) * years)), economy.base_transition[crisis].copy()
    if not count:
        return Branches(states[:, :0], np.zeros((histories, 0)), np.zeros(0, int), np.zeros(1, int))
    lengths = _crisis_lengths(count, exits[crisis], np.random.default_rng(key).random())
    recovery = recovery_years(stream)
    steps = 1 + lengths + recovery
    bounds, departures = np.append(0, np.cumsum(steps)), ((np.arange(count) + 0.5) * years / count).astype(int)

    exits[crisis] = 0
    base = np.full((histories, bounds[-1]), crisis)
    draws = markov.uniforms(key, histories, count * recovery).reshape(-1, recovery)
    after = markov.paths(economy.base_transition, draw_from(exits / exits.sum(), draws[:, 0]), draws)
    after, recovering = after.reshape(histories, count, recovery), bounds[1:, None] + np.arange(-recovery, 0)
    base[:, recovering] = after
    path = economy.with_noise(base, (*key, RATE_NOISE))
    path[:, bounds[:-1]] = states[:, departures]

    origin = economy.base[states[:, departures]]
    weight = np.repeat((origin != crisis) * economy.base_transition[origin, crisis] * years / count, steps, axis=1)
    weight[:, recovering] *= np.cumprod(after != crisis, axis=2)
    return Branches(path, weight, np.repeat(departures, steps), bounds, recovery)


class BranchSimulation:
    """Records the prices, excess demand and lending of a group's branches, [history, step]."""

    def __init__(self, market: HousingMarket, branches: Branches, records: Records) -> None:
        self.market, self.records = market, records
        self._copy = market.empty_population(len(branches.states))
        self._states = branches.states[self._copy.histories]
        firsts, lasts = branches.bounds[:-1].tolist(), (branches.bounds[1:] - 1).tolist()
        self._steps = {int(branches.year[first]): (first, last) for first, last in zip(firsts, lasts, strict=True)}
        records.add("branch_price", branch_step=branches.year.size)
        records.add("branch_excess_demand", branch_step=branches.year.size)
        records.add("branch_lending", branch_step=branches.year.size, lending_sum=2 * market.axes.pools)

    def depart(self, year: int, population: Population, now: Market) -> None:
        """Follow any branch that leaves `population` in this year, whose market has just cleared at `now`."""
        if year not in self._steps:
            return
        market, records, (first, last) = self.market, self.records, self._steps[year]
        self._copy.copy_from(population)
        records["branch_price"][:, first] = now.price
        for step in range(first, last):
            following = self._states[:, step + 1]
            records["branch_lending"][:, step] = market.advance(self._copy, now, following).lending
            now, excess = market.clear(self._copy, following, market.forecast(now.state, following, now.price))
            records["branch_price"][:, step + 1], records["branch_excess_demand"][:, step + 1] = now.price, excess
