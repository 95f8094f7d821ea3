"""The stages of a run: the equilibrium, that of a surprise contract if there is one, and the measurement.

A stationary economy has its own search and measurement, on the same kernels.
"""

from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from hpcmort.models.base import Cost, Event, Outcome, Solver, Stage
from hpcmort.models.gkm.cost.estimate import estimate_cost, idle_warnings, shared_bytes
from hpcmort.models.gkm.cost.plan import Plan, history_groups
from hpcmort.models.gkm.deck.parameters import Parameters
from hpcmort.models.gkm.economy.grids import price_grid
from hpcmort.models.gkm.equilibrium.guesses import borrowed_guess, borrowed_stationary_guess
from hpcmort.models.gkm.equilibrium.search import Equilibrium
from hpcmort.models.gkm.equilibrium.stationary import StationaryEquilibrium
from hpcmort.models.gkm.experiments.crisis import Markets, markets_of, valued_states
from hpcmort.models.gkm.experiments.measurement import Measurement
from hpcmort.models.gkm.experiments.rate_reset import rate_reset_experiment
from hpcmort.models.gkm.experiments.sensitivity import Sensitivity
from hpcmort.models.gkm.kernels import compile_backward_step, compile_other_kernels
from hpcmort.models.gkm.population.histories import TESTING, draw_histories
from hpcmort.models.gkm.results import saved_arrays
from hpcmort.models.gkm.results.errors import TRIAL_ARRAYS, summarise_trial
from hpcmort.models.gkm.results.money import with_amounts_in_currency
from hpcmort.models.gkm.results.outcome import assemble
from hpcmort.models.gkm.results.rates import state_labels
from hpcmort.models.gkm.results.stationary import measure_stationary
from hpcmort.parallel import shared
from hpcmort.parallel.cluster import Cluster
from hpcmort.parallel.grid import ProcessGrid
from hpcmort.parallel.placement import even_nodes
from hpcmort.parallel.team import Team
from hpcmort.storage.fields import Array, Fields, array
from hpcmort.storage.reader import StoredFile


def _lack_of_shared_memory(deck: Parameters, team: Team) -> str:
    """A warning, if some node has too little room for the windows that its ranks would share. Collective."""
    nodes = shared.node_ranks(team)
    mine = next(node for node, ranks in enumerate(nodes) if team.rank in ranks)
    needed, room = 1.1 * shared_bytes(deck, Cluster(nodes))[mine], shared.room_for_windows()
    warning = (
        f"{shared.WINDOW_FOLDER} has {room / 1e6:,.0f} MB free and the run would share {needed / 1e6:,.0f} MB, so "
        "its ranks exchange messages instead, which is slower. In Docker, raise --shm-size."
    )
    return next(filter(None, team.collect(warning if needed > room else "")), "")


def process_grid(deck: Parameters, team: Team) -> tuple[ProcessGrid, str]:
    """And any warning about shared memory. Collective."""
    histories, warning = 1 if deck.stationary else deck.simulation.histories, _lack_of_shared_memory(deck, team)
    return ProcessGrid(team, histories, deck.life.years, history_groups(deck), not warning), warning


class ModelSolver(Solver):
    """What both kinds of economy share. Calling it gives the solver of the deck's kind."""

    def __new__(cls, deck: Parameters, team: Team) -> "ModelSolver":
        return super().__new__(StationarySolver if deck.stationary else CyclicalSolver)

    def __init__(self, deck: Parameters, team: Team) -> None:
        super().__init__(deck, team)
        self.deck, self._outcome, (self.grid, self._no_sharing) = deck, Outcome({}, {}), process_grid(deck, team)

    @classmethod
    def cost(cls, deck: Parameters, ranks: int) -> Cost:
        return estimate_cost(deck, Cluster(even_nodes(ranks, 1)))

    @classmethod
    def cost_on(cls, deck: Parameters, cluster: Cluster) -> Cost:
        return estimate_cost(deck, cluster)

    @classmethod
    def takes_a_guess(cls) -> bool:
        """Each kind of solver has its own `warm_start`."""
        return True

    def warnings(self) -> list[str]:
        plan = Plan(self.deck, self.deck.menu, Cluster(self.grid.nodes.ranks))
        return [*filter(None, [self._no_sharing]), *idle_warnings(plan)]

    @classmethod
    def compile_in_parts(cls) -> list[Callable[[], None]]:
        return [compile_backward_step, compile_other_kernels]

    @classmethod
    def compile(cls, deck: Parameters) -> None:
        compile_backward_step()
        compile_other_kernels()

    def outcome(self) -> Outcome:
        return with_amounts_in_currency(self._outcome, self.deck.income.unit)


