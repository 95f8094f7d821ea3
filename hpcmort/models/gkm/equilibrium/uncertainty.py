"""How far the rules and spreads may lie from those of the true equilibrium.

They are fitted to finite histories, and the search stops at a tolerance. Both errors are expressed as shifts of the
unknowns, so that `experiments.sensitivity` can find what they do to the results.

For the first, the histories are cut into BLOCKS stretches. Each contrast adds the residuals of half of the stretches
and subtracts those of the others, and Newton's step turns that into a shift. The contrasts are orthogonal, so the mean
square of their effects on a result estimates its variance, as in the method of balanced half-samples. Two decks with
the same shocks have the same contrasts, so what they share cancels in a comparison. The signs allow for
`population.typicality`.
"""

import numpy as np

from hpcmort.models.gkm.economy.beliefs import Guess
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.equilibrium.break_even import NEGLIGIBLE, shares_of_lending
from hpcmort.models.gkm.equilibrium.forecast import Estimates
from hpcmort.models.gkm.equilibrium.observations import Observations, by_state, gain_per_unit_lent
from hpcmort.models.gkm.equilibrium.stepping import Stepper
from hpcmort.models.gkm.population.typicality import discount_for_typicality
from hpcmort.numerics import regression

BLOCKS = 32
CONTRASTS = 7


def _misses_by_contrast(economy: Economy, guess: Guess, seen: Observations, estimates: Estimates) -> np.ndarray:
    """[contrast, miss] what each does to the regressions, and to lenders' gain."""
    histories, years = len(seen.year), seen.year.max() + 1
    block = (np.arange(histories)[:, None] * years + seen.year) * min(BLOCKS, histories * years) // (histories * years)
    weights = regression.basis(np.log(guess.prices), seen.log_price)
    residual = seen.weight * (seen.next_log_price - (weights * estimates.fit.values[seen.rule]).sum(axis=-1))
    gains = gain_per_unit_lent(economy, seen).reshape(-1, economy.size).T
    surplus, lent, misses = seen.gain - gains[seen.state] * seen.lent, by_state(economy, seen, seen.lent), []
    priced = (shares_of_lending(lent, economy.size).ravel() > NEGLIGIBLE) / lent.clip(1e-300)
    discount = discount_for_typicality(economy, seen.state[:, :years], block[:, :years])
    eighth = np.arange(len(discount)) * (CONTRASTS + 1) // len(discount)
    for contrast in range(1, CONTRASTS + 1):
        signs = (discount @ [(-1) ** (contrast & int(k)).bit_count() for k in eighth])[block]  # a Hadamard matrix's row
        scores = np.zeros(guess.rules.shape)
        np.add.at(scores, seen.rule, weights * (signs * residual)[..., None])
        moved = np.linalg.solve(estimates.normal_matrix, scores[..., None])
        misses.append(np.append(moved, by_state(economy, seen, signs[..., None] * surplus) * priced))
    return np.array(misses)


def error_shifts(
    economy: Economy, guess: Guess, seen: Observations, estimates: Estimates, stepper: Stepper
) -> np.ndarray:
    """[CONTRASTS + 1, unknown] the shift of each contrast, and last the step that the search did not take."""
    misses = np.vstack([_misses_by_contrast(economy, guess, seen, estimates), stepper.last_misses])
    return stepper.steps_for(estimates, misses)


def shifted(economy: Economy, guess: Guess, shift: np.ndarray, holds_mean_spread: bool) -> Guess:
    rules, spreads = np.split(shift, [guess.rules.size])
    kappa = -float(economy.shares @ spreads) if holds_mean_spread else 0.0
    rules = guess.rules + rules.reshape(guess.rules.shape)
    return Guess(guess.prices, rules, guess.spreads + spreads + kappa, guess.kappa_shift + kappa)
