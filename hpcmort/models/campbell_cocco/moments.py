"""The named numbers and arrays of a loan. docs/campbell-cocco.md defines them; one that is undefined is left out."""

import numpy as np

from hpcmort.models.base import Outcome
from hpcmort.models.campbell_cocco.backward import Solution
from hpcmort.models.campbell_cocco.distribution import DEFAULT, EVENTS
from hpcmort.models.campbell_cocco.lender import first_cash, over_life
from hpcmort.models.moments import EDGE_MASS
from hpcmort.models.stored_values import offset_field
from hpcmort.numerics.utility import inverse_crra
from hpcmort.storage.fields import array, labels


def _equivalent_consumption(solution: Solution) -> float:
    economy, chances = solution.loan.economy, first_cash(solution)
    mean, gamma = (
        chances[chances > 0] @ solution.first_value[chances > 0] / economy.utility_weight(0),
        economy.deck.preferences.risk_aversion,
    )
    return economy.deck.income.first_year * inverse_crra(mean, gamma)


def edge_warnings(tallies: np.ndarray, who: str) -> list[str]:
    at_edge = tallies["at_edge"].max()
    warning = f"{at_edge:.2%} of {who} are on an end of the cash grid. Widen grid.cash_min and grid.cash_max."
    return [warning] * int(at_edge > EDGE_MASS)


def exact(solution: Solution, tallies: np.ndarray) -> Outcome:
    loan, economy, mass, value = (
        solution.loan,
        solution.loan.economy,
        over_life(tallies, "mass"),
        over_life(tallies, "value"),
    )
    underwater, at_edge = tallies["first_underwater"].sum(), tallies["at_edge"].max()
    moments = {
        "offered": 1.0,
        "premium": loan.premium,
        "initial_payment_to_income": loan.payment[0, loan.state],
        "negative_equity_probability": underwater,
        "profit": value.sum() / loan.amount - 1,
        "equivalent_consumption": _equivalent_consumption(solution),
    }
    if economy.deck.contract.rate == "fixed":
        moments["premium_over_annuity"] = loan.premium + (economy.long_yield - economy.annuity_yield)[loan.state]
    if underwater > 0:
        moments["default_given_negative_equity"] = mass[DEFAULT] / underwater
    for event, chance, worth in zip(EVENTS, mass, value, strict=True):
        moments[f"{event}_probability"] = chance
        moments |= {f"profit_{event}": worth / chance / loan.amount - 1} if chance > 1e-9 else {}
    arrays = labels(year=np.arange(len(tallies)), event=EVENTS) | {
        "event_probability": array(tallies["mass"].copy(), "year", "event"),
        "balance": array(loan.balance[:-1] / loan.amount, "year"),
    }
    arrays |= offset_field(economy.deck.preferences.risk_aversion)
    diagnostics = {"mass_error_max": abs(mass.sum() - 1), "mass_at_cash_ends": at_edge}
    return Outcome(moments, arrays, {}, diagnostics, edge_warnings(tallies, "borrowers"))
