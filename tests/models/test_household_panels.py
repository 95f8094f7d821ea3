"""Simulated households against the histograms that they are samples of."""

import numpy as np
import pytest
from helpers import TINY
from small_decks import solve

import hpcmort


def assert_near(sample, expected, slack=1e-4):
    """Within 4.5 standard errors, in each group."""
    assert (np.abs(sample.mean().values - expected) <= 4.5 * sample.sem().values + slack).all()


@pytest.mark.parametrize(
    "design",
    [{"contract.underwater_refinancing": True}, {"crisis.surprise": {"contract": {"rate": "indexed"}}}],
)
def test_gkm_households_live_through_one_of_the_crises(tmp_path, design):
    sizes = {"simulation.households": 8000, "crisis.runs": 3, "default.cost_min": 5.0, "default.cost_max": 15.0}
    run = hpcmort.run(TINY, tmp_path, overrides=design | sizes, quiet=True, report=False)
    panel = run.panel()
    assert set(panel["action"]) == {"pay", "refinance", "move", "default", "sell", "buy", "rent"}
    assert set(panel.query("crisis_year == 1")["state"]) == {"crisis"}

    ends_as_owner = panel["action"].isin(["pay", "refinance", "move", "buy"])
    crisis = run.dataset.isel(run=0)
    by_year = panel.assign(
        owner=ends_as_owner,
        default=(panel["action"] == "default") / 0.4,
        refinancing=(panel["action"] == "refinance") / 0.4,
    ).groupby("crisis_year")
    assert_near(by_year["owner"], 0.4)
    for name in ("default", "refinancing"):
        assert_near(by_year[name], crisis[f"crisis_{name}"].values)
    before = by_year["consumption"].mean()[0]
    assert_near(by_year["consumption"], before * (1 + crisis["crisis_consumption"].values), slack=0.003)

    later = panel.groupby("household").shift(-1).dropna(subset="age")
    assert (later["owns"] == ends_as_owner[later.index]).all()
    assert ((later["balance"] > 0) == panel["rate"].notna()[later.index]).all()
    assert (later["age"] == panel["age"][later.index] + 1).all()


def test_fazilet_households_are_a_sample_of_the_steady_state(tmp_path):
    run = solve(tmp_path, "fazilet/cf2", {"simulation.households": 40_000})
    panel = run.panel()
    by_age = panel.assign(outright=panel["tenure"] == "outright", borrower=panel["tenure"] == "borrower").groupby("age")
    assert_near(by_age["outright"], run["outright_by_age"].values)
    assert_near(by_age["borrower"], run["holders_by_age"].sum("contract").values)
    assert panel["consumption"].min() > 0 and panel["tenure"].nunique() == 4

    # Renters' budgets close with next year's assets, up to the lottery onto the grid.
    renters = (
        panel.assign(later=panel.groupby("household")["assets"].shift(-1))
        .query("action == 'rent'")
        .dropna(subset="later")
    )
    left = renters.eval("assets + income - consumption - later / 1.04")
    assert_near(left.groupby(renters["age"]), 0)
