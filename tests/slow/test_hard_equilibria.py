"""Tiny economies in which so many borrowers switch at once that lenders' gain jumps."""

import re

import pytest
from gkm_helpers import solve

import hpcmort


@pytest.mark.parametrize("unusual", [{"preferences.risk_aversion": 10.0}, {"credit.ltv_limit": 1.25}], ids=str)
def test_it_converges_or_says_why_not_and_the_cure_works(tmp_path, unusual):
    try:
        run = solve(tmp_path, unusual)
    except hpcmort.NotConverged as error:
        cure = re.search(r"keeps jumping across zero.*solver\.spread_tolerance=([\d.]*\d)", str(error))
        assert cure, error
        run = solve(tmp_path, unusual | {"solver.spread_tolerance": float(cure[1])}, fresh=True)
    assert run.diagnostics["uncleared_years"] == 0 and run.diagnostics["residual_spreads"] < 0.01
