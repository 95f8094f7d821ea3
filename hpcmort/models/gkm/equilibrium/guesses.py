"""Starting points for the fixed point: from nothing, from another run, and from another price grid."""

import numpy as np

from hpcmort.models.gkm.economy.beliefs import Guess
from hpcmort.models.gkm.economy.grids import price_grid
from hpcmort.models.gkm.economy.pools import WIDEST_SPREAD, pools_of
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.numerics import regression
from hpcmort.storage.fields import Fields, array
from hpcmort.storage.reader import StoredFile

FIRST_PERSISTENCE = 0.8
WIDENING = 1.15


def first_guess(economy: Economy) -> Guess:
    """Prices revert to a little above the middle of the grid in every state, and loans are riskless."""
    deck, prices = economy.deck, price_grid(economy.deck)
    centre = np.log(np.quantile(prices, 0.55))
    rules = np.tile(centre + FIRST_PERSISTENCE * (np.log(prices) - centre), (economy.rule_origin.size, 1))
    funding = [pool.contract.funding_spread for pool in pools_of(deck, deck.menu)]
    return Guess(prices, rules, np.add.outer(funding, economy.by_state(deck.lender.cost_of_capital)).ravel(), 0.0)


def on_prices(guess: Guess, prices: np.ndarray) -> Guess:
    return guess._replace(prices=prices, rules=guess.rules @ regression.basis(np.log(guess.prices), np.log(prices)).T)


def widened(grid: np.ndarray, prices: np.ndarray, excess_demand: np.ndarray) -> np.ndarray:
    """The price grid with each end that was reached moved out, and an end that has room to spare moved in."""
    low, high = grid[0], grid[-1]
    low = low / WIDENING if excess_demand.min() < 0 else np.clip(prices.min() / WIDENING**2, low, low * WIDENING)
    high = high * WIDENING if excess_demand.max() > 0 else np.clip(prices.max() * WIDENING, high / WIDENING, high)
    return np.linspace(low, high, grid.size)


def guess_fields(guess: Guess, prefix: str = "") -> Fields:
    return {
        prefix + "price_grid": array(guess.prices, "price_node"),
        prefix + "forecast_rules": array(guess.rules, "rule", "price_node"),
        prefix + "spreads": array(guess.spreads, "spread"),
        prefix + "kappa_shift": array(guess.kappa_shift),
    }


def stored_guess(stored: StoredFile, prefix: str = "") -> Guess:
    prices, rules, spreads = (stored[prefix + name] for name in ("price_grid", "forecast_rules", "spreads"))
    return Guess(prices, rules, spreads, float(stored[prefix + "kappa_shift"]))


def borrowed_guess(economy: Economy, stored: StoredFile, prefix: str = "") -> Guess:
    """Another run's rules and spreads, for the states that have the same names; the first guess elsewhere."""
    deck, guess = economy.deck, first_guess(economy)
    if stored["price_grid"].size == 1:  # a stationary economy says little about forecasts
        return guess
    if stored["price_grid_moved"] and deck.grid.follow_prices:
        prices = np.linspace(stored["price_grid"][0], stored["price_grid"][-1], deck.grid.prices)
        guess = on_prices(guess, prices)
    theirs = on_prices(stored_guess(stored, prefix), guess.prices)

    names, base_names = list(stored["state"]), list(stored["base_state"])
    match = [
        names.index(name) if name in names else base_names.index(base) if base in base_names else -1
        for name, base in zip(economy.names, economy.base_names, strict=True)
    ]
    pairs = list(zip(stored["rule_origin"], stored["rule_destination"], strict=True))
    for rule, (state, following) in enumerate(zip(economy.rule_origin, economy.rule_destination, strict=True)):
        if (match[state], match[following]) in pairs:
            guess.rules[rule] = theirs.rules[pairs.index((match[state], match[following]))]
    return guess._replace(
        spreads=_borrowed_spreads(guess, theirs.spreads.reshape(-1, len(names))[:, match], np.array(match) >= 0)
    )


def _borrowed_spreads(guess: Guess, theirs: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Those of `theirs` [pool, state] that are `known`, if the pools are as many. A withdrawn pool is given a new
    chance."""
    ours = guess.spreads.reshape(-1, known.size)
    if len(ours) > 1:  # from below, so that no pool starts too dear for anyone to try it
        return (
            guess.spreads
            if len(ours) != len(theirs)
            else np.where(known & (theirs < ours + 0.02), theirs, ours).ravel()
        )
    return np.where(known & (theirs[0] < WIDEST_SPREAD), theirs[0], ours[0])


def borrowed_stationary_guess(economy: Economy, stored: StoredFile) -> Guess | None:
    """Another stationary run's price and spreads."""
    if stored["price_grid"].size > 1:
        return None
    theirs = stored_guess(stored)
    spreads = _borrowed_spreads(first_guess(economy), theirs.spreads[:, None], np.ones(1, bool))
    return theirs._replace(spreads=spreads, kappa_shift=0.0)
