import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmort.numerics import savings
from hpcmort.numerics.jit import entry_kernel
from hpcmort.numerics.pieces import pose

f32 = np.float32


@entry_kernel
def both_ways(outlay, receipts, continuation, gamma, wealth):
    problems = pose(outlay, receipts, continuation, gamma, smooth=False)
    return savings.solve(problems, wealth), savings.solve_best(problems, wealth)


@given(st.integers(0, 10**6), st.sampled_from([0.5, 1.0, 2.0, 3.0, 4.5]), st.integers(1, 70))
def test_the_global_optimum_is_found_however_bumpy_the_future(seed, gamma, count):
    random = np.random.default_rng(seed)
    outlay = np.concatenate([[0], np.cumsum(random.uniform(0.05, 0.6, 7))]).astype(f32)
    continuation = np.cumsum(random.normal(1, 1.5, (8, count)), axis=0).astype(f32)  # neither concave nor rising
    receipts, wealth = (
        random.uniform(0.3, 1.5, count).astype(f32),
        np.sort(random.uniform(0, 5, 9)).astype(f32),
    )
    (value, position), (best, choice, best_position) = both_ways(outlay, receipts, continuation, f32(gamma), wealth)

    def objective(k, places):
        c = wealth[:, None].astype(float) + receipts[k] - np.interp(places, range(8), outlay)
        u = np.log(c.clip(1e-3)) if gamma == 1 else c.clip(1e-3) ** (1 - gamma) / (1 - gamma)
        return np.where(c >= 0.99e-3, u, -np.inf) + np.interp(places, range(8), continuation[:, k])

    for k in range(min(count, 4)):
        np.testing.assert_allclose(
            value[:, k], objective(k, np.linspace(0, 7, 14001)).max(axis=1), rtol=1e-4, atol=1e-3
        )
        np.testing.assert_allclose(objective(k, position[:, [k]])[:, 0], value[:, k], rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(best, value.max(axis=1), rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(best_position, position[range(9), choice], atol=1e-3)


@entry_kernel
def smoothly(outlay, receipts, continuation, gamma, wealth):
    problems = pose(outlay, receipts, continuation, gamma, smooth=True)
    return savings.solve(problems, wealth), savings.solve_best(problems, wealth)


@pytest.mark.parametrize("gamma", [0.5, 2.0, 3.0])
def test_the_smooth_step_converges_faster_to_a_closed_form(gamma):
    """Two years, with an income of 1 in the second and no discounting: consumption is the same in both."""
    wealth = np.linspace(1.5, 6, 400).astype(f32)
    exact = 2 * ((wealth + 1) / 2) ** (1 - gamma) / (1 - gamma)

    def errors(solver, nodes):
        outlay = np.linspace(0, 4, nodes).astype(f32)
        future = ((1 + outlay[:, None]) ** (1 - gamma) / (1 - gamma)).astype(f32)
        value, position = solver(outlay, np.zeros(1, f32), future, f32(gamma), wealth)[0]
        return np.abs(value[:, 0] - exact).mean(), np.abs(position[:, 0] * outlay[1] - (wealth - 1) / 2).mean()

    (coarse, _), (fine, fine_savings), (linear, linear_savings) = (
        errors(smoothly, 9),
        errors(smoothly, 17),
        errors(both_ways, 17),
    )
    assert fine < coarse / 6 and fine < linear / 8 and fine_savings < linear_savings / 8


@given(st.integers(0, 10**6), st.sampled_from([0.5, 2.0, 3.0, 4.5]))
def test_the_smooth_step_does_about_as_well_as_the_best_node_however_bumpy_the_future(seed, gamma):
    random = np.random.default_rng(seed)
    outlay = np.concatenate([[0], np.cumsum(random.uniform(0.05, 0.6, 7))]).astype(f32)
    continuation = np.cumsum(random.normal(1, 1.5, (8, 5)), axis=0).astype(f32)
    receipts, wealth = random.uniform(0.3, 1.5, 5).astype(f32), np.sort(random.uniform(0, 5, 9)).astype(f32)
    (value, position), (best, _, _) = smoothly(outlay, receipts, continuation, f32(gamma), wealth)
    c = wealth[:, None, None] + receipts - outlay[:, None]
    on_nodes = np.where(c > 1e-3, c.clip(1e-3) ** (1 - gamma) / (1 - gamma), -np.inf) + continuation
    # In a sharply bent piece the closed form is only near the optimum. Over 20,000 seeds it lost at most 1.5% of this.
    slack = 0.02 * np.diff(continuation, axis=0).max()
    assert (value >= on_nodes.max(axis=1) - slack).all() and (np.diff(position, axis=0) >= -1e-5).all()
    np.testing.assert_allclose(best, value.max(axis=1), atol=slack)
