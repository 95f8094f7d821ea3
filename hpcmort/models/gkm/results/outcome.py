"""Assemble what a finished run reports: moments, diagnostics, warnings and the arrays of results.h5."""

import numpy as np

from hpcmort.contracts.amortisation import prepaid
from hpcmort.models.base import Outcome
from hpcmort.models.gkm.economy.layout import CONSUMPTION, HOUSEHOLD
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.equilibrium.observations import Observations, gain_per_unit_lent, observe
from hpcmort.models.gkm.equilibrium.search import Equilibrium
from hpcmort.models.gkm.equilibrium.stepping import TYPICAL_DURATION
from hpcmort.models.gkm.experiments.measurement import Measurement
from hpcmort.models.gkm.experiments.sensitivity import Sensitivity
from hpcmort.models.gkm.population import census
from hpcmort.models.gkm.population.accounts import named
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.models.gkm.results.diagnostics import diagnose, forecast_accuracy
from hpcmort.models.gkm.results.errors import SOURCES, total_error, trial_deviations
from hpcmort.models.gkm.results.moments import (
    Sample,
    crisis_series,
    jackknife_weights,
    make_sample,
    moments_of,
    net_worth_ratios,
    weights_for_shares,
)
from hpcmort.models.gkm.results.panel import follow_households
from hpcmort.models.moments import Moments
from hpcmort.models.stored_values import offset_field
from hpcmort.numerics.jackknife import standard_error
from hpcmort.storage.fields import Fields, array, labels

CRITERIA = ("rules", "spreads", "r_squared", "uncleared")
QUANTILES = (0.1, 0.5, 0.9)


def state_labels(economy: Economy) -> Fields:
    names = np.array(economy.names)
    return labels(state=names, criterion=CRITERIA) | {
        "base_state": array(economy.base_names, "state"),
        "rule_origin": array(economy.rule_origin, "rule"),
        "rule_destination": array(economy.rule_destination, "rule"),
    }


def _rates(market: HousingMarket) -> Fields:
    economy = market.economy
    return labels(term=np.arange(1, 31)) | {
        "short_rate": array(prepaid(economy.short_rate), "state"),
        "bond_yield": array(economy.bond_yield, "state"),
        "yield_curve": array(economy.yield_curve(30, economy.subsidy), "term", "state"),
        "spread": array(market.guess.spreads, "state"),
        "mortgage_rate": array(market.loans.rate[np.arange(economy.size), market.loans.origination[:, 0]], "state"),
        "state_share": array(economy.shares, "state"),
    }


def _histories(market: HousingMarket, sample: Sample) -> Fields:
    accounts, supply = sample.accounts, market.economy.deck.housing.supply
    series = {
        "aggregate_state": sample.state,
        "price": sample.price,
        "consumption": accounts["consumption"],
        "income": accounts["income"],
        "default_rate": accounts["defaults"] / supply,
        "ownership": accounts["owners"],
        "debt": accounts["debt"],
        "savings": accounts["savings"],
        "block": sample.block,
    }
    at_birth = market.birth_values()
    return {
        **{name: array(values, "history", "year") for name, values in series.items()},
        **offset_field(market.economy.deck.preferences.risk_aversion),
        "birth_value": array(at_birth[..., HOUSEHOLD], "state", "price_node"),
        "birth_consumption_value": array(at_birth[..., CONSUMPTION], "state", "price_node"),
    }


def _life_cycle(economy: Economy, records: dict[str, np.ndarray]) -> Fields:
    life, accounts, counts = (
        economy.deck.life,
        named(records["accounts_by_age"].mean(axis=0)),
        records["census"].sum(axis=0),
    )
    owners = np.where(accounts["owners_before"] > 0, accounts["owners_before"], np.nan)
    fields = labels(age=life.entry_age + np.arange(life.years), quantile=QUANTILES)
    for name, account in (
        ("ownership", "owners"),
        ("income",) * 2,
        ("consumption",) * 2,
        ("savings",) * 2,
        ("debt",) * 2,
    ):
        fields[f"{name}_by_age"] = array(accounts[account] / accounts["households"], "age")
    for name, account in (("default", "defaults"), ("refinancing", "refinancings")):
        fields[f"{name}_by_age"] = array(accounts[account] / owners, "age")
    for variable, by_age in zip(census.RANGES, counts, strict=True):
        quantiles = [[census.quantile(histogram, variable, share) for share in QUANTILES] for histogram in by_age]
        fields |= labels(**{f"{variable}_bin": census.points(variable)})
        fields[f"{variable}_quantiles"] = array(quantiles, "age", "quantile")
        fields[f"{variable}_distribution"] = array(by_age.sum(axis=0) / by_age.sum(), f"{variable}_bin")
    return fields


