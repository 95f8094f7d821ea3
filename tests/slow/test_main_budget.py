"""The error budget of the main model, which takes a dozen solves."""

import pytest
from helpers import tiny

import hpcmort


def test_a_design_difference_has_all_three_errors(tmp_path, capsys):
    # With twice the price nodes, the tiny deck does not reach its own tolerances.
    deck = tiny({"solver.rule_tolerance": 0.01, "solver.spread_tolerance": 0.001})
    frm, arm = (
        hpcmort.run(deck, tmp_path / rate, overrides={"contract.rate": rate}, quiet=True, report=False)
        for rate in ("fixed", "indexed")
    )
    alone = hpcmort.accuracy(frm, output=tmp_path / "budget")
    both = hpcmort.accuracy(frm, arm, tmp_path / "budget")
    assert not both["failure"].any() and len(list(tmp_path.glob("budget/points/*"))) == 10
    assert both["sampling"].equals(hpcmort.compare(frm, arm)["standard_error"])
    assert alone["sampling"]["mean_price"] == frm.standard_errors["mean_price"]
    for row in (alone.loc["mean_price"], both.loc["crisis_price_trough_difference"]):
        parts = row[["sampling", "tolerance", "grid"]]
        assert (parts > 0).all() and row["total"] == pytest.approx(parts.sum())
    printed = capsys.readouterr().out
    assert max(len(line) for line in printed.splitlines() if str(tmp_path) not in line) <= 80
