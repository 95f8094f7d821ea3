"""Standard errors count the fitted histories and the solver's tolerance."""

import numpy as np
import pytest
from gkm_helpers import solve
from helpers import tiny
from scipy.signal import lfilter

from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.population.histories import TESTING, discarded_years, draw_histories
from hpcmort.models.gkm.results.comparison import relative_moments
from hpcmort.models.gkm.results.errors import replicates_of
from hpcmort.numerics.jackknife import standard_error
from hpcmort.parallel.team import alone

WITH_FIT = {"simulation.fit_errors": True}


@pytest.fixture(scope="module")
def with_fit(tmp_path_factory):
    return solve(tmp_path_factory.mktemp("fit"), WITH_FIT)


def from_source(run, moment, prefix):
    deviations = run["deviations"].sel(moment=moment)
    return float(np.linalg.norm(deviations[[str(name).startswith(prefix) for name in deviations.error_source.values]]))


def test_the_fit_adds_to_errors_and_moves_no_result(with_fit, solved):
    assert with_fit.moments == solved.moments
    for name in ("mean_price", "crisis_price_trough"):
        assert from_source(solved, name, "fit") == 0 < from_source(with_fit, name, "fit")
        sampling = standard_error(with_fit["replicates"].sel(moment=name).values)
        assert with_fit.standard_errors[name] == pytest.approx(np.hypot(sampling, from_source(with_fit, name, "")))


def test_a_search_that_stops_early_has_an_error_that_covers_its_miss(with_fit, tmp_path):
    hasty = {"solver.rule_tolerance": 0.05, "solver.spread_tolerance": 0.003, "solver.r_squared_tolerance": 0.9}
    early = solve(tmp_path, WITH_FIT | hasty)
    # It is found on a smaller economy, from one linear step.
    miss, said = (
        abs(early.moments["mean_price"] - with_fit.moments["mean_price"]),
        from_source(early, "mean_price", "tolerance"),
    )
    # The run that stands for the truth stopped short too, so the true miss may be larger by that run's error.
    unsettled = from_source(with_fit, "mean_price", "tolerance")
    assert said > 3 * unsettled and miss / 2 < said < 5 * (miss + unsettled)


def test_what_two_designs_share_cancels_in_their_difference(with_fit, tmp_path):
    alike = solve(tmp_path, WITH_FIT | {"contract.rate": "indexed"}, warm_start=with_fit.path)
    difference = relative_moments(with_fit, alike)
    apart = np.hypot(*(run.standard_errors["crisis_price_trough"] for run in (with_fit, alike)))
    assert 0 < difference["crisis_price_trough_difference"].error < apart
    assert all(np.isfinite(number.error) for number in difference.values())
    assert all(number.error == 0 for number in relative_moments(with_fit, with_fit).values())


@pytest.mark.parametrize("candidates", [1, 100])
def test_the_error_of_a_mean_over_typical_histories_is_its_spread_over_seeds(candidates):
    """The series follows the aggregate state with a lag, as prices do. Typical histories cut its spread to a fifth."""
    means, errors, block = [], [], np.arange(20).repeat(150).reshape(4, -1)
    for seed in range(30):
        economy = Economy(tiny({"simulation": {"years": 3000, "histories": 4, "candidates": candidates, "seed": seed}}))
        states, counted = draw_histories(economy, TESTING, alone()), slice(discarded_years(economy), -1)
        series = lfilter([0.3], [1, -0.7], economy.ltv_limit[states] - (states == economy.crisis))[:, counted]
        means.append(series.mean())
        without = replicates_of(lambda w, x=series: np.average(x, weights=w), economy, states[:, counted], block)
        errors.append(standard_error(without))
    assert 1 / 1.5 < np.std(means, ddof=1) / np.sqrt(np.mean(np.square(errors))) < 1.5
