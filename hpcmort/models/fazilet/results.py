"""What a run reports: its moments, diagnostics, warnings and the arrays of results.h5."""

import numpy as np

from hpcmort.models.base import Outcome
from hpcmort.models.fazilet import borrowers, lender
from hpcmort.models.fazilet.backward import Sweep
from hpcmort.models.fazilet.borrowers import DEFAULT, SELL
from hpcmort.models.fazilet.distribution import BorrowersChoices, Record
from hpcmort.models.fazilet.economy import Economy
from hpcmort.models.fazilet.moments import loan_moments, status_moments
from hpcmort.models.fazilet.parameters import Parameters
from hpcmort.models.moments import Moments, edge_mass
from hpcmort.numerics.markov import stationary
from hpcmort.numerics.utility import inverse_crra
from hpcmort.storage.fields import Fields, array, labels


def shown_age(deck: Parameters) -> int:
    """That of the paper's figures, counted from 0."""
    return min(6, deck.life.working_years - 2)


def _equivalent_consumption(economy: Economy, value: float) -> float:
    life, tastes = economy.deck.life, economy.deck.preferences
    return inverse_crra(
        value / (tastes.beta ** np.arange(life.working_years + life.retired_years)).sum(), tastes.risk_aversion
    )


def _default_regions(sweep: Sweep, age: int) -> np.ndarray:
    """[contract, rate, income state]: the least LTV at which a new house, in the lowest state visited, is given up."""
    economy, state, debts = sweep.economy, sweep.states[0], sweep.economy.dense.debts
    kinds, found = (
        economy.kinds.signed[:, economy.steady],
        np.zeros((len(economy.kinds.signed), economy.rates.size, economy.new_house.size)),
    )
    setting, loans = (
        borrowers.setting_of(economy, age, state, sweep.futures_at(age, state), debts),
        borrowers.loans_of(economy, age, state),
    )
    for k, rate in enumerate(sweep.my_rates):
        futures = sweep.loan_futures[k, age, 0, np.searchsorted(sweep.kinds, kinds)]
        defaults = (
            borrowers.decisions(setting, loans[rate, kinds], futures, kinds.size)[1][..., economy.new_house] == DEFAULT
        )
        found[:, rate] = np.where(defaults, -debts[:, None], np.inf).min(axis=1) / (
            economy.deck.housing.price * economy.prices[state]
        )
    return np.where(np.isinf(sweep.team.merge(found)), np.nan, found)


def _action_regions(sweep: Sweep, age: int, moments: Moments) -> Fields:
    """Where the holder of the most common contract, at its mean rate, defaults and sells. Collective."""
    economy, names = sweep.economy, list(sweep.economy.deck.contracts)
    contract = int(np.argmax([moments.get(f"{name}_share_of_loans", 0) for name in names]))
    if (premium := moments.get(f"{names[contract]}_premium")) is None:
        return {}
    rate = int(np.abs(economy.rates - economy.deck.lender.interest_rate - premium).argmin())
    cases = {"steady state": economy.steady} | ({"crash": sweep.states[0]} if sweep.states[0] != economy.steady else {})
    found = np.zeros((len(cases), 2, economy.new_house.size, economy.dense.debts.size - 1))
    for state, shown in zip(cases.values(), found, strict=True) if rate in sweep.my_rates else ():
        taken = BorrowersChoices(sweep, age, state).of(rate, economy.kinds.signed[contract, economy.steady])[1]
        shown[:] = [action == taken[-2::-1, economy.new_house].T for action in (DEFAULT, SELL)]
    ltv = [-economy.dense.debts[-2::-1] / economy.house_value[state, economy.new_house[0]] for state in cases.values()]
    return labels(
        region_case=list(cases), region_action=["default", "sell"], region_income=economy.income[age].copy()
    ) | {
        "region_probability": array(
            sweep.team.merge(found), "region_case", "region_action", "region_income", "region_debt"
        ),
        "region_ltv": array(ltv, "region_case", "region_debt"),
    }


def describe(sweep: Sweep, steady: Record, path: list[Record]) -> Outcome:
    """Collective."""
    economy, age = sweep.economy, shown_age(sweep.economy.deck)
    by_year = [status_moments(economy, record) | loan_moments(economy, record) for record in (steady, *path)]
    moments = by_year[0] | {"equivalent_consumption": _equivalent_consumption(economy, float(sweep.birth_value))}
    moments["mean_aggregate_price"] = float(stationary(economy.transition.astype(float)) @ economy.prices)
    followed = [
        name
        for year in by_year
        for name in year
        if "foreclosure" in name or "lender_loss" in name or name == "ownership"
    ]
    if path:
        crash = by_year[1 + int(np.argmin(economy.deck.aggregate.path))]
        moments |= {f"crash_{name}": crash[name] for name in followed if name in crash}
    arrays = labels(
        age=np.arange(1, len(steady.others) + 1),
        contract=list(economy.deck.contracts),
        down_payment=economy.down_payments,
        rate=economy.rates,
        year=np.arange(len(by_year)),
    ) | {
        "outright_by_age": array(steady.others[:, -2:, 0].sum(axis=1), "age"),
        "holders_by_age": array(steady.borrowers[..., 0].sum(axis=2), "age", "contract"),
        "new_loans": array(steady.new_loans[..., 0].mean(axis=0), "contract", "down_payment"),
        "offered_premium": array(
            sweep.offers[:, economy.steady, lender.RATE] - economy.deck.lender.interest_rate,
            "age",
            "contract",
            "down_payment",
            "income_node",
        ),
        "default_ltv": array(_default_regions(sweep, age), "contract", "rate", "income_node"),
        "path_price": array(economy.prices[[economy.steady, *economy.path]], "year"),
        **{
            f"path_{name}": array([year.get(name, np.nan) for year in by_year], "year")
            for name in dict.fromkeys(followed)
        },
    }
    arrays |= _action_regions(sweep, age, moments)
    masses = [sum(part[..., 0].reshape(len(part), -1).sum(axis=1) for part in record[:3]) for record in (steady, *path)]
    outcome = Outcome(moments, arrays, diagnostics={"mass_error_max": np.abs(np.array(masses) - 1).max()})
    outcome.add(edge_mass("asset", steady.at_top.mean(), "Raise grid.assets_max"))
    if "premium" not in moments:
        outcome.warnings.append("No household takes a loan, so there are no mortgage moments.")
    return outcome


def describe_counterfactual(name: str, sweep: Sweep, steady: Record) -> Outcome:
    """Its moments and warnings, marked with its name. Collective."""
    its = describe(sweep, steady, [])
    return Outcome(
        {f"{moment}_in_{name}": value for moment, value in its.moments.items()},
        {},
        warnings=[f"In the counterfactual {name}: {warning}" for warning in its.warnings],
    )
