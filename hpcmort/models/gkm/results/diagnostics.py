"""How accurate a run is, judged on histories that the rules were not fitted to."""

import numpy as np

from hpcmort.models.gkm.deck.parameters import Parameters
from hpcmort.models.gkm.economy.loans import loan_tables
from hpcmort.models.gkm.equilibrium.observations import Observations, by_state, gain_per_unit_lent
from hpcmort.models.gkm.equilibrium.stepping import SHORT_DURATION
from hpcmort.models.gkm.population.accounts import budget_error
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.models.gkm.results.moments import Sample
from hpcmort.models.moments import Moments, edge_mass
from hpcmort.numerics import regression

DEN_HAAN_HORIZONS = (15, 30, 45, 100)
LOOSE_SPREAD = 10
"""A spread that misses by so many times its tolerance, out of sample, draws a warning."""
EDGE_MASS = 0.005
"""More than this share of households on a top node draws a warning."""
ROUGH = (
    "Quick resolution is rough: its grids can move the share under water by several points, and default by one. Use "
    "standard resolution for results, and `hpcmort accuracy` to measure their errors."
)


def forecast_accuracy(market: HousingMarket, sample: Sample) -> tuple[Moments, Moments]:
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


def _idle_limits(market: HousingMarket) -> list[str]:
    contract, span = market.contract, np.ptp(market.economy.short_rate)

    def binds(key: str) -> bool:
        without = loan_tables(market.economy, contract.model_copy(update={key: None}), market.guess)
        return not np.array_equal(without.rate, market.loans.rate)

    return [
        f"contract.{key} never binds, as short rates differ by at most {span:.2%}. For larger moves, change "
        "aggregate.short_rate or aggregate.rate_noise."
        for key in ("cap", "floor")
        if getattr(contract, key) is not None and not binds(key)
    ]


def _is_rough(deck: Parameters) -> bool:
    standard = [deck.PRESETS[f"grid.{axis}"][1] for axis in ("savings", "balances")]
    return deck.resolution == "quick" and (deck.grid.savings < standard[0] or deck.grid.balances < standard[1])


def diagnose(
    market: HousingMarket, records: dict[str, np.ndarray], sample: Sample, seen: Observations
) -> tuple[Moments, list[str]]:
    accounts, deck = sample.accounts, market.economy.deck
    gain, lent = gain_per_unit_lent(market.economy, seen), by_state(market.economy, seen, seen.lent)
    uncleared = np.count_nonzero(records["excess_demand"]) + np.count_nonzero(records["crisis_excess_demand"])
    diagnostics = {
        "uncleared_years": uncleared,
        "ownership_error_max": np.abs(accounts["owners"] - deck.housing.supply).max(),
        "mass_error_max": np.abs(accounts["households"] - 1).max(),
        "budget_error_max": np.abs(budget_error(accounts, market.tables.bond_price[sample.state])).max(),
        "spread_gap_out_of_sample": np.abs(gain).max() / SHORT_DURATION,
        "mass_resampled": records["resampled"].mean(),
        "price_min": min(sample.price.min(), sample.crisis_price.min()),
        "price_max": max(sample.price.max(), sample.crisis_price.max()),
    }
    warnings = [ROUGH] * _is_rough(deck)
    if uncleared:
        low, high = market.guess.prices[[0, -1]]
        warnings.append(
            f"In {uncleared} of the measured years the market did not clear between {low:.3g} and {high:.3g}, and the "
            "price was held at that bound. Widen grid.price_min and grid.price_max."
        )
    for name, key in (("savings", "grid.savings_max"), ("balance", "grid.price_max")):
        edge = edge_mass(name, accounts[f"at_{name}_top"].mean(), f"Raise {key}", EDGE_MASS)
        diagnostics, warnings = diagnostics | edge.diagnostics, warnings + edge.warnings
    if (richest := records["census"][:, 0, :, -1].sum() / records["census"][:, 0].sum()) > EDGE_MASS:
        warnings.append(
            f"{richest:.1%} of households are past the top net-worth bin. Scale incomes to average about 1."
        )
    if (gap := diagnostics["spread_gap_out_of_sample"]) > LOOSE_SPREAD * deck.solver.spread_tolerance:
        state = market.economy.names[np.abs(gain).argmax()]
        warnings.append(
            f"On fresh histories the spread in {state} is {1e4 * gap:.0f} basis points from breaking even. Raise "
            "simulation.years."
        )
    if unpriced := [name for name, amount in zip(market.economy.names, lent, strict=True) if amount <= 0]:
        warnings.append(
            f"No loan was made in {', '.join(unpriced)}, so the spread there is a guess. Raise simulation.years."
        )
    return diagnostics, warnings + _idle_limits(market)
