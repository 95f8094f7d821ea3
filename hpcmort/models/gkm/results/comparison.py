"""One design against another: the statistics of the paper's Tables 3 to 6 and 9."""

import numpy as np

from hpcmort.models.exhibits import Finished, Number
from hpcmort.models.gkm.choices.welfare import consumption_equivalent
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.experiments.sensitivity import TRIALS
from hpcmort.models.gkm.results.errors import SOURCES, replicates_of, total_error, trial_deviations
from hpcmort.models.gkm.results.labels import DIFFERENCES, MOMENTS, RATIOS
from hpcmort.models.stored_values import has_current_utility
from hpcmort.numerics.regression import basis


def share_shocks(base: Finished, other: Finished) -> bool:
    """Whether the two runs saw the same histories, so that their blocks pair up."""
    if base.deck.stationary or other.deck.stationary:
        return bool(base.deck.stationary and other.deck.stationary)
    states = (run["base_state"].values[run["aggregate_state"].values] for run in (base, other))
    return base.deck.simulation.seed == other.deck.simulation.seed and np.array_equal(*states)


def _entrants_value(
    run: Finished, name: str, path_of: Finished, trial: int | None, path_trial: int | None
) -> np.ndarray:
    """In `run`, [history, year], at the states and prices that occurred in `path_of`; or the same in one trial."""

    def read(of: Finished, array: str, trial: int | None) -> np.ndarray:
        return of[array].values if trial is None else of[f"trial_{array}"].values[trial]

    if run.deck.stationary:  # a parabola through three prices
        curve = np.polyfit(np.log(run["birth_price"].values), run[name].values[0], 2)
        return np.polyval(curve, np.log(path_of["price"].values))
    weights = basis(run["price_grid"].values, read(path_of, "price", path_trial))
    return (read(run, name, trial)[read(path_of, "aggregate_state", path_trial)] * weights).sum(axis=-1)


def _welfare(base: Finished, other: Finished, prices_of: Finished, paired: bool) -> Number:
    def by_year(base_trial: int | None = None, other_trial: int | None = None) -> np.ndarray:
        path_trial = base_trial if prices_of is base else other_trial
        gain = _entrants_value(other, "birth_value", prices_of, other_trial, path_trial)
        gain = gain - _entrants_value(base, "birth_value", base, base_trial, base_trial)
        from_consumption = _entrants_value(base, "birth_consumption_value", base, base_trial, base_trial)
        return consumption_equivalent(gain, from_consumption, base.deck.preferences.risk_aversion)

    equivalent, state, trials = by_year(), base["aggregate_state"].values, range(TRIALS)
    if base.deck.stationary:
        return Number(equivalent.mean(), "+.2%")
    replicates = replicates_of(
        lambda weights: np.average(equivalent, weights=weights), Economy(base.deck), state, base["block"].values
    )
    deviations = [np.zeros(0)]
    if all("trial_price" in run.dataset for run in (base, other)):
        pairs = [[(k, k) for k in trials]] if paired else [[(k, 0) for k in trials], [(0, k) for k in trials]]
        deviations += [trial_deviations(np.array([by_year(*pair).mean() for pair in moved])) for moved in pairs]
    return Number(equivalent.mean(), "+.2%", float(total_error(replicates, np.concatenate(deviations))))


def _variations(run: Finished, name: str) -> tuple[np.ndarray, np.ndarray]:
    """A moment without each block, and with each of its deviations. The first release kept no deviations."""
    if run.deck.stationary:
        return np.full(2, run.moments[name]), np.full(len(SOURCES), run.moments[name])
    deviations = run["deviations"].sel(moment=name).values if "deviations" in run.dataset else np.zeros(len(SOURCES))
    return run["replicates"].sel(moment=name).values, run.moments[name] + deviations[: len(SOURCES)]


def _combined(base: Finished, other: Finished, name: str, combine: np.ufunc, paired: bool) -> tuple[float, float]:
    """A moment of `other` combined with that of `base`, and the standard error."""
    value, variance = float(combine(other.moments[name], base.moments[name])), 0.0
    theirs, mine = (_variations(run, name) for run in (base, other))
    mine_alone, theirs_alone = ((np.array(run.moments[name]),) * 2 for run in (other, base))
    for first, second in [(mine, theirs)] if paired else [(mine, theirs_alone), (mine_alone, theirs)]:
        replicates, deviated = (combine(first[part], second[part]) for part in range(2))
        variance += float(total_error(replicates, deviated - value)) ** 2
    return value, variance**0.5


def relative_moments(base: Finished, other: Finished) -> dict[str, Number]:
    paired, exact = share_shocks(base, other), base.deck.stationary and other.deck.stationary
    found, shared = dict[str, tuple[float, float]](), base.moments.keys() & other.moments.keys()
    for name in filter(shared.__contains__, DIFFERENCES):
        if all(run.deck.stationary or name in run["moment"].values for run in (base, other)):
            found[f"{name}_difference"] = _combined(base, other, name, np.subtract, paired)
        else:  # it was not measured block by block, so the two errors are taken to be independent
            errors = [run.standard_errors.get(name, 0) * (other is not base) for run in (base, other)]
            found[f"{name}_difference"] = other.moments[name] - base.moments[name], float(np.linalg.norm(errors))
    for name in filter(shared.__contains__, RATIOS):
        if all(part.all() for part in _variations(base, name)):
            found[f"{name}_ratio"] = _combined(base, other, name, np.divide, paired)
    relative = {
        key: Number(value, MOMENTS[key].format, None if exact else error) for key, (value, error) in found.items()
    }
    alike = base.deck.preferences == other.deck.preferences and (exact or np.array_equal(base["state"], other["state"]))
    if alike and all(has_current_utility(run.dataset, run.deck.preferences.risk_aversion) for run in (base, other)):
        relative["welfare_gain"] = _welfare(base, other, base, paired)
        if paired:
            relative["welfare_gain_at_own_prices"] = _welfare(base, other, other, paired)
    return relative
