"""How far to move the guess after each simulation."""

from typing import ClassVar

import numpy as np

from hpcmort.models.gkm.forecast import Evidence, newton_step
from hpcmort.models.gkm.tables import Guess
from hpcmort.numerics import regression

# A loan's duration turns lenders' gain per unit lent into a distance in the spread. In the paper's economy it
# is 2.6 to 5.5 years, by state; it nears 1 where borrowers refinance at once.
TYPICAL_DURATION = 4.0
SHORT_DURATION = 2.5

LONGEST_RULE_STEP = 0.25
LONGEST_SPREAD_STEP = 0.01


class Stepper:
    """Newton steps for the rules, shortened when they overshoot, and secant steps for the spreads."""

    STATE: ClassVar[dict[str, tuple[str, ...]]] = {
        "size": (), "last_worst": (), "durations": ("state",), "last_gain": ("state",), "last_spread_step": ("state",),
        "last_gap": ("rule",),
    }  # fmt: skip

    def __init__(self, states: int, rules: int) -> None:
        self.size, self.last_worst = 1.0, 0.0
        self.durations = np.full(states, TYPICAL_DURATION)
        self.last_gain, self.last_spread_step, self.last_gap = np.zeros(states), np.zeros(states), np.zeros(rules)

    def forget(self) -> None:
        """The next simulation is on other grids or histories, so it says nothing about the last step."""
        self.size, self.last_gain, self.last_gap = 1.0, 0 * self.last_gain, 0 * self.last_gap

    def spread_distance(self, gain: np.ndarray) -> float:
        """How far the worst spread is from breaking even. A short duration errs on the safe side."""
        return float(np.abs(gain / np.minimum(self.durations, SHORT_DURATION)).max())

    def learn(self, evidence: Evidence, gain: np.ndarray, rule_tolerance: float) -> None:
        """Judge the last step by what it did."""
        counts, worst = evidence.fit.observations.clip(1), np.abs(evidence.gap).max()
        gap = np.bincount(evidence.rule, evidence.gap, counts.size) / counts**0.75  # means, weighted by count^(1/4)
        overshot = gap @ self.last_gap < -0.5 * self.last_gap @ self.last_gap and worst > rule_tolerance
        self.size = max(self.size * 0.6, 0.05) if overshot else min(self.size * 1.25, 1.0)

        # The rules move lenders' gain too, so a secant is trusted only for large gains or nearly settled rules.
        telling = (np.abs(self.last_gain) > max(2e-4, 0.3 * max(worst, self.last_worst))) & (self.last_spread_step != 0)
        secant = (gain - self.last_gain)[telling] / self.last_spread_step[telling]
        self.durations[telling] = secant.clip(0.6 * self.durations[telling], 1.4 * self.durations[telling]).clip(1, 8)
        self.last_gain, self.last_gap, self.last_worst = gain, gap, worst

    def step(self, guess: Guess, evidence: Evidence, gain: np.ndarray, kappa_step: float, settled: bool) -> Guess:
        """The next guess. Once only the R-squareds are left to settle, it hardly moves."""
        scale = 0.1 if settled else 1.0
        self.last_spread_step = scale * (-gain / self.durations).clip(-LONGEST_SPREAD_STEP, LONGEST_SPREAD_STEP)
        spread_step = self.last_spread_step + scale * kappa_step
        rule_step = newton_step(guess, evidence, spread_step / scale)
        length = np.abs(regression.predict(np.log(guess.prices), rule_step, evidence.rule, evidence.log_price)).max()
        rules = guess.rules + min(scale * self.size, LONGEST_RULE_STEP / max(length, 1e-300)) * rule_step
        return Guess(guess.prices, rules, guess.spreads + spread_step, guess.kappa_shift + scale * kappa_step)
