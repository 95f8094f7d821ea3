"""The equilibrium of an economy with one aggregate state: a price, and a spread for each pool of loans.

Nothing is simulated. Each iteration solves a life at the guess, and follows one cohort through it, which gives the
whole population. The step is Broyden's, from rough derivatives: demand falls with the price and the spread, and
lenders' gain rises with the spread by a loan's duration.
"""

from collections.abc import Iterator

import numpy as np

from hpcmort.errors import HpcmortError, NotConverged
from hpcmort.models.base import Event, Iteration, Residual
from hpcmort.models.gkm.deck.parameters import Parameters
from hpcmort.models.gkm.economy.beliefs import Guess
from hpcmort.models.gkm.economy.pools import WIDEST_SPREAD
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.equilibrium.break_even import check_some_loan_is_offered, gain_to_close
from hpcmort.models.gkm.equilibrium.guesses import first_guess, guess_fields, stored_guess
from hpcmort.models.gkm.equilibrium.jumps import Trail
from hpcmort.models.gkm.equilibrium.stepping import LONGEST_SPREAD_STEP, SHORT_DURATION, TYPICAL_DURATION
from hpcmort.models.gkm.population.accounts import named
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.parallel.grid import ProcessGrid
from hpcmort.storage.fields import Fields, array
from hpcmort.storage.reader import StoredFile

CRITERIA = ("market", "spreads")

LONGEST_PRICE_STEP = 0.3
DEMAND_ELASTICITY = 1.0
DEMAND_PER_SPREAD = 8.0
"""The fall in log demand for a rise of 1 in every spread."""
SPREAD_UNIT = 0.1
"""A change in a spread that counts as much as one of 1 in the log price."""
SHORTEST_TELLING_STEP = 2e-3
"""A shorter one says little about derivatives, since discrete choices make the misses jump."""
PRICE_REACH = 5e-4
"""Solutions whose log prices are this close may be mixed; see `jumps`."""
PATIENCE, WIDENING, WIDEST_REACH = 15, 1.2, 20
"""After so many iterations, that reach widens by this factor each time, up to this multiple."""
FIRST_PRICE = 0.8
"""As a share of grid.price_max."""


def stationary_guess(guess: Guess, price: float) -> Guess:
    """With one price, which is expected to last."""
    return guess._replace(prices=np.array([price]), rules=np.log([[price]]))


