import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmort.numerics import grids, markov, regression
from hpcmort.numerics.jackknife import standard_error

CHAIN = np.array([[0.9, 0.1], [0.3, 0.7]])
KNOTS = np.linspace(0, 1, 5)


@given(st.lists(st.floats(0, 20), min_size=1, max_size=20))
def test_a_lottery_keeps_the_mean(points):
    grid = grids.shifted_geometric(20, 9, 0.3)
    node, upper = grids.lottery(grid, np.array(points))
    assert ((upper >= 0) & (upper <= 1)).all()
    np.testing.assert_allclose((1 - upper) * grid[node] + upper * grid[node + 1], points, atol=1e-12)


def test_typical_histories_have_the_chains_frequencies():
    np.testing.assert_allclose(markov.stationary(CHAIN), [0.75, 0.25])
    assert markov.typical_histories(CHAIN, (0,), 2, 500, 0, 300).mean() == pytest.approx(0.25, abs=0.005)


def test_a_history_does_not_depend_on_how_many_there_are():
    np.testing.assert_array_equal(markov.uniforms((3,), 5, 10)[:2], markov.uniforms((3,), 2, 10))


def test_a_bent_rule_is_recovered_and_an_unseen_one_keeps_its_anchor():
    x, truth, anchor = np.linspace(0, 1, 200), np.array([0.1, 0.15, 0.5, 0.6, 0.65]), np.tile(KNOTS, (2, 1))
    sums = regression.cross_products(KNOTS, 2, np.zeros(200, int), x, np.interp(x, KNOTS, truth))
    fit = regression.fit(KNOTS, sums, 1e-9, anchor, 1e-6)
    np.testing.assert_allclose(fit.values, [truth, KNOTS], atol=1e-6)
    assert fit.r_squared == pytest.approx(1) and list(fit.observations) == [200, 0]


def test_a_rule_runs_straight_on_where_there_are_no_data():
    x = np.linspace(0.3, 0.45, 50)
    fit = regression.fit(
        KNOTS,
        regression.cross_products(KNOTS, 1, np.zeros(50, int), x, 0.2 + 0.5 * x),
        30,
        np.zeros((1, 5)),
        1e-9,
    )
    np.testing.assert_allclose(fit.values[0], 0.2 + 0.5 * KNOTS, atol=1e-6)


def test_den_haan_passes_the_true_law_and_fails_a_slightly_wrong_one():
    rule, x = markov.typical_histories(CHAIN, (1,), 1, 400, 0, 1), np.full((1, 401), 0.4)
    truth = np.array([0.03 + 0.9 * KNOTS, 0.07 + 0.9 * KNOTS])
    for t in range(400):
        x[:, t + 1] = regression.predict(KNOTS, truth, rule[:, t], x[:, t])
    assert regression.den_haan_r_squared(KNOTS, truth, rule, x, 30) == pytest.approx(1)
    assert (
        regression.den_haan_r_squared(KNOTS, truth + 0.005, rule, x, 1)
        > 0.99
        > 0.8
        > regression.den_haan_r_squared(KNOTS, truth + 0.005, rule, x, 30)
    )


def test_the_jackknife_of_a_mean_is_the_textbook_error():
    x = np.random.default_rng(0).normal(size=30)
    assert standard_error((x.sum() - x) / 29) == pytest.approx(x.std(ddof=1) / 30**0.5)
