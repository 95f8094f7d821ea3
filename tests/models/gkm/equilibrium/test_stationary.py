"""The economy with one aggregate state: it balances, converges unaided, and nests what it should."""

import numpy as np
import pytest
from gkm_helpers import HOUSEHOLDS, LOANS, ONE_STATE
from helpers import TINY, assert_same_bits

import hpcmort
from hpcmort.runner.stops import StopRequests

ALL = {key: value for keys in HOUSEHOLDS.values() for key, value in keys.items()}
EXACT = {"solver.spread_tolerance": 2e-5, "solver.market_tolerance": 2e-4, "simulation.households": 0}
FINER = {"grid.savings": 16, "grid.balances": 16, "grid.shortfall": 16, "grid.prepayment": 40}


@pytest.fixture
def solve(tmp_path):
    def solved(overrides=None, **options):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        return hpcmort.run(
            TINY, folder, overrides=ONE_STATE | EXACT | (overrides or {}), quiet=True, report=False, **options
        )

    return solved


def assert_alike(
    one, other, names=("mean_price", "ownership", "mean_consumption", "mean_ltv", "moving_rate"), rel=2e-3
):
    assert [one.moments[name] for name in names] == pytest.approx([other.moments[name] for name in names], rel=rel)


@pytest.mark.parametrize(
    "keys", [*HOUSEHOLDS.values(), ALL, ALL | LOANS["menu"] | LOANS["bands"]], ids=[*HOUSEHOLDS, "all", "pools"]
)
def test_it_converges_from_cold_and_balances(solve, keys):
    run = solve(keys)
    assert run.diagnostics["iterations"] < 50 and run.diagnostics["ownership_error_max"] < 2e-4
    assert max(run.diagnostics[f"{name}_error_max"] for name in ("mass", "budget", "housing")) < 1e-6
    assert not run.standard_errors and not [name for name in run.moments if name.startswith(("crisis", "sd_"))]
    gains, shares = (run[name].values for name in ("pool_gain_per_unit_lent", "pool_share_of_lending"))
    assert np.abs(gains[shares > 0.02]).max() < 1e-4


def test_equal_sizes_are_one_size(solve):
    assert_alike(solve(), solve({"housing.sizes": [1.0, 1.0], "housing.shock_probability": 0.2}), rel=3e-4)


def test_amounts_are_also_given_in_a_currency_and_a_gift_is_consumed(solve):
    plain, run = solve(), solve({"income.unit": 50_000.0, "income.entry_gift": 0.5})
    assert not [name for name in plain.moments if name.endswith("_in_currency")]
    for name in ("mean_price", "mean_consumption", "median_net_worth_26_34"):
        assert run.moments[f"{name}_in_currency"] == 50_000 * run.moments[name]
    assert run.moments["mean_income"] == pytest.approx(plain.moments["mean_income"], rel=1e-5)
    assert run["consumption_by_age"][0] > plain["consumption_by_age"][0]


def test_a_menu_of_twins_is_one_contract(solve):
    twins = solve({"contracts": {"a": {"rate": "fixed"}, "b": {"rate": "fixed"}}})
    assert_alike(solve(), twins, rel=3e-4)
    # Each twin has a spread of its own, which the search settles only to its tolerance.
    assert twins.moments["a_share_of_loans"] == pytest.approx(0.5, rel=3e-4)


def test_supply_runs_from_a_fixed_stock_to_a_fixed_price(solve):
    fixed_stock = solve()
    price, tighter = fixed_stock.moments["mean_price"], {"credit.ltv_limit": 0.7}
    curves = [
        solve(tighter | {"housing.supply_elasticity": eta, "housing.supply_price": price}) for eta in (0.0, 2.0, 500.0)
    ]
    assert_same_bits(curves[0].path, solve(tighter).path)
    prices, owners = ([run.moments[name] for run in curves] for name in ("mean_price", "ownership"))
    assert prices == sorted(prices) and prices[0] < 0.95 * price and prices[2] == pytest.approx(price, rel=0.002)
    assert owners == sorted(owners, reverse=True) and owners[1] == pytest.approx(
        0.4 * (prices[1] / price) ** 2, rel=3e-4
    )


