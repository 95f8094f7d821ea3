"""A run: the steady state, then its loan panel, welfare against a baseline, and a transition, as the deck asks."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcmort.models.base import Cost, Event, Stage, finish
from hpcmort.models.corbae_quintin.consumption import sum_over_loan
from hpcmort.models.corbae_quintin.distribution import Population
from hpcmort.models.corbae_quintin.equilibrium import Regimes
from hpcmort.models.corbae_quintin.estimates import study_panel
from hpcmort.models.corbae_quintin.lender import RATES_PER_PASS, Batch, loans_of, solve_batch
from hpcmort.models.corbae_quintin.moments import new_loans, outstanding_loan_to_income, ownership
from hpcmort.models.corbae_quintin.panel import draw_panel
from hpcmort.models.corbae_quintin.parameters import Parameters
from hpcmort.models.corbae_quintin.results import describe
from hpcmort.models.corbae_quintin.transition import follow_path
from hpcmort.models.corbae_quintin.welfare import welfare_gains
from hpcmort.models.memo import Memo
from hpcmort.models.stored_values import UtilityMemoSolver
from hpcmort.parallel.team import Team, alone


class ModelSolver(UtilityMemoSolver):
    def __init__(self, deck: Parameters, team: Team) -> None:
        super().__init__(deck, team)
        self.deck, self.regimes = deck, Regimes(deck, team, self.memo)

    @classmethod
    def cost(cls, deck: Parameters, ranks: int) -> Cost:
        cells = (
            deck.grid.assets
            * len(deck.income.young)
            * len(deck.housing.sizes)
            * max(c.term for c in deck.contracts.values())
        )
        stages, products = deck.transition.stages if deck.transition else [], len(deck.housing.sizes) - 1
        contracts = len({*deck.market.menu, *(name for stage in stages for name in stage.menu)})
        held = min(deck.grid.assets, 0.08 / deck.grid.rate_step) * 0.55 * (contracts + bool(stages))
        scanned = (
            0.13
            / deck.grid.rate_step
            * products
            * (contracts + 3 * bool(stages))
            * (6 if deck.housing.rebuy_probability else 1)
        )
        memory = cells * (8 * held / ranks + 24 * RATES_PER_PASS) + 600 * deck.simulation.loans
        # A path keeps every period's households, loans and moments, and moves the whole loan book in each.
        periods = sum(stage.periods for stage in stages) + (deck.measures.ownership_periods or 0)
        memory += periods * (40 * deck.grid.assets * len(deck.income.young) + 10_000)
        seconds = 4 + cells * (25e-9 * scanned + 1e-9 * held * periods) / ranks
        useful = max(int(0.1 / deck.grid.rate_step / RATES_PER_PASS), 1)
        sizes = "grid.assets, simulation.loans or the periods in [transition] and [measures]"
        return Cost(memory, seconds, useful, sizes)

    @classmethod
    def compile(cls, deck: Parameters) -> None:
        tables: dict[str, Any] = deck.to_dict() | {"simulation": {"loans": 1}, "transition": None}
        tables["grid"] |= {"assets": 8, "rate_step": 0.05}
        tables["housing"] |= {"rebuy_probability": 0.0}
        tiny = Parameters.model_validate(tables | {"market": {"menu": deck.market.menu[:1]}})
        regime = finish(Regimes(tiny, alone(), Memo()).solve(tiny.market, tiny.price_levels()[0]))
        loans = loans_of(tiny, Batch(regime.products[0], 0))
        life, _ = solve_batch(regime.economy, regime.alternatives, loans, whole_life=True)
        sum_over_loan(regime.economy, regime.alternatives, loans, life.savings)
        regime.renter.value[:] -= 1e3  # so that someone buys
        period = (population := Population(regime, alone())).advance(regime, np.ones(regime.renter.value.shape))
        if new_loans(regime, period)["mass"].size:
            draw_panel(regime, period, population.book)
            population.book.worth(regime, regime.economy)

    def stages(self) -> dict[str, Stage]:
        return {"solution": self._solve}

    def _solve(self) -> Iterator[Event]:
        deck, outcome, price, started = self.deck, self.result, self.deck.price_levels()[0], time.perf_counter()

        def lap(name: str) -> None:
            self.seconds[f"{name}_seconds"] = time.perf_counter() - started - sum(self.seconds.values())

        yield from self.announce_restart()
        regime = yield from self.regimes.solve(deck.market, price)
        if deck.baseline:
            base = yield from self.regimes.solve(deck.baseline, price)
            population = Population(base, self.team)
            outcome.add(welfare_gains(base, regime, population, population.settle(base)))
        period = (population := Population(regime, self.team)).settle(regime)
        outcome.add(describe(regime, period, self.team))
        lap("steady_state")
        if deck.simulation.loans and "new_loan_mass" in outcome.arrays:
            panel = draw_panel(regime, period, population.book)
            outcome.add(self.team.by_leader(lambda: study_panel(panel, list(deck.contracts))))
            lap("panel")
        if deck.transition:
            outcome.add((yield from follow_path(self.regimes, deck.transition, regime, population, period)))
            lap("transition")
        if deck.measures.loan_to_income_over == "outstanding_loans":
            outcome.moments |= outstanding_loan_to_income(regime, period, self.team)
        outcome.moments = {"ownership": ownership(regime, population, period)} | outcome.moments
