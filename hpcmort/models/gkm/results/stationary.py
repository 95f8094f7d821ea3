"""What a stationary economy reports. Nothing is sampled, so nothing has a standard error."""

import numpy as np

from hpcmort.models.base import Outcome, Steps
from hpcmort.models.gkm.equilibrium.guesses import guess_fields
from hpcmort.models.gkm.equilibrium.stationary import CRITERIA, StationaryEquilibrium, stationary_guess
from hpcmort.models.gkm.population.accounts import named
from hpcmort.models.gkm.population.census import take_census
from hpcmort.models.gkm.population.first_homes import first_purchases
from hpcmort.models.gkm.results import saved_arrays
from hpcmort.models.gkm.results.cross_section import CrossSection, cross_section
from hpcmort.models.gkm.results.diagnostics import diagnose
from hpcmort.models.gkm.results.euler import euler_errors
from hpcmort.models.gkm.results.moments import Sample, moments_of
from hpcmort.models.gkm.results.outcome import birth_arrays, history_arrays
from hpcmort.models.gkm.results.panel import follow_through_history
from hpcmort.models.gkm.results.rates import rates
from hpcmort.models.gkm.results.regions import regions
from hpcmort.storage.fields import array, labels

OTHER_PRICES = 1.08
"""Entrants are also valued at this multiple of the price and at its inverse, for comparisons at another run's price."""


def measure_stationary(search: StationaryEquilibrium) -> Steps[Outcome]:
    """Collective."""
    economy, state, at_birth, parts = search.economy, np.zeros((1, 1), np.int64), [], []
    weights, guesses = search.mixture[:, 0], [search.guess_at(unknowns) for unknowns in search.mixture[:, 1:]]
    prices = guesses[-1].prices[0] * np.array([1 / OTHER_PRICES, OTHER_PRICES, 1])
    for price in prices[:2]:
        market = search.market_at(stationary_guess(guesses[-1], price))
        yield from market.solve(state[0])
        at_birth.append(market.birth_values())
    for guess in guesses:  # what is not a sum over households comes from the last, which is the heaviest
        market = search.market_at(guess)
        yield from market.solve(state[0])
        population, now = market.empty_population(1), market.at_price(state[0], guess.prices)
        year = market.live_a_life(population)
        counts = map(market.grid.market.merge, take_census(market.tables, population, now))
        parts.append(
            (guess.prices, year.accounts, year.lending, *counts, first_purchases(market, state, guess.prices[None]))
        )
    at_birth.append(market.birth_values())
    price, accounts, lending, census, by_size, first_homes = (
        np.tensordot(weights, part, 1) for part in zip(*parts, strict=True)
    )

    by_age = accounts.sum(axis=2)
    sample = Sample(
        state=state,
        price=price[None],
        accounts=named(by_age.sum(axis=1))[None],
        cohort_consumption_squared=(named(by_age)["consumption"] ** 2 / economy.cohort_sizes).sum(axis=1)[None],
        lent=lending[None, :, 1::2],
        block=state,
        loans=market.loans,
    )
    outcome = Outcome(moments_of(economy, sample), history_arrays(economy, sample))
    outcome.diagnostics |= {"iterations": search.iteration, "solutions_mixed": weights.size}
    outcome.diagnostics |= {
        f"residual_{name}": value for name, value in zip(CRITERIA, search.residuals[-1], strict=True)
    }
    outcome.diagnostics |= euler_errors(market, population, now)
    section = CrossSection(by_age, accounts.sum(axis=1), census, by_size)
    outcome.add(rates(market, *lending.reshape(-1, 2).T))
    outcome.add(cross_section(economy, section, first_homes))
    outcome.add(diagnose(market, sample, census))
    outcome.arrays |= follow_through_history(market, state[0], guess.prices) | saved_arrays.requested(
        market, population
    )
    outcome.arrays |= regions(market, sample)
    order = np.argsort(prices)
    outcome.arrays |= labels(criterion=CRITERIA, birth_price=prices[order])
    outcome.arrays |= birth_arrays(economy, np.concatenate(at_birth, axis=1)[:, order], "birth_price")
    outcome.arrays |= {name: guess_fields(guess)[name] for name in ("price_grid", "forecast_rules")}
    outcome.arrays["residuals"] = array(search.residuals, "step", "criterion")
    return outcome
