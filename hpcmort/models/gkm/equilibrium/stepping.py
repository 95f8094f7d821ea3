"""How far to move the guess after each simulation.

The unknowns are the rules and the spreads; the misses are each regression less its rule, and lenders' gain per unit
lent. The step is Newton's. Its derivatives come from a small model (see `forecast`), which Broyden's update then
corrects by what each step did.
"""

from typing import ClassVar

import numpy as np

from hpcmort.models.gkm.economy.beliefs import Guess
from hpcmort.models.gkm.economy.pools import WIDEST_SPREAD
from hpcmort.models.gkm.equilibrium import damping
from hpcmort.models.gkm.equilibrium.forecast import Estimates
from hpcmort.numerics import regression

# A loan's duration turns lenders' gain per unit lent into a distance in the spread. In the paper's economy it
# is 2.6 to 5.5 years, by state; it nears 1 where borrowers refinance at once.
TYPICAL_DURATION = 4.0
SHORT_DURATION = 2.5
STEEPEST = 40
"""In a menu, the gain also moves with who takes the loan, and so by far more than a duration."""

LONGEST_RULE_STEP = 0.25
LONGEST_SPREAD_STEP = 0.01
SETTLED_STEP = 0.2
"""The share of the step that is taken once only the R-squareds are left to settle."""

MOST_SETBACKS = 2
"""Once so many corrected steps have made things worse, as where demand jumps, the rest of a level goes without."""

# Sizes of a change in the misses, as `_weighted` measures them.
GAIN_WEIGHT = 3.0
NOISE = 4e-4  # what resampling alone does
NEARLY_LINEAR = 0.02  # a longer step says little about the derivatives


def _unknowns(guess: Guess) -> np.ndarray:
    return np.append(guess.rules, guess.spreads)


def _weighted(estimates: Estimates, vector: np.ndarray) -> np.ndarray:
    """W v, where v' W v is a mean square: over the rules at the prices that occurred, plus over the states."""
    rules, states = np.split(vector, [estimates.fit.values.size])
    by_rule = np.einsum("rij,rj->ri", estimates.knot_weights, rules.reshape(estimates.fit.values.shape))
    return np.append(by_rule / len(by_rule), GAIN_WEIGHT**2 * states / states.size)


def _without_runaways(step: np.ndarray, miss: np.ndarray, estimates: Estimates) -> np.ndarray:
    """[rule, knot] a rule that is far from its regression, and would step further away, steps to it instead.

    The small model then has the wrong sign for that rule, and would drive it off for ever.
    """
    weighted = np.einsum("rij,rj->ri", estimates.knot_weights, miss)
    running_away = ((weighted * miss).sum(axis=1) > LONGEST_RULE_STEP**2) & ((weighted * step).sum(axis=1) < 0)
    return np.where(running_away[:, None], miss, step)


