"""What one core of this machine can do: read memory, in order and at random, and multiply and add."""

import platform
import time
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np

LINE = 16
"""Single-precision numbers in a cache line."""


def best_seconds(action: Callable[[], object], repeats: int = 3) -> float:
    """The least of several timings, after one call that is not timed."""
    action()
    timings = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        timings.append(time.perf_counter() - started)
    return min(timings)


@numba.njit(fastmath=True)
def _stream(values: np.ndarray) -> float:
    total = np.float32(0)
    for k in range(values.size):
        total += values[k]
    return total


@numba.njit
def _scatter_read(values: np.ndarray, places: np.ndarray) -> float:
    total = np.float32(0)
    for place in places:
        total += values[place]
    return total


@numba.njit(fastmath=True)
def _multiply_add(values: np.ndarray, rounds: int) -> None:
    """Sixteen operations for each number loaded from the first-level cache."""
    for _ in range(rounds):
        for k in range(values.size):
            x = values[k]
            y = x * np.float32(0.1) + np.float32(0.2)
            for _ in range(7):
                y = y * x + np.float32(0.3)
            values[k] = y


def describe() -> dict[str, object]:
    values = np.ones(1 << 27, np.float32)
    # A quarter of the lines, in rising order: how a sparse population reads its policies.
    places = np.flatnonzero(np.random.default_rng(0).random(values.size // LINE) < 0.25).astype(np.uint32) * LINE
    small, cpuinfo = np.full(4096, 0.5, np.float32), Path("/proc/cpuinfo")
    names = (
        [line.split(": ")[1] for line in cpuinfo.read_text().splitlines() if "model name" in line]
        if cpuinfo.exists()
        else []
    )
    return {
        "processor": names[0] if names else platform.processor(),
        "stream_bytes_per_second": values.nbytes / best_seconds(lambda: _stream(values)),
        "sparse_bytes_per_second": 4 * LINE * places.size / best_seconds(lambda: _scatter_read(values, places)),
        "flops_per_second": 16 * small.size * 50_000 / best_seconds(lambda: _multiply_add(small, 50_000)),
    }
