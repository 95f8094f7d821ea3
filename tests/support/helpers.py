import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np

import hpcmort

ROOT = Path(__file__).parents[2]
TINY = ROOT / "tests" / "tiny.toml"
MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def tiny(overrides=None):
    return hpcmort.load_deck(TINY, overrides)


def start(*arguments, ranks=None, program=("-m", "hpcmort"), env=None, **options):
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks else []
    return subprocess.Popen(
        [*launcher, sys.executable, *program, *map(str, arguments)],
        env={**os.environ, **(env or {})},
        text=True,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        **options,
    )


def finish(process):
    try:
        stdout, stderr = process.communicate(timeout=200)
    except subprocess.TimeoutExpired:
        process.kill()
        raise
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def cli(*arguments, **options):
    return finish(start(*arguments, **options))


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


def arrays(folder):
    with h5py.File(Path(folder, "results.h5"), locking=False) as file:
        return {name: dataset[()] for name, dataset in file.items()}


def assert_same_bits(one, other):
    first, second = arrays(one), arrays(other)
    assert first.keys() == second.keys()
    assert [name for name in first if np.asarray(first[name]).tobytes() != np.asarray(second[name]).tobytes()] == []
    first, second = hpcmort.open_results(one), hpcmort.open_results(other)
    assert (first.moments, first.diagnostics) == (second.moments, second.diagnostics)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.name not in ("run.log", ".lock")}


def write_examples(page):
    """Save each TOML block of a page under the name that precedes it, and yield the others as (language, text)."""
    for block in re.finditer(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if block[1] == "toml":
            Path(re.findall(r"`(\w+\.toml)`", page[: block.start()])[-1]).write_text(block[2])
        else:
            yield block[1], block[2]
