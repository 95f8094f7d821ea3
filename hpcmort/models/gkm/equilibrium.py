"""The outer fixed point (section 3.5 and appendix A): forecast rules and break-even spreads."""

import time
from collections.abc import Iterator

import numpy as np

from hpcmort.contracts.terms import Contract
from hpcmort.errors import HpcmortError, NotConverged
from hpcmort.models.base import Event, Iteration, Notice, Residual
from hpcmort.models.gkm.economy import Economy
from hpcmort.models.gkm.forecast import Evidence, newton_step, weigh
from hpcmort.models.gkm.guesses import first_guess, on_prices, widened
from hpcmort.models.gkm.market import HousingMarket
from hpcmort.models.gkm.parameters import Parameters
from hpcmort.models.gkm.simulation import FITTING, Simulation, draw_histories
from hpcmort.models.gkm.tables import Guess
from hpcmort.numerics import regression
from hpcmort.parallel.grid import ProcessGrid
from hpcmort.parallel.team import ordered_sum
from hpcmort.storage.fields import Fields, array
from hpcmort.storage.reader import StoredFile

# A point of spread is worth 2.6 to 5.5 points of a loan's value, by state, in the paper's economy.
# Steps use a typical figure; the test of convergence uses a low one, which overstates the distance left.
TYPICAL_DURATION = 4.0
SHORTEST_DURATION = 2.5

LONGEST_RULE_STEP = 0.25
LONGEST_SPREAD_STEP = 0.01
ROUGH = 8
"""A preliminary level ends within this multiple of the tolerances, or after LEVEL_ITERATIONS."""
LEVEL_ITERATIONS = 8


def levels(deck: Parameters) -> list[Parameters]:
    """Cheaper versions of the deck to solve first (a coarse grid, then shorter histories), and the deck."""

    def sized(column: int, tables: tuple[str, ...]) -> Parameters:
        changes: dict[str, dict[str, int]] = {table: {} for table in tables}
        for key, sizes in deck.PRESETS.items():
            table, name = key.split(".")
            if table in tables and name != "prices":
                changes[table][name] = min(sizes[column], getattr(getattr(deck, table), name))
        return deck.model_copy(update={t: getattr(deck, t).model_copy(update=changes[t]) for t in tables})

    coarse, short = sized(0, ("grid", "simulation")), sized(1, ("simulation",))
    worth_coarse = deck.grid.savings * deck.grid.balances >= 2 * coarse.grid.savings * coarse.grid.balances
    worth_short = deck.simulation.years >= 2 * short.simulation.years
    return [coarse] * worth_coarse + [short] * worth_short + [deck]


