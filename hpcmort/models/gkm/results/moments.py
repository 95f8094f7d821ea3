"""The named numbers of a run.

Each history is cut into blocks of consecutive years, and a crisis belongs to the block that it branched
from. A moment is computed from all blocks, and again without each one. Two designs with common shocks
have the same blocks, so their difference has a standard error of its own.
"""

from typing import NamedTuple

import numpy as np

from hpcmort.contracts.amortisation import quoted
from hpcmort.models.gkm.economy.pools import Loans
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.experiments.crisis import ENTRY_SUMS
from hpcmort.models.gkm.experiments.measurement import Measurement
from hpcmort.models.gkm.population.accounts import named
from hpcmort.models.gkm.population.census import RANGES, quantile
from hpcmort.models.moments import Moments

BLOCKS = 20
DEFAULT_YEARS = 8
NET_WORTH_AGES = ((58, 62), (43, 47))


class CrisisSample(NamedTuple):
    price: np.ndarray  # [run, crisis year]
    accounts: np.ndarray  # [run, crisis year]
    entry: dict[str, np.ndarray]  # [run, age]
    year: np.ndarray  # [run] that it branched from, counted through all histories
    start: int  # the crisis year in which it begins


class Sample(NamedTuple):
    """A measurement's records, [history, year], with accounts by name. A stationary economy has one year."""

    state: np.ndarray
    price: np.ndarray
    accounts: np.ndarray
    cohort_consumption_squared: np.ndarray
    lent: np.ndarray  # [..., pool]
    block: np.ndarray
    loans: Loans
    crises: CrisisSample | None = None


def by_run(record: np.ndarray, runs: int) -> np.ndarray:
    return record.swapaxes(0, 1).reshape(-1, *record.shape[2:])[:runs]


