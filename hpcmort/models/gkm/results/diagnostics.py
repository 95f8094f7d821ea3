"""How accurate a run is. With aggregate risk, that is judged on histories that the rules were not fitted to."""

import numpy as np

from hpcmort.models.base import Outcome
from hpcmort.models.gkm.deck.parameters import Parameters
from hpcmort.models.gkm.economy.pools import loans_on_offer
from hpcmort.models.gkm.equilibrium.break_even import gain_to_close
from hpcmort.models.gkm.equilibrium.observations import Observations, by_state
from hpcmort.models.gkm.equilibrium.stepping import SHORT_DURATION
from hpcmort.models.gkm.population.accounts import budget_error
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.models.gkm.results.moments import Sample
from hpcmort.models.labels import ROUGH
from hpcmort.models.moments import edge_mass
from hpcmort.numerics import regression

DEN_HAAN_HORIZONS = (15, 30, 45, 100)
LOOSE_SPREAD = 10
"""A spread that misses by so many times its tolerance, out of sample, draws a warning."""
EDGE_MASS = 0.005
"""More than this share of households on a top node draws a warning."""
MUCH_OF_DEFAULT, SOME_DEFAULT = 0.25, 1e-5
"""More than the first share of default by owners with equity draws a warning, if the second share of households
default."""
ROUGH_GRIDS = (
    f"{ROUGH}: its grids can move the share under water by several points, and default by one. Use "
    "standard resolution for results, and `hpcmort accuracy` to measure their errors."
)


def forecast_accuracy(market: HousingMarket, sample: Sample) -> Outcome:
    """Den Haan's tests and one-year errors, on histories that the rules were not fitted to."""
    knots, rules, log_price = np.log(market.guess.prices), market.guess.rules, np.log(sample.price)
    rule = market.economy.rule_of[sample.state[:, :-1], sample.state[:, 1:]]
    errors = log_price[:, 1:] - regression.predict(knots, rules, rule, log_price[:, :-1])
    tests = {
        f"den_haan_r2_{horizon}y": regression.den_haan_r_squared(knots, rules, rule, log_price, horizon)
        for horizon in DEN_HAAN_HORIZONS
        if log_price.shape[1] >= horizon + 10
    }
    misses = {"forecast_error_rms": np.sqrt((errors**2).mean()), "forecast_error_max": np.abs(errors).max()}
    return Outcome(tests, {}, diagnostics=misses)


def _idle_limits(market: HousingMarket) -> list[str]:
    span, guess = np.ptp(market.economy.nominal_rate), market.guess

    def binds(name: str, key: str) -> bool:
        menu = market.menu | {name: market.menu[name].model_copy(update={key: None})}
        without = loans_on_offer(market.economy, menu, guess.prices, guess.spreads)
        return not np.array_equal(without.tables.rate, market.loans.tables.rate)

    return [
        f"{f'contracts.{name}' if name else 'contract'}.{key} never binds, as short rates differ by at most "
        f"{span:.2%}. For larger moves, change aggregate.short_rate or aggregate.rate_noise."
        for name, contract in market.menu.items()
        for key in ("cap", "floor")
        if getattr(contract, key) is not None and not binds(name, key)
    ]


def rough_warnings(deck: Parameters) -> list[str]:
    standard = [deck.PRESETS[f"grid.{axis}"][1] for axis in ("savings", "balances")]
    return [ROUGH_GRIDS] * (
        deck.resolution == "quick" and (deck.grid.savings < standard[0] or deck.grid.balances < standard[1])
    )


def _default_with_equity(deck: Parameters, accounts: np.ndarray) -> list[str]:
    defaults, with_equity = accounts["defaults"].mean(), accounts["defaults_with_equity"].mean()
    if defaults < SOME_DEFAULT or with_equity < MUCH_OF_DEFAULT * defaults:
        return []
    cure = (
        "Raise default.cost_min, or lower housing.move_reluctance."
        if deck.housing.may_sell
        else "As in the paper, they may not sell unless they must move, so a policy that squeezes their cash raises "
        "default. Set housing.voluntary_sale = true to let them."
    )
    return [f"{with_equity / defaults:.0%} of default is by owners who could have sold and repaid the loan. {cure}"]


def diagnose(market: HousingMarket, sample: Sample, census: np.ndarray) -> Outcome:
    """What must add up, and what must stay on the grids."""
    accounts, economy = sample.accounts, market.economy
    diagnostics = {
        "ownership_error_max": np.abs(accounts["units"] - economy.supply(sample.price)).max(),
        "housing_error_max": np.abs(accounts["units_before"] + accounts["units_traded"] - accounts["units"]).max(),
        "mass_error_max": np.abs(accounts["households"] - 1).max(),
        "budget_error_max": np.abs(budget_error(accounts, market.tables.bond_price[sample.state])).max(),
    }
    outcome = Outcome({}, {}, diagnostics=diagnostics, warnings=rough_warnings(economy.deck))
    # In a stationary economy the top balance is the LTV limit itself.
    for name, key in (("savings", "grid.savings_max"), ("balance", "grid.price_max"))[: 2 - economy.deck.stationary]:
        outcome.add(edge_mass(name, accounts[f"at_{name}_top"].mean(), f"Raise {key}", EDGE_MASS))
    if (richest := census[:, 0, :, -1].sum() / census[:, 0].sum()) > EDGE_MASS:
        outcome.warnings.append(
            f"{richest:.1%} of households are past the top net-worth bin. Scale incomes to average about 1."
        )
    outcome.warnings += _idle_limits(market) + _default_with_equity(economy.deck, accounts)
    return outcome


def diagnose_histories(
    market: HousingMarket, records: dict[str, np.ndarray], sample: Sample, seen: Observations
) -> Outcome:
    economy, warnings = market.economy, []
    gain, lent = (by_state(economy, seen, amounts) for amounts in (seen.gain, seen.lent))
    gain = gain_to_close(gain, lent, market.guess.spreads, economy.size)
    uncleared = sum(np.count_nonzero(records.get(name, 0)) for name in ("excess_demand", "crisis_excess_demand"))
    prices = np.append(sample.price, sample.crises.price if sample.crises else [])
    diagnostics = {
        "uncleared_years": uncleared,
        "spread_gap_out_of_sample": np.abs(gain).max() / SHORT_DURATION,
        "mass_resampled": records["resampled"].mean(),
        "price_min": prices.min(),
        "price_max": prices.max(),
    }
    if uncleared:
        low, high = market.guess.prices[[0, -1]]
        warnings.append(
            f"In {uncleared} of the measured years the market did not clear between {low:.3g} and {high:.3g}, and the "
            "price was held at that bound. Widen grid.price_min and grid.price_max."
        )
    if (gap := diagnostics["spread_gap_out_of_sample"]) > LOOSE_SPREAD * economy.deck.solver.spread_tolerance:
        pool, state = divmod(int(np.abs(gain).argmax()), economy.size)
        whose = f" of {market.loans.offered[pool].pool}" * (market.axes.pools > 1)
        warnings.append(
            f"On fresh histories the spread{whose} in {economy.names[state]} is {1e4 * gap:.0f} basis points from "
            "breaking even. Raise simulation.years."
        )
    amounts = lent.reshape(-1, economy.size).sum(axis=0)
    if unpriced := [name for name, amount in zip(economy.names, amounts, strict=True) if amount <= 0]:
        warnings.append(
            f"No loan was made in {', '.join(unpriced)}, so the spread there is a guess. Raise simulation.years."
        )
    return Outcome({}, {}, diagnostics=diagnostics, warnings=warnings)
