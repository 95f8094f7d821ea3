"""The outer fixed point (section 3.5 and appendix A): forecast rules and break-even spreads."""

import time
from collections.abc import Iterator

import numpy as np

from hpcmort.errors import HpcmortError, NotConverged
from hpcmort.models.base import Event, Iteration, Notice, Residual
from hpcmort.models.gkm.deck.parameters import Menu, Parameters
from hpcmort.models.gkm.economy.beliefs import Guess
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.equilibrium import damping
from hpcmort.models.gkm.equilibrium.break_even import check_some_loan_is_offered, gain_to_close
from hpcmort.models.gkm.equilibrium.forecast import Estimates, estimate_rules
from hpcmort.models.gkm.equilibrium.guesses import first_guess, guess_fields, on_prices, stored_guess, widened
from hpcmort.models.gkm.equilibrium.levels import levels
from hpcmort.models.gkm.equilibrium.observations import by_state, observe
from hpcmort.models.gkm.equilibrium.stepping import Stepper
from hpcmort.models.gkm.equilibrium.uncertainty import error_shifts
from hpcmort.models.gkm.population.histories import FITTING, draw_histories
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.models.gkm.population.simulation import Simulation
from hpcmort.parallel.grid import ProcessGrid
from hpcmort.storage.fields import Fields, array
from hpcmort.storage.reader import StoredFile

NEARLY_DONE = 4
"""Within this multiple of the tolerances, a market that does not clear is not a passing fault."""
ROUGH = 3
"""A preliminary level ends within this multiple of them, or after LEVEL_ITERATIONS. Its own solution is further than
that from the next level's."""
LEVEL_ITERATIONS = 8
ROUGH_HISTOGRAM = 6
"""In place of ROUGH, on the deck's own grid. The last level needs two iterations anyway, to compare R-squareds."""
LIKELY_LAST = 2
"""An iteration may well converge if the one before was within this multiple."""
LEAST_PRICE_SD = 0.01
"""In logs. Where a rule's prices vary less, as in a mild cycle, its R-squared is noise and never settles."""


def _differ_only_by_histogram(one: Parameters, other: Parameters) -> bool:
    return (one.grid, one.simulation.years) == (other.grid, other.simulation.years)


