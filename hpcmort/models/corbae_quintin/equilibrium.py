"""Solve a regime (appendix A.1): its offers, by separating or pooling, and with repeat buying their fixed point."""

import functools
from collections.abc import Callable

import numpy as np

from hpcmort.models.base import Residual, Steps
from hpcmort.models.corbae_quintin import household
from hpcmort.models.corbae_quintin.distribution import Population, births, steady_young, turning_mid_aged
from hpcmort.models.corbae_quintin.economy import make_economy
from hpcmort.models.corbae_quintin.lender import (
    GAIN,
    RATES_PER_PASS,
    ROUNDING,
    Batch,
    Product,
    amount_lent,
    separating_offers,
    terms_of,
)
from hpcmort.models.corbae_quintin.parameters import Market, Parameters
from hpcmort.models.corbae_quintin.regime import Regime
from hpcmort.models.memo import Memo
from hpcmort.parallel.team import Team

LONGEST_DURATION = 8
"""Periods. Dividing a pool's loss by this understates the rise in its rate that is needed, so rates rise from below."""


class Regimes:
    """Solves regimes, and prices no product twice."""

    def __init__(self, deck: Parameters, team: Team, memo: Memo) -> None:
        self.deck, self.team, self.memo = deck, team, memo
        self._offers: dict[tuple[object, ...], np.ndarray] = {}

    def solve(self, market: Market, price: float, tax: float = 0.0) -> Steps[Regime]:
        deck, chance = self.deck, self.deck.housing.rebuy_probability
        economy = make_economy(deck, price, tax, market.recourse)
        old = household.solve_old(deck, economy, tax)
        products = [Product(name, house, price) for name in market.menu for house in range(1, len(deck.housing.sizes))]
        option_gain, weight, last_gap = np.zeros((economy.income.size, economy.assets.size)), 1.0, np.inf
        while True:
            renter = household.solve_renters(economy, old.value, chance, option_gain)
            debt_free = household.solve_debt_free(economy, old.value, renter.value)
            regime = Regime(deck, economy, tax, old, renter, debt_free, products, np.empty(0), renter)
            if market.pricing == "pooling":
                regime.offers = yield from self.memo.step("pooled rates", functools.partial(self._pooled, regime))
            else:
                yield from self._separate(regime, market)
            if not chance:
                break
            # The gain from the option jumps where an offer comes or goes, so the test is on the value that it implies.
            gain = regime.option_value - renter.value
            gap = np.abs(household.solve_renters(economy, old.value, chance, gain).value - renter.value).mean()
            if (yield from self.memo.report("renters_value", Residual(float(gap), deck.solver.tolerance))):
                break
            weight, last_gap = weight / 2 if gap > 0.9 * last_gap else weight, gap
            option_gain += weight * (gain - option_gain)
        regime.young = household.solve_young(deck, economy, tax, regime.option_value)
        return regime

    def _separate(self, regime: Regime, market: Market) -> Steps[None]:
        offers = []
        for product in regime.products:
            key = (product, regime.tax, market.recourse, regime.renter.value.tobytes())
            if key not in self._offers:
                scan = functools.partial(
                    separating_offers, self.deck, regime.economy, regime.alternatives, product, self.team
                )
                self._offers[key] = yield from self.memo.step(f"pricing {product.contract}", scan)
            offers.append(self._offers[key])
        regime.offers = np.array(offers)

    def _pooled(self, regime: Regime) -> np.ndarray:
        """Offers at one rate for each contract: the lowest at which its pool of borrowers breaks even.

        Pools jump as rates move, so iterating on profit cycles. Instead a losing contract's rate only rises, and
        once none loses, each is lowered for as long as that stays so.
        """
        deck, names = self.deck, list(dict.fromkeys(product.contract for product in regime.products))
        free = np.array([deck.contracts[name].imposed_rate is None for name in names])
        terms = self._shared_terms(regime)

        def losses(steps: np.ndarray) -> np.ndarray:
            """Each contract's loss per unit lent. It leaves `regime` at these rate steps."""
            offers = []
            for product in regime.products:
                number, rate = divmod(int(steps[names.index(product.contract)]), RATES_PER_PASS)
                offers.append(terms(Batch(product, number))[..., rate])
            regime.offers = np.array(offers)
            regime.young = household.solve_young(deck, regime.economy, regime.tax, regime.option_value)
            return free * (-self._gain_per_unit_lent(regime, names) - ROUNDING)

        steps = np.zeros(len(names), int)
        while (loss := losses(steps)).max() > 0:  # above grid.rate_max no one borrows, so this ends
            steps += np.ceil(loss.clip(0) / LONGEST_DURATION / deck.grid.rate_step).astype(int)
        for lower in np.eye(len(names), dtype=int):
            while (steps - lower).min() >= 0 and losses(steps - lower).max() <= 0:
                steps -= lower
        losses(steps)
        return regime.offers

    def _gain_per_unit_lent(self, regime: Regime, contracts: list[str]) -> np.ndarray:
        """Lenders' gain on each contract, over all who take it in the steady state. Zero if no one does."""
        if self.deck.housing.rebuy_probability:
            pool = Population(regime, self.team).settle(regime).with_option
        else:
            pool = turning_mid_aged(regime, steady_young(regime, births(regime)))
        gain, lent = np.zeros(len(contracts)), np.zeros(len(contracts))
        for k, product in enumerate(regime.products):
            takers, contract = pool * (regime.choice == k), contracts.index(product.contract)
            gain[contract] += (takers * regime.offers[k, GAIN]).sum()
            lent[contract] += takers.sum() * amount_lent(self.deck, product)
        return gain / lent.clip(1e-300)

    def _shared_terms(self, regime: Regime) -> Callable[[Batch], np.ndarray]:
        """Terms by batch. When one is missing, the ranks solve it and those above it at once."""
        known: dict[Batch, np.ndarray] = {}

        def terms(batch: Batch) -> np.ndarray:
            if batch not in known:
                slots = np.zeros((self.team.size, 3, *regime.renter.value.shape, RATES_PER_PASS))
                mine = batch._replace(number=batch.number + self.team.rank)
                slots[self.team.rank] = terms_of(self.deck, regime.economy, regime.alternatives, mine)
                known.update({batch._replace(number=batch.number + k): s for k, s in enumerate(self.team.merge(slots))})
            return known[batch]

        return terms