class StationarySolver(ModelSolver):
    def __init__(self, deck: Parameters, team: Team) -> None:
        super().__init__(deck, team)
        self.equilibrium = StationaryEquilibrium(deck, self.grid)

    def stages(self) -> dict[str, Stage]:
        return {"equilibrium": self.equilibrium.solve, "measurement": self._measure}

    def _measure(self) -> Iterator[Event]:
        self._outcome = yield from measure_stationary(self.equilibrium)

    def state(self) -> Fields:
        return state_labels(self.equilibrium.economy) | self.equilibrium.state()

    def restore(self, stored: StoredFile) -> None:
        self.equilibrium.restore(stored)

    def warm_start(self, stored: StoredFile) -> None:
        if guess := borrowed_stationary_guess(self.equilibrium.economy, stored):
            self.equilibrium.guess = guess

    def close(self) -> None:
        self.equilibrium.release()
        self.grid.free()


class CyclicalSolver(ModelSolver):
    def __init__(self, deck: Parameters, team: Team) -> None:
        super().__init__(deck, team)
        self.equilibrium = Equilibrium(deck, deck.menu, self.grid)
        economy = self.equilibrium.economy
        self.equilibrium.valued_states = (
            np.arange(economy.size) if "values" in deck.output.save else valued_states(economy)
        )
        self.searches = {"equilibrium": self.equilibrium}
        if deck.crisis and deck.crisis.surprise:
            surprise = Equilibrium(deck, {"": deck.crisis.surprise.contract}, self.grid, prefix="surprise_")
            # Converted households stay on the same grids, and lenders keep the same cost of capital.
            surprise.follow_prices, surprise.target_spread = False, None
            self.searches["surprise"] = surprise
        self.sensitivity = Sensitivity(deck, summarise_trial)
        self._measurement: Measurement | None = None
        self._resume_from: StoredFile | None = None

    def stages(self) -> dict[str, Stage]:
        stages: dict[str, Stage] = {"equilibrium": self.equilibrium.solve}
        if "surprise" in self.searches:
            stages["surprise"] = self._solve_surprise
        if self.deck.simulation.fit_errors:
            stages["errors"] = lambda: self.sensitivity.run(list(self.searches.values()))
        return stages | {"measurement": self._measure}

    def _solve_surprise(self) -> Iterator[Event]:
        search = self.searches["surprise"]
        if search.iteration == 0:
            search.start_from(self.equilibrium.coarse or self.equilibrium.guess, self.equilibrium.guess)
        yield from search.solve()

    def _markets(self) -> Markets:
        return markets_of(self.deck, [search.market_at(self.deck) for search in self.searches.values()])

    def _prepare(self, markets: Markets) -> Measurement:
        return Measurement(markets, draw_histories(markets.before.economy, TESTING, self.team))

    def _measure(self) -> Iterator[Event]:
        markets, economy = self._markets(), self.equilibrium.economy
        measurement = self._prepare(markets)
        if self._resume_from:
            measurement.restore(self._resume_from)
        self._measurement = measurement
        if not self.equilibrium.holds_values:
            yield from markets.before.solve(self.equilibrium.valued_states)
        if markets.during is not markets.before:
            yield from markets.during.solve(valued_states(economy))
        yield from measurement.run("histories and crises")

        outcome = assemble(self.equilibrium, measurement, self.sensitivity)
        outcome.arrays |= saved_arrays.requested(measurement.market, measurement.population)
        if self.deck.rate_reset:
            price = float(cast(Array, outcome.arrays["crisis_first_price_level"]).values)
            outcome.add((yield from rate_reset_experiment(markets.before, self.deck.rate_reset, price)))
        self._outcome, self._measurement = outcome, None

    def state(self) -> Fields:
        moved = not np.array_equal(self.equilibrium.guess.prices, price_grid(self.deck))
        fields = state_labels(self.equilibrium.economy) | {"price_grid_moved": array(moved)}
        for search in self.searches.values():
            fields |= search.state()
        return fields | self.sensitivity.state() | (self._measurement.state() if self._measurement else {})

    def restore(self, stored: StoredFile) -> None:
        for stage, search in self.searches.items():
            search.restore(stored, in_progress=stored.header["stage"] == stage)
        self.sensitivity.restore(stored, TRIAL_ARRAYS)
        self.equilibrium.seconds = stored.header["model_timing"]
        if stored.header["stage"] == "measurement" and "population" in stored:
            self._resume_from = stored

    def warm_start(self, stored: StoredFile) -> None:
        economy, coarse = self.equilibrium.economy, "coarse_" * ("coarse_spreads" in stored)
        self.equilibrium.start_from(borrowed_guess(economy, stored, coarse), borrowed_guess(economy, stored))

    def timing(self) -> dict[str, float]:
        return self.equilibrium.seconds

    def close(self) -> None:
        for search in self.searches.values():
            search.release()
        self.sensitivity.release()
        self.grid.free()
