"""Level-payment schedules."""

import numpy as np


def prepaid(rate: np.ndarray) -> np.ndarray:
    """The rate paid at the start of a period that is worth `rate` paid at its end."""
    return rate / (1 + rate)


def quoted(rate: np.ndarray) -> np.ndarray:
    """The inverse of `prepaid`: lenders quote a rate that is paid at the end of the year."""
    return rate / (1 - rate)


def level_payment(rate: np.ndarray | float, payments: np.ndarray | int) -> np.ndarray:
    """The constant payment per unit owed, the first due now, at the pre-paid `rate` i: i / (1 - (1 - i)^n).

    Guren, Krishnamurthy and McQuade (2019), equation 1.
    """
    rate = np.where(np.abs(rate) < 1e-9, 1e-9, rate)  # the limit 1 / n, without dividing zero by zero
    return rate / -np.expm1(payments * np.log1p(-rate))


def share_left(rate: np.ndarray | float, payments: np.ndarray | int) -> np.ndarray:
    """The share of a balance that is still owed after one level payment, which includes next year's interest."""
    return ((1 - level_payment(rate, payments)) / (1 - rate)).clip(0)


def market_value(rate: np.ndarray, payments: np.ndarray, fixed: np.ndarray, market_rate: np.ndarray) -> np.ndarray:
    """What a level-payment loan is worth per unit owed, discounted at `market_rate`, with its first payment due now.

    The rate holds for the first `fixed` of its `payments`. The balance that is left then is worth par.
    """

    def annuity(rate: np.ndarray, payments: np.ndarray) -> np.ndarray:
        return 1 / level_payment(rate, np.maximum(payments, 1e-12))

    left_then = (1 - market_rate) ** fixed * annuity(rate, payments - fixed)
    return (annuity(market_rate, fixed) + left_then) / annuity(rate, payments)


def schedule(rates: np.ndarray, term: int, interest_only: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Payments [period, rate] and opening balances [period and one more, rate] per unit lent, with interest in arrears.

    The first `interest_only` payments are interest alone; the rest are level and clear the loan.
    """
    left = np.minimum(term - np.arange(term + 1), term - interest_only)[:, None]
    annuity = np.cumsum((1 + rates) ** -np.arange(term + 1.0)[:, None], axis=0) - 1
    balances = np.take_along_axis(annuity, left, axis=0) / annuity[term - interest_only]
    return balances[:-1] * (1 + rates) - balances[1:], balances
