"""The named numbers of a run, with standard errors.

Each history is cut into blocks of consecutive years, and a crisis belongs to the block that it branched
from. A moment is computed from all blocks, and again without each one. Two designs with common shocks
have the same blocks, so their difference has a standard error of its own.
"""

from typing import NamedTuple

import numpy as np

from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.experiments.crisis import ENTRY_SUMS
from hpcmort.models.gkm.experiments.measurement import Measurement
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
    crisis_year: np.ndarray  # [run] that it branched from, counted through all histories


def by_run(record: np.ndarray, runs: int) -> np.ndarray:
    return record.swapaxes(0, 1).reshape(-1, *record.shape[2:])[:runs]


def make_sample(measurement: Measurement, records: dict[str, np.ndarray]) -> Sample:
    states, branch_years = measurement.counted_states, list(measurement.crises.branch_in_year)
    runs = measurement.market.economy.deck.crisis.runs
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
        crisis_year=by_run(np.arange(states.size).reshape(states.shape)[:, branch_years], runs),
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


def _crisis(economy: Economy, sample: Sample, weights: np.ndarray) -> Moments:
    """With `weights` by run, which sum to 1."""
    start = economy.deck.crisis.years_before
    path = {name: weights @ series[:, start:] for name, series in crisis_series(economy, sample).items()}
    entry = {name: sums.sum(axis=1) for name, sums in sample.entry.items()}
    return {
        "crisis_price_impact": path["price"][0],
        "crisis_price_trough": path["price"].min(),
        "crisis_consumption_trough": path["consumption"].min(),
        "crisis_default_8y": path["default"][:DEFAULT_YEARS].sum(),
        "crisis_underwater": path["underwater"].max(),
        "crisis_low_equity": path["low_equity"].max(),
        "crisis_lender_value_change": weights @ (entry["book_in_crisis"] / entry["book_otherwise"].clip(1e-12)) - 1,
        "crisis_welfare_owners": weights @ entry["owners_welfare"] / (weights @ entry["owners"]),
        "crisis_welfare_renters": weights @ entry["renters_welfare"] / (weights @ entry["renters"]),
    }


def _long_run(economy: Economy, sample: Sample, weights: np.ndarray) -> Moments:
    """With `weights` [history, year], which sum to 1."""

    def mean(values: np.ndarray) -> float:
        return float((weights * values).sum())

    def covariance(one: np.ndarray, other: np.ndarray) -> float:
        return mean((one - mean(one)) * (other - mean(other)))

    def sd(values: np.ndarray) -> float:
        return covariance(values, values) ** 0.5

    accounts, price, supply = sample.accounts, sample.price, economy.deck.housing.supply
    consumption, default = accounts["consumption"], accounts["defaults"] / supply
    squared, by_cohort = mean(accounts["consumption_squared"]), mean(sample.cohort_consumption_squared)
    variance = squared - mean(consumption) ** 2
    log_price, log_consumption = np.log(price), np.log(consumption)
    both_sds = max(sd(log_price) * sd(log_consumption), 1e-300)
    return {
        "mean_price": mean(price),
        "sd_log_price": sd(log_price),
        "mean_consumption": mean(consumption),
        "sd_log_consumption": sd(log_consumption),
        "corr_log_price_consumption": covariance(log_price, log_consumption) / both_sds,
        "mean_income": mean(accounts["income"]),
        "sd_log_income": sd(np.log(accounts["income"])),
        "mean_default_rate": mean(default),
        "sd_default_rate": sd(default),
        "mean_refinancing_rate": mean(accounts["refinancings"]) / supply,
        "mean_ltv": mean(accounts["debt"] / (accounts["owners"] * price)),
        "ownership": mean(accounts["owners"]),
        "consumption_variance_within_cohorts": (squared - by_cohort) / variance,
        "consumption_variance_between_cohorts": (by_cohort - mean(consumption**2)) / variance,
        "consumption_variance_over_time": sd(consumption) ** 2 / variance,
    }


def moments_of(economy: Economy, sample: Sample, weights: np.ndarray | None = None) -> Moments:
    """A crisis has the weight [history, year] of the year that it branched from. By default all years weigh alike."""
    weights = np.ones(sample.state.shape) if weights is None else weights
    by_run = weights.ravel()[sample.crisis_year]
    by_run = by_run if by_run.any() else by_run + 1
    return _long_run(economy, sample, weights / weights.sum()) | _crisis(economy, sample, by_run / by_run.sum())


def weights_for_shares(state: np.ndarray, years: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """[history, year] weights on the `years` that are true, under which the aggregate states have these shares."""
    return years * (shares / np.bincount(state[years], minlength=shares.size).clip(1))[state]


def jackknife_weights(state: np.ndarray, block: np.ndarray) -> list[np.ndarray]:
    """Without each block in turn. The histories were picked for their typical shares of states, so those are held."""
    shares = np.bincount(state.ravel()) / state.size
    return [weights_for_shares(state, block != left_out, shares) for left_out in range(block.max() + 1)]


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
