"""The economy under one menu, price and tax, believed to last for ever: every value and policy."""

from dataclasses import dataclass

import numpy as np

from hpcmort.models.corbae_quintin.borrowers import Alternatives
from hpcmort.models.corbae_quintin.economy import Economy
from hpcmort.models.corbae_quintin.household import Solution
from hpcmort.models.corbae_quintin.lender import NO_OFFER, STEP, VALUE, Product
from hpcmort.models.corbae_quintin.parameters import Parameters

RENTS = -1


@dataclass
class Regime:
    deck: Parameters
    economy: Economy
    tax: float
    old: Solution
    renter: Solution
    debt_free: Solution
    products: list[Product]
    offers: np.ndarray  # [product, part, income, asset]
    young: Solution

    @property
    def alternatives(self) -> Alternatives:
        return Alternatives(self.old.value, self.renter.value, self.debt_free.value)

    def _options(self) -> np.ndarray:
        buying = np.where(self.offers[:, STEP] != NO_OFFER, self.offers[:, VALUE], -np.inf)
        return np.concatenate([self.renter.value[None], buying])

    @property
    def choice(self) -> np.ndarray:
        """[income, asset] the product that a household with the option to buy takes, or RENTS."""
        return self._options().argmax(axis=0) - 1

    @property
    def option_value(self) -> np.ndarray:
        return self._options().max(axis=0)
