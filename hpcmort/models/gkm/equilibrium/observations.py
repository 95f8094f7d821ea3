"""A simulation's histories and their branches, as one weighted sample."""

from typing import NamedTuple

import numpy as np

from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.population.branches import Branches


class Observations(NamedTuple):
    """[history, observation] a year of a history or of one of its branches, and the move from it to the next."""

    year: np.ndarray  # of the history; for a branch, of its departure
    year_before: np.ndarray  # the number of the observation that led to this one, or -1
    state: np.ndarray
    log_price: np.ndarray
    excess_demand: np.ndarray
    gain: np.ndarray  # [..., pool] lenders', on new loans, times the year's weight
    lent: np.ndarray  # likewise
    next_state: np.ndarray
    next_log_price: np.ndarray
    rule: np.ndarray
    weight: np.ndarray  # of the move; where it is 0, the move may be meaningless


def _years_since_crisis(economy: Economy, states: np.ndarray) -> np.ndarray:
    """[history, year] 0 in a crisis, and infinite before the first."""
    year = np.arange(states.shape[1])
    return np.asarray(year - np.maximum.accumulate(np.where(economy.base[states] == economy.crisis, year, -np.inf), 1))


def observe(economy: Economy, states: np.ndarray, branches: Branches, records: dict[str, np.ndarray]) -> Observations:
    """From the `states` [history, year] that count, and all histories' records."""
    histories, years = states.shape

    def joined(name: str) -> np.ndarray:
        return np.hstack([records[name], records[f"branch_{name}"]])

    state, log_price = np.hstack([states, branches.states]), np.log(joined("price"))
    next_state, on_branch = np.roll(state, -1, axis=1), np.arange(state.shape[1]) >= years
    weight = np.hstack([np.ones(states.shape), branches.weight])
    # Branches stand in for the moves into each year of a crisis and its recovery, and for all those years but the last.
    since = _years_since_crisis(economy, states) if branches.year.size else np.full(states.shape, np.inf)
    year_weight, move_weight = weight.copy(), np.where(on_branch, np.roll(weight, -1, axis=1), weight)
    year_weight[:, :years] *= since >= branches.recovery
    year_weight[:, years + np.append(branches.bounds[:-1], branches.bounds[1:] - 1)] = 0
    move_weight[:, :years] *= np.roll(since, -1, axis=1) > branches.recovery
    move_weight[:, years - 1 + branches.bounds] = 0
    lending = joined("lending") * year_weight[..., None]
    year_before, departures = np.arange(state.shape[1]) - 1, branches.bounds[:-1]
    year_before[years + departures] = branches.year[departures] - 1
    return Observations(
        year=np.tile(np.append(np.arange(years), branches.year), (histories, 1)),
        year_before=np.tile(year_before, (histories, 1)),
        state=state,
        log_price=log_price,
        excess_demand=joined("excess_demand") * (weight > 0),
        gain=lending[..., ::2],
        lent=lending[..., 1::2],
        next_state=next_state,
        next_log_price=np.roll(log_price, -1, axis=1),
        rule=economy.rule_of[state, next_state].clip(0),
        weight=move_weight,
    )


def by_state(economy: Economy, seen: Observations, amounts: np.ndarray) -> np.ndarray:
    """[pool x state] the sums of `amounts` [history, observation, pool]."""
    by_pool = amounts.reshape(seen.state.size, -1).T
    return np.concatenate([np.bincount(seen.state.ravel(), pool, economy.size) for pool in by_pool])


def gain_per_unit_lent(economy: Economy, seen: Observations) -> np.ndarray:
    """[pool x state] the two sides of equation 6, one over the other; 0 where nothing was lent."""
    return by_state(economy, seen, seen.gain) / by_state(economy, seen, seen.lent).clip(1e-300)
