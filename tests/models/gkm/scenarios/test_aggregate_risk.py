"""Scenarios from an economy with aggregate risk."""

import numpy as np
import pytest

import hpcmort


def test_forced_states_reproduce_the_crisis_experiment(solved, tmp_path):
    crisis = solved.deck.crisis
    states = [crisis.state_before] * crisis.years_before + [crisis.state] * crisis.least_years
    run = hpcmort.scenario(
        solved, {"years": crisis.years_before + crisis.horizon, "states": states}, tmp_path, quiet=True
    )
    prices = run["house_price_by_run"].values[:, 1:]
    np.testing.assert_allclose(prices / prices[:, [crisis.years_before - 1]] - 1, solved["crisis_price"], atol=1e-12)
    np.testing.assert_allclose(
        run["default_rate"][1:], solved["crisis_default"].mean("run"), rtol=1e-3
    )  # over owners, not houses


def test_with_nothing_forced_it_is_its_own_baseline(solved, tmp_path):
    run = hpcmort.scenario(solved, {"years": 3}, tmp_path, quiet=True, report=False)
    np.testing.assert_array_equal(run["consumption"], run["consumption_baseline"])


def test_news_is_set_against_the_same_path_without_it(solved, tmp_path):
    keys = {
        "years": 4,
        "states": ["tight_recession"],
        "solver": {"extra_years": 4, "horizon_tolerance": 0.05, "market_tolerance": 0.01, "spread_tolerance": 0.001},
    }
    run = hpcmort.scenario(
        solved, keys | {"news": [{"year": 2, "reform": {"credit.ltv_limit": 0.7}}]}, tmp_path, quiet=True, report=False
    )
    assert list(run["short_rate"].values[:3]) == pytest.approx([0.0326, 0.0132, 0.0326])
    assert float(run["ltv_limit"][2]) == pytest.approx(0.7, abs=1e-12)  # a mixture of paths rounds it
    assert run["house_price"][2] < 0.95 * run["house_price_baseline"][2] and "no aggregate risk" in run.warnings[-1]
    assert np.abs(run["ownership"] - 0.4).max() < 5e-3 and run.diagnostics["budget_error_max"] < 1e-5
