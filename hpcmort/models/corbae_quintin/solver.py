"""A run: the steady state, then its loan panel, welfare against a baseline, and a transition, as the deck asks."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcmort.models.base import Cost, Event, Outcome, Stage, finish
from hpcmort.models.corbae_quintin.distribution import Period, Population
from hpcmort.models.corbae_quintin.equilibrium import Regimes
from hpcmort.models.corbae_quintin.moments import new_loans, ownership, steady_moments, total
from hpcmort.models.corbae_quintin.panel import draw_panel, study_panel
from hpcmort.models.corbae_quintin.parameters import Parameters
from hpcmort.models.corbae_quintin.pricing import NO_OFFER, RATES_PER_PASS, STEP, rate_at
from hpcmort.models.corbae_quintin.regime import Regime
from hpcmort.models.corbae_quintin.transition import follow_path
from hpcmort.models.corbae_quintin.welfare import welfare_gains
from hpcmort.models.memo import Memo, MemoSolver
from hpcmort.parallel.team import Team, alone
from hpcmort.storage.fields import array, labels


def _describe(regime: Regime, period: Period) -> Outcome:
    deck, counts, loans = regime.deck, period.loans, new_loans(regime, period)
    rates = [
        np.where(steps == NO_OFFER, np.nan, rate_at(deck, p.contract, steps))
        for p, steps in zip(regime.products, regime.offers[:, STEP], strict=True)
    ]
    at_risk = sum(counts[name].sum(axis=1) for name in ("owners", "old_defaults", "old_sales"))
    at_risk = np.where(
        (at_risk > 0) & (np.arange(counts.shape[2]) < [[c.term] for c in deck.contracts.values()]), at_risk, np.nan
    )
    arrays = labels(
        assets=regime.economy.assets,
        contract=list(deck.contracts),
        loan_age=np.arange(counts.shape[2]),
        product=[f"{product.contract}, house {product.house}" for product in regime.products],
    ) | {
        "offered_rate": array(rates, "product", "income_node", "assets"),
        "choice": array(regime.choice, "income_node", "assets"),
        "entrants": array(period.entrants / period.entrants.sum(), "income_node", "assets"),
        "young_value": array(regime.young.value, "income_node", "assets"),
        "option_value": array(regime.option_value, "income_node", "assets"),
        "default_hazard": array(
            sum(counts[name].sum(axis=1) for name in ("voluntary", "involuntary", "old_defaults")) / at_risk,
            "contract",
            "loan_age",
        ),
        "sale_hazard": array(
            sum(counts[name].sum(axis=1) for name in ("sales", "old_sales")) / at_risk, "contract", "loan_age"
        ),
    }
    arrays |= {
        f"new_loan_{name}": array(loans[name], "new_loan")
        for name in ("contract", "rate", "mass")
        if loans["mass"].size
    }

    at_top = period.young[:, -1].sum() + period.renters[:, -1].sum() + period.old[-1]
    mass = period.young.sum() + period.renters.sum() + period.old.sum() + total(period, "keepers")
    warnings = [f"{at_top:.2%} of households are on the top asset node. Raise grid.assets_max."] * int(at_top > 1e-3)
    warnings += ["No household buys a house, so there are no mortgage moments."] * (loans["mass"].size == 0)
    return Outcome(
        steady_moments(regime, period), arrays, {}, {"mass_error": abs(mass - 1), "mass_at_top": at_top}, warnings
    )


class ModelSolver(MemoSolver):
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
        return Cost(
            memory,
            4 + 25e-9 * cells * scanned / ranks,
            max(int(0.1 / deck.grid.rate_step / RATES_PER_PASS), 1),
            "grid.assets or simulation.loans",
        )

    @classmethod
    def compile(cls, deck: Parameters) -> None:
        tables: dict[str, Any] = deck.to_dict() | {"simulation": {"loans": 1}, "transition": None}
        tables["grid"] |= {"assets": 8, "rate_step": 0.05}
        tables["housing"] |= {"rebuy_probability": 0.0}
        tiny = Parameters.model_validate(tables | {"market": {"menu": deck.market.menu[:1]}})
        regime = finish(Regimes(tiny, alone(), Memo()).solve(tiny.market, tiny.price_levels()[0]))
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

        regime = yield from self.regimes.solve(deck.market, price)
        if deck.baseline:
            base = yield from self.regimes.solve(deck.baseline, price)
            population = Population(base, self.team)
            outcome.moments |= welfare_gains(base, regime, population, population.settle(base))
        period = (population := Population(regime, self.team)).settle(regime)
        outcome.add(_describe(regime, period))
        lap("steady_state")
        if deck.simulation.loans and "new_loan_mass" in outcome.arrays:
            panel = draw_panel(regime, period, population.book)
            outcome.add(self.team.by_leader(lambda: study_panel(panel, list(deck.contracts))))
            lap("panel")
        if deck.transition:
            outcome.add((yield from follow_path(self.regimes, deck.transition, regime, population, period)))
            lap("transition")
        outcome.moments = {"ownership": ownership(regime, population, period)} | outcome.moments
