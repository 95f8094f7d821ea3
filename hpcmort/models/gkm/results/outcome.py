"""Assemble what a run with aggregate risk reports: moments, diagnostics, warnings and the arrays of results.h5."""

import numpy as np

from hpcmort.models.base import Outcome
from hpcmort.models.gkm.economy.layout import CONSUMPTION, HOUSEHOLD
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.equilibrium.observations import Observations, by_state, gain_per_unit_lent, observe
from hpcmort.models.gkm.equilibrium.search import Equilibrium
from hpcmort.models.gkm.equilibrium.stepping import TYPICAL_DURATION
from hpcmort.models.gkm.experiments.measurement import Measurement
from hpcmort.models.gkm.experiments.sensitivity import Sensitivity
from hpcmort.models.gkm.population.accounts import named
from hpcmort.models.gkm.population.first_homes import first_purchases
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.models.gkm.results.cross_section import CrossSection, cross_section
from hpcmort.models.gkm.results.diagnostics import diagnose, diagnose_histories, forecast_accuracy
from hpcmort.models.gkm.results.errors import SOURCES, replicates_of, spread_deviations, total_error, trial_deviations
from hpcmort.models.gkm.results.euler import euler_errors
from hpcmort.models.gkm.results.moments import CrisisSample, Sample, crisis_series, make_sample, moments_of, per_owner
from hpcmort.models.gkm.results.panel import follow_through_crisis, follow_through_history
from hpcmort.models.gkm.results.rates import rates, spread_weights
from hpcmort.models.gkm.results.regions import regions
from hpcmort.models.moments import Moments
from hpcmort.models.stored_values import offset_field
from hpcmort.numerics.jackknife import standard_error
from hpcmort.storage.fields import Fields, array, labels

CRITERIA = ("rules", "spreads", "r_squared", "uncleared")


def history_arrays(economy: Economy, sample: Sample) -> Fields:
    accounts = sample.accounts
    series = {
        "aggregate_state": sample.state,
        "price": sample.price,
        "consumption": accounts["consumption"],
        "income": accounts["income"],
        "default_rate": per_owner(economy, accounts, "defaults"),
        "ownership": accounts["owners"],
        "housing_stock": accounts["units"],
        "debt": accounts["debt"],
        "savings": accounts["savings"],
        "block": sample.block,
    }
    return {name: array(values, "history", "year") for name, values in series.items()}


def birth_arrays(economy: Economy, at_birth: np.ndarray, prices: str = "price_node") -> Fields:
    """From `HousingMarket.birth_values`."""
    return offset_field(economy.deck.preferences.risk_aversion) | {
        "birth_value": array(at_birth[..., HOUSEHOLD], "state", prices),
        "birth_consumption_value": array(at_birth[..., CONSUMPTION], "state", prices),
    }


def _crises(economy: Economy, records: dict[str, np.ndarray], crises: CrisisSample) -> Fields:
    first_year = named(records["first_year_accounts"].mean(axis=0))
    fields = labels(crisis_year=np.arange(crises.price.shape[1]) + 1 - crises.start)
    for name, series in crisis_series(economy, crises).items():
        fields[f"crisis_{name}"] = array(series, "run", "crisis_year")
    fields["crisis_first_price_level"] = array(crises.price[:, crises.start].mean())
    fields["crisis_defaults_by_age"] = array(first_year["defaults"], "age")
    fields["crisis_renter_purchases_by_age"] = array(first_year["renter_purchases"], "age")
    entry = {name: sums.sum(axis=0) for name, sums in crises.entry.items()}
    entry |= {
        "all": entry["owners"] + entry["renters"],
        "all_welfare": entry["owners_welfare"] + entry["renters_welfare"],
    }
    tenures = ("owners", "renters", "all")
    welfare = [entry[f"{who}_welfare"] / np.where(entry[who] > 0, entry[who], np.nan) for who in tenures]
    return fields | labels(tenure=tenures) | {"crisis_welfare_by_age": array(welfare, "tenure", "age")}


def _spread_error(economy: Economy, seen: Observations, weights: np.ndarray) -> Moments:
    """Without the trials: how far the break-even spreads would move with the histories."""
    if len(seen.gain) == 1:
        return {}
    without = (Observations(*(np.delete(field, k, axis=0) for field in seen)) for k in range(len(seen.gain)))
    gains = np.array([gain_per_unit_lent(economy, others) for others in without])
    return {"mean_spread": standard_error(gains @ weights / TYPICAL_DURATION)}


