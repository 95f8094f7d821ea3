"""Consumption-equivalent gains from another market (appendix E): k = exp((1 - beta) gain) - 1, in units of psi."""

import numpy as np

from hpcmort.models.corbae_quintin.distribution import Period, Population, births
from hpcmort.models.corbae_quintin.regime import Regime
from hpcmort.parallel.team import ordered_sum

INDIFFERENT = 2e-6
"""Gains below this are rounding."""


def _sums(beta: float, mass: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """By income, the first axis: mass times k, the mass in favour and the mass against."""
    k = np.expm1((1 - beta) * np.where(mass > 0, gain, 0).astype(float))
    return np.array(
        [(mass * part).reshape(len(mass), -1).sum(axis=1) for part in (k, k > INDIFFERENT, k < -INDIFFERENT)]
    )


def _borrowers(base: Regime, new: Regime, population: Population) -> np.ndarray:
    """Their loans keep their rates, but come under the new law."""
    economy, book = base.economy, population.book
    slots = np.zeros((len(book.masses) + 1, 3, economy.income.size))
    same = economy.recourse == new.economy.recourse and np.array_equal(base.renter.value, new.renter.value)
    for slot, batch in () if same else book.mine():
        gain = book.life(new, batch).value[1:] - book.life(base, batch).value[1:]
        for rate, mass in sorted(book.masses[batch].items()):
            arriving = np.einsum("yz,nyka->znka", economy.income_transition, economy.house_transition.T @ mass[:-1])
            slots[slot] += _sums(
                base.deck.preferences.beta, (1 - economy.ageing) * arriving, gain[..., rate].swapaxes(0, 1)
            )
    return ordered_sum(book.team.merge(slots))


def welfare_gains(base: Regime, new: Regime, population: Population, period: Period) -> dict[str, float]:
    """At birth, and over the `base` economy's population. As in Tables 10 and 12, groups' gains add up to the total."""
    beta, economy, born = base.deck.preferences.beta, base.economy, births(base)[:, 0]
    at_birth = np.expm1((1 - beta) * (new.young.value - base.young.value)[:, 0].astype(float))
    moments = {"welfare_gain_at_birth": born @ at_birth / born.sum()}
    moments |= {f"welfare_gain_at_birth_income_{node}": k for node, k in enumerate(at_birth)}

    staying = (1 - economy.ageing) * economy.income_transition.T
    debt_free = np.tensordot(staying, economy.house_transition.T @ population.debt_free.sum(axis=0), 1)
    renters = staying @ population.renters - (period.with_option - period.entrants)
    groups = {
        "young": _sums(beta, period.young, new.young.value - base.young.value),
        "entrants": _sums(beta, period.with_option, new.option_value - base.option_value),
        "others": _borrowers(base, new, population)
        + _sums(beta, renters, new.renter.value - base.renter.value)
        + _sums(beta, debt_free, new.debt_free.value - base.debt_free.value),
    }
    for name, sums in groups.items():
        moments[f"welfare_gain_{name}"] = sums[0].sum()
        moments |= {f"welfare_gain_{name}_income_{node}": k * len(born) for node, k in enumerate(sums[0])}
    gain, in_favour, against = np.sum(list(groups.values()), axis=(0, 2))
    return moments | {"welfare_gain_living": gain, "share_in_favour": in_favour, "share_against": against}
