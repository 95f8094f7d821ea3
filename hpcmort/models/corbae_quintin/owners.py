"""Move the holders of one loan through a period, as a histogram or as a panel, and count what happens."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.corbae_quintin.borrowers import assets_after, cannot_pay, settle
from hpcmort.models.corbae_quintin.economy import Economy
from hpcmort.models.corbae_quintin.household import LEAVES
from hpcmort.numerics.grids import locate, place, read
from hpcmort.numerics.jit import entry_kernel, inline, loop

COUNTS = (
    "owners", "voluntary", "involuntary", "sales", "old_defaults", "old_sales", "underwater", "underwater_defaults",
    "loss_rates", "old_loss_rates", "default_value", "sale_value", "old_default_value", "old_sale_value", "cash_flow",
    "payments", "keepers", "assets", "income", "consumption", "upkeep", "house_value", "expected_house_value",
)  # fmt: skip
"""Sums over mid-aged owners at the start of a period; from `keepers` on, over those who keep their house."""
COUNT = np.dtype([(name, "f8") for name in COUNTS])
RUNS_ON, DEFAULT, SALE = range(3)


class Loan(NamedTuple):
    """One rate of a product. Its last age, with nothing left to pay, has the policies of debt-free owners."""

    payment: np.ndarray  # [loan age]
    balance: np.ndarray  # [loan age]
    savings: np.ndarray  # [loan age, income, house, asset]


class Exits(NamedTuple):
    renters: np.ndarray  # [income, asset] who rent from this period on
    old: np.ndarray  # [asset]
    debt_free: np.ndarray  # [income, house, asset] after this period's choices
    counts: np.ndarray  # [loan age] of COUNT


@inline
def _keep(
    economy: Economy,
    loan: Loan,
    age: int,
    income: int,
    house: int,
    a: int,
    down_payment: f32,
    mass: float,
    target: np.ndarray,
    count: np.void,
) -> None:
    saved, payment = loan.savings[age, income, house, a], loan.payment[age]
    place(target[income, house], saved, mass)
    cash = economy.income[income] + economy.gross_rate * (economy.assets[a] - down_payment)
    count["keepers"] += mass
    count["payments"] += mass * payment
    count["assets"] += mass * economy.assets[a]
    count["income"] += mass * economy.income[income]
    count["consumption"] += mass * (cash - payment - economy.upkeep[house] - read(economy.assets, saved))
    count["upkeep"] += mass * economy.upkeep[house]
    count["house_value"] += mass * economy.house_value[house]
    for shocked in range(economy.house_value.size):
        count["expected_house_value"] += mass * economy.house_transition[house, shocked] * economy.house_value[shocked]


@loop
def _retire(economy: Economy, balance: f32, source: np.ndarray, old: np.ndarray, count: np.void) -> None:
    for house in range(source.shape[1]):
        position = f32(0)
        for a in range(economy.assets.size):
            mass = 0.0
            for income in range(len(source)):
                mass += economy.ageing * source[income, house, a]
            if mass > 0:
                gain, repaid, defaults = settle(economy, house, economy.assets[a], balance, False)
                position = locate(economy.assets, economy.assets[a] + gain, position)
                place(old, position, mass)
                count["cash_flow"] += mass * repaid
                count["old_defaults"] += mass * defaults
                count["old_loss_rates"] += mass * (1 - repaid / balance) if defaults else 0.0
                count["old_default_value"] += mass * defaults * economy.house_value[house]
                count["old_sales"] += mass * (not defaults)
                count["old_sale_value"] += mass * (not defaults) * economy.house_value[house]


@loop
def _decide(
    economy: Economy, loan: Loan, age: int, source: np.ndarray, target: np.ndarray, exits: Exits, arriving: np.ndarray
) -> None:
    count, balance = exits.counts[age], loan.balance[age]
    for income, house in np.ndindex(source.shape[:2]):
        arriving[:], position, worth = 0, f32(0), economy.house_value[house]
        for earned, had in np.ndindex(source.shape[:2]):
            chance = (
                (1 - economy.ageing) * economy.income_transition[earned, income] * economy.house_transition[had, house]
            )
            for a in range(arriving.size if chance > 0 else 0):
                arriving[a] += chance * source[earned, had, a]
        for a, mass in enumerate(arriving):
            if mass == 0:
                continue
            count["owners"] += mass
            count["underwater"] += mass * (worth < balance)
            if loan.savings[age, income, house, a] != LEAVES:
                _keep(economy, loan, age, income, house, a, f32(0), mass, target, count)
                continue
            forced = cannot_pay(economy, income, house, economy.assets[a], loan.payment[age])
            gain, repaid, defaults = settle(economy, house, economy.assets[a], balance, forced)
            position = locate(economy.assets, assets_after(economy, economy.assets[a], gain), position)
            place(exits.renters[income], position, mass)
            count["cash_flow"] += mass * repaid
            if defaults:
                count["involuntary"] += mass * forced
                count["voluntary"] += mass * (not forced)
                count["underwater_defaults"] += mass * (worth < balance)
                count["loss_rates"] += mass * (1 - repaid / balance) if balance > 0 else 0.0
                count["default_value"] += mass * worth
            else:
                count["sales"] += mass
                count["sale_value"] += mass * worth


@entry_kernel
def grow_older(
    economy: Economy, retiring: Economy, loan: Loan, mass: np.ndarray, exits: Exits, first: int, last: int
) -> None:
    """Bring `mass` [loan age, income, house, asset], as last period's choices left it, to the ages first to last.

    Oldest first, that is one period. Youngest first, each age receives what the one before has just become,
    which follows new loans through their whole life. Those who turn old sell at the prices of `retiring`.
    """
    arriving, step = np.empty(economy.assets.size), 1 if last >= first else -1
    for age in range(first, last + step, step):
        if age < len(mass):
            mass[age] = 0
        if mass[age - 1].any():
            _retire(retiring, loan.balance[age], mass[age - 1], exits.old, exits.counts[age])
            if age < len(mass):
                _decide(economy, loan, age, mass[age - 1], mass[age], exits, arriving)
            else:
                _decide(economy, loan, age, mass[age - 1], exits.debt_free, exits, arriving)


@entry_kernel
def repaid_on_ageing(economy: Economy, balance: np.ndarray, mass: np.ndarray, count: np.ndarray) -> float:
    old = np.zeros(economy.assets.size)
    for age in range(len(mass)):
        _retire(economy, balance[age + 1], mass[age], old, count[0])
    return count[0]["cash_flow"]


@entry_kernel
def originate(
    economy: Economy, loan: Loan, house: int, down_payment: f32, buyers: np.ndarray, mass: np.ndarray, exits: Exits
) -> None:
    mass[0] = 0
    for income, a in np.ndindex(buyers.shape):
        if buyers[income, a] > 0:
            exits.counts[0]["owners"] += buyers[income, a]
            _keep(economy, loan, 0, income, house, a, down_payment, buyers[income, a], mass[0], exits.counts[0])


@inline
def _draw(chances: np.ndarray, luck: float) -> int:
    k = 0
    while k < chances.size - 1 and luck >= chances[k]:
        luck -= chances[k]
        k += 1
    return k


@entry_kernel
def follow(economy: Economy, loan: Loan, first_house: int, starts: np.ndarray, luck: np.ndarray) -> np.ndarray:
    """For borrowers `starts` [borrower, (income, asset)]: the loan age at which each leaves, and by which event."""
    endings = np.zeros((len(starts), 2))
    for k in range(len(starts)):
        income, house, a, event, age = starts[k, 0], first_house, starts[k, 1], RUNS_ON, 0
        while event == RUNS_ON and age < loan.payment.size - 2:
            a, age = min(int(loan.savings[age, income, house, a] + luck[k, age, 0]), economy.assets.size - 1), age + 1
            retires = luck[k, age, 1] < economy.ageing
            if not retires:
                income = _draw(economy.income_transition[income], luck[k, age, 2])
                house = _draw(economy.house_transition[house], luck[k, age, 3])
            if retires or loan.savings[age, income, house, a] == LEAVES:
                forced = not retires and cannot_pay(economy, income, house, economy.assets[a], loan.payment[age])
                event = DEFAULT if settle(economy, house, economy.assets[a], loan.balance[age], forced)[2] else SALE
        endings[k, 0], endings[k, 1] = age, event
    return endings