class Stepper:
    STATE: ClassVar[dict[str, tuple[str, ...]]] = {
        **dict.fromkeys(("size", "setbacks", "last_worst", "last_kappa_step"), ()),
        "durations": ("spread",),
        "last_gap": ("rule",),
        "last_misses": ("miss",),
        "last_step": ("unknown",),
        "correction": ("miss", "unknown"),
        "shares": ("rule_or_spread",),
    }

    def __init__(self, guess: Guess) -> None:
        unknowns = _unknowns(guess).size
        self.size, self.setbacks, self.last_worst, self.last_kappa_step = 1.0, 0, 0.0, 0.0
        self.durations, self.last_gap = np.full(guess.spreads.size, TYPICAL_DURATION), np.zeros(len(guess.rules))
        self.last_misses, self.last_step = np.zeros((2, unknowns))
        self.correction = np.zeros((unknowns, unknowns))
        self.shares = np.ones(len(guess.rules) + guess.spreads.size)
        """Of each step; see `damping`."""

    def forget(self) -> None:
        """The next simulation is on other grids or histories, so it says nothing about the last step."""
        self.size, self.last_step, self.last_gap, self.last_kappa_step = 1.0, 0 * self.last_step, 0 * self.last_gap, 0.0
        self.setbacks, self.shares = 0, np.ones(self.shares.size)

    def spread_distance(self, gain: np.ndarray) -> float:
        """How far the worst spread is from breaking even. A short duration errs on the safe side."""
        return float(np.abs(gain / np.minimum(self.durations, SHORT_DURATION)).max())

    def _modelled(self, estimates: Estimates) -> np.ndarray:
        """[miss, unknown] the derivatives before their correction."""
        rules = estimates.feedback - np.eye(*estimates.feedback.shape)
        return np.vstack([rules, np.hstack([np.zeros((self.durations.size, len(rules))), np.diag(self.durations)])])

    def _by_kappa(self, kappa_step: float) -> np.ndarray:
        """What a rise in the cost of capital does to the misses."""
        return np.append(np.zeros(self.last_step.size - self.durations.size), -self.durations * kappa_step)

    def learn(self, guess: Guess, estimates: Estimates, gain: np.ndarray, rule_tolerance: float, damp: bool) -> None:
        """Judge the last step by what it did."""
        misses, worst = np.append(estimates.fit.values - guess.rules, gain), np.abs(estimates.gap).max()
        counts = estimates.fit.observations.clip(1)
        gap = (
            np.bincount(estimates.rule, estimates.weight * estimates.gap, counts.size) / counts**0.75
        )  # means, weighted by count^(1/4)
        if self.last_step.any():
            self._learn_durations(gain, max(worst, self.last_worst))
            corrected = self._correct(estimates, misses)
            turned = gap @ self.last_gap < -0.5 * self.last_gap @ self.last_gap
            overshot = turned and not corrected and worst > rule_tolerance
            self.size = max(self.size * 0.6, 0.05) if overshot else min(self.size * 1.25, 1.0)
        if damp:
            before = np.append(self.last_gap, self.last_misses[-gain.size :])
            self.shares = damping.next_shares(self.shares, np.append(gap, gain), before)
            self.size, self.correction = 1.0, 0 * self.correction
        self.last_misses, self.last_gap, self.last_worst = misses, gap, worst

    def _learn_durations(self, gain: np.ndarray, rule_gap: float) -> None:
        """The rules move lenders' gain too, so a secant is trusted only for large gains or nearly settled rules."""
        last_gain, step = self.last_misses[-gain.size :], self.last_step[-gain.size :] - self.last_kappa_step
        telling = (np.abs(last_gain) > max(2e-4, 0.3 * rule_gap)) & (step != 0)
        secant, known = (gain - last_gain)[telling] / step[telling], self.durations[telling]
        self.durations[telling] = secant.clip(0.6 * known, 1.4 * known).clip(1, STEEPEST)

    def _correct(self, estimates: Estimates, misses: np.ndarray) -> bool:
        """Broyden's update, unless the step was too long for it, or the updates have been misleading."""
        now, before = (vector @ _weighted(estimates, vector) for vector in (misses, self.last_misses))
        self.setbacks += bool(self.correction.any() and now > before + NOISE**2)
        if self.setbacks >= MOST_SETBACKS:
            self.correction = 0 * self.correction
            return False
        change = misses - self.last_misses - self._by_kappa(self.last_kappa_step)
        derivatives = self._modelled(estimates) + self.correction
        expected = derivatives @ self.last_step
        weighted = _weighted(estimates, expected)
        if (size := expected @ weighted) > NEARLY_LINEAR**2:
            return False
        self.correction += np.outer(change - expected, weighted @ derivatives / (size + NOISE**2))
        return True

    def _trusted(self, estimates: Estimates, wanted: np.ndarray) -> np.ndarray:
        """The derivatives. A correction that turns the step around, or makes it thrice as long, is dropped."""
        modelled = self._modelled(estimates)
        plain, corrected = (np.linalg.solve(matrix, wanted) for matrix in (modelled, modelled + self.correction))
        along = _weighted(estimates, plain)
        if corrected @ along <= 0 or corrected @ _weighted(estimates, corrected) > 3**2 * plain @ along:
            self.correction = 0 * self.correction
        return modelled + self.correction

    def steps_for(self, estimates: Estimates, misses: np.ndarray) -> np.ndarray:
        """[k, unknown] Newton's whole step against each of `misses` [k, miss], after `learn`."""
        return np.linalg.solve(self._trusted(estimates, -self.last_misses), -misses.T).T

    def step(self, guess: Guess, estimates: Estimates, kappa_step: float, settled: bool) -> Guess:
        """The next guess, after `learn`."""
        wanted, rules = -self.last_misses - self._by_kappa(kappa_step), guess.rules.size
        derivatives, scale = self._trusted(estimates, wanted), SETTLED_STEP if settled else 1.0
        spread_step = np.linalg.solve(derivatives, wanted)[rules:] - kappa_step
        spread_step = spread_step.clip(-LONGEST_SPREAD_STEP, LONGEST_SPREAD_STEP) + kappa_step
        by_rules, by_spreads = np.split(derivatives[:rules], [rules], axis=1)
        rule_step = np.linalg.solve(by_rules, wanted[:rules] - by_spreads @ spread_step).reshape(guess.rules.shape)
        rule_step = _without_runaways(rule_step, estimates.fit.values - guess.rules, estimates)
        length = np.abs(regression.predict(np.log(guess.prices), rule_step, estimates.rule, estimates.log_price)).max()
        stepped = guess._replace(
            rules=guess.rules + min(scale * self.size, LONGEST_RULE_STEP / max(length, 1e-300)) * rule_step,
            spreads=np.minimum(guess.spreads + scale * spread_step * (guess.spreads < WIDEST_SPREAD), WIDEST_SPREAD),
            kappa_shift=guess.kappa_shift + scale * kappa_step,
        )
        if (self.shares < 1).any():
            stepped = damping.damped(guess, stepped, self.shares)
        self.last_step, self.last_kappa_step = _unknowns(stepped) - _unknowns(guess), scale * kappa_step
        return stepped
