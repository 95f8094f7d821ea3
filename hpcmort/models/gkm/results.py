"""Assemble what a finished run reports: moments, diagnostics, warnings and the arrays of results.h5."""

import numpy as np

from hpcmort.contracts.amortisation import prepaid
from hpcmort.models.base import Outcome
from hpcmort.models.gkm import census
from hpcmort.models.gkm.accounts import budget_error
from hpcmort.models.gkm.economy import Economy
from hpcmort.models.gkm.equilibrium import Equilibrium
from hpcmort.models.gkm.expectations import CONSUMPTION, HOUSEHOLD
from hpcmort.models.gkm.market import HousingMarket
from hpcmort.models.gkm.measurement import Measurement
from hpcmort.models.gkm.moments import (
    Moments,
    Sample,
    crisis_series,
    make_sample,
    named,
    net_worth_ratios,
    sampled_moments,
)
from hpcmort.models.gkm.panel import follow_households
from hpcmort.models.gkm.stepping import SHORT_DURATION, TYPICAL_DURATION
from hpcmort.numerics import regression
from hpcmort.numerics.jackknife import standard_error
from hpcmort.storage.fields import Fields, array, labels

DEN_HAAN_HORIZONS = (15, 30, 45, 100)
CRITERIA = ("rules", "spreads", "r_squared", "uncleared")
QUANTILES = (0.1, 0.5, 0.9)
EDGE_MASS = 0.005
"""More than this share of households on a top node draws a warning."""


def state_labels(economy: Economy) -> Fields:
    names = np.array(economy.names)
    return labels(state=names, criterion=CRITERIA) | {
        "base_state": array(economy.base_names, "state"),
        "rule_origin": array(economy.rule_origin, "rule"),
        "rule_destination": array(economy.rule_destination, "rule"),
    }


def _forecast_accuracy(market: HousingMarket, sample: Sample) -> tuple[Moments, Moments]:
    """Den Haan's tests and one-year errors, on histories that the rules were not fitted to."""
    knots, rules, log_price = np.log(market.guess.prices), market.guess.rules, np.log(sample.price)
    rule = market.economy.rule_of[sample.state[:, :-1], sample.state[:, 1:]]
    errors = log_price[:, 1:] - regression.predict(knots, rules, rule, log_price[:, :-1])
    tests = {
        f"den_haan_r2_{horizon}y": regression.den_haan_r_squared(knots, rules, rule, log_price, horizon)
        for horizon in DEN_HAAN_HORIZONS
        if log_price.shape[1] >= horizon + 10
    }
    return tests, {
        "forecast_error_rms": np.sqrt((errors**2).mean()),
        "forecast_error_max": np.abs(errors).max(),
    }


