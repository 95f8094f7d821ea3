"""The population by age and by income: moments and arrays that any economy reports, stationary or not."""

from typing import NamedTuple

import numpy as np

from hpcmort.models.base import Outcome
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.population import census
from hpcmort.models.gkm.population.accounts import named
from hpcmort.models.gkm.results.moments import net_worth_ratios
from hpcmort.models.moments import NEAR_EMPTY, Moments, mean_of_group
from hpcmort.numerics.jackknife import standard_error
from hpcmort.storage.fields import Fields, array, labels

QUANTILES = (0.1, 0.5, 0.9)
AGE_GROUPS = ((0, 34), (35, 44), (45, 54), (55, 64), (65, 74), (75, 10**6))
"""Those of the Survey of Consumer Finances."""


class CrossSection(NamedTuple):
    """Each has a first axis over histories. The first is a mean over years, and the rest are sums over censuses."""

    accounts_by_age: np.ndarray  # [age, account]
    accounts_by_income: np.ndarray  # [income, account]
    census: np.ndarray  # [variable, age, bin]
    owners_by_size: np.ndarray  # [age, income, size]


def _profiles(accounts: np.ndarray, dim: str, suffix: str) -> Fields:
    per_household = {"ownership": "owners"} | {name: name for name in ("income", "consumption", "savings", "debt")}
    per_owner = {
        "default": "defaults",
        "refinancing": "refinancings",
        "moving": "moves",
        "borrower_share": "borrowers_before",
    }
    ratios = {name: (account, "households") for name, account in per_household.items()}
    ratios |= {name: (account, "owners_before") for name, account in per_owner.items()}
    ratios |= {"house_size": ("units", "owners"), "default_with_equity": ("defaults_with_equity", "owners_before")}
    fields: Fields = {
        f"{name}_by_{suffix}": array(mean_of_group(accounts[a], accounts[b]), dim) for name, (a, b) in ratios.items()
    }
    return fields | {f"population_by_{suffix}": array(accounts["households"] / accounts["households"].sum(), dim)}


def _arrays(economy: Economy, section: CrossSection, first_homes: np.ndarray) -> Fields:
    deck, owners = economy.deck, section.owners_by_size.sum(axis=0)
    fields = labels(age=deck.life.entry_age + np.arange(deck.life.years), quantile=QUANTILES)
    fields |= _profiles(named(section.accounts_by_age.mean(axis=0)), "age", "age")
    fields |= _profiles(named(section.accounts_by_income.mean(axis=0)), "income_node", "income")
    fields |= {
        "own_log_income": array(deck.income.levels, "income_node"),
        "house_sizes": array(deck.housing.sizes, "size_node"),
        "first_purchases_by_age": array(first_homes.mean(axis=0).sum(axis=0), "age"),
        "first_purchases_by_income": array(first_homes.mean(axis=0).sum(axis=1), "income_node"),
    }
    for suffix, dim, by_size in (("age", "age", owners.sum(axis=1)), ("income", "income_node", owners.sum(axis=0))):
        fields[f"size_shares_by_{suffix}"] = array(
            mean_of_group(by_size, by_size.sum(axis=1, keepdims=True)), dim, "size_node"
        )
    for variable, by_age in zip(census.RANGES, section.census.sum(axis=0), strict=True):
        quantiles = [[census.quantile(histogram, variable, share) for share in QUANTILES] for histogram in by_age]
        fields |= labels(**{f"{variable}_bin": census.points(variable)})
        fields[f"{variable}_quantiles"] = array(quantiles, "age", "quantile")
        fields[f"{variable}_distribution"] = array(by_age.sum(axis=0) / max(by_age.sum(), 1e-300), f"{variable}_bin")
    return fields


def _by_age_group(economy: Economy, section: CrossSection) -> Moments:
    """As a survey would find them. Each name ends in the group's first and last age."""
    life, moments = economy.deck.life, Moments()
    ages, accounts = life.entry_age + np.arange(life.years), section.accounts_by_age.sum(axis=0)
    counts = dict(zip(census.RANGES, section.census.sum(axis=0), strict=True))
    for low, high in AGE_GROUPS:
        if not (within := (ages >= low) & (ages <= high)).any():
            continue
        # All must sell at the last age, which says nothing about the wish to own.
        total = named(accounts[within & (ages < ages[-1]) if within[:-1].any() else within].sum(axis=0))
        histograms = {name: by[within].sum(axis=0) for name, by in counts.items()}
        histograms["ltv"][0] = 0  # those who have a loan
        found = {
            "ownership": total["owners"] / total["households"],
            "borrower_share": histograms["ltv"].sum() / max(counts["ltv"][within].sum(), 1e-300),
            **{
                f"median_{name}": census.quantile(histograms[name], name, 0.5)
                for name in ("ltv", "value_to_income", "net_worth")
            },
        }
        group = f"{ages[within][0]}_{ages[within][-1]}"
        moments |= {f"{name}_{group}": float(value) for name, value in found.items() if np.isfinite(value)}
    return moments


def _from_census(economy: Economy, section: CrossSection) -> Moments:
    return net_worth_ratios(economy, section.census.sum(axis=0)) | _by_age_group(economy, section)


def _first_time_buyers(economy: Economy, first_homes: np.ndarray) -> Moments:
    by_age, life = first_homes.mean(axis=0).sum(axis=0), economy.deck.life
    if by_age.sum() < NEAR_EMPTY:
        return {}
    age = life.entry_age + float(by_age @ np.arange(life.years) / by_age.sum())
    return {"first_time_buyer_age": age, "ever_own_share": float(by_age.sum())}


def cross_section(economy: Economy, section: CrossSection, first_homes: np.ndarray) -> Outcome:
    """Given `first_homes.first_purchases`. Standard errors come from leaving out one history at a time."""

    def moments_without(history: int | None) -> Moments:
        kept, cohorts = (
            np.arange(histories) != history,
            np.arange(len(first_homes)) * histories // len(first_homes) != history,
        )
        part = CrossSection(*(field[kept] for field in section))
        return _from_census(economy, part) | _first_time_buyers(economy, first_homes[cohorts])

    histories = len(section.census)
    moments, left_out = moments_without(None), [moments_without(k) for k in range(histories * (histories > 1))]
    known = [name for name in moments if left_out and all(name in others for others in left_out)]
    errors = {name: standard_error(np.array([others[name] for others in left_out])) for name in known}
    return Outcome(moments, _arrays(economy, section, first_homes), errors)