class Equilibrium:
    """The search for the rules and spreads that go with one menu of contracts."""

    def __init__(self, deck: Parameters, menu: Menu, grid: ProcessGrid, prefix: str = "") -> None:
        self.levels, self.menu, self.grid, self.prefix = levels(deck), menu, grid, prefix
        self.economy = Economy(deck)
        self.guess = first_guess(self.economy)
        self.coarse: Guess | None = None
        self.refinement = self.guess._replace(rules=0 * self.guess.rules, spreads=0 * self.guess.spreads)
        self.follow_prices, self.target_spread = deck.grid.follow_prices, deck.lender.target_spread
        self.level = self.iteration = self.level_began = self.times_off_grid = self.unseen_rules = 0
        self.converged = False
        self.stepper = Stepper(self.guess)
        self.r_squared = np.zeros(len(self.guess.rules))
        self.residuals = np.zeros((0, 4))
        self.error_shifts = np.zeros((0, self.stepper.last_step.size))
        """From `uncertainty.error_shifts`, once it has converged."""
        self.seconds: dict[str, float] = {}

        self.valued_states: np.ndarray | None = None
        """Those whose values will be wanted afterwards."""
        self.holds_values = False
        """Whether `market` has them, and the policies, for the solution."""
        self.market: HousingMarket | None = None
        self._simulation: Simulation | None = None
        self._resume_from: StoredFile | None = None

    def start_from(self, coarse: Guess, solution: Guess) -> None:
        """Start from another economy's solution, and from what its coarse level had found.

        Refining the grid moves similar economies alike, so their difference is added on leaving the coarse level.
        """
        if self.levels[0].grid == self.levels[-1].grid:
            self.guess = solution
        else:
            self.guess = on_prices(coarse, solution.prices)._replace(kappa_shift=solution.kappa_shift)
            self.refinement = solution._replace(
                rules=solution.rules - self.guess.rules, spreads=solution.spreads - self.guess.spreads
            )

    def _next_level(self) -> None:
        if self.level == 0 and self.levels[0].grid != self.levels[-1].grid:
            self.coarse, refinement = self.guess, on_prices(self.refinement, self.guess.prices)
            self.guess = self.guess._replace(
                rules=self.guess.rules + refinement.rules, spreads=self.guess.spreads + refinement.spreads
            )
        self.level, self.level_began = self.level + 1, self.iteration
        if not _differ_only_by_histogram(*self.levels[self.level - 1 : self.level + 1]):
            self.stepper.forget()

    def market_at(self, deck: Parameters) -> HousingMarket:
        """The market under the present guess. Its memory is reused for as long as the grid stays the same."""
        if self.market and self.market.economy.deck.grid != deck.grid:
            self.release()
        if self.market:
            self.market.economy = Economy(deck)
            self.market.set_guess(self.guess)
        else:
            self.market = HousingMarket(Economy(deck), self.menu, self.guess, self.grid)
        return self.market

    def release(self) -> None:
        if self.market:
            self.market.store.free()
        self.market = None

    def _values_to_keep(self) -> np.ndarray | None:
        """The `valued_states`, if this iteration is likely to be the last. That spares the measurement a sweep."""
        solver = self.levels[-1].solver
        if self.level < len(self.levels) - 1 or not len(self.residuals):
            return None
        distance = (self.residuals[-1, :2] / (solver.rule_tolerance, solver.spread_tolerance)).max()
        return self.valued_states if distance <= LIKELY_LAST else None

    def solve(self) -> Iterator[Event]:
        states, drawn_for = np.empty(0), -1
        while not self.converged:
            deck = self.levels[self.level]
            market = self.market_at(deck)
            if drawn_for != self.level:
                states, drawn_for = draw_histories(market.economy, FITTING, self.grid.team), self.level
            self._simulation = simulation = Simulation(market, states)
            if self._resume_from:
                simulation.restore(self._resume_from)
                self._resume_from = None
            started = time.perf_counter()
            yield from market.solve(kept := self._values_to_keep())
            self.seconds["sweep_seconds"] = time.perf_counter() - started
            yield from simulation.run("simulation")
            if simulation.timed_years:
                self.seconds["simulated_year_seconds"] = simulation.seconds / (simulation.timed_years * len(states))
            self._simulation = None
            events = self._update(deck, simulation)
            self.holds_values = self.converged and kept is not None
            del simulation, market
            yield from events

    def _update(self, deck: Parameters, simulation: Simulation) -> list[Event]:
        """Test the guess against its simulation, and move on from it unless it has converged."""
        records = simulation.gathered()
        if not all(np.isfinite(values).all() for values in records.values()):
            raise HpcmortError(f"Iteration {self.iteration + 1} gave prices or loan values that are not numbers.")
        seen = observe(self.economy, simulation.counted_states, simulation.branches, records)
        estimates, excess = estimate_rules(simulation.market, seen), seen.excess_demand
        gained, lent = (by_state(self.economy, seen, amounts) for amounts in (seen.gain, seen.lent))
        gain = gain_to_close(gained, lent, self.guess.spreads, self.economy.size)
        damp = self.iteration - self.level_began >= damping.PATIENCE
        self.stepper.learn(self.guess, estimates, gain, deck.solver.rule_tolerance, damp)

        residuals = self._residuals(deck, estimates, gain, excess)
        self.iteration, self.r_squared = self.iteration + 1, estimates.fit.r_squared
        self.residuals = np.vstack([self.residuals, [residual.value for residual in residuals.values()]])
        final = self.level == len(self.levels) - 1
        self.converged = final and all(residual.met for residual in residuals.values())
        note = f"roughly, on {deck.grid.savings} x {deck.grid.balances} nodes and {deck.simulation.years} years"
        note *= not final
        distance = float(self.residuals[-5:, 1].max())
        stalled = damping.diagnosis(self.economy.names, self.guess.spreads, self.stepper.shares, distance)
        report = Iteration(self.iteration, residuals, self.converged, note, stalled * (not residuals["spreads"].met))
        if self.converged:
            self.unseen_rules = int(np.count_nonzero(estimates.fit.observations == 0))
            shifts = error_shifts(self.economy, self.guess, seen, estimates, self.stepper)
            self.error_shifts = self.grid.team.by_leader(lambda: shifts)
            return [report]

        distance = max(residuals[name].value / residuals[name].tolerance for name in ("rules", "spreads"))
        self._step(estimates, gain, settled=distance <= 1)
        notices = self._follow(np.exp(seen.log_price), excess, nearly_done=distance <= NEARLY_DONE)
        long_enough = self.iteration - self.level_began >= LEVEL_ITERATIONS
        near_enough = distance <= (ROUGH_HISTOGRAM if deck.grid == self.levels[-1].grid else ROUGH)
        if not final and not excess.any() and (near_enough or long_enough):
            self._next_level()
        return [report, *notices]

    def _spread_miss(self, spreads: np.ndarray) -> float:
        return 0.0 if self.target_spread is None else float(self.target_spread - self.economy.shares @ spreads)

    def _residuals(
        self, deck: Parameters, estimates: Estimates, gain: np.ndarray, excess: np.ndarray
    ) -> dict[str, Residual]:
        """The paper's three criteria, and the share of years in which the market did not clear."""
        fit = estimates.fit
        telling = (fit.observations >= deck.solver.r_squared_observations) & (fit.variance >= LEAST_PRICE_SD**2)
        r_squared_change = np.abs(fit.r_squared - self.r_squared)[telling].max(initial=0)
        spread_distance = max(self.stepper.spread_distance(gain), abs(self._spread_miss(self.guess.spreads)))
        return {
            "rules": Residual(np.abs(estimates.gap).max(), deck.solver.rule_tolerance),
            "spreads": Residual(spread_distance, deck.solver.spread_tolerance),
            "r_squared": Residual(r_squared_change, deck.solver.r_squared_tolerance),
            "uncleared": Residual(np.mean(excess != 0), 0),
        }

    def _step(self, estimates: Estimates, gain: np.ndarray, settled: bool) -> None:
        kappa_step = self._spread_miss(self.guess.spreads - gain / self.stepper.durations)
        stepped = self.stepper.step(self.guess, estimates, kappa_step, settled)
        self.guess = self.grid.team.by_leader(lambda: stepped)  # unlike processors may round differently
        check_some_loan_is_offered(self.economy, self.guess.spreads)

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
            raise NotConverged(f"The housing market does not clear at prices from {low:.3g} to {high:.3g}. {cure}.")
        if not self.follow_prices or (self.times_off_grid < 2 and np.mean(excess != 0) < 0.25):
            return []
        self.guess = on_prices(self.guess, widened(self.guess.prices, prices, excess))
        self.times_off_grid, self.level_began = 0, self.iteration
        self.stepper = Stepper(self.guess)
        low, high = self.guess.prices[[0, -1]]
        return [Notice(f"Prices left the grid, which now runs from {low:.3f} to {high:.3f}.")]

    _SCALARS = ("level", "iteration", "level_began", "times_off_grid", "unseen_rules", "converged")

    def state(self) -> Fields:
        fields = {name: array(getattr(self, name)) for name in self._SCALARS} | {
            **guess_fields(self.guess),
            **guess_fields(self.refinement, "refinement_"),
            **(guess_fields(self.coarse, "coarse_") if self.coarse else {}),
            "level_count": array(len(self.levels)),
            "r_squared": array(self.r_squared, "rule"),
            **{f"step_{name}": array(getattr(self.stepper, name), *dims) for name, dims in Stepper.STATE.items()},
            "error_shifts": array(self.error_shifts, f"{self.prefix}error_shift", "unknown"),
            "residuals": array(self.residuals, f"{self.prefix}step", "criterion"),
        }
        return {self.prefix + name: field for name, field in fields.items()} | (
            self._simulation.state() if self._simulation else {}
        )

    def restore(self, stored: StoredFile, in_progress: bool) -> None:
        for name in self._SCALARS:
            setattr(self, name, type(getattr(self, name))(stored[self.prefix + name]))
        for name in ("r_squared", "residuals", "error_shifts"):
            if self.prefix + name in stored:  # the first release had no error shifts
                setattr(self, name, stored[self.prefix + name])
        for name in Stepper.STATE:
            if (key := f"{self.prefix}step_{name}") in stored:  # nor any damping
                setattr(self.stepper, name, stored[key][()])
        self.guess, self.refinement = (
            stored_guess(stored, self.prefix),
            stored_guess(stored, self.prefix + "refinement_"),
        )
        if self.prefix + "coarse_spreads" in stored:
            self.coarse = stored_guess(stored, self.prefix + "coarse_")
        if self.prefix + "level_count" not in stored:  # earlier releases had no level with only a rough histogram
            self.level += self.level > 0 and _differ_only_by_histogram(*self.levels[-2:])
            in_progress &= self.level == len(self.levels) - 1
        if in_progress and "population" in stored:
            self._resume_from = stored
