import numpy as np
import pytest
from helpers import TINY, assert_same_bits, tiny

import hpcmort
from hpcmort.models.gkm.comparison import relative_moments
from hpcmort.models.gkm.economy import Economy
from hpcmort.models.gkm.equilibrium import levels
from hpcmort.models.gkm.welfare import consumption_equivalent


def solve(folder, overrides, **options):
    return hpcmort.run(TINY, folder, overrides=overrides, quiet=True, report=False, **options)


def test_the_baseline_converges_and_its_accounts_hold_every_year(tmp_path):
    run = hpcmort.run("gkm/frm", tmp_path, resolution="quick", overrides={"crisis.runs": 20}, quiet=True, report=False)
    found = run.diagnostics
    assert (
        found["residual_rules"] <= 0.005 and found["residual_spreads"] <= 1e-4 and found["residual_r_squared"] <= 0.0025
    )
    assert found["uncleared_years"] == 0 and not run.warnings
    assert np.abs(run["ownership"].values - 0.65).max() < 1e-6
    assert found["mass_error_max"] < 1e-5 and found["budget_error_max"] < 1e-6
    assert found["euler_error_median"] < 0.02 and found["forecast_error_rms"] < 0.01
    # Wide bands around the paper's figures: this is the coarse grid.
    assert run.moments["mean_price"] == pytest.approx(4.994, abs=0.2)
    assert run.moments["mean_spread"] == pytest.approx(0.0165, abs=0.001)
    assert run.moments["crisis_price_trough"] == pytest.approx(-0.295, abs=0.04)
    assert run.moments["crisis_default_8y"] == pytest.approx(0.08, abs=0.025)
    assert run.moments["den_haan_r2_45y"] > 0.9


def test_results_come_from_histories_other_than_the_fitted_ones(solved):
    from hpcmort.models.gkm.simulation import FITTING, draw_histories

    measured = solved["aggregate_state"].values
    assert (draw_histories(Economy(solved.deck), FITTING)[:, -measured.shape[1] - 1 : -1] != measured).mean() > 0.2


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_it_converges_from_cold_on_other_seeds(tmp_path, seed, solved):
    run = solve(tmp_path, {"simulation.seed": seed})
    assert run.moments["mean_price"] == pytest.approx(solved.moments["mean_price"], rel=0.06)
    assert run.moments["mean_price"] != solved.moments["mean_price"]


def test_dearer_rent_raises_house_prices(tmp_path):
    """With little taste for owning. Otherwise down payments set this short-lived economy's price, whatever the rent."""
    cheap, dear = (
        solve(tmp_path / str(rent), {"housing.rent": rent, "preferences.ownership_utility": 0.5}).moments["mean_price"]
        for rent in (0.17, 0.2)
    )
    assert cheap < dear - 0.02


def test_the_price_grid_follows_prices_or_the_run_says_that_the_market_does_not_clear(tmp_path, solved):
    too_low = {"grid.price_min": 0.4, "grid.price_max": 0.9}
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


def test_rate_noise_doubles_the_states_and_keeps_the_shocks(tmp_path, solved):
    run = solve(tmp_path, {"aggregate.rate_noise": 0.01}, warm_start=solved.path)
    assert run["forecast_rules"].shape[0] == 52
    np.testing.assert_array_equal(run["aggregate_state"] // 2, solved["aggregate_state"])


def test_a_run_against_itself_differs_by_nothing(solved):
    for name, number in relative_moments(solved, solved).items():
        assert (number.value, number.error) == (float(name.endswith("ratio")), 0)


@pytest.mark.parametrize("gamma", [0.5, 1.0, 3.0])
def test_consumption_equivalent_recovers_a_known_rise(gamma):
    consumption, discount = np.array([0.4, 0.5, 0.9]), 0.95 ** np.arange(3)

    def value(c):
        return discount @ (np.log(c) if gamma == 1 else c ** (1 - gamma) / (1 - gamma))

    part = discount.sum() if gamma == 1 else value(consumption)
    assert consumption_equivalent(
        np.array(value(1.07 * consumption) - value(consumption)), part, gamma
    ) == pytest.approx(0.07)


def test_the_discount_factor_prices_the_short_rate_and_the_crisis():
    economy = Economy(tiny())
    prices = economy.state_prices(0.0125, 0.0)
    np.testing.assert_allclose(prices.sum(axis=1), 1 / (1.0125 + economy.short_rate))
    m = prices / np.where(economy.transition, economy.transition, np.nan)
    assert (m[2, 0] / m[2, 2], m[0, 0] / m[0, 4]) == pytest.approx((6.1, 1))


def test_the_qe_subsidy_opens_the_gap_and_is_near_the_papers():
    economy = Economy(hpcmort.load_deck("gkm/qe/frm"))
    assert economy.bond_yield[2] - economy.bond_yield[0] == pytest.approx(0.014)
    assert economy.subsidy == pytest.approx(0.0208, abs=0.002)


def test_levels_end_with_the_deck_itself():
    deck = hpcmort.load_deck("gkm/frm", resolution="paper")
    assert [(level.grid.savings, level.simulation.years) for level in levels(deck)] == [
        (14, 1000),
        (22, 3000),
        (22, 19000),
    ]
    assert levels(tiny()) == [tiny()]
