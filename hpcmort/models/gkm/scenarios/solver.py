"""The stages of a scenario: forced states on simulated histories, or else news on a known path."""

from collections.abc import Callable, Iterator

import numpy as np

from hpcmort.errors import NotConverged
from hpcmort.models.base import Cost, Event, Outcome, Solver, Stage
from hpcmort.models.gkm import solver as gkm
from hpcmort.models.gkm.cost import replay
from hpcmort.models.gkm.cost.plan import Plan
from hpcmort.models.gkm.economy.beliefs import Guess
from hpcmort.models.gkm.economy.pools import DEFAULT_COUPONS
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.models.gkm.scenarios.histories import ForcedStates
from hpcmort.models.gkm.scenarios.news import NewsSearch, outlooks_of
from hpcmort.models.gkm.scenarios.outcome import forced_outcome, news_outcome
from hpcmort.models.gkm.scenarios.parameters import Parameters
from hpcmort.models.gkm.scenarios.reforms import one_state
from hpcmort.parallel.cluster import Cluster
from hpcmort.parallel.team import Team
from hpcmort.storage.fields import Fields, array
from hpcmort.storage.reader import StoredFile

DEFAULT_RUNS = 100
PASSES = 12
UNCLEARED = 1e-4
"""Mean excess demand above this, under forced states, means that prices were held at an end of their grid."""


def _has_path(scenario: Parameters) -> bool:
    return bool(scenario.news) or scenario.economy.stationary


class ModelSolver(Solver):
    def __init__(self, scenario: Parameters, team: Team) -> None:
        super().__init__(scenario, team)
        self.scenario, deck, solution = scenario, scenario.economy, scenario.solution
        deck = deck.model_copy(update={"simulation": deck.simulation.model_copy(update={"crisis_oversampling": 0.0})})
        self.grid = gkm.process_grid(deck.model_copy(update={"parallel": type(deck.parallel)()}), team)[0]
        guess = Guess(
            np.array(solution.prices), np.array(solution.rules), np.array(solution.spreads), solution.kappa_shift
        )
        self.market = HousingMarket(Economy(deck), deck.menu, guess, self.grid)
        self._outcome = Outcome({}, {})
        self.search: NewsSearch | ForcedStates
        if _has_path(scenario):
            self.search = NewsSearch(scenario, self.market)
        else:
            runs = scenario.runs or (deck.crisis.runs if deck.crisis else min(DEFAULT_RUNS, deck.simulation.years))
            forced = np.array([deck.aggregate.states.index(state) for state in scenario.states], np.int64)
            self.search = ForcedStates(self.market, forced, scenario.years, runs)

    @classmethod
    def cost(cls, scenario: Parameters, ranks: int) -> Cost:
        """Each rank holds one cohort's policies, the values at the horizon, and its share of the population."""
        cost = gkm.ModelSolver.cost(scenario.economy, ranks)._replace(node_bytes=(), warnings=())
        if not _has_path(scenario):
            return cost._replace(shareable_bytes=0.0)
        held = seconds = 0.0
        for outlook in outlooks_of(scenario):
            still = one_state(outlook.deck, scenario.commonest_state, {})
            plan, horizon = Plan(still, still.menu, Cluster([range(1)])), scenario.years + scenario.solver.extra_years
            blocks = 1.2 * (still.grid.coupons or DEFAULT_COUPONS) * plan.blocks
            by_age = blocks * plan.columns * 4 * (3 + 8 / ranks)
            held = max(held, plan.axes.ages * (blocks * plan.policy_bytes + by_age))
            seconds += PASSES * (1 + horizon / ranks) * plan.axes.ages * blocks * plan.columns * replay.SECONDS_PER_CELL
        return Cost(
            cost.bytes_per_rank + held, seconds, scenario.economy.life.years, f"years, or the economy's {cost.sizes}"
        )

    @classmethod
    def compile_in_parts(cls) -> list[Callable[[], None]]:
        return gkm.ModelSolver.compile_in_parts()

    @classmethod
    def compile(cls, scenario: Parameters) -> None:
        gkm.ModelSolver.compile(scenario.economy)

    def stages(self) -> dict[str, Stage]:
        return {"scenario": self._follow}

    def _follow(self) -> Iterator[Event]:
        if isinstance(self.search, NewsSearch):
            yield from self.search.run()
            self._outcome = news_outcome(self.search)
            return
        yield from self.market.solve()
        self._outcome = forced_outcome(self.scenario.economy, *(yield from self.search.tracks()))
        if self._outcome.diagnostics["excess_demand_max"] > UNCLEARED:
            low, high = self.market.guess.prices[[0, -1]]
            raise NotConverged(
                f"Under these states the housing market does not clear at prices from {low:.3g} to {high:.3g}. Solve "
                "the economy again with a lower grid.price_min or a higher grid.price_max."
            )

    def state(self) -> Fields:
        return {"years": array(self.scenario.years)} | self.search.state()

    def restore(self, stored: StoredFile) -> None:
        self.search.restore(stored)

    def warm_start(self, stored: StoredFile) -> None:
        if isinstance(self.search, NewsSearch):
            self.search.warm_start(stored)

    def outcome(self) -> Outcome:
        return self._outcome

    def close(self) -> None:
        self.market.store.free()
        self.grid.free()
