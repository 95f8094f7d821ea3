"""Newton's method on the path of prices and spreads.

The response to one year's price depends mostly on the distance from that year, so two passes give the whole Jacobian:
one with the price raised in the first year, which no one foresees, and one with it raised in a year that all foresee. A
year's spread moves that year's gain by a loan's duration, which a third pass finds by raising every spread, and it
moves demand as a dearer house would. The paths that have been tried then correct the Jacobian.

Far from the solution, demand is far from linear. So each unknown's effect on its own miss is overstated by a factor
that grows after a bad step and fades after a good one (pseudo-transient continuation). At its largest, the step just
raises the price in years of excess demand.
"""

from typing import ClassVar

import numpy as np

from hpcmort.models.gkm.economy.pools import WIDEST_SPREAD
from hpcmort.models.gkm.equilibrium.jumps import Mixture, Trail
from hpcmort.models.gkm.equilibrium.stationary import SHORTEST_TELLING_STEP, SPREAD_UNIT
from hpcmort.models.gkm.equilibrium.stepping import LONGEST_SPREAD_STEP, TYPICAL_DURATION

PROBE = 0.02
"""The rise in the log price that derivatives are taken over. It spans many households' changes of mind."""
FORESIGHT = 0.5
"""The weight of the first year's response falls by this factor with each year of notice."""
SPREAD_PROBE, SHORTEST_DURATION = 0.002, 1.0
SPREAD_AS_PRICE = 0.4
"""A rise in one year's spreads lowers demand as a rise in its log price would, with no resale, that is this share of
the loan's duration times as large."""
LEAST_ELASTICITY = 0.1
LONGEST_PRICE_STEP = 0.15

NEAREST, NOISY, RIDGE = 3, 0.3, 0.3
"""A step counts less if it is longer than that to the third nearest path, or under a share of it, where jumps rule."""

SHARE_LEFT = 0.03
"""Of the first excess demand. For small news this is the tolerance, so that it does not swamp the response."""
MOST_TIGHTENING = 10
FIRST_CAUTION, MOST_CAUTION = 0.05, 8.0
STALLED, SETBACKS_PER_PROBE, WORTH_PROBING = 0.8, 5, 0.02
"""A step that leaves the first share of the misses is a setback. After so many, derivatives are taken again if some
year's excess demand is still as large as the last."""
AMONG_JUMPS = 6
"""After so many setbacks, small misses are taken to be jumps. Steps then shrink only slowly, so as to cross them."""
PRICE_REACH, SPREAD_REACH, WIDENING, WIDEST_REACH = 3e-3, 3e-4, 1.15, 10
"""Paths this close in every year may be mixed; see `equilibrium.jumps`. Each setback widens that, up to a multiple."""


