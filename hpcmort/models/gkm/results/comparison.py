"""One design against another: the statistics of the paper's Tables 3 to 6 and 9."""

import numpy as np

from hpcmort.models.exhibits import Finished, Number
from hpcmort.models.gkm.choices.welfare import consumption_equivalent
from hpcmort.models.stored_values import has_current_utility
from hpcmort.numerics.jackknife import standard_error
from hpcmort.numerics.regression import basis

DIFFERENCES = (
    "crisis_price_trough",
    "crisis_consumption_trough",
    "crisis_default_8y",
    "crisis_lender_value_change",
)
RATIOS = ("sd_log_price", "sd_default_rate", "mean_default_rate", "sd_log_consumption", "mean_consumption")


def share_shocks(base: Finished, other: Finished) -> bool:
    """Whether the two runs saw the same histories, so that their blocks pair up."""
    states = (run["base_state"].values[run["aggregate_state"].values] for run in (base, other))
    return base.deck.simulation.seed == other.deck.simulation.seed and np.array_equal(*states)


def _at_birth(run: Finished, name: str, path_of: Finished) -> np.ndarray:
    """An entrant's value in `run`, [history, year], at the states and prices that occurred in `path_of`."""
    weights = basis(run["price_grid"].values, path_of["price"].values)
    return (run[name].values[path_of["aggregate_state"].values] * weights).sum(axis=-1)


def _welfare(base: Finished, other: Finished, prices_of: Finished) -> Number:
    gain = _at_birth(other, "birth_value", prices_of) - _at_birth(base, "birth_value", base)
    equivalent = consumption_equivalent(
        gain, _at_birth(base, "birth_consumption_value", base), base.deck.preferences.risk_aversion
    )
    block = base["block"].values
    replicates = np.array([equivalent[block != k].mean() for k in range(block.max() + 1)])
    return Number(equivalent.mean(), "+.2%", standard_error(replicates))


def relative_moments(base: Finished, other: Finished) -> dict[str, Number]:
    paired, relative = share_shocks(base, other), {}
    for name in (*DIFFERENCES, *RATIOS):
        theirs, mine = (run["replicates"].sel(moment=name).values for run in (base, other))
        key, style, combine = (
            (f"{name}_difference", "+.2%", np.subtract) if name in DIFFERENCES else (f"{name}_ratio", ".1%", np.divide)
        )
        if name in RATIOS and not theirs.all():
            continue
        if paired:
            error = standard_error(combine(mine, theirs))
        else:
            error = np.hypot(standard_error(combine(mine, theirs.mean())), standard_error(combine(mine.mean(), theirs)))
        relative[key] = Number(float(combine(other.moments[name], base.moments[name])), style, float(error))
    alike = base.deck.preferences == other.deck.preferences and np.array_equal(base["state"], other["state"])
    if alike and all(has_current_utility(run.dataset, run.deck.preferences.risk_aversion) for run in (base, other)):
        relative["welfare_gain"] = _welfare(base, other, prices_of=base)
        if paired:
            relative["welfare_gain_at_own_prices"] = _welfare(base, other, prices_of=other)
    return relative