def _crises(economy: Economy, records: dict[str, np.ndarray], sample: Sample) -> Fields:
    settings, first_year = economy.deck.crisis, named(records["first_year_accounts"].mean(axis=0))
    fields = labels(crisis_year=np.arange(1 - settings.years_before, settings.horizon + 1))
    for name, series in crisis_series(economy, sample).items():
        fields[f"crisis_{name}"] = array(series, "run", "crisis_year")
    fields["crisis_first_price_level"] = array(sample.crisis_price[:, settings.years_before].mean())
    fields["crisis_defaults_by_age"] = array(first_year["defaults"], "age")
    fields["crisis_renter_purchases_by_age"] = array(first_year["renter_purchases"], "age")
    entry = {name: sums.sum(axis=0) for name, sums in sample.entry.items()}
    entry |= {
        "all": entry["owners"] + entry["renters"],
        "all_welfare": entry["owners_welfare"] + entry["renters_welfare"],
    }
    tenures = ("owners", "renters", "all")
    welfare = [entry[f"{who}_welfare"] / np.where(entry[who] > 0, entry[who], np.nan) for who in tenures]
    return fields | labels(tenure=tenures) | {"crisis_welfare_by_age": array(welfare, "tenure", "age")}


def _wealth_ratios(economy: Economy, censuses: np.ndarray) -> tuple[Moments, Moments]:
    """With their standard errors, from leaving out one history at a time."""
    counts = censuses.sum(axis=0)
    ratios = net_worth_ratios(economy, counts)
    left_out = [net_worth_ratios(economy, counts - one) for one in censuses] if len(censuses) > 1 else []
    known = [name for name in ratios if left_out and all(name in others for others in left_out)]
    return ratios, {name: standard_error(np.array([others[name] for others in left_out])) for name in known}


def _spread_error(economy: Economy, seen: Observations) -> Moments:
    """Without the trials: how far the break-even spreads would move with the histories."""
    if len(seen.gain) == 1:
        return {}
    without = (Observations(*(np.delete(field, k, axis=0) for field in seen)) for k in range(len(seen.gain)))
    gains = np.array([gain_per_unit_lent(economy, others) for others in without])
    return {"mean_spread": standard_error(gains @ economy.shares / TYPICAL_DURATION)}


def _with_errors(economy: Economy, sample: Sample, seen: Observations, sensitivity: Sensitivity) -> Outcome:
    def values(weights: np.ndarray) -> np.ndarray:
        return np.array(list(moments_of(economy, sample, weights).values()))

    moments, every_year = moments_of(economy, sample), np.ones(sample.state.shape, bool)
    replicates = np.transpose([values(weights) for weights in jackknife_weights(sample.state, sample.block)])
    deviations, arrays = np.zeros((len(moments), len(SOURCES))), Fields()
    if sensitivity.trials:
        deviations = trial_deviations(sensitivity.stacked("moments"))
        spread_error = {
            "mean_spread": float(np.linalg.norm(trial_deviations(sensitivity.stacked("spreads") @ economy.shares)))
        }
        at_birth = sensitivity.stacked("birth_values")
        arrays = {
            "trial_price": array(sensitivity.stacked("price"), "trial", "history", "trial_year"),
            "trial_aggregate_state": array(sensitivity.stacked("state"), "trial", "history", "trial_year"),
            "trial_birth_value": array(at_birth[..., HOUSEHOLD], "trial", "state", "price_node"),
            "trial_birth_consumption_value": array(at_birth[..., CONSUMPTION], "trial", "state", "price_node"),
        }
    else:
        spread_error = _spread_error(economy, seen)
    deviations[:, -1] = values(weights_for_shares(sample.state, every_year, economy.shares)) - list(moments.values())
    arrays |= labels(moment=list(moments), error_source=SOURCES) | {
        "replicates": array(replicates, "moment", "block_left_out"),
        "deviations": array(deviations, "moment", "error_source"),
    }
    return Outcome(moments, arrays, dict(zip(moments, total_error(replicates, deviations), strict=True)) | spread_error)


def assemble(equilibrium: Equilibrium, measurement: Measurement, sensitivity: Sensitivity) -> Outcome:
    """Collective."""
    market, economy, guess = measurement.market, measurement.market.economy, measurement.market.guess
    records, states = measurement.gathered(), measurement.counted_states
    sample, seen = make_sample(measurement, records), observe(economy, states, measurement.branches, records)

    sampled, (ratios, ratio_errors) = (
        _with_errors(economy, sample, seen, sensitivity),
        _wealth_ratios(economy, records["census"]),
    )
    moments, errors, arrays = sampled.moments | ratios, sampled.standard_errors | ratio_errors, sampled.arrays

    kappa = economy.by_state(economy.deck.lender.cost_of_capital) + guess.kappa_shift
    den_haan, forecast_errors = forecast_accuracy(market, sample)
    moments |= den_haan | {
        "mean_spread": economy.shares @ guess.spreads,
        "cost_of_capital": economy.shares @ kappa,
    }
    moments |= {"crisis_subsidy": economy.subsidy} if economy.subsidy else {}

    diagnostics, warnings = diagnose(market, records, sample, seen)
    if unseen := equilibrium.unseen_rules:
        warnings.append(f"{unseen} forecast rules had no data to be fitted to. Raise simulation.years.")
    last = {f"residual_{name}": value for name, value in zip(CRITERIA, equilibrium.residuals[-1], strict=True)}
    arrays |= state_labels(economy) | _rates(market) | _histories(market, sample)
    arrays |= _life_cycle(economy, records) | _crises(economy, records, sample)
    arrays |= follow_households(measurement.crises, records, states)
    arrays |= {name: equilibrium.state()[name] for name in ("price_grid", "forecast_rules", "r_squared", "residuals")}
    return Outcome(
        moments,
        arrays,
        errors,
        {"iterations": equilibrium.iteration, **last, **forecast_errors, **diagnostics},
        warnings,
    )
