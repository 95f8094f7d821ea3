"""Consumption-equivalent gains from another market (appendix E): k = exp((1 - beta) gain) - 1, in units of psi.

That is for log utility. In general, k raises a household's mean utility per period by (1 - beta) gain.
"""

import numpy as np

from hpcmort.models.base import Outcome
from hpcmort.models.corbae_quintin.consumption import ConsumptionWeights
from hpcmort.models.corbae_quintin.distribution import Period, Population, births
from hpcmort.models.corbae_quintin.equivalents import consumption_equivalent
from hpcmort.models.corbae_quintin.lender import loans_of
from hpcmort.models.corbae_quintin.parameters import Preferences
from hpcmort.models.corbae_quintin.regime import Regime
from hpcmort.parallel.team import ordered_sum

INDIFFERENT = 2e-6
"""Gains below this are rounding."""


def _sums(tastes: Preferences, mass: np.ndarray, gain: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """By income, the first axis: mass times k, the mass in favour and the mass against."""
    gain = np.where(mass > 0, gain, 0).astype(float)
    k, felt = consumption_equivalent(tastes, gain, weight), (1 - tastes.beta) * gain / np.maximum(weight, 1)
    parts = k, felt > INDIFFERENT, felt < -INDIFFERENT
    return np.array([(mass * part).reshape(len(mass), -1).sum(axis=1) for part in parts])


def _borrowers(base: Regime, new: Regime, population: Population, weights: ConsumptionWeights) -> np.ndarray:
    """Their loans keep their rates, but come under the new law."""
    economy, book = base.economy, population.book
    slots = np.zeros((len(book.masses) + 1, 3, economy.income.size))
    same = economy.recourse == new.economy.recourse and np.array_equal(base.renter.value, new.renter.value)
    for slot, batch in () if same else book.mine():
        life = book.life(base, batch)
        gain = (book.life(new, batch).value - life.value)[1:].swapaxes(0, 1)
        weight = weights.of_borrowers(loans_of(base.deck, batch), life.savings)[1:].swapaxes(0, 1)
        for rate, mass in sorted(book.masses[batch].items()):
            arriving = np.einsum("yz,nyka->znka", economy.income_transition, economy.house_transition.T @ mass[:-1])
            slots[slot] += _sums(
                base.deck.preferences, (1 - economy.ageing) * arriving, gain[..., rate], weight[..., rate]
            )
    return ordered_sum(book.team.merge(slots))


def welfare_gains(base: Regime, new: Regime, population: Population, period: Period) -> Outcome:
    """At birth, and over the `base` economy's population. As in Tables 10 and 12, groups' gains add up to the total."""
    tastes, economy, born = base.deck.preferences, base.economy, births(base)[:, 0]
    weights, for_young = ConsumptionWeights(base, population.book.team), new.young.value - base.young.value
    at_birth = consumption_equivalent(tastes, for_young[:, 0], weights.young[:, 0])
    moments = {"welfare_gain_at_birth": born @ at_birth / born.sum()}
    moments |= {f"welfare_gain_at_birth_income_{node}": k for node, k in enumerate(at_birth)}

    staying = (1 - economy.ageing) * economy.income_transition.T
    debt_free = np.tensordot(staying, economy.house_transition.T @ population.debt_free.sum(axis=0), 1)
    renters = staying @ population.renters - (period.with_option - period.entrants)
    groups = {
        "young": _sums(tastes, period.young, for_young, weights.young),
        "entrants": _sums(tastes, period.with_option, new.option_value - base.option_value, weights.with_option),
        "others": _borrowers(base, new, population, weights)
        + _sums(tastes, renters, new.renter.value - base.renter.value, weights.renter)
        + _sums(tastes, debt_free, new.debt_free.value - base.debt_free.value, weights.debt_free),
    }
    for name, sums in groups.items():
        moments[f"welfare_gain_{name}"] = sums[0].sum()
        moments |= {f"welfare_gain_{name}_income_{node}": k * len(born) for node, k in enumerate(sums[0])}
    gain, in_favour, against = np.sum(list(groups.values()), axis=(0, 2))
    moments |= {"welfare_gain_living": gain, "share_in_favour": in_favour, "share_against": against}
    finite = {name: value for name, value in moments.items() if not np.isposinf(value)}
    warning = "Some households gain more than any rise in consumption could give, so their groups' gains are left out."
    return Outcome(finite, {}, warnings=[warning] * (len(finite) < len(moments)))
