"""The named numbers and arrays of a loan. docs/campbell-cocco.md defines them; one that is undefined is left out."""

import numpy as np

from hpcmort.models.base import Outcome
from hpcmort.models.campbell_cocco.backward import Solution
from hpcmort.models.campbell_cocco.distribution import DEFAULT, EVENTS, STAYS
from hpcmort.models.campbell_cocco.lender import first_cash, follow, over_life
from hpcmort.models.campbell_cocco.parameters import RATE_STATES, Stress
from hpcmort.models.moments import EDGE_MASS
from hpcmort.numerics.utility import inverse_crra
from hpcmort.parallel.team import Team
from hpcmort.storage.fields import array, labels


def _equivalent_consumption(solution: Solution) -> float:
    economy, chances = solution.loan.economy, first_cash(solution)
    mean, gamma = (
        chances[chances > 0] @ solution.first_value[chances > 0] / economy.utility_weight(0),
        economy.deck.preferences.risk_aversion,
    )
    return economy.deck.income.first_year * inverse_crra(mean, gamma)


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
    warning = f"{at_edge:.2%} of borrowers are on an end of the cash grid. Widen grid.cash_min and grid.cash_max."
    return Outcome(
        moments,
        arrays,
        {},
        {"mass_error_max": abs(mass.sum() - 1), "mass_at_cash_ends": at_edge},
        [warning] * int(at_edge > EDGE_MASS),
    )


def along_stress_path(solution: Solution, stress: Stress, team: Team) -> Outcome:
    """Growth between the lattice's two steps is a lottery over them with that mean. Collective."""
    housing, aggregates = solution.loan.economy.deck.housing, []
    for growth, state in zip(stress.house_growth, stress.rate_states, strict=True):
        rises = np.clip((1 + (growth - housing.growth) / max(housing.sd, 1e-12)) / 2, 0, 1)
        aggregates.append(np.tile(np.outer(np.arange(RATE_STATES) == state, [1 - rises, rises]), (RATE_STATES, 1, 1)))
    cumulative = follow(solution, aggregates, team)["mass"]
    cumulative[:, :STAYS] = cumulative[:, :STAYS].cumsum(axis=0)
    moments = {
        f"stress_{EVENTS[k]}_{year}y": cumulative[year, k] for k in range(STAYS) for year in range(1, len(cumulative))
    }
    arrays = labels(stress_year=np.arange(len(cumulative))) | {
        "stress_cumulative": array(cumulative.copy(), "stress_year", "event")
    }
    return Outcome(moments, arrays)
