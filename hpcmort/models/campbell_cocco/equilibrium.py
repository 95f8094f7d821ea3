"""The premium at which a loan earns the lender's target."""

import functools
import time
from collections.abc import Callable

import numpy as np

from hpcmort.models.base import Residual, Steps
from hpcmort.models.campbell_cocco.backward import Solution, solve_backward
from hpcmort.models.campbell_cocco.cash import make_grids
from hpcmort.models.campbell_cocco.economy import Economy
from hpcmort.models.campbell_cocco.lender import follow, over_life
from hpcmort.models.campbell_cocco.loan import Loan
from hpcmort.models.memo import Memo
from hpcmort.parallel.team import Team

LONGEST_STEP = 0.01
COARSE_NODES = 40
"""The search for a premium begins on a cash grid of this size."""


class PremiumSearch:
    """Secant steps upward from a low premium, kept inside the bracket once there is one."""

    def __init__(self, highest: float) -> None:
        self.highest = highest
        self.premium, self.slope = min(0.01, highest), 6.5  # the slope is about the loan's duration

    def run(self, surplus: Callable[[float], Steps[float]], tolerance: float) -> Steps[bool]:
        """Go on from the last premium until `surplus` over the target is nil. False if it never gets there."""
        low, high, last = -np.inf, np.inf, None
        while abs(gap := (yield from surplus(self.premium))) > tolerance:
            low, high = (self.premium, high) if gap < 0 else (low, self.premium)
            if low >= self.highest:
                return False
            if high <= -0.05 or (gap > 0 and high - low < 2e-7):  # profit jumps over the target here
                return True
            self.slope = (gap - last[1]) / (self.premium - last[0]) if last else self.slope
            last, step = (self.premium, gap), np.clip(-gap / max(self.slope, 1e-3), -LONGEST_STEP, LONGEST_STEP)
            inside = low < self.premium + step < high
            self.premium = float(min(self.premium + step if inside else (low + high) / 2, self.highest))
            self.premium = high if high - low < 2e-7 else self.premium
        return True


class Pricing:
    """Prices loans whose borrowers may refinance into those of `lower_loans`. It keeps the last solution."""

    def __init__(self, economy: Economy, team: Team, memo: Memo) -> None:
        self.economy, self.deck, self.team, self.memo = economy, economy.deck, team, memo
        self.lower_loans: list[Loan] = []
        self.seconds: dict[str, float] = {}
        self._latest: dict[tuple[int, float, int], tuple[Solution, np.ndarray]] = {}

    def solved(self, state: int, premium: float, nodes: int) -> tuple[Solution, np.ndarray]:
        if (key := (state, premium, nodes)) not in self._latest:
            self._latest, started = {}, time.perf_counter()
            solution = solve_backward(
                [*self.lower_loans, Loan(self.economy, state, premium)], make_grids(self.deck, nodes), self.team
            )
            self._latest[key] = solution, follow(solution, self.team)
            self.seconds["solve_and_forward_seconds"] = time.perf_counter() - started
        return self._latest[key]

    def _surplus(self, state: int, nodes: int, premium: float) -> Steps[float]:
        def profit() -> np.ndarray:
            return np.array(
                [over_life(self.solved(state, premium, nodes)[1], "value").sum() / self.deck.contract.lti - 1]
            )

        gap = float((yield from self.memo.step("pricing", profit))[0]) - self.deck.lender.target_profit
        note = f"premium {premium:.3%} in rate state {state}, {nodes} cash nodes"
        yield from self.memo.report("profit", Residual(gap, self.deck.solver.profit_tolerance), note)
        return gap

    def premium(self, state: int, given: float | None) -> Steps[float | None]:
        if given is not None:
            return given
        highest, tolerance = self.deck.lender.premium_max, self.deck.solver.profit_tolerance
        search, coarse = PremiumSearch(highest), functools.partial(self._surplus, state, COARSE_NODES)
        if self.deck.grid.cash > COARSE_NODES and not (yield from search.run(coarse, 10 * tolerance)):
            search = PremiumSearch(highest)  # the coarse grid is no proof that there is no offer
        offered = yield from search.run(functools.partial(self._surplus, state, self.deck.grid.cash), tolerance)
        return search.premium if offered else None
