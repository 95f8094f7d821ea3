"""A path of surprises in the menu and the price (section 6 and appendix A.2)."""

import itertools

import numpy as np

from hpcmort.errors import NotConverged
from hpcmort.models.base import Outcome, Residual, Steps
from hpcmort.models.corbae_quintin.distribution import Period, Population
from hpcmort.models.corbae_quintin.economy import Economy
from hpcmort.models.corbae_quintin.equilibrium import Regimes
from hpcmort.models.corbae_quintin.moments import loan_moments, total
from hpcmort.models.corbae_quintin.parameters import Market, Transition
from hpcmort.models.corbae_quintin.regime import Regime
from hpcmort.models.moments import Moments, ratios
from hpcmort.storage.fields import array, labels


def _retiring(before: Regime, after: Regime) -> Economy:
    """The economy in which those who turn old at a surprise sell their houses."""
    return (before if after.deck.transition and after.deck.transition.old_sell_first else after).economy


def _covering_losses(
    regimes: Regimes, before: Regime, market: Market, price: float, population: Population
) -> Steps[Regime]:
    """The regime whose new permanent tax, tau / r in present value, makes up the fall in the value of the loan book."""
    deck, expected, tax, gaps = regimes.deck, population.book.worth(before, before.economy), before.tax, list[float]()
    poorest = min(deck.income.old, *deck.income.young, *deck.income.mid_aged)
    while True:
        regime = yield from regimes.solve(market, price, tax)
        gaps.append(
            before.tax
            + deck.lender.interest_rate * (expected - population.book.worth(regime, _retiring(before, regime)))
            - tax
        )
        if (yield from regimes.memo.report("tax", Residual(gaps[-1], deck.solver.tax_tolerance))):
            return regime
        tax += gaps[-1] / 2 ** sum(a * b < 0 for a, b in itertools.pairwise(gaps))
        if tax > poorest - regime.economy.rent - 0.002:
            raise NotConverged(
                "The poorest cannot pay the tax that would cover lenders' losses. Set transition.tax = false."
            )


def _at_shock(by_period: list[Moments], shock: int, contracts: list[str]) -> Moments:
    """The rise in foreclosures in the period `shock`, and each contract's share in the periods before it."""
    steady, struck, moments = by_period[0], by_period[shock], Moments()
    for who in ("", "mid_aged_"):
        if (name := f"{who}foreclosure_rate") in steady and name in struck:
            moments |= ratios(**{f"{who}foreclosure_rise": (struck[name] - steady[name], steady[name])})
    if "foreclosure_rate" in struck:
        moments["foreclosure_rate_at_shock"] = struck["foreclosure_rate"]
    for name in contracts if shock > 1 else ():
        stock, loans = f"{name}_share_of_stock", f"{name}_share_of_loans"
        if any(period.get(stock) for period in by_period):
            moments[stock] = by_period[shock - 1].get(stock, 0.0)
            moments[loans] = float(np.mean([period.get(loans, 0.0) for period in by_period[1:shock]]))
    return moments


def follow_path(
    regimes: Regimes, path: Transition, regime: Regime, population: Population, steady: Period
) -> Steps[Outcome]:
    """Move the steady `population` through the stages. Period 0 is the steady state."""
    deck, periods, prices, taxes = regimes.deck, [steady], [1.0], [0.0]
    for stage in path.stages:
        market, price = deck.market.model_copy(update={"menu": stage.menu}), stage.price / deck.housing.productivity
        before = regime
        if path.tax and stage.price != prices[-1]:
            regime = yield from _covering_losses(regimes, regime, market, price, population)
        else:
            regime = yield from regimes.solve(market, price, regime.tax)
        periods += [
            population.advance(regime, retiring=_retiring(regime if k else before, regime))
            for k in range(stage.periods)
        ]
        prices, taxes = prices + [stage.price] * stage.periods, taxes + [regime.tax] * stage.periods

    by_period = [loan_moments(deck, period) for period in periods]
    # A contract that no one holds has no rates, and a share of 0.
    series = {
        name: np.array([moments.get(name, 0.0 if "share_of" in name else np.nan) for moments in by_period])
        for found in by_period
        for name in found
    }
    masses = [p.young.sum() + p.renters.sum() + p.old.sum() + total(p, "keepers") for p in periods]
    moments, changes = {"lump_sum_tax": taxes[-1]}, np.flatnonzero(np.diff(prices))
    if changes.size:
        moments |= _at_shock(by_period, int(changes[0]) + 1, list(deck.contracts))
    arrays = labels(period=np.arange(len(periods)))
    arrays |= {
        f"path_{name}": array(values, "period") for name, values in {**series, "price": prices, "tax": taxes}.items()
    }
    return Outcome(moments, arrays, diagnostics={"path_mass_error_max": np.abs(np.array(masses) - 1).max()})