def make_sample(measurement: Measurement, records: dict[str, np.ndarray]) -> Sample:
    states, crises = measurement.counted_states, None
    histories, years = states.shape
    cuts = min(-(-BLOCKS // histories), years)
    if measurement.crises:
        settings, branch_years = measurement.crises.settings, list(measurement.crises.branch_in_year)
        crises = CrisisSample(
            price=by_run(records["crisis_price"], settings.runs),
            accounts=named(by_run(records["crisis_accounts"], settings.runs)),
            entry=dict(zip(ENTRY_SUMS, np.moveaxis(by_run(records["entry"], settings.runs), -1, 0), strict=True)),
            year=by_run(np.arange(states.size).reshape(states.shape)[:, branch_years], settings.runs),
            start=settings.years_before,
        )
    return Sample(
        state=states,
        price=records["price"],
        accounts=named(records["accounts"]),
        cohort_consumption_squared=records["cohort_consumption_squared"],
        lent=records["lending"][..., 1::2],
        block=np.arange(histories)[:, None] * cuts + np.arange(years) * cuts // years,
        loans=measurement.market.loans,
        crises=crises,
    )


def per_owner(economy: Economy, accounts: np.ndarray, name: str) -> np.ndarray:
    """A yearly flow over the owners who began the year. In the paper's economy they are as many as the houses."""
    housing = economy.deck.housing
    fixed = housing.sizes == [1] and not housing.supply_elasticity and economy.survival.min() == 1
    return accounts[name] / (housing.supply if fixed else accounts["owners_before"].clip(1e-12))


def crisis_series(economy: Economy, crises: CrisisSample) -> dict[str, np.ndarray]:
    """Paths [run, crisis year]; prices and consumption are changes since the year before the crisis."""
    accounts, base = crises.accounts, crises.start - 1
    return {
        "price": crises.price / crises.price[:, [base]] - 1,
        "consumption": accounts["consumption"] / accounts["consumption"][:, [base]] - 1,
        "default": per_owner(economy, accounts, "defaults"),
        "refinancing": per_owner(economy, accounts, "refinancings"),
        "underwater": accounts["underwater"] / accounts["owners_before"],
        "low_equity": accounts["low_equity"] / accounts["owners_before"],
        "converted": accounts["converted"] / accounts["owners"],
    }


def _crisis(economy: Economy, crises: CrisisSample, weights: np.ndarray) -> Moments:
    """With `weights` by run, which sum to 1."""
    path = {name: weights @ series[:, crises.start :] for name, series in crisis_series(economy, crises).items()}
    entry = {name: sums.sum(axis=1) for name, sums in crises.entry.items()}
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

    accounts, price = sample.accounts, sample.price
    consumption, default = accounts["consumption"], per_owner(economy, accounts, "defaults")
    squared, by_cohort = mean(accounts["consumption_squared"]), mean(sample.cohort_consumption_squared)
    variance = squared - mean(consumption) ** 2
    log_price, log_consumption = np.log(price), np.log(consumption)
    over_time = {
        "sd_log_price": sd(log_price),
        "sd_log_consumption": sd(log_consumption),
        "corr_log_price_consumption": covariance(log_price, log_consumption)
        / max(sd(log_price) * sd(log_consumption), 1e-300),
        "sd_log_income": sd(np.log(accounts["income"])),
        "sd_default_rate": sd(default),
        "consumption_variance_over_time": sd(consumption) ** 2 / variance,
    }
    return {
        "mean_price": mean(price),
        "mean_consumption": mean(consumption),
        "mean_income": mean(accounts["income"]),
        "mean_default_rate": mean(default),
        "default_with_equity_share": mean(accounts["defaults_with_equity"]) / max(mean(accounts["defaults"]), 1e-12),
        "mean_refinancing_rate": mean(per_owner(economy, accounts, "refinancings")),
        "moving_rate": mean(accounts["moves"] / accounts["owners_before"].clip(1e-12)),
        "mean_ltv": mean(accounts["debt"] / (accounts["units"] * price).clip(1e-12)),
        "ownership": mean(accounts["owners"]),
        "mean_house_size": mean(accounts["units"]) / max(mean(accounts["owners"]), 1e-12),
        "borrower_share": mean(accounts["borrowers_before"] / accounts["owners_before"].clip(1e-12)),
        "lender_loss_rate": mean(accounts["lender_loss"] / accounts["debt_before"].clip(1e-12)),
        "consumption_variance_within_cohorts": (squared - by_cohort) / variance,
        "consumption_variance_between_cohorts": (by_cohort - mean(consumption**2)) / variance,
    } | ({} if economy.deck.stationary else over_time)


def lending_weights(lent: np.ndarray) -> np.ndarray:
    """Each pool's share of `lent` [..., pool]. Where nothing is lent, they count alike."""
    lent = lent + 1e-300
    return lent / lent.sum(axis=-1, keepdims=True)


def _new_loans(sample: Sample, weights: np.ndarray) -> Moments:
    """Rates are nominal and as lenders quote them, weighted within each year by the amounts lent."""
    rates, names = quoted(sample.loans.new_rates()).T[sample.state], [one.pool.name for one in sample.loans.offered]
    lent = weights[..., None] * lending_weights(sample.lent)
    moments = {"mean_mortgage_rate": float((lent * rates).sum())}
    for name in filter(None, dict.fromkeys(names)):
        its = np.array(names) == name
        moments[f"{name}_share_of_loans"] = float(lent[..., its].sum())
        moments[f"{name}_mortgage_rate"] = float(
            (weights[..., None] * lending_weights(sample.lent[..., its]) * rates[..., its]).sum()
        )
    return moments


def moments_of(economy: Economy, sample: Sample, weights: np.ndarray | None = None) -> Moments:
    """A crisis has the weight [history, year] of the year that it branched from. By default all years weigh alike."""
    weights = np.ones(sample.state.shape) if weights is None else weights
    moments = _long_run(economy, sample, weights / weights.sum()) | _new_loans(sample, weights / weights.sum())
    if not sample.crises:
        return moments
    by_run = weights.ravel()[sample.crises.year]
    by_run = by_run if by_run.any() else by_run + 1
    return moments | _crisis(economy, sample.crises, by_run / by_run.sum())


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
