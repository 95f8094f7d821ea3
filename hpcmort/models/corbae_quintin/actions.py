"""What the holder of one loan does in each period of its life."""

from typing import NamedTuple

import numpy as np

from hpcmort.models.corbae_quintin.household import LEAVES
from hpcmort.models.corbae_quintin.lender import RATES_PER_PASS, STEP, Batch, Product, loans_of, rate_at, solve_batch
from hpcmort.models.corbae_quintin.regime import Regime
from hpcmort.storage.fields import Fields, array, labels

ACTIONS = ("pay", "sell", "default")
PAY, SELL, DEFAULT = range(3)


class Holder(NamedTuple):
    action: np.ndarray  # [loan age, income, house, asset]
    savings: np.ndarray  # likewise, as a position on the grid, for one who pays
    payment: np.ndarray  # [loan age]
    balance: np.ndarray  # [loan age and one more]


def holder_of(regime: Regime, product: Product, step: int) -> Holder:
    """At the rate of that step. Loan age 0, when a loan cannot be left, has no meaning here."""
    economy, (number, rate) = regime.economy, divmod(step, RATES_PER_PASS)
    loans = loans_of(regime.deck, Batch(product, number))
    saved = solve_batch(economy, regime.alternatives, loans, whole_life=True)[0].savings[..., rate]
    payment, balance = loans.payment[:, rate], loans.balance[:, rate]
    cash = economy.income[:, None, None] + economy.gross_rate * economy.assets
    forced = cash - payment[:, None, None, None] - economy.upkeep[:, None] < 0
    defaults = forced | (economy.house_value[:, None] < balance[:-1, None, None, None])
    return Holder(np.where(saved == LEAVES, np.where(defaults, DEFAULT, SELL), PAY), saved, payment, balance)


def commonest_loan(regime: Regime, buyers: np.ndarray, among: list[int] | None = None) -> tuple[int, int] | None:
    """The number of its product and its rate step, given those who may buy, [income, asset]."""
    takers = buyers * np.isin(regime.choice, range(len(regime.products)) if among is None else among)
    if not takers.any():
        return None
    loans = np.array([regime.choice, np.take_along_axis(regime.offers[:, STEP], regime.choice.clip(0)[None], 0)[0]])
    kinds, kind = np.unique(loans[:, takers > 0].astype(int), axis=1, return_inverse=True)
    product, step = kinds[:, np.bincount(kind.ravel(), takers[takers > 0]).argmax()]
    return int(product), int(step)


def regions(regime: Regime, buyers: np.ndarray) -> Fields:
    """Where the holder of the most common new loan defaults and sells."""
    if (
        not (loan := commonest_loan(regime, buyers))
        or regime.deck.contracts[regime.products[loan[0]].contract].term < 3
    ):
        return {}
    product, middle = regime.products[loan[0]], regime.economy.income.size // 2
    action, rate = (
        holder_of(regime, product, loan[1]).action[1:],
        rate_at(regime.deck, product.contract, np.array(loan[1])),
    )
    cases = {
        "low income": action[:, 0, product.house],
        "low income, devalued house": action[:, 0, product.house - 1],
        "middle income, devalued house": action[:, middle, product.house - 1],
    }
    probability = [[(taken == DEFAULT) * 1.0, (taken == SELL) * 1.0] for taken in cases.values()]
    return labels(
        region_case=list(cases),
        region_action=["default", "sell"],
        region_loan_age=np.arange(1, len(action) + 1),
        region_loan=[f"the {product.contract.upper()} on house {product.house} at {rate:.1%}"],
    ) | {"region_probability": array(probability, "region_case", "region_action", "region_loan_age", "assets")}
