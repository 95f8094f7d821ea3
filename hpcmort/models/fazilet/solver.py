"""A run: one backward pass, the steady state at an aggregate price of 1, and the path that follows it."""

import time
from typing import Any

from hpcmort.models.base import Cost, Outcome, Pause, Solver, Stage, Steps, finish
from hpcmort.models.fazilet.backward import Sweep
from hpcmort.models.fazilet.distribution import year_of_all
from hpcmort.models.fazilet.economy import Economy
from hpcmort.models.fazilet.panel import follow_households
from hpcmort.models.fazilet.parameters import Parameters
from hpcmort.models.fazilet.results import describe, describe_counterfactual
from hpcmort.models.stored_values import SOLVING_AGAIN, has_current_utility, offset_field
from hpcmort.parallel.team import Team, alone
from hpcmort.storage.fields import Fields
from hpcmort.storage.reader import StoredFile


class ModelSolver(Solver):
    def __init__(self, deck: Parameters, team: Team) -> None:
        super().__init__(deck, team)
        self.sweep, self._outcome, self._seconds = Sweep(Economy(deck), team), Outcome({}, {}), dict[str, float]()
        self._risk_aversion, self._restarted = deck.preferences.risk_aversion, False

    @classmethod
    def cost(cls, deck: Parameters, ranks: int) -> Cost:
        grid, states, visited = deck.grid, len(deck.aggregate.prices), len({1, *deck.aggregate.path})
        indexed, years = (
            sum(bool(contract.price_indexation) for contract in deck.contracts.values()),
            deck.life.working_years,
        )
        kinds, kept = (len(deck.contracts) + indexed * (signings - 1) for signings in (states, visited))
        shocks, rates = deck.income.states * deck.housing.states, -(-grid.rates // ranks)
        memory = 8.0 * shocks * rates * grid.debts * (years * visited * kept + 3 * states * kinds)
        memory += 8 * shocks * grid.population * years * (0.6 * rates * len(deck.contracts) + 3)
        incomes, offers = deck.income.states, len(deck.contracts) * grid.down_payments * deck.income.states
        memory += 4 * years * states * grid.assets * (2 * incomes + shocks)  # the values of those without a loan
        memory += 8 * states * offers * (3 * years + 4 * grid.rates)  # and each rate's terms, from which they come
        memory += 160 * years * deck.simulation.households
        seconds = 6e-10 * years * shocks * rates * kinds * states * grid.debts**2 + 0.4 * len(deck.aggregate.path)
        seconds += 6e-10 * years * states * grid.assets**2 * (shocks + offers)
        if deck.counterfactuals:  # each is solved while the deck's own solution is held, and the last is being freed
            memory, seconds = memory * min(1 + len(deck.counterfactuals), 3), seconds * (1 + len(deck.counterfactuals))
        sizes = "the sizes in [grid], income.states, housing.states or simulation.households"
        return Cost(memory, 3 + seconds, grid.rates // 3, sizes)

    @classmethod
    def compile(cls, deck: Parameters) -> None:
        tables: dict[str, Any] = deck.to_dict() | {"counterfactuals": None}
        tables["grid"] |= {"assets": 8, "debts": 8, "down_payments": 8, "rates": 4, "population": 8, "rate_max": 0.5}
        tables["life"] |= {"working_years": 6}
        tables["income"] |= {
            "mean": min(max(deck.housing.price / 2, 1.0), 20.0),
            "sd": 0.0,
            "curvature": 0.0,
            "log_profile": None,
        }
        tables["preferences"] |= {"ownership_multiplier": 10.0}  # so that someone borrows
        solver = cls(Parameters.model_validate(tables), alone())
        finish(solver._solve())
        finish(solver._populate())

    def stages(self) -> dict[str, Stage]:
        return {"values": self._solve, "population": self._populate}

    def _solve(self) -> Steps[None]:
        if self._restarted:
            self._restarted = False
            yield SOLVING_AGAIN
        while self.sweep.age:
            self.sweep.step()
            yield Pause("values by age", 1 - self.sweep.age / self.sweep.economy.deck.life.working_years)

    def _populate(self) -> Steps[None]:
        yield from self._solve()  # nothing is left of it, unless the checkpoint's values were set aside
        economy, started, path = self.sweep.economy, time.perf_counter(), []
        cohorts, steady = year_of_all(self.sweep, economy.steady, None)
        self._seconds["steady_state_seconds"] = time.perf_counter() - started
        for state in economy.path:
            cohorts, record = year_of_all(self.sweep, state, cohorts)
            path.append(record)
        self._outcome = describe(self.sweep, steady, path)
        self._outcome.arrays |= follow_households(self.sweep)
        self._add_counterfactuals()

    def _add_counterfactuals(self) -> None:
        """No checkpoint holds them, so they have no safe point. Collective."""
        deck = self.sweep.economy.deck
        for name, counterfactual in (deck.counterfactuals or {}).items():
            sweep = Sweep(Economy(deck.under(counterfactual)), self.team)
            while sweep.age:
                sweep.step()
            self._outcome.add(describe_counterfactual(name, sweep, year_of_all(sweep, sweep.economy.steady, None)[1]))

    def state(self) -> Fields:
        return self.sweep.state() | offset_field(self._risk_aversion)

    def restore(self, stored: StoredFile) -> None:
        self._restarted = not has_current_utility(stored, self._risk_aversion)
        if not self._restarted:
            self.sweep.restore(stored)

    def outcome(self) -> Outcome:
        return self._outcome

    def timing(self) -> dict[str, float]:
        return self._seconds
