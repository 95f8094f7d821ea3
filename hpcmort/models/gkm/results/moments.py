"""The named numbers of a run, with standard errors.

Each history is cut into blocks of consecutive years, and a crisis belongs to the block that it branched
from. A moment is computed from all blocks, and again without each one. Two designs with common shocks
have the same blocks, so their difference has a standard error of its own.
"""

from typing import NamedTuple

import numpy as np

from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.experiments.crisis import ENTRY_SUMS
from hpcmort.models.gkm.population.accounts import named
from hpcmort.models.gkm.population.census import RANGES, quantile
from hpcmort.models.moments import Moments

BLOCKS = 20
DEFAULT_YEARS = 8
NET_WORTH_AGES = ((58, 62), (43, 47))


class Sample(NamedTuple):
    """A measurement's records, with accounts by name and crises by run."""

    state: np.ndarray  # [history, year]
    price: np.ndarray  # [history, year]
    accounts: np.ndarray  # [history, year]
    cohort_consumption_squared: np.ndarray  # [history, year]
    block: np.ndarray  # [history, year]
    crisis_price: np.ndarray  # [run, crisis year]
    crisis_accounts: np.ndarray  # [run, crisis year]
    entry: dict[str, np.ndarray]  # [run, age]
    crisis_block: np.ndarray  # [run]


def by_run(record: np.ndarray, runs: int) -> np.ndarray:
    return record.swapaxes(0, 1).reshape(-1, *record.shape[2:])[:runs]


def make_sample(records: dict[str, np.ndarray], states: np.ndarray, branch_years: list[int], runs: int) -> Sample:
    histories, years = states.shape
    cuts = min(-(-BLOCKS // histories), years)
    block = np.arange(histories)[:, None] * cuts + np.arange(years) * cuts // years
    entry = dict(zip(ENTRY_SUMS, np.moveaxis(by_run(records["entry"], runs), -1, 0), strict=True))
    return Sample(
        state=states,
        price=records["price"],
        accounts=named(records["accounts"]),
        cohort_consumption_squared=records["cohort_consumption_squared"],
        block=block,
        crisis_price=by_run(records["crisis_price"], runs),
        crisis_accounts=named(by_run(records["crisis_accounts"], runs)),
        entry=entry,
        crisis_block=by_run(block[:, branch_years], runs),
    )


def crisis_series(economy: Economy, sample: Sample) -> dict[str, np.ndarray]:
    """Paths [run, crisis year]; prices and consumption are changes since the year before the crisis."""
    accounts, base = sample.crisis_accounts, economy.deck.crisis.years_before - 1
    return {
        "price": sample.crisis_price / sample.crisis_price[:, [base]] - 1,
        "consumption": accounts["consumption"] / accounts["consumption"][:, [base]] - 1,
        "default": accounts["defaults"] / economy.deck.housing.supply,
        "refinancing": accounts["refinancings"] / economy.deck.housing.supply,
        "underwater": accounts["underwater"] / accounts["owners_before"],
        "low_equity": accounts["low_equity"] / accounts["owners_before"],
        "converted": accounts["converted"] / accounts["owners"],
    }


def _crisis(economy: Economy, sample: Sample, runs: np.ndarray) -> Moments:
    start = economy.deck.crisis.years_before
    path = {name: series[runs, start:].mean(axis=0) for name, series in crisis_series(economy, sample).items()}
    entry = {name: sums[runs].sum(axis=1) for name, sums in sample.entry.items()}
    return {
        "crisis_price_impact": path["price"][0],
        "crisis_price_trough": path["price"].min(),
        "crisis_consumption_trough": path["consumption"].min(),
        "crisis_default_8y": path["default"][:DEFAULT_YEARS].sum(),
        "crisis_underwater": path["underwater"].max(),
        "crisis_low_equity": path["low_equity"].max(),
        "crisis_lender_value_change": (entry["book_in_crisis"] / entry["book_otherwise"].clip(1e-12)).mean() - 1,
        "crisis_welfare_owners": entry["owners_welfare"].sum() / entry["owners"].sum(),
        "crisis_welfare_renters": entry["renters_welfare"].sum() / entry["renters"].sum(),
    }


def _long_run(economy: Economy, sample: Sample, years: np.ndarray) -> Moments:
    accounts, price, supply = sample.accounts[years], sample.price[years], economy.deck.housing.supply
    consumption, default = accounts["consumption"], accounts["defaults"] / supply
    squared, by_cohort = (
        accounts["consumption_squared"].mean(),
        sample.cohort_consumption_squared[years].mean(),
    )
    variance = squared - consumption.mean() ** 2
    log_price, log_consumption = np.log(price), np.log(consumption)
    spread = max(log_price.std() * log_consumption.std(), 1e-300)
    return {
        "mean_price": price.mean(),
        "sd_log_price": log_price.std(),
        "mean_consumption": consumption.mean(),
        "sd_log_consumption": log_consumption.std(),
        "corr_log_price_consumption": np.cov(log_price, log_consumption, bias=True)[0, 1] / spread,
        "mean_income": accounts["income"].mean(),
        "sd_log_income": np.log(accounts["income"]).std(),
        "mean_default_rate": default.mean(),
        "sd_default_rate": default.std(),
        "mean_refinancing_rate": accounts["refinancings"].mean() / supply,
        "mean_ltv": (accounts["debt"] / (accounts["owners"] * price)).mean(),
        "ownership": accounts["owners"].mean(),
        "consumption_variance_within_cohorts": (squared - by_cohort) / variance,
        "consumption_variance_between_cohorts": (by_cohort - (consumption**2).mean()) / variance,
        "consumption_variance_over_time": consumption.var() / variance,
    }


def sampled_moments(economy: Economy, sample: Sample) -> tuple[Moments, np.ndarray]:
    """The moments, and their replicates [moment, block left out]."""

    def without(block: int) -> Moments:
        runs = sample.crisis_block != block
        runs = runs if runs.any() else ~runs
        return _long_run(economy, sample, sample.block != block) | _crisis(economy, sample, runs)

    return without(-1), np.array([list(without(block).values()) for block in range(sample.block.max() + 1)]).T


def net_worth_ratios(economy: Economy, census: np.ndarray) -> Moments:
    """Net worth near 60 over that near 45, from a census [variable, age, bin]; none if lives are too short."""
    life = economy.deck.life
    ages = life.entry_age + np.arange(life.years)
    old, young = (
        census[list(RANGES).index("net_worth"), (ages >= low) & (ages <= high)].sum(axis=0)
        for low, high in NET_WORTH_AGES
    )
    ratios = {}
    for name, share in (("median", 0.5), ("p10", 0.1)):
        if old.any() and young.any() and (base := quantile(young, "net_worth", share)) > 0:
            ratios[f"net_worth_ratio_{name}"] = quantile(old, "net_worth", share) / base
    return ratios
