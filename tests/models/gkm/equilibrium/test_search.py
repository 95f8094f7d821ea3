import numpy as np
import pytest
from gkm_helpers import solve
from helpers import assert_same_bits, tiny

import hpcmort
from hpcmort.models.gkm.choices.store import PolicyStore
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.equilibrium import search
from hpcmort.models.gkm.equilibrium.levels import levels
from hpcmort.models.gkm.population.histories import FITTING, draw_histories
from hpcmort.parallel.team import alone
from hpcmort.runner.stops import StopRequests


def test_results_come_from_histories_other_than_the_fitted_ones(solved):
    measured = solved["aggregate_state"].values
    fitted = draw_histories(Economy(solved.deck), FITTING, alone())
    assert (fitted[:, -measured.shape[1] - 1 : -1] != measured).mean() > 0.2


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_it_converges_from_cold_on_other_seeds(tmp_path, seed, solved):
    run = solve(tmp_path, {"simulation.seed": seed})
    assert run.moments["mean_price"] == pytest.approx(solved.moments["mean_price"], rel=0.06)
    assert run.moments["mean_price"] != solved.moments["mean_price"]


def test_an_economy_with_one_income_converges(tmp_path):
    one = {"log_levels": [0.0], "entrants": [1.0], "transitions": {"downturn": [[1.0]], "expansion": [[1.0]]}}
    assert solve(tmp_path, {"income": one}).diagnostics["uncleared_years"] == 0


def test_a_mild_cycle_with_a_fixed_stock_converges_although_its_r_squareds_are_noise(tmp_path):
    cycle = {"states": ["good", "bad"], "transition": [[0.85, 0.15], [0.6, 0.4]], "short_rate": [0.03, 0.025]}
    keys = {key: value for key, value in tiny().to_dict().items() if key in ("life", "housing", "grid", "simulation")}
    keys |= {"aggregate": cycle | {"log_income": [0.18, 0.17]}, "solver.max_iterations": 15}
    run = hpcmort.run("gkm/stationary", tmp_path, overrides=keys, quiet=True, report=False)
    assert 0 < run.moments["sd_log_price"] < 0.01 and run.diagnostics["forecast_error_rms"] < 0.003


def test_dearer_rent_raises_house_prices(tmp_path):
    """With little taste for owning. Otherwise down payments set this short-lived economy's price, whatever the rent."""
    cheap, dear = (
        solve(tmp_path / str(rent), {"housing.rent": rent, "preferences.ownership_utility": 0.5}).moments["mean_price"]
        for rent in (0.17, 0.2)
    )
    assert cheap < dear - 0.02


def test_the_price_grid_follows_prices_or_the_run_says_that_the_market_does_not_clear(tmp_path, solved):
    # The grid ends up wide and coarse, and a jump in demand on it can keep the rules 0.017 from their regression.
    too_low = {"grid.price_min": 0.4, "grid.price_max": 0.9, "solver.rule_tolerance": 0.02}
    followed = solve(tmp_path / "follows", too_low)
    assert followed["price_grid"][-1] > 1.2
    assert followed.moments["mean_price"] == pytest.approx(solved.moments["mean_price"], rel=0.08)
    with pytest.raises(hpcmort.NotConverged, match=r"does not clear.*grid\.price_max"):
        solve(tmp_path / "fixed", too_low | {"grid.follow_prices": False})


def test_mass_on_the_top_savings_node_draws_a_warning(tmp_path):
    assert "grid.savings_max" in " ".join(solve(tmp_path, {"grid.savings_max": 1.0}).warnings)


def test_a_cap_that_never_binds_gives_the_arms_equilibrium(tmp_path):
    solve(tmp_path / "arm", {"contract.rate": "indexed"})
    capped = solve(tmp_path / "capped", {"contract.rate": "indexed", "contract.cap": 0.2})
    assert "contract.cap never binds" in " ".join(capped.warnings)
    assert_same_bits(tmp_path / "arm", tmp_path / "capped")


def test_kappa_is_solved_for_a_target_spread(tmp_path, solved):
    rise = 0.005
    moments = solve(tmp_path, {"lender.target_spread": solved.moments["mean_spread"] + rise}).moments
    assert moments["mean_spread"] - solved.moments["mean_spread"] == pytest.approx(rise, abs=3e-4)
    assert moments["cost_of_capital"] - 0.0125 == pytest.approx(rise, rel=0.25)


def test_rate_noise_doubles_the_states_and_keeps_the_shocks(tmp_path, solved):
    run = solve(tmp_path, {"aggregate.rate_noise": 0.01}, warm_start=solved.path)
    assert run["forecast_rules"].shape[0] == 52
    np.testing.assert_array_equal(run["aggregate_state"] // 2, solved["aggregate_state"])


THREE_LEVELS = {"grid.savings": 28, "grid.balances": 33}


def test_the_measurement_reuses_the_last_sweep_and_no_bit_changes(tmp_path, monkeypatch):
    sweep, sweeps = PolicyStore.solve, []
    monkeypatch.setattr(PolicyStore, "solve", lambda *given: (sweeps.append(1), sweep(*given))[1])
    for name, likely_last, extra_sweeps in (("reused", np.inf, 0), ("again", 0, 1)):
        monkeypatch.setattr(search, "LIKELY_LAST", likely_last)
        sweeps.clear()
        run = hpcmort.run(tiny(THREE_LEVELS), tmp_path / name, quiet=True, report=False)
        assert len(sweeps) == run.diagnostics["iterations"] + extra_sweeps
    assert_same_bits(tmp_path / "reused", tmp_path / "again")


def test_a_checkpoint_from_before_the_rough_histogram_resumes_on_the_deck_itself(tmp_path, monkeypatch):
    deck, state = tiny(THREE_LEVELS), search.Equilibrium.state
    with monkeypatch.context() as earlier, pytest.raises(hpcmort.Stopped):
        reached = []

        def without_count(self):
            reached.append(self.level)
            return {name: field for name, field in state(self).items() if name != "level_count"}

        earlier.setattr(search, "levels", lambda deck: levels(deck)[::2])
        earlier.setattr(search.Equilibrium, "state", without_count)
        earlier.setattr(StopRequests, "reason", lambda *_: "a test" * (1 in reached))
        hpcmort.run(deck, tmp_path, quiet=True, report=False)
    market_at, floors = search.Equilibrium.market_at, set()
    spy = lambda self, deck: (floors.add(deck.simulation.mass_floor), market_at(self, deck))[1]  # noqa: E731
    monkeypatch.setattr(search.Equilibrium, "market_at", spy)
    assert hpcmort.run(deck, tmp_path, quiet=True, report=False).converged and floors == {deck.simulation.mass_floor}


def test_levels_end_with_the_deck_itself():
    deck = hpcmort.load_deck("gkm/frm", resolution="paper")
    assert [(level.grid.savings, level.simulation.years) for level in levels(deck)] == [
        (14, 600),
        (28, 3000),
        (28, 19000),
    ]
    assert [level.solver.bend_penalty / level.simulation.years for level in levels(deck)] == pytest.approx(
        [deck.solver.bend_penalty / deck.simulation.years] * 3
    )
    assert levels(tiny()) == [tiny()]
    standard = hpcmort.load_deck("gkm/frm")
    _, middle, last = levels(standard)
    assert last == standard and list(middle.differences(standard)) == ["simulation.mass_floor"]
    assert len(levels(hpcmort.load_deck(standard, {"simulation.mass_floor": 5e-5}))) == 2
