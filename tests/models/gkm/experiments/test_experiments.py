import numpy as np
from gkm_helpers import solve


def test_a_surprise_changes_only_the_crisis(tmp_path, solved):
    surprise = {"crisis.surprise.contract": {"rate": "indexed", "deferral": {"years_of_life": 4}}}
    free = solve(tmp_path / "free", surprise)
    held = solve(tmp_path / "held", surprise | {"crisis.surprise.equilibrium_effects": False})
    for run in (free, held):
        np.testing.assert_array_equal(run["price"], solved["price"])
        np.testing.assert_array_equal(run["crisis_consumption"].loc[:, :0], solved["crisis_consumption"].loc[:, :0])
        assert run["crisis_consumption"].loc[:, 1].mean() > solved["crisis_consumption"].loc[:, 1].mean()
    np.testing.assert_array_equal(held["crisis_price"], solved["crisis_price"])
    assert free.moments["crisis_price_trough"] > solved.moments["crisis_price_trough"]


def test_a_surprise_that_changes_nothing_leaves_the_crisis_as_it_was(tmp_path, solved):
    same = solve(tmp_path, {"crisis.surprise.contract.rate": "fixed"})
    np.testing.assert_allclose(same["crisis_price"], solved["crisis_price"], atol=0.02)


def test_a_rate_cut_lowers_default_and_leverage_raises_it(tmp_path):
    borrowers = {
        "cuts": [0.01, 0.04],
        "ltvs": [0.6, 1.4],
        "ages": [28, 31],
        "savings": [0.0, 0.2],
        "income_nodes": [1, 2, 3],
    }
    run = solve(tmp_path, {"rate_reset": borrowers})
    before, after = run["hazard_before_reset"].values, run["hazard_after_reset"].values
    assert (before[:, 1] > before[:, 0]).all()
    assert after[1, 1] / before[1, 1] < after[0, 1] / before[0, 1] < 1
