"""The rate offered to each borrower: the lowest at which the lender breaks even (equation 3.4).

Profit jumps with the rate, as borrowers change their plans, and may cross zero many times. So rates are scanned
upward, never bisected. One backward pass prices every income and asset level, and ranks share the passes.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.contracts.amortisation import schedule
from hpcmort.models.corbae_quintin.borrowers import Alternatives, Life, Loans, value_loans
from hpcmort.models.corbae_quintin.economy import Economy
from hpcmort.models.corbae_quintin.parameters import Parameters
from hpcmort.numerics.utility import INFEASIBLE
from hpcmort.parallel.team import Team

RATES_PER_PASS = 32
NO_OFFER = -1
STEP, VALUE, GAIN = range(3)
"""The parts of an offer, in arrays [part, income, asset]: its rate step, its value, and the lender's gain."""

ROUNDING = 2e-6
"""Of a loan's value, in single precision: without it a riskless loan might miss its own rate."""

TIE_BREAK = 3e-7
"""A balance that is raised by this share exceeds, in single precision, a house's value that it had equalled."""


class Product(NamedTuple):
    contract: str
    house: int
    price: float  # of housing, at origination


class Batch(NamedTuple):
    """A product at the rate steps from RATES_PER_PASS x `number` on."""

    product: Product
    number: int


def rate_at(deck: Parameters, contract: str, steps: np.ndarray) -> np.ndarray:
    imposed, cost = deck.contracts[contract].imposed_rate, deck.lender.interest_rate + deck.lender.service_cost
    return cost + deck.grid.rate_step * steps if imposed is None else imposed + 0.0 * steps


def amount_lent(deck: Parameters, product: Product) -> float:
    return (1 - deck.contracts[product.contract].down_payment) * deck.housing.sizes[product.house] * product.price


def loans_of(deck: Parameters, batch: Batch) -> Loans:
    product, contract = batch.product, deck.contracts[batch.product.contract]
    rates = rate_at(deck, product.contract, batch.number * RATES_PER_PASS + np.arange(RATES_PER_PASS))
    payment, balance = (
        amount_lent(deck, product) * part for part in schedule(rates, contract.term, contract.interest_only_periods)
    )
    if deck.lender.default_at_zero_equity:
        balance[1:] *= 1 + TIE_BREAK
    down_payment = f32(contract.down_payment * deck.housing.sizes[product.house] * product.price)
    return Loans(product.house, down_payment, payment.astype(f32), balance.astype(f32))


def solve_batch(economy: Economy, others: Alternatives, loans: Loans, whole_life: bool) -> tuple[Life, np.ndarray]:
    shape = (len(loans.payment) if whole_life else 1, *others.debt_free.shape, RATES_PER_PASS)
    life = Life(*(np.zeros(shape, f32) for _ in Life._fields))
    return life, value_loans(economy, others, loans, life)


def terms_of(deck: Parameters, economy: Economy, others: Alternatives, batch: Batch) -> np.ndarray:
    """Offers at every rate of a batch, [part, income, asset, rate]; NO_OFFER for those who cannot afford it."""
    loans = loans_of(deck, batch)
    life, worth = solve_batch(economy, others, loans, whole_life=False)
    value, steps = life.value[0, :, loans.house], batch.number * RATES_PER_PASS + np.arange(RATES_PER_PASS)
    affordable = (value > 1e-3 * INFEASIBLE) & (economy.assets >= loans.down_payment)[:, None]
    affordable &= rate_at(deck, batch.product.contract, steps) <= deck.grid.rate_max
    return np.array([np.where(affordable, steps, NO_OFFER), value * affordable, worth - loans.balance[0]])


def separating_offers(
    deck: Parameters, economy: Economy, others: Alternatives, product: Product, team: Team
) -> np.ndarray:
    """[part, income, asset]. Collective."""
    offers, number = np.full((3, *others.renter.shape), float(NO_OFFER)), 0
    least_gain = (
        -ROUNDING * amount_lent(deck, product) if deck.contracts[product.contract].imposed_rate is None else -np.inf
    )
    still_open = np.ones(others.renter.shape, bool)
    while still_open.any():
        terms = terms_of(deck, economy, others, Batch(product, number + team.rank))
        sound = (terms[STEP] != NO_OFFER) & (terms[GAIN] >= least_gain)
        found = np.zeros((team.size, 5, *still_open.shape))
        found[team.rank, :3] = np.take_along_axis(terms, sound.argmax(axis=-1)[None, ..., None], axis=-1)[..., 0]
        found[team.rank, 3:] = sound.any(axis=-1), terms[STEP, ..., -1] != NO_OFFER
        for *offer, priced, could_pay_more in team.merge(found):
            offers = np.where(still_open & (priced > 0), offer, offers)
            still_open &= (priced == 0) & (could_pay_more > 0)
        number += team.size
    return offers
