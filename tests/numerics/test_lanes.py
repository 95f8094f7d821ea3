import numpy as np
import pytest
from helpers import cli
from hypothesis import given
from hypothesis import strategies as st
from llvmlite.binding import get_host_cpu_features

from hpcmort.numerics import lanes
from hpcmort.numerics.grids import count_below, locate, place, positions, read_2d, spread
from hpcmort.numerics.jit import entry_loop
from hpcmort.numerics.lanes import append, in_use, indices, running_max, running_sum, spans, to_float, total, where

f32 = np.float32
SIZES, SEEDS = st.integers(1, 70), st.integers(0, 10**6)
PACKED = np.dtype([("a", "f4"), ("b", "u2"), ("c", "f4"), ("d", "u2"), ("e", "u2")])
EVEN = np.dtype([(name, "f4") for name in "abcd"])


@entry_loop
def arithmetic(x, whole, divisor, out):
    for k in spans(x.size):
        out[0, k] = where((x[k] > 0.5) | ~(whole[k] >= 7), min(x[k] * 3, 2), -abs(1 / (x[k] + 1)))
        out[1, k], out[2, k] = whole[k] // divisor % 1000, whole[k] % divisor
        out[3, k], out[4, k] = running_max(x[k]), running_sum(indices(k))
        out[5, k] = total(where(in_use(k), x[k], 0)) + lanes.lowest(x[k])


@given(SEEDS, SIZES, st.integers(1, 5000))
def test_lanes_compute_what_numpy_does_and_write_nothing_past_the_end(seed, size, divisor):
    random = np.random.default_rng(seed)
    x, whole = random.random(size, f32), random.integers(0, 2 ** random.integers(1, 32, size)).astype(np.uint32)
    whole[::3] -= whole[::3] % divisor  # exact multiples are where a rounded quotient would fail
    arithmetic(x, whole, divisor, out := np.full((6, size + 16), -7, f32))
    parts = np.split(np.arange(size), range(lanes.WIDTH, size, lanes.WIDTH))
    expected = [
        np.where((x > 0.5) | (whole < 7), np.minimum(3 * x, 2), -1 / (x + 1)),
        whole // divisor % 1000,
        whole % divisor,
        np.concatenate([np.maximum.accumulate(x[part]) for part in parts]),
        np.concatenate([part.cumsum() for part in parts]),
        np.concatenate([np.full(part.size, x[part].sum() + x[part].min()) for part in parts]),
    ]
    np.testing.assert_allclose(out[:, :size], expected, rtol=1e-6)
    assert (out[:, size:] == -7).all()


@entry_loop
def copy_records(packed, even, order, packed_out, even_out):
    for k in spans(order.size):
        one, other = packed[k], even[order[k]]
        packed_out[k] = (one["c"], one["e"], one["a"], one["b"], one["d"])
        even_out[k] = (other["d"], other["c"], other["b"], other["a"] + to_float(one["b"]))


@given(SEEDS, SIZES)
def test_records_are_read_and_written_field_by_field(seed, size):
    random = np.random.default_rng(seed)
    packed, even, packed_out, even_out = (np.zeros(size + 1, dtype) for dtype in (PACKED, EVEN) * 2)
    for records in (packed, even):
        for name in records.dtype.names:
            records[name] = random.integers(1, 65536, size + 1)
    copy_records(packed, even, order := random.integers(0, size, size), packed_out, even_out)
    assert packed_out[:-1].tolist() == packed[["c", "e", "a", "b", "d"]][:-1].tolist()
    sums = even["a"][order] + packed["b"][:-1]
    assert even_out[:-1].tolist() == list(zip(*(even[name][order] for name in "dcb"), sums, strict=True))
    assert not any(packed_out[-1].tolist() + even_out[-1].tolist())


@entry_loop
def use_grids(grid, table, points, out, masses, listed):
    count = 0
    for k in spans(points.size):
        position = locate(grid, points[k], 0 * points[k])
        out[0, k], out[1, k] = position, read_2d(table, position, grid.size - 1 - position)
        place(masses, position, where(in_use(k), 1.0, 0))
        count = append(listed, count, indices(k), (points[k] > 0.5) & in_use(k))
    for one in range(points.size):
        out[2, one] = count_below(grid, points[one])
    return count


@given(SEEDS, SIZES, st.integers(2, 200))
def test_grids_are_searched_read_and_filled_in_lanes(seed, size, nodes):
    random = np.random.default_rng(seed)
    grid, points = np.linspace(0, 1, nodes, dtype=f32) ** 2, random.uniform(-0.1, 1.1, size).astype(f32)
    table = np.add.outer(3 * np.arange(nodes), np.arange(nodes)).astype(f32)
    out, masses, listed = np.empty((3, size), f32), np.zeros(nodes, f32), np.full(size + 1, 999, np.uint32)
    count, position = use_grids(grid, table, points, out, masses, listed), positions(grid, points)
    np.testing.assert_allclose(out, [position, 2 * position + nodes - 1, np.searchsorted(grid, points)], atol=2e-4)
    one_each = (spread(np.eye(nodes)[0], np.full(nodes, at)) for at in position)
    np.testing.assert_allclose(masses, sum(one_each), atol=1e-3)
    assert listed[:count].tolist() == np.flatnonzero(points > 0.5).tolist() and (listed[count:] == 999).all()


@pytest.mark.slow
@pytest.mark.parametrize("features", ["", "+avx2"])
def test_the_same_holds_on_a_processor_with_fewer_masks(tmp_path, features):
    if features and not get_host_cpu_features().get("avx2"):
        pytest.skip("this processor lacks AVX2")
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(tmp_path)}
    arguments = ("-q", __file__, "-k", "not masks and not bounds", "-p", "no:cacheprovider")
    done = cli(*arguments, program=("-m", "pytest"), env=generic)
    assert "3 passed" in done.stdout


OUT_OF_BOUNDS = """
import numba, numpy as np
from hpcmort.numerics.lanes import indices, pairs_at, span, total
for access in ("x[k + 1]", "x[indices(k) + 1]", "pairs_at(x, 0, indices(k))[0]"):
    kernel = eval("lambda x: total(" + access.replace("k", "span(0, x.size)") + ")")
    try:
        numba.njit(kernel)(np.ones(5, np.float32))
    except IndexError:
        print("caught")
"""


def test_bounds_checks_cover_lanes():
    assert cli(program=("-c", OUT_OF_BOUNDS), env={"NUMBA_BOUNDSCHECK": "1"}).stdout.split() == ["caught"] * 3