class Newton:
    """Unknowns and misses are those of `path.Path`. Where prices are imposed, they are no unknowns."""

    STATE: ClassVar[dict[str, tuple[str, ...]]] = {
        **dict.fromkeys(("unknowns", "base", "base_misses", "tolerances"), ("year", "unknown")),
        "responses": ("probe", "response_year", "response"),
        "durations": ("duration_year", "pool"),
        "setbacks": (),
        "caution": (),
    }

    def __init__(
        self,
        unknowns: np.ndarray,
        imposed: np.ndarray,
        elasticity: float,
        responses: np.ndarray,
        tolerances: tuple[float, float],
        most_tightening: float = MOST_TIGHTENING,
    ) -> None:
        """`responses` [2, year, miss] are an earlier search's, or else empty. `tolerances` are on demand and gain."""
        self._tightest = tolerances[0] / most_tightening
        self.unknowns, self.imposed, self._elasticity, self.responses = unknowns, imposed, elasticity, responses
        self.durations = np.zeros((0, unknowns.shape[1] - 1))
        """[year, pool] once they have been probed. They depend on the path of rates, so each news has its own."""
        self.base, self.base_misses = unknowns, 0 * unknowns
        """The point that the next step or probe starts from."""
        self.setbacks, self.caution, self.trail = 0, FIRST_CAUTION, Trail(unknowns.size, memory=4 * len(unknowns))
        is_spread = np.indices(unknowns.shape)[1] > 0
        self._scale, self.tolerances = np.where(is_spread, SPREAD_UNIT, 1), np.where(is_spread, *tolerances[::-1])
        self._reach = np.where(is_spread, SPREAD_REACH, PRICE_REACH).ravel()

    @property
    def probing(self) -> bool:
        return len(self.trail.points) > 0 and (len(self.responses) < 2 or not len(self.durations))

    def _cleared(self, misses: np.ndarray) -> np.ndarray:
        """Without the excess demand of years whose price is imposed."""
        return np.column_stack([misses[:, 0] * ~self.imposed, misses[:, 1:]])

    def _by_price(self, years: int) -> np.ndarray:
        """[year, demand or gain, year of the price] without the supply curve's own part."""
        (at_once, foreseen), lag = self.responses, np.arange(years)[:, None] - np.arange(years)

        def shifted(response: np.ndarray, by: int) -> np.ndarray:
            inside = (lag + by >= 0) & (lag + by < len(response))
            return response[(lag + by).clip(0, len(response) - 1)] * inside[..., None]

        surprise = (FORESIGHT ** np.arange(years) * (lag >= 0))[..., None]
        return (surprise * shifted(at_once, 0) + (1 - surprise) * shifted(foreseen, len(foreseen) // 2)).swapaxes(1, 2)

    def _modelled(self) -> np.ndarray:
        years, size = self.unknowns.shape
        jacobian, by_price, same = np.zeros((years, size, years, size)), self._by_price(years), np.arange(years)
        jacobian[:, 0, :, 0], jacobian[:, 1:, :, 0] = by_price[:, 0], by_price[:, 1:]
        durations = SPREAD_UNIT * self.durations[np.minimum(same, len(self.durations) - 1)]
        jacobian[:, 0, :, 1:] = SPREAD_AS_PRICE / (size - 1) * np.tril(by_price[:, 0])[..., None] * durations
        jacobian[same, 0, same, 0] = np.minimum(jacobian[same, 0, same, 0], -LEAST_ELASTICITY) - self._elasticity
        for pool in range(1, size):
            jacobian[same, pool, same, pool] = durations[:, pool - 1]
        return jacobian.reshape(years * size, -1)

    def _solve(self, jacobian: np.ndarray, misses: np.ndarray, free: np.ndarray) -> np.ndarray:
        """The step against `misses`, in the unknowns that are `free`."""
        step = np.zeros(misses.shape)
        step[free] = -np.linalg.solve(jacobian[np.ix_(free.ravel(), free.ravel())], misses[free])
        return step * self._scale

    def _probed(self, misses: np.ndarray) -> None:
        change, own_supply = misses - self.base_misses, self._elasticity * (self.unknowns - self.base)[:, 0]
        if len(self.responses) == 2:
            durations = change[:, 1:] / SPREAD_PROBE  # of a pool that hardly lends, it says nothing
            self.durations = np.where(durations > SHORTEST_DURATION, durations, TYPICAL_DURATION)
            return
        response = np.column_stack([change[:, 0] + own_supply, change[:, 1:].mean(axis=1)]) / PROBE
        self.responses = np.concatenate([self.responses.reshape(-1, *response.shape), response[None]])

    def _tried(self, misses: np.ndarray) -> None:
        now, before = (float(np.linalg.norm(self._cleared(values))) for values in (misses, self.base_misses))
        worst = np.abs(self._cleared(misses)[:, 0]).max()
        among_jumps = self.setbacks >= AMONG_JUMPS and worst < 3 * WORTH_PROBING
        if not len(self.trail.points):
            self.tolerances[:, 0] = np.clip(SHARE_LEFT * worst, self._tightest, self.tolerances[0, 0])
            before = np.inf
        self.trail.add(self.unknowns.ravel(), (self._cleared(misses) / self.tolerances).ravel())
        self.caution = self.caution / 1.5 if now < before else min(max(2.5 * self.caution, 0.2), MOST_CAUTION)
        self.caution = np.clip(self.caution, 0.3, self.setbacks / AMONG_JUMPS) if among_jumps else self.caution
        if now < 1.5 * before or self.caution >= MOST_CAUTION or among_jumps:
            self.base, self.base_misses = self.unknowns, misses
        if now > STALLED * before:
            self.setbacks += 1
            if self.setbacks % SETBACKS_PER_PROBE == 0 and worst >= WORTH_PROBING and not among_jumps:
                self.responses = self.responses[:0]

    def _corrected(self, modelled: np.ndarray) -> np.ndarray:
        """By a ridge regression on the other paths that were tried, in which the nearest count most."""
        steps = (self.trail.points - self.base.ravel()) / self._scale.ravel()
        surprises = (
            self.trail.misses * self.tolerances.ravel() - self._cleared(self.base_misses).ravel() - steps @ modelled.T
        )
        lengths = np.linalg.norm(steps, axis=1)
        usual = max(np.sort(lengths)[min(NEAREST, lengths.size - 1)], SHORTEST_TELLING_STEP)
        weights = 1 / np.maximum(lengths, NOISY * usual) / np.maximum(lengths / usual, 1)
        steps, surprises = steps * weights[:, None], surprises * weights[:, None]
        return modelled + surprises.T @ np.linalg.solve(steps @ steps.T + RIDGE * np.eye(len(steps)), steps)

    def _step(self) -> np.ndarray:
        modelled, misses = self._modelled(), self._cleared(self.base_misses)
        # An imposed price stays, as does the spread of a pool that lends nothing.
        step = self._solve(self._corrected(modelled) + self.caution * np.diag(np.diag(modelled)), misses, misses != 0)
        step /= max(np.abs(step[:, 0]).max() / LONGEST_PRICE_STEP, 1)
        step[:, 1:] = np.minimum(
            step[:, 1:].clip(-LONGEST_SPREAD_STEP, LONGEST_SPREAD_STEP), WIDEST_SPREAD - self.base[:, 1:]
        )
        return self.base + step

    def learn(self, misses: np.ndarray) -> Mixture:
        """Take in the `misses` of `unknowns`, and move on. Returns the best solution so far."""
        (self._probed if self.probing else self._tried)(misses)
        mixture = self.trail.mixture(self._reach * min(WIDENING**self.setbacks, WIDEST_REACH))
        if np.abs(mixture.misses).max() <= 1:
            self.unknowns = mixture.points[-1].reshape(self.unknowns.shape)
        elif self.probing:
            self.unknowns = self.base.copy()
            if len(self.responses) < 2:
                self.unknowns[len(self.responses) * (len(self.base) // 2), 0] += PROBE
            else:
                self.unknowns[:, 1:] += SPREAD_PROBE
        else:
            self.unknowns = self._step()
        return mixture
