"""The stages of a run: the equilibrium, that of a surprise contract if there is one, and the measurement."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from hpcmort.models.base import Cost, Event, Outcome, Solver, Stage, finish
from hpcmort.models.gkm import saved_arrays
from hpcmort.models.gkm.cohorts import parcel
from hpcmort.models.gkm.cost import estimate_cost
from hpcmort.models.gkm.crisis import Markets, valued_states
from hpcmort.models.gkm.equilibrium import Equilibrium
from hpcmort.models.gkm.euler import euler_errors
from hpcmort.models.gkm.grids import price_grid
from hpcmort.models.gkm.guesses import borrowed_guess
from hpcmort.models.gkm.measurement import Measurement
from hpcmort.models.gkm.parameters import Parameters
from hpcmort.models.gkm.rate_reset import rate_reset_experiment
from hpcmort.models.gkm.results import assemble, state_labels
from hpcmort.models.gkm.simulation import TESTING, draw_histories
from hpcmort.parallel.grid import ProcessGrid
from hpcmort.parallel.team import Team, alone
from hpcmort.storage.fields import Array, Fields, array
from hpcmort.storage.reader import StoredFile


class ModelSolver(Solver):
    def __init__(self, deck: Parameters, team: Team) -> None:
        super().__init__(deck, team)
        self.deck = deck
        self.grid = ProcessGrid(team, deck.simulation.histories, deck.life.years, deck.parallel.history_groups)
        self.equilibrium = Equilibrium(deck, deck.contract, self.grid)
        self.searches = {"equilibrium": self.equilibrium}
        if deck.crisis.surprise:
            surprise = Equilibrium(deck, deck.crisis.surprise.contract, self.grid, prefix="surprise_")
            # Converted households stay on the same grids, and lenders keep the same cost of capital.
            surprise.follow_prices, surprise.target_spread = False, None
            self.searches["surprise"] = surprise
        self._measurement: Measurement | None = None
        self._resume_from: StoredFile | None = None
        self._outcome = Outcome({}, {})

    @classmethod
    def cost(cls, deck: Parameters, ranks: int) -> Cost:
        return estimate_cost(deck, ranks)

    @classmethod
    def compile(cls, deck: Parameters) -> None:
        tables: dict[str, Any] = deck.to_dict() | {
            "parallel": {},
            "output": {},
            "rate_reset": None,
            "contract": {"rate": "fixed"},
        }
        tables["life"] |= {"years": 3, "working_years": 2 + (deck.life.working_years == deck.life.years)}
        tables["housing"] |= {"supply": 0.3}
        tables["grid"] = dict.fromkeys(
            ("savings", "balances", "prices", "renter_refinement", "shortfall", "prepayment"), 3
        )
        tables["simulation"] = {"years": 20, "histories": 1, "burn_in": 0, "candidates": 1}
        tables["crisis"] |= {"runs": 1, "surprise": None}
        tiny = cls(Parameters.model_validate(tables), alone())
        tiny._measurement = measurement = tiny._prepare(tiny._markets())[0]
        finish(measurement.market.solve(valued_states(measurement.market.economy)))
        finish(measurement.run(""))
        nothing = np.empty(0, np.uint32)  # one rank hands no cohorts on
        parcel(measurement.population.cohorts, np.empty(0, np.int64), nothing, nothing.view("f4"), True)
        tiny.close()

    def stages(self) -> dict[str, Stage]:
        stages: dict[str, Stage] = {"equilibrium": self.equilibrium.solve}
        if "surprise" in self.searches:
            stages["surprise"] = self._solve_surprise
        return stages | {"measurement": self._measure}

    def _solve_surprise(self) -> Iterator[Event]:
        search = self.searches["surprise"]
        if search.iteration == 0:
            search.start_from(self.equilibrium.coarse or self.equilibrium.guess, self.equilibrium.guess)
        yield from search.solve()

    def _markets(self) -> Markets:
        before, surprise = self.equilibrium.market_at(self.deck), self.deck.crisis.surprise
        if not surprise:
            return Markets(before, before, hold_prices=False)
        during = self.searches["surprise"].market_at(self.deck)
        if not surprise.equilibrium_effects:
            during.believe(during.guess._replace(rules=before.guess.rules))
        return Markets(before, during, hold_prices=not surprise.equilibrium_effects)

    def _prepare(self, markets: Markets) -> tuple[Measurement, np.ndarray]:
        states = draw_histories(markets.before.economy, TESTING)
        return Measurement(markets, states), states

    def _measure(self) -> Iterator[Event]:
        markets, economy = self._markets(), self.equilibrium.economy
        measurement, states = self._prepare(markets)
        if self._resume_from:
            measurement.restore(self._resume_from)
        self._measurement = measurement
        yield from markets.before.solve(
            np.arange(economy.size) if "values" in self.deck.output.save else valued_states(economy)
        )
        if markets.during is not markets.before:
            yield from markets.during.solve(valued_states(economy))
        yield from measurement.run("histories and crises")

        outcome = assemble(self.equilibrium, measurement, states)
        outcome.diagnostics |= euler_errors(measurement, len(states))
        outcome.arrays |= saved_arrays.requested(measurement)
        if self.deck.rate_reset:
            price = float(cast(Array, outcome.arrays["crisis_first_price_level"]).values)
            outcome.add((yield from rate_reset_experiment(markets.before, self.deck.rate_reset, price)))
        self._outcome, self._measurement = outcome, None

    def state(self) -> Fields:
        moved = not np.array_equal(self.equilibrium.guess.prices, price_grid(self.deck))
        fields = state_labels(self.equilibrium.economy) | {"price_grid_moved": array(moved)}
        for search in self.searches.values():
            fields |= search.state()
        return fields | (self._measurement.state() if self._measurement else {})

    def restore(self, stored: StoredFile) -> None:
        for stage, search in self.searches.items():
            search.restore(stored, in_progress=stored.header["stage"] == stage)
        self.equilibrium.seconds = stored.header["model_timing"]
        if stored.header["stage"] == "measurement" and "population" in stored:
            self._resume_from = stored

    def warm_start(self, stored: StoredFile) -> None:
        economy, coarse = self.equilibrium.economy, "coarse_" * ("coarse_spreads" in stored)
        self.equilibrium.start_from(borrowed_guess(economy, stored, coarse), borrowed_guess(economy, stored))

    def outcome(self) -> Outcome:
        return self._outcome

    def timing(self) -> dict[str, float]:
        return self.equilibrium.seconds

    def close(self) -> None:
        for search in self.searches.values():
            search.release()
        self.grid.free()
