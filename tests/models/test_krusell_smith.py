import numpy as np
import pytest
from helpers import assert_same_bits, cli

import hpcmort
from hpcmort.models.krusell_smith.household import solve_savings
from hpcmort.models.krusell_smith.solver import make_economy

DECK = "krusell_smith/benchmark"


def test_unemployment_depends_on_the_aggregate_state_alone():
    joint, rates = hpcmort.load_deck(DECK).aggregate.transition(), np.array([[0.1, 0.9], [0.04, 0.96]])
    np.testing.assert_allclose(joint.sum(axis=(2, 3)), 1)
    for now, then in np.ndindex(2, 2):
        np.testing.assert_allclose(rates[now] @ joint[now, :, then] / joint[now, 0, then].sum(), rates[then])


def test_with_no_earnings_log_households_save_the_share_beta():
    economy = make_economy(hpcmort.load_deck(DECK, {"preferences.beta": 0.9}, resolution="quick"))
    economy = economy._replace(capital_share=1.0, depreciation=1.0)  # no wage, and a gross return of productivity
    savings = np.tile(0.5 * economy.assets, (2, 5, 2, 1))
    assert solve_savings(economy, np.tile(economy.log_capital, (2, 1)), savings)
    np.testing.assert_allclose(savings[1, 2, 0], 0.9 * 1.01 * economy.assets, atol=1e-6)


def test_the_published_law_of_motion_is_found_with_the_same_bits_after_a_restart(tmp_path):
    run = hpcmort.run(DECK, tmp_path / "one", resolution="quick", quiet=True)
    found = [run.moments[f"{term}_{state}"] for state in ("good", "bad") for term in ("intercept", "slope")]
    assert found == pytest.approx([0.095, 0.962, 0.085, 0.965], abs=0.005) and not run.warnings
    command = ("run", DECK, "--resolution", "quick", "-o", tmp_path / "three")
    assert cli(*command, "--set", "solver.max_iterations=3", ranks=3).returncode == 3
    assert cli(*command, ranks=2).returncode == 0
    assert_same_bits(tmp_path / "one", tmp_path / "three")