def _with_errors(economy: Economy, sample: Sample, seen: Observations, sensitivity: Sensitivity) -> Outcome:
    def values(weights: np.ndarray) -> np.ndarray:
        return np.array(list(moments_of(economy, sample, weights).values()))

    moments, replicates = moments_of(economy, sample), replicates_of(values, economy, sample.state, sample.block)
    deviations, arrays = np.zeros((len(moments), len(SOURCES))), Fields()
    weights = spread_weights(economy, by_state(economy, seen, seen.lent))
    if sensitivity.trials:
        deviations, at_birth = trial_deviations(sensitivity.stacked("moments")), sensitivity.stacked("birth_values")
        spread_error = {"mean_spread": float(np.linalg.norm(weights @ spread_deviations(sensitivity)))}
        arrays = {
            "trial_price": array(sensitivity.stacked("price"), "trial", "history", "trial_year"),
            "trial_aggregate_state": array(sensitivity.stacked("state"), "trial", "history", "trial_year"),
            "trial_birth_value": array(at_birth[..., HOUSEHOLD], "trial", "state", "price_node"),
            "trial_birth_consumption_value": array(at_birth[..., CONSUMPTION], "trial", "state", "price_node"),
        }
    else:
        spread_error = _spread_error(economy, seen, weights)
    arrays |= labels(moment=list(moments), error_source=SOURCES) | {
        "replicates": array(replicates, "moment", "block_left_out"),
        "deviations": array(deviations, "moment", "error_source"),
    }
    return Outcome(moments, arrays, dict(zip(moments, total_error(replicates, deviations), strict=True)) | spread_error)


def _households(
    market: HousingMarket, measurement: Measurement, records: dict[str, np.ndarray], sample: Sample
) -> Outcome:
    section = CrossSection(*(records[name] for name in CrossSection._fields))
    outcome = cross_section(market.economy, section, first_purchases(market, sample.state, sample.price))
    if measurement.crises and sample.crises:
        outcome.arrays |= _crises(market.economy, records, sample.crises)
        outcome.arrays |= follow_through_crisis(measurement.crises, records, sample.state)
    else:
        outcome.arrays |= follow_through_history(market, sample.state[0], sample.price[0])
    now = market.at_price(measurement.states[:, -1], measurement.records["expected_price"])
    outcome.diagnostics |= euler_errors(market, measurement.population, now)
    crisis_price = float(sample.crises.price[:, sample.crises.start].mean()) if sample.crises else None
    outcome.arrays |= regions(market, sample, crisis_price)
    return outcome


def assemble(equilibrium: Equilibrium, measurement: Measurement, sensitivity: Sensitivity) -> Outcome:
    """Collective."""
    market, economy, records = measurement.market, measurement.market.economy, measurement.gathered()
    sample, seen = (
        make_sample(measurement, records),
        observe(economy, measurement.counted_states, measurement.branches, records),
    )
    outcome = _with_errors(economy, sample, seen, sensitivity)
    outcome.diagnostics["iterations"] = equilibrium.iteration
    outcome.diagnostics |= {
        f"residual_{name}": value for name, value in zip(CRITERIA, equilibrium.residuals[-1], strict=True)
    }
    outcome.add(forecast_accuracy(market, sample))
    outcome.add(diagnose(market, sample, records["census"]))
    outcome.add(diagnose_histories(market, records, sample, seen))
    outcome.add(rates(market, *(by_state(economy, seen, amounts) for amounts in (seen.gain, seen.lent))))
    outcome.add(_households(market, measurement, records, sample))
    if unseen := equilibrium.unseen_rules:
        outcome.warnings.append(f"{unseen} forecast rules had no data to be fitted to. Raise simulation.years.")
    outcome.arrays |= (
        labels(criterion=CRITERIA) | history_arrays(economy, sample) | birth_arrays(economy, market.birth_values())
    )
    outcome.arrays |= {
        name: equilibrium.state()[name] for name in ("price_grid", "forecast_rules", "r_squared", "residuals")
    }
    return outcome
