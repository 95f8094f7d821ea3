"""The named numbers and arrays of a run. docs/fazilet.md defines them; one over a near-empty group is left out."""

import numpy as np

from hpcmort.models.base import Outcome
from hpcmort.models.fazilet import borrowers, lender
from hpcmort.models.fazilet.borrowers import ACTIONS, DEFAULT
from hpcmort.models.fazilet.distribution import OTHERS, Record
from hpcmort.models.fazilet.economy import Economy
from hpcmort.models.fazilet.sweep import Sweep
from hpcmort.numerics.utility import inverse_crra
from hpcmort.storage.fields import array, labels

Moments = dict[str, float]
NEAR_EMPTY = 1e-7


def _means(sums: np.ndarray, *names: str) -> Moments:
    """`sums` begins with a mass; an empty name skips an entry."""
    return {
        name: total / sums[0] for name, total in zip(names, sums[1:], strict=False) if name and sums[0] > NEAR_EMPTY
    }


def _share(name: str, part: float, whole: float) -> Moments:
    return {name: part / whole} if whole > NEAR_EMPTY else {}


def loan_moments(economy: Economy, record: Record) -> Moments:
    """Of all contracts, and then of each. Ages weigh equally."""
    held, new, moments = record.borrowers.mean(axis=0), record.new_loans.mean(axis=0).sum(axis=1), Moments()
    groups = {"": (held.sum(axis=0), new.sum(axis=0))} | {
        f"{name}_": (held[k], new[k]) for k, name in enumerate(economy.deck.contracts)
    }
    for prefix, (by_action, made) in groups.items():
        moments |= _share(f"{prefix}foreclosure_rate", by_action[DEFAULT, 0], by_action[:, 0].sum())
        moments |= _means(by_action.sum(axis=0), "", "", f"{prefix}ltv", f"{prefix}lender_loss")
        for action, sums in zip(ACTIONS, by_action, strict=True):
            moments |= _means(sums, "", "", "", f"{prefix}lender_loss_{action}") if action != "sell" else {}
        moments |= _share(f"{prefix}premium", made[3] - economy.deck.lender.interest_rate * made[0], made[0])
        moments |= _share(f"{prefix}down_payment", made[4], made[0])
        moments |= _share(f"{prefix}share_of_loans", made[0], new[:, 0].sum()) if prefix else {}
    return moments


def status_moments(economy: Economy, record: Record) -> Moments:
    """Table 3: each status's share of households, each choice's share of its status, and their income and wealth."""
    others = dict(zip(OTHERS, record.others.mean(axis=0), strict=True))
    held, new = record.borrowers.mean(axis=0)[..., :3], record.new_loans.mean(axis=0).sum(axis=1)[:, :3]
    choices = {
        "excluded": {"excluded": others["excluded"]},
        "active": {name: others[name] for name in ("renting", "outright_buyers")}
        | {f"{name}_buyers": new[k] for k, name in enumerate(economy.deck.contracts)},
        "outright": {name: others[name] for name in ("outright_keep", "outright_sell")},
        **{
            f"{name}_holders": {f"{name}_{action}": held[k, j] for j, action in enumerate(ACTIONS)}
            for k, name in enumerate(economy.deck.contracts)
        },
    }
    statuses = {status: np.sum(list(groups.values()), axis=0) for status, groups in choices.items()}
    everyone, moments = np.sum(list(statuses.values()), axis=0), Moments()
    owners = everyone - statuses["excluded"] - statuses["active"]
    moments |= (
        {"ownership": owners[0]}
        | _means(everyone, "mean_income", "mean_wealth")
        | _means(owners, "owners_income", "owners_wealth")
    )
    for status, whole in statuses.items():
        for name, sums in (choices[status] | {status: whole}).items():
            moments |= _share(f"{name}_share", sums[0], 1 if name == status else whole[0]) | _means(
                sums, f"{name}_income", f"{name}_wealth"
            )
    return moments


def _equivalent_consumption(economy: Economy, value: float) -> float:
    life, tastes = economy.deck.life, economy.deck.preferences
    return inverse_crra(value / (tastes.beta ** np.arange(life.years + life.retired_years)).sum(), tastes.risk_aversion)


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


def describe(sweep: Sweep, steady: Record, path: list[Record]) -> Outcome:
    """Collective."""
    economy, shown_age = sweep.economy, min(6, sweep.economy.deck.life.years - 2)
    by_year = [status_moments(economy, record) | loan_moments(economy, record) for record in (steady, *path)]
    moments = by_year[0] | {"equivalent_consumption": _equivalent_consumption(economy, float(sweep.birth_value))}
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
        "default_ltv": array(_default_regions(sweep, shown_age), "contract", "rate", "income_node"),
        "path_price": array(economy.prices[[economy.steady, *economy.path]], "year"),
        **{
            f"path_{name}": array([year.get(name, np.nan) for year in by_year], "year")
            for name in dict.fromkeys(followed)
        },
    }
    masses = [sum(part[..., 0].reshape(len(part), -1).sum(axis=1) for part in record[:3]) for record in (steady, *path)]
    at_top = steady.at_top.mean()
    warnings = [f"{at_top:.2%} of households are on the top asset node. Raise grid.assets_max."] * int(at_top > 1e-3)
    warnings += ["No household takes a loan, so there are no mortgage moments."] * ("premium" not in moments)
    return Outcome(
        moments, arrays, {}, {"mass_error": np.abs(np.array(masses) - 1).max(), "mass_at_top": at_top}, warnings
    )