class Equilibrium:
    """The search for the rules and spreads that go with one contract."""

    def __init__(self, deck: Parameters, contract: Contract, grid: ProcessGrid, prefix: str = "") -> None:
        self.levels, self.contract, self.grid, self.prefix = levels(deck), contract, grid, prefix
        self.economy = Economy(deck)
        self.guess = first_guess(self.economy)
        self.follow_prices, self.target_spread = deck.grid.follow_prices, deck.lender.target_spread
        self.level = self.iteration = self.level_began = self.times_off_grid = 0
        self.converged = False
        self.step_size = 1.0
        self.r_squared = np.zeros(len(self.guess.rules))
        self.last_gap = np.zeros(len(self.guess.rules))
        self.residuals = np.zeros((0, 4))
        self.seconds: dict[str, float] = {}

        self.market: HousingMarket | None = None
        self._simulation: Simulation | None = None
        self._resume_from: StoredFile | None = None

    def start_from(self, guess: Guess) -> None:
        """A guess from a solved economy is better than a coarse grid could make it."""
        self.guess = guess
        self.level = next(k for k, deck in enumerate(self.levels) if deck.grid == self.levels[-1].grid)

    def market_at(self, deck: Parameters) -> HousingMarket:
        """The market under the present guess. Its memory is reused for as long as the grid stays the same."""
        if self.market and self.market.economy.deck.grid != deck.grid:
            self.release()
        if self.market:
            self.market.economy = Economy(deck)
            self.market.believe(self.guess)
        else:
            self.market = HousingMarket(Economy(deck), self.contract, self.guess, self.grid)
        return self.market

    def release(self) -> None:
        if self.market:
            self.market.store.free()
        self.market = None

    def solve(self) -> Iterator[Event]:
        states, drawn_for = np.empty(0), -1
        while not self.converged:
            deck = self.levels[self.level]
            market = self.market_at(deck)
            if drawn_for != self.level:
                states, drawn_for = draw_histories(market.economy, FITTING), self.level
            self._simulation = simulation = Simulation(market, states)
            if self._resume_from:
                simulation.restore(self._resume_from)
                self._resume_from = None
            started = time.perf_counter()
            yield from market.solve()
            self.seconds["sweep_seconds"] = time.perf_counter() - started
            yield from simulation.run("simulation")
            if simulation.timed_years:
                self.seconds["simulated_year_seconds"] = simulation.seconds / (
                    simulation.timed_years * len(states)
                )
            self._simulation = None
            events = self._update(deck, simulation, states)
            del simulation, market
            yield from events

    def _update(self, deck: Parameters, simulation: Simulation, states: np.ndarray) -> list[Event]:
        records = {name: record.values for name, record in simulation.records.gathered().items()}
        if not all(np.isfinite(values).all() for values in records.values()):
            raise HpcmortError(
                f"Iteration {self.iteration + 1} gave prices or loan values that are not numbers."
            )
        evidence = weigh(simulation, states, records["price"])
        gain, lent = ordered_sum(records["lending"]).T
        gain = np.where(lent > 0, gain / lent.clip(1e-300), 0)
        excess, tolerances = records["excess_demand"], deck.solver
        spread_miss = (
            0.0
            if self.target_spread is None
            else self.target_spread - self.economy.shares @ self.guess.spreads
        )

        often = evidence.fit.observations >= tolerances.r_squared_observations
        residuals = {
            "rules": Residual(np.abs(evidence.gap).max(), tolerances.rule_tolerance),
            "spreads": Residual(
                max(np.abs(gain).max() / SHORTEST_DURATION, abs(spread_miss)), tolerances.spread_tolerance
            ),
            "r_squared": Residual(
                np.abs(evidence.fit.r_squared - self.r_squared)[often].max(initial=0),
                tolerances.r_squared_tolerance,
            ),
            "uncleared": Residual(np.mean(excess != 0), 0),
        }
        self.iteration += 1
        self.residuals = np.vstack([self.residuals, [residual.value for residual in residuals.values()]])
        self.r_squared, final = evidence.fit.r_squared, self.level == len(self.levels) - 1
        self.converged = final and all(residual.met for residual in residuals.values())
        note = (
            ""
            if final
            else f"on {deck.grid.savings} x {deck.grid.balances} nodes and {deck.simulation.years} years"
        )
        events: list[Event] = []
        if not self.converged:
            distance = max(residuals[name].value / residuals[name].tolerance for name in ("rules", "spreads"))
            self._step(evidence, gain, settled=distance <= 1)
            events += self._follow(records["price"], excess, nearly_done=distance <= ROUGH)
            on_grid = residuals["uncleared"].met
            if (
                not final
                and on_grid
                and (distance <= ROUGH or self.iteration - self.level_began >= LEVEL_ITERATIONS)
            ):
                self.level, self.level_began, self.step_size = self.level + 1, self.iteration, 1.0
                self.last_gap = 0 * self.last_gap
        return [*events, Iteration(self.iteration, residuals, self.converged, note)]

    def _step(self, evidence: Evidence, gain: np.ndarray, settled: bool) -> None:
        """Take a Newton step, shortened if the last one overshot or only the R-squareds are left to settle."""
        guess, counts = self.guess, evidence.fit.observations.clip(1)
        gap = (
            np.bincount(evidence.rule, evidence.gap, counts.size) / counts**0.75
        )  # means, weighted by count^(1/4)
        kept = gap @ self.last_gap / max(self.last_gap @ self.last_gap, 1e-300)
        self.step_size = max(self.step_size * 0.6, 0.05) if kept < -0.5 else min(self.step_size * 1.25, 1.0)
        self.last_gap = gap

        spread_step = (-gain / TYPICAL_DURATION).clip(-LONGEST_SPREAD_STEP, LONGEST_SPREAD_STEP)
        kappa_step = 0.0
        if self.target_spread is not None:
            kappa_step = float(self.target_spread - self.economy.shares @ (guess.spreads + spread_step))
        rule_step = newton_step(guess, evidence, spread_step + kappa_step)
        length = np.abs(
            regression.predict(np.log(guess.prices), rule_step, evidence.rule, evidence.log_price)
        ).max()
        size = min(self.step_size * (0.25 if settled else 1), LONGEST_RULE_STEP / max(length, 1e-300))
        stepped = Guess(
            guess.prices, guess.rules + size * rule_step, guess.spreads + size * (spread_step + kappa_step),
            guess.kappa_shift + size * kappa_step,
        )  # fmt: skip
        if np.abs(stepped.spreads).max() > 0.25:
            state = self.economy.names[int(np.abs(stepped.spreads).argmax())]
            raise NotConverged(
                f"Lenders cannot break even in {state} at any spread within 25 points: no equilibrium found."
            )
        self.guess = self.grid.team.by_leader(lambda: stepped)  # unlike processors may round differently

    def _follow(self, prices: np.ndarray, excess: np.ndarray, nearly_done: bool) -> list[Event]:
        """Move the price grid if the market has failed to clear on it for more than a passing iteration."""
        self.times_off_grid = self.times_off_grid + 1 if excess.any() else 0
        if not excess.any():
            return []
        low, high = self.guess.prices[[0, -1]]
        if (
            not self.follow_prices
            and (nearly_done or self.times_off_grid >= LEVEL_ITERATIONS)
            and self.times_off_grid > 2
        ):
            cure = "Raise grid.price_max" if excess.max() > 0 else "Lower grid.price_min"
            raise NotConverged(
                f"The housing market does not clear at prices from {low:.3g} to {high:.3g}. {cure}."
            )
        if not self.follow_prices or (self.times_off_grid < 2 and np.mean(excess != 0) < 0.25):
            return []
        self.guess = on_prices(self.guess, widened(self.guess.prices, prices, excess))
        self.times_off_grid, self.level_began = 0, self.iteration
        low, high = self.guess.prices[[0, -1]]
        return [Notice(f"Prices left the grid, which now runs from {low:.3f} to {high:.3f}.")]

    _SCALARS = ("level", "iteration", "level_began", "times_off_grid", "converged", "step_size")

    def state(self) -> Fields:
        fields = {name: array(getattr(self, name)) for name in self._SCALARS} | {
            "price_grid": array(self.guess.prices, "price_node"),
            "forecast_rules": array(self.guess.rules, "rule", "price_node"),
            "spreads": array(self.guess.spreads, "state"),
            "kappa_shift": array(self.guess.kappa_shift),
            "r_squared": array(self.r_squared, "rule"),
            "last_gap": array(self.last_gap, "rule"),
            "residuals": array(self.residuals, f"{self.prefix}step", "criterion"),
        }
        return {self.prefix + name: field for name, field in fields.items()} | (
            self._simulation.state() if self._simulation else {}
        )

    def restore(self, stored: StoredFile, in_progress: bool) -> None:
        for name in self._SCALARS:
            setattr(self, name, type(getattr(self, name))(stored[self.prefix + name]))
        for name in ("r_squared", "last_gap", "residuals"):
            setattr(self, name, stored[self.prefix + name])
        prices, rules, spreads, shift = (
            stored[self.prefix + n] for n in ("price_grid", "forecast_rules", "spreads", "kappa_shift")
        )
        self.guess = Guess(prices, rules, spreads, float(shift))
        if in_progress and "population" in stored:
            self._resume_from = stored
