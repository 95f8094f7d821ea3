import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hpcmort.numerics import savings
from hpcmort.numerics.jit import entry_kernel

f32 = np.float32


@entry_kernel
def both_ways(outlay, receipts, continuation, gamma, wealth):
    problems = savings.pose(outlay, receipts, continuation, gamma)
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