class StationaryEquilibrium:
    def __init__(self, deck: Parameters, grid: ProcessGrid) -> None:
        self.deck, self.economy, self.grid = deck, Economy(deck), grid
        guess, housing = first_guess(self.economy), deck.housing
        usual = housing.supply_price if housing.supply_elasticity else None
        self.guess = stationary_guess(guess, usual or FIRST_PRICE * deck.grid.price_max)
        self.iteration, self.converged, self.trail = 0, False, Trail(1 + deck.pool_count, memory=40)
        self.mixture = np.zeros((0, 2 + deck.pool_count))
        """[k, 1 + unknown] once it has converged, each solution's weight and unknowns. Mostly there is one."""
        by_gain = SHORT_DURATION * deck.solver.spread_tolerance / 4  # there is no sampling error to hide behind
        self._tolerances = np.append(deck.solver.market_tolerance, np.full(deck.pool_count, by_gain))
        self.derivatives = self._rough_derivatives(np.full(deck.pool_count, 1 / deck.pool_count))
        self.residuals = np.zeros((0, len(CRITERIA)))
        self.market: HousingMarket | None = None

    def _rough_derivatives(self, shares: np.ndarray) -> np.ndarray:
        """[miss, unknown] of log demand over supply and each pool's gain, by the log price and the scaled spreads."""
        derivatives = np.diag(
            [-DEMAND_ELASTICITY - self.deck.housing.supply_elasticity, *[TYPICAL_DURATION] * shares.size]
        )
        derivatives[0, 1:] = -DEMAND_PER_SPREAD * shares * (self.deck.lender.target_spread is None)
        derivatives[:, 1:] *= SPREAD_UNIT
        return derivatives

    def market_at(self, guess: Guess) -> HousingMarket:
        if self.market:
            self.market.set_guess(guess)
        else:
            self.market = HousingMarket(self.economy, self.deck.menu, guess, self.grid)
        return self.market

    def release(self) -> None:
        if self.market:
            self.market.store.free()
        self.market = None

    def solve(self) -> Iterator[Event]:
        if (target := self.deck.lender.target_spread) is not None:
            self.guess = self.guess._replace(spreads=np.array([target]))
        while not self.converged:
            market = self.market_at(self.guess)
            yield from market.solve()
            year = market.live_a_life(market.empty_population(1))
            units, (gain, lent) = named(year.accounts)["units"].sum(), year.lending.reshape(-1, 2).T
            if not np.isfinite([units, *gain]).all():
                raise HpcmortError(f"Iteration {self.iteration + 1} gave demand or loan values that are not numbers.")
            yield self._update(units / self.economy.supply(self.guess.prices[0]), gain, lent)

    def _unknowns(self) -> np.ndarray:
        """The log price and the scaled spreads. Under a target, a lower cost of capital does for lenders what a higher
        spread would."""
        spreads = self.guess.spreads if self.deck.lender.target_spread is None else [-self.guess.kappa_shift]
        return np.append(np.log(self.guess.prices), np.divide(spreads, SPREAD_UNIT))

    def guess_at(self, unknowns: np.ndarray) -> Guess:
        guess, spreads = stationary_guess(self.guess, np.exp(unknowns[0])), unknowns[1:] * SPREAD_UNIT
        if self.deck.lender.target_spread is None:
            return guess._replace(spreads=np.minimum(spreads, WIDEST_SPREAD))
        return guess._replace(kappa_shift=-spreads[0])

    def _update(self, demand_over_supply: float, gain: np.ndarray, lent: np.ndarray) -> Iteration:
        misses = np.append(
            np.log(max(demand_over_supply, 1e-3)), gain_to_close(gain, lent, self.guess.spreads, states=1)
        )
        self.trail.add(self._unknowns(), misses / self._tolerances)
        reach = np.append(PRICE_REACH, np.full(lent.size, self.deck.solver.spread_tolerance / SPREAD_UNIT))
        reach *= np.clip(WIDENING ** (self.iteration - PATIENCE), 1, WIDEST_REACH)
        mixture = self.grid.team.by_leader(lambda: self.trail.mixture(reach))  # unlike processors may round differently
        left = np.abs(mixture.misses) * self._tolerances
        residuals = {
            "market": Residual(left[0], self._tolerances[0]),
            "spreads": Residual(left[1:].max() / SHORT_DURATION, self._tolerances[1] / SHORT_DURATION),
        }
        self.iteration, self.converged = self.iteration + 1, all(residual.met for residual in residuals.values())
        self.residuals = np.vstack([self.residuals, [residual.value for residual in residuals.values()]])
        note = f"at a price of {self.guess.prices[0]:.4f}"
        if self.converged:
            self.mixture = np.column_stack([mixture.weights, mixture.points])
        else:
            self._learn(lent / max(lent.sum(), 1e-300))
            self.guess = self.grid.team.by_leader(lambda: self.guess_at(self._unknowns() + self._step(misses)))
            self._check(demand_over_supply)
        stalled = "Demand jumps about on these grids. Raise grid.savings, solver.choice_smoothing or the tolerances."
        return Iteration(self.iteration, residuals, self.converged, note, stalled * (self.iteration > 40))

    def _learn(self, shares: np.ndarray) -> None:
        """Broyden's update, kept to derivatives that make economic sense."""
        rough = self._rough_derivatives(shares)
        if len(self.trail.points) == 1:
            self.derivatives = rough
            return
        step, change = (rows[-1] - rows[-2] for rows in (self.trail.points, self.trail.misses))
        if np.abs(step).max() > SHORTEST_TELLING_STEP:
            self.derivatives += np.outer(change * self._tolerances - self.derivatives @ step, step) / (step @ step)
        own = np.diag(self.derivatives) / np.diag(rough)
        np.fill_diagonal(self.derivatives, np.diag(rough) * own.clip(0.1, 10))
        if np.linalg.eigvals(np.linalg.solve(rough, self.derivatives)).real.min() < 0.05:
            self.derivatives = np.diag(np.diag(self.derivatives))

    def _step(self, misses: np.ndarray) -> np.ndarray:
        """An unknown that is closing in on a jump follows its own miss alone."""
        alone, longest = -misses / np.diag(self.derivatives), self.trail.longest
        together = (np.abs(alone) < longest) & (misses != 0)
        alone[together] = -np.linalg.solve(self.derivatives[np.ix_(together, together)], misses[together])
        usual = np.append(LONGEST_PRICE_STEP, np.full(misses.size - 1, 2 * LONGEST_SPREAD_STEP / SPREAD_UNIT))
        return alone.clip(-np.minimum(longest, usual), np.minimum(longest, usual))

    def _check(self, demand_over_supply: float) -> None:
        check_some_loan_is_offered(self.economy, self.guess.spreads)
        grid, price = self.deck.grid, self.guess.prices[0]
        low, high = (1e-3, 1e4) if grid.follow_prices else (grid.price_min, grid.price_max)
        if not low <= price <= high and self.residuals[-3:, 0].min() > 0.01 and self.iteration > 3:
            side, cure = ("above", "Raise") if price > high else ("below", "Lower")
            cure += (
                " housing.supply" if grid.follow_prices else " grid.price_max" if price > high else " grid.price_min"
            )
            raise NotConverged(
                f"The housing market does not clear: demand is {demand_over_supply:.3g} times supply, and the price "
                f"would have to be {side} {high if price > high else low:.3g}. {cure}."
            )

    _SCALARS = ("iteration", "converged")

    def state(self) -> Fields:
        return {
            **{name: array(getattr(self, name)) for name in self._SCALARS},
            **guess_fields(self.guess),
            "derivatives": array(self.derivatives, "miss", "unknown"),
            **self.trail.state(),
            "mixture": array(self.mixture, "solution", "weight_and_unknown"),
            "residuals": array(self.residuals, "step", "criterion"),
        }

    def restore(self, stored: StoredFile) -> None:
        for name in self._SCALARS:
            setattr(self, name, type(getattr(self, name))(stored[name]))
        for name in ("derivatives", "mixture", "residuals"):
            setattr(self, name, stored[name])
        self.guess = stored_guess(stored)
        self.trail.restore(stored)
