"""The main job at quick resolution: on one rank, and on emulated nodes, which share no memory and talk TCP."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, TINY, assert_same_bits

import hpcmort

pytestmark = pytest.mark.timeout(900)
SHORTER = {"simulation.fit_errors": False, "crisis.runs": 24}


def on_nodes(sizes, *arguments):
    command = [ROOT / "scripts" / "on-nodes.sh", sizes, sys.executable, "-m", "hpcmort", "run", *arguments]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    return subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, timeout=800, check=False).returncode


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    return hpcmort.run(
        "gkm/frm", tmp_path_factory.mktemp("alone"), overrides=SHORTER, resolution="quick", quiet=True, report=False
    )


def test_the_baseline_converges_and_its_accounts_hold_every_year(baseline):
    run, found = baseline, baseline.diagnostics
    assert (
        found["residual_rules"] <= 0.005 and found["residual_spreads"] <= 1e-4 and found["residual_r_squared"] <= 0.0025
    )
    assert found["uncleared_years"] == 0 and len(run.warnings) == 2
    assert "is rough" in run.warnings[0] and "could have sold" in run.warnings[1]
    assert np.abs(run["ownership"].values - 0.65).max() < 1e-6
    assert found["mass_error_max"] < 1e-5 and found["budget_error_max"] < 1e-6
    assert found["euler_error_mean"] < 0.01 and found["forecast_error_rms"] < 0.01
    # Wide bands around the paper's figures: this is the coarse grid.
    assert run.moments["mean_price"] == pytest.approx(4.994, abs=0.2)
    assert run.moments["mean_spread"] == pytest.approx(0.0165, abs=0.001)
    assert run.moments["crisis_price_trough"] == pytest.approx(-0.295, abs=0.04)
    assert run.moments["crisis_default_8y"] == pytest.approx(0.08, abs=0.025)
    assert run.moments["den_haan_r2_45y"] > 0.9


def test_the_main_job_resumes_on_other_nodes_with_the_bits_of_one_rank(tmp_path, baseline):
    job = (
        "gkm/frm",
        "--resolution",
        "quick",
        *(f"--set={key}={str(value).lower()}" for key, value in SHORTER.items()),
        "-o",
        tmp_path / "nodes",
    )
    assert on_nodes("3,1", *job, "--set", "solver.max_iterations=2") == 3
    assert on_nodes("1,2", *job) == 0
    assert_same_bits(baseline.path, tmp_path / "nodes")
    timing = json.loads((tmp_path / "nodes" / "summary.json").read_text())["timing"]
    smaller, larger = timing["state_bytes_by_node"]
    assert 0.4 < smaller / larger < 0.7 and min(timing["bytes_received_by_rank"]) > 1e7


def test_many_uneven_nodes_give_the_bits_of_one_rank(tmp_path, solved):
    assert on_nodes("4,1,3", TINY, "-o", tmp_path) == 0
    assert_same_bits(solved.path, tmp_path)
