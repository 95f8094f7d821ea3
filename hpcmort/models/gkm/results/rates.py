"""Interest rates by aggregate state and by pool of loans."""

import numpy as np

from hpcmort.contracts.amortisation import prepaid, quoted
from hpcmort.models.base import Outcome
from hpcmort.models.gkm.economy.shocks import LONGEST_TERM, Economy
from hpcmort.models.gkm.equilibrium.break_even import withdrawals
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.models.gkm.results.moments import lending_weights
from hpcmort.storage.fields import Fields, array, labels


def state_labels(economy: Economy) -> Fields:
    return labels(state=np.array(economy.names)) | {
        "base_state": array(economy.base_names, "state"),
        "rule_origin": array(economy.rule_origin, "rule"),
        "rule_destination": array(economy.rule_destination, "rule"),
    }


def spread_weights(economy: Economy, lent: np.ndarray) -> np.ndarray:
    """[pool x state] those of the mean spread, given what was `lent` in each."""
    return (lending_weights(lent.reshape(-1, economy.size).T).T * economy.shares).ravel()


def rates(market: HousingMarket, gain: np.ndarray, lent: np.ndarray) -> Outcome:
    """Given lenders' `gain` and what they `lent`, each [pool x state]."""
    economy, guess, pools = market.economy, market.guess, [one.pool for one in market.loans.offered]
    shares, spreads = lending_weights(lent.reshape(-1, economy.size).T).T, guess.spreads.reshape(-1, economy.size)
    new_rates, kappa = (
        market.loans.new_rates(),
        economy.by_state(economy.deck.lender.cost_of_capital) + guess.kappa_shift,
    )
    arrays = labels(term=np.arange(1, LONGEST_TERM + 1), pool=[str(pool) for pool in pools]) | {
        "short_rate": array(prepaid(economy.short_rate), "state"),
        "inflation": array(economy.inflation, "state"),
        "bond_yield": array(economy.bond_yield, "state"),
        "yield_curve": array(economy.yields[:LONGEST_TERM], "term", "state"),
        "spread": array((shares * spreads).sum(axis=0), "state"),
        "mortgage_rate": array((shares * new_rates).sum(axis=0), "state"),
        "state_share": array(economy.shares, "state"),
        "pool_spread": array(spreads, "pool", "state"),
        "pool_quoted_rate": array(quoted(new_rates), "pool", "state"),
        "pool_share_of_lending": array(shares, "pool", "state"),
        "pool_gain_per_unit_lent": array((gain / lent.clip(1e-300)).reshape(shares.shape), "pool", "state"),
    }
    moments = {"mean_spread": spread_weights(economy, lent) @ guess.spreads, "cost_of_capital": economy.shares @ kappa}
    moments |= {"crisis_subsidy": economy.subsidy} if economy.subsidy else {}
    return Outcome(moments, arrays | state_labels(economy), warnings=withdrawals(economy, pools, lent))