def test_owners_who_may_sell_do_not_default_with_equity_and_a_run_says_when_they_do(solve):
    squeezed = FINER | {"default.cost_min": 1.0, "default.cost_max": 8.0}
    stuck, free = solve(squeezed), solve(squeezed | HOUSEHOLDS["voluntary_sale"])
    assert (
        stuck.moments["mean_default_rate"]
        > 1e-3
        > free.moments["mean_default_rate"] * free.moments["default_with_equity_share"]
    )
    assert [any("could have sold" in warning for warning in run.warnings) for run in (stuck, free)] == [True, False]
    assert free.moments["moving_rate"] > stuck.moments["moving_rate"]


def test_moments_by_age_and_income_add_up(solve):
    run = solve(ALL | {"simulation.households": 400, "income.entry_gift": 0.0})
    for axis in ("age", "income"):
        assert float(run[f"population_by_{axis}"] @ run[f"ownership_by_{axis}"]) == pytest.approx(
            run.moments["ownership"]
        )
        assert float(run[f"first_purchases_by_{axis}"].sum()) == pytest.approx(run.moments["ever_own_share"])
    assert (np.diff(run["ownership_by_income"]) > 0).all() and run["house_size_by_income"][-1] > run[
        "house_size_by_income"
    ][0]
    assert float(run["population_by_age"][-1] / run["population_by_age"][0]) == pytest.approx(0.93**11, rel=1e-5)
    assert float(run["panel_owns"].mean()) == pytest.approx(
        float(run["ownership_by_age"].shift(age=1).fillna(0) @ run["population_by_age"]), abs=0.02
    )


def test_a_warm_start_at_the_solution_takes_one_iteration_and_a_stopped_run_resumes(solve, tmp_path, monkeypatch):
    cold = solve(ALL)
    assert cold.diagnostics["iterations"] > 2 and solve(ALL, warm_start=cold.path).diagnostics["iterations"] == 1
    safe_points = iter(range(10**6))
    with monkeypatch.context() as patch, pytest.raises(hpcmort.Stopped):
        patch.setattr(StopRequests, "reason", lambda *_: "a test" * (next(safe_points) == 30))
        hpcmort.run(cold.deck, tmp_path / "stopped", quiet=True, report=False)
    assert_same_bits(cold.path, hpcmort.run(cold.deck, tmp_path / "stopped", quiet=True).path)


def test_a_target_spread_is_met_through_the_cost_of_capital(solve):
    run = solve({"lender.target_spread": 0.02})
    assert_alike(run, solve({"lender.cost_of_capital": run.moments["cost_of_capital"]}))
    assert run.moments["mean_spread"] == pytest.approx(0.02)


def test_a_loan_that_is_repaid_in_a_year_has_the_same_real_outcome_at_any_inflation(solve):
    yearly = {"contract": {"rate": "indexed", "term": 1}, "tax.deduct_interest": False}
    real, nominal = solve(yearly), solve(yearly | {"aggregate.inflation": 0.1})
    assert_alike(real, nominal, rel=5e-4)
    assert 1 + nominal.moments["mean_mortgage_rate"] == pytest.approx(
        1.1 * (1 + real.moments["mean_mortgage_rate"]), abs=5e-5
    )


def test_a_contract_that_is_too_dear_is_withdrawn_with_a_notice(solve):
    run = solve({"contracts": {"cheap": {"rate": "fixed"}, "dear": {"rate": "fixed", "funding_spread": 0.2}}})
    assert run.moments["dear_share_of_loans"] < 1e-3 and any("dear is withdrawn" in warning for warning in run.warnings)


def test_riskier_bands_pay_more(solve):
    risky = (
        FINER
        | HOUSEHOLDS["house_shocks"]
        | {"default.cost_min": 0.5, "default.cost_max": 6.0, "lender.recovery_capped": True}
    )
    spreads = solve(risky | {"lender.ltv_bands": [0.5, 0.8, 0.95]})["pool_spread"].values[:, 0]
    riskless = 0.0425 / 1.0425 - 0.03 / 1.03
    assert riskless - 2e-5 < spreads[0] < spreads[1] < spreads[2] - 1e-3


def test_a_market_that_cannot_clear_says_so(solve):
    with pytest.raises(hpcmort.NotConverged, match=r"does not clear.*grid\.price_max"):
        solve({"grid.follow_prices": False, "grid.price_min": 0.3, "grid.price_max": 0.5})


def test_two_stationary_runs_compare_without_errors(solve):
    base, capped = solve(), solve({"credit.lti_limit": 1.0})
    table = hpcmort.compare(base, capped)
    assert table.standard_error.isna().all() and table.value["mean_price_ratio"] < 1
    assert table.value["welfare_gain"] < 0 and table.value["welfare_gain"] < table.value["welfare_gain_at_own_prices"]