def _diagnose(market: HousingMarket, records: dict[str, np.ndarray], sample: Sample) -> tuple[Moments, list[str]]:
    accounts, deck, (gain, lent) = sample.accounts, market.economy.deck, records["lending"].sum(axis=0).T
    uncleared = np.count_nonzero(records["excess_demand"]) + np.count_nonzero(records["crisis_excess_demand"])
    diagnostics = {
        "uncleared_years": uncleared,
        "ownership_error_max": np.abs(accounts["owners"] - deck.housing.supply).max(),
        "mass_error_max": np.abs(accounts["households"] - 1).max(),
        "budget_error_max": np.abs(budget_error(accounts, market.tables.bond_price[sample.state])).max(),
        "spread_gap_out_of_sample": np.abs(gain / lent.clip(1e-300)).max() / SHORT_DURATION,
        "mass_at_savings_top": accounts["at_savings_top"].mean(),
        "mass_at_balance_top": accounts["at_balance_top"].mean(),
        "mass_resampled": records["resampled"].mean(),
        "price_min": min(sample.price.min(), sample.crisis_price.min()),
        "price_max": max(sample.price.max(), sample.crisis_price.max()),
    }
    warnings = []
    if uncleared:
        low, high = market.guess.prices[[0, -1]]
        warnings.append(
            f"In {uncleared} of the measured years the market did not clear between {low:.3g} and {high:.3g}, and the "
            "price was held at that bound. Widen grid.price_min and grid.price_max."
        )
    for name, key in (("savings", "grid.savings_max"), ("balance", "grid.price_max")):
        if (mass := diagnostics[f"mass_at_{name}_top"]) > EDGE_MASS:
            warnings.append(f"{mass:.1%} of households are on the top node of the {name} grid. Raise {key}.")
    if (richest := records["census"][:, 0, :, -1].sum() / records["census"][:, 0].sum()) > EDGE_MASS:
        warnings.append(
            f"{richest:.1%} of households are past the top net-worth bin. Scale incomes to average about 1."
        )
    if unpriced := [name for name, amount in zip(market.economy.names, lent, strict=True) if amount <= 0]:
        warnings.append(
            f"No loan was made in {', '.join(unpriced)}, so the spread there is a guess. Raise simulation.years."
        )
    return diagnostics, warnings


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
        "aggregate_state": sample.state, "price": sample.price, "consumption": accounts["consumption"],
        "income": accounts["income"], "default_rate": accounts["defaults"] / supply, "ownership": accounts["owners"],
        "debt": accounts["debt"], "savings": accounts["savings"], "block": sample.block,
    }  # fmt: skip
    at_birth = np.einsum("spyk,sy->spk", market.store.birth_values, market.economy.entrants)
    return {
        **{name: array(values, "history", "year") for name, values in series.items()},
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
    fields["crisis_impact_price"] = array(sample.crisis_price[:, settings.years_before].mean())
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


def assemble(equilibrium: Equilibrium, measurement: Measurement, all_states: np.ndarray) -> Outcome:
    """Collective."""
    market, economy, guess = measurement.market, measurement.market.economy, measurement.market.guess
    records = {name: record.values for name, record in measurement.records.gathered().items()}
    states, branch_years = all_states[:, measurement.discard : -1], list(measurement.crises.branch_in_year)
    sample = make_sample(records, states, branch_years, economy.deck.crisis.runs)

    moments, replicates = sampled_moments(economy, sample)
    errors = dict(zip(moments, standard_error(replicates), strict=True))
    arrays = labels(moment=list(moments)) | {"replicates": array(replicates, "moment", "block_left_out")}

    counts = records["census"].sum(axis=0)
    moments |= net_worth_ratios(economy, counts)
    left_out = [net_worth_ratios(economy, counts - one) for one in records["census"]] if len(states) > 1 else []
    for name in left_out[0] if left_out else ():
        if name in moments and all(name in ratios for ratios in left_out):
            errors[name] = standard_error(np.array([ratios[name] for ratios in left_out]))

    if len(states) > 1:  # how far the break-even spreads would move with the histories
        gain, lent = np.moveaxis(records["lending"].sum(axis=0) - records["lending"], -1, 0)
        errors["mean_spread"] = standard_error(gain / lent.clip(1e-300) @ economy.shares / TYPICAL_DURATION)

    kappa = economy.by_state(economy.deck.lender.cost_of_capital) + guess.kappa_shift
    den_haan, forecast_errors = _forecast_accuracy(market, sample)
    moments |= den_haan | {
        "mean_spread": economy.shares @ guess.spreads,
        "cost_of_capital": economy.shares @ kappa,
    }
    moments |= {"crisis_subsidy": economy.subsidy} if economy.subsidy else {}

    diagnostics, warnings = _diagnose(market, records, sample)
    if unseen := equilibrium.unseen_rules:
        warnings.append(f"{unseen} forecast rules had no data to be fitted to. Raise simulation.years.")
    last = dict(zip(("rule_gap", "spread_gap", "r_squared_change"), equilibrium.residuals[-1], strict=False))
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
