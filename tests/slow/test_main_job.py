"""The main model on emulated nodes, which share no memory and talk TCP."""

import json
import os
import subprocess
import sys
from pathlib import Path

from helpers import ROOT, TINY, assert_same_bits

import hpcmort


def on_nodes(sizes, *arguments):
    command = [ROOT / "scripts" / "on-nodes.sh", sizes, sys.executable, "-m", "hpcmort", "run", *arguments]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    return subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, timeout=280, check=False).returncode


def test_the_main_job_resumes_on_other_nodes_with_the_bits_of_one_rank(tmp_path):
    hpcmort.run("gkm/frm", tmp_path / "alone", resolution="quick", quiet=True, report=False)
    job = ("gkm/frm", "--resolution", "quick", "-o", tmp_path / "nodes")
    assert on_nodes("3,1", *job, "--set", "solver.max_iterations=2") == 3
    assert on_nodes("1,2", *job) == 0
    assert_same_bits(tmp_path / "alone", tmp_path / "nodes")
    timing = json.loads((tmp_path / "nodes" / "summary.json").read_text())["timing"]
    smaller, larger = timing["state_bytes_by_node"]
    assert 0.4 < smaller / larger < 0.7 and min(timing["bytes_received_by_rank"]) > 1e7


def test_many_uneven_nodes_give_the_bits_of_one_rank(tmp_path, solved):
    assert on_nodes("4,1,3", TINY, "-o", tmp_path) == 0
    assert_same_bits(solved.path, tmp_path)
