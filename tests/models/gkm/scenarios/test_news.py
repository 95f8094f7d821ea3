"""News on a known path: against doing nothing, against other equilibria, and against brute force."""

import numpy as np
import pandas as pd
import pytest
from gkm_brute_force import BruteForce, Loan
from gkm_helpers import HOUSEHOLDS, ONE_STATE, solve, solved_market
from helpers import assert_same_bits, cli

import hpcmort
from hpcmort.models.gkm.economy.layout import HOUSEHOLD, LENDER, by_owner_axes, owner_count
from hpcmort.models.gkm.economy.pools import loan_market
from hpcmort.models.gkm.scenarios import lives, path
from hpcmort.models.gkm.scenarios.lives import Lives
from hpcmort.models.gkm.scenarios.years import Chain, _inner_nodes, economies_along
from hpcmort.runner.stops import StopRequests

MOVERS = (
    ONE_STATE
    | HOUSEHOLDS["move_taste"]
    | {
        "grid": {"savings": 10, "balances": 10, "shortfall": 10},
        "income.process": {"persistence": 0.9, "sd": 0.4, "states": 4},
        "aggregate.income_transition": None,
        "housing.supply": 0.5,
        "preferences.ownership_utility": 2.0,
        "solver.choice_smoothing": 0.06,
        "solver.spread_tolerance": 5e-5,
    }
)
SHORT = {"solver": {"extra_years": 5, "horizon_tolerance": 0.02, "market_tolerance": 0.004}}
RATE_RISE = SHORT | {"years": 5, "news": [{"year": 1, "paths": {"short_rate": [0.06] * 4}}]}


@pytest.fixture(scope="module")
def still(tmp_path_factory):
    return solve(tmp_path_factory.mktemp("still") / "run", MOVERS)


@pytest.fixture
def follow(tmp_path):
    return lambda run, keys: hpcmort.scenario(
        run, SHORT | keys, tmp_path / str(len(list(tmp_path.iterdir()))), quiet=True, report=False
    )


def gap(run, name):
    return run[name].values - run[f"{name}_baseline"].values


@pytest.mark.parametrize(
    "news",
    [[], [{"year": 2}], [{"year": 1, "paths": {"short_rate": [0.03, 0.03]}, "reform": {"credit.ltv_limit": 0.95}}]],
)
def test_no_news_leaves_the_economy_where_it_is(still, follow, news):
    run = follow(still, {"years": 4, "news": news})
    for name, moment in (
        ("ownership",) * 2,
        ("consumption", "mean_consumption"),
        ("moving_rate",) * 2,
        ("mortgage_rate", "mean_mortgage_rate"),
    ):
        np.testing.assert_allclose([run[name], run[f"{name}_baseline"]], still.moments[moment], rtol=5e-4)
    np.testing.assert_allclose(run["house_price"], 1, atol=5e-4)
    assert abs(run.moments["moving_change"]) < 1e-3 and abs(run.moments["first_time_buyers_impact"]) < 0.01
    assert abs(run.moments.get("welfare_total", 0)) < 1e-5 and run.moments.get("share_in_favour", 0) < 0.01


def test_a_reform_ends_at_the_reformed_decks_own_equilibrium(still, follow, tmp_path_factory):
    reform = {"credit.ltv_limit": 0.7, "contract.term": 3}
    run, reformed = (
        follow(still, {"years": 14, "news": [{"reform": reform}]}),
        solve(tmp_path_factory.mktemp("end"), MOVERS | reform),
    )
    assert reformed.moments["mean_price"] < 0.9 * still.moments["mean_price"]
    assert float(run["house_price"][-1]) == pytest.approx(
        reformed.moments["mean_price"] / still.moments["mean_price"], rel=0.01
    )
    assert float(run["consumption"][-1]) == pytest.approx(reformed.moments["mean_consumption"], rel=0.002)
    assert run.moments["welfare_long_run"] == pytest.approx(
        hpcmort.compare(still, reformed).value["welfare_gain_at_own_prices"], abs=2e-3
    )
    assert run.moments["welfare_owners"] < run.moments["welfare_renters"] and 0 < run.moments["share_in_favour"] < 1
    assert (
        run.diagnostics["excess_demand_max"] < 4.1e-3
        and max(run.diagnostics[f"{name}_error_max"] for name in ("mass", "budget")) < 1e-5
    )


def test_a_small_shock_agrees_with_its_linear_response(still, follow):
    one, two, later, both = (
        gap(follow(still, {"years": 4, "news": [{"paths": {"log_income": path}}]}), "house_price")
        for path in ([0.02, 0.02], [0.04, 0.04], [0, 0, 0.03], [0.02, 0.02, 0.03])
    )
    assert one[1] > 0.005
    np.testing.assert_allclose([two / 2, both - later], [one, one], atol=0.25 * one[1])


def test_a_later_surprise_is_not_foreseen_and_a_path_outlasts_it(still, follow):
    alone = follow(still, RATE_RISE)
    both = follow(still, RATE_RISE | {"news": [*RATE_RISE["news"], {"year": 3, "paths": {"log_income": [-0.1]}}]})
    np.testing.assert_array_equal(both["house_price"][:3], alone["house_price"][:3])
    assert both["house_price"][3] < alone["house_price"][3] - 0.01 and list(both["short_rate"].values) == [
        0.03,
        *[0.06] * 4,
        0.03,
    ]
    assert both["news_year"].size == 2 and both.diagnostics["budget_error_max"] < 1e-5


def test_old_loans_keep_their_rate_and_lock_owners_in_unless_they_are_converted(still, follow):
    kept = follow(still, RATE_RISE)
    floating = RATE_RISE["news"][0] | {"reform": {"contract.rate": "indexed"}}
    left, converted = (
        follow(still, RATE_RISE | {"news": [floating | {"convert": convert}]}) for convert in (False, True)
    )
    assert gap(kept, "mortgage_rate")[1] > 0.01 and gap(kept, "house_price")[1] < 0
    assert left["moving_rate"][1] < converted["moving_rate"][1]
    assert left["borrower_moving_rate"][1] < converted["borrower_moving_rate"][1]
    np.testing.assert_allclose(kept["rate_on_outstanding_loans"][:2], kept["mortgage_rate"][0], atol=1e-5)
    for run in (kept, left):
        np.testing.assert_allclose(run["loans_by_rate"][1], run["loans_by_rate"][0], atol=1e-4)
    assert converted["loans_by_rate"].sel(rate_band=["6% to 7%", "7% to 8%"])[1].sum() > 0.99
    moves, moves_without = (float(left[f"moving_rate{end}"][1:].sum()) for end in ("", "_baseline"))
    assert left.moments["moving_change"] == pytest.approx(moves / moves_without - 1)
    assert left.moments["lender_value_change"] < converted.moments["lender_value_change"] - 0.01


def test_a_menu_of_unlike_loans_is_converted_at_each_ones_own_spread(follow, tmp_path_factory):
    menu = {"a": {"rate": "fixed", "ltv_limit": 0.5}, "b": {"rate": "fixed", "funding_spread": 0.02, "portable": True}}
    start = solve(tmp_path_factory.mktemp("menu"), MOVERS | {"contracts": menu})
    run = follow(
        start, {"years": 1, "news": [{"reform": {"contracts": None, "contract.rate": "fixed"}, "convert": True}]}
    )
    dear = run["loans_by_rate"].values[:, 5:].sum(axis=1)
    assert dear[0] > 0.1 and dear[1] == pytest.approx(dear[0], abs=0.01)


def test_imposed_prices_are_followed_and_the_losses_add_up(follow, tmp_path_factory):
    fragile = solve(tmp_path_factory.mktemp("fragile"), MOVERS | {"default.cost_min": 0.0, "default.cost_max": 5.0})
    run = follow(fragile, {"years": 4, "news": [{"paths": {"house_price": [0.7, 0.6, 0.6, 0.6], "job_loss": [0.2]}}]})
    np.testing.assert_allclose(run["house_price"], [1, 0.7, 0.6, 0.6, 0.6])
    assert run["lender_loss"][1] > 0.01 and gap(run, "income")[1] < -0.03 and "imposed" in run.warnings[0]
    for split in ("ltv", "age"):
        np.testing.assert_allclose(
            run[f"lender_loss_by_{split}"].values.sum(axis=1), run["lender_loss"], rtol=1e-4, atol=1e-8
        )


def test_years_like_the_stationary_economy_are_not_solved_again_and_no_bit_changes(still, follow, monkeypatch):
    solve_share, calls = lives.solve_share, []
    monkeypatch.setattr(lives, "solve_share", lambda *given: calls.append(solve_share(*given)))
    spared, fewer = follow(still, RATE_RISE), len(calls)
    monkeypatch.setattr(lives, "_first_stationary_year", lambda years: len(years) - 1)
    assert_same_bits(spared.path, follow(still, RATE_RISE).path)
    assert fewer < len(calls) - fewer


def test_values_on_a_path_match_brute_force():
    """Brute force takes the path as a chain of states, each with a price of its own."""
    sizes = {
        "life": {"years": 4, "working_years": 3},
        "grid": {"savings": 9, "balances": 4, "prepayment": 200, "renter_refinement": 2},
    }
    keys = ONE_STATE | sizes | HOUSEHOLDS["mortality"] | HOUSEHOLDS["move_taste"] | {"contract.rate": "indexed"}
    market, rates, prices = solved_market(keys), [0.08, 0.0, 0.03], np.array([1.5, 1.7, 1.9])
    deck, spreads = market.economy.deck, np.tile(market.guess.spreads, (3, 1))
    economies = economies_along(deck, ["normal"] * 3, [{"short_rate": rate} for rate in rates], 0.0)
    chain = Chain(
        economies, market.grids, market.loans, loan_market(market.economy, market.guess.prices), market.loans, spreads
    )
    cohorts = Lives(chain.years(prices, spreads), measure=False)

    years = {"states": ["one", "two", "later"], "transition": np.eye(3)[[1, 2, 2]].tolist(), "short_rate": rates}
    as_chain = deck.model_copy(update={"aggregate": deck.aggregate.model_copy(update=years)})
    rules = np.log(prices[[1, 2, 2]])[:, None] + np.zeros(3)
    plain = BruteForce(as_chain, market.grids._replace(prices=prices), rules, spreads.T, smooth_tenure=True).solve()
    for born in (-2, -1, 0):
        values, loan = cohorts.solve(born, -1)[0], Loan("", 0, 0, None, None, None)
        owners = by_owner_axes(cohorts.axes, values)[..., 1, :]
        for ours, theirs in (
            (values[:, HOUSEHOLD, owner_count(cohorts.axes) :], plain.renter[-born][0, 0]),
            (owners[:, HOUSEHOLD], plain.owner[-born][loan][0, 0]),
            (owners[:, LENDER], plain.lender[-born][loan][0, 0]),
        ):  # as in choices/test_brute_force.py, a few cells beside a kink differ by the savings step's own error
            gaps = np.abs(ours.ravel() - theirs.ravel()) / (1 + np.abs(theirs.ravel()))
            assert np.quantile(gaps, 0.8) < 1e-4 and gaps.max() < 0.02


def test_a_sample_of_the_cohorts_gives_nearly_the_response_of_them_all(still, follow, monkeypatch):
    """The sample changes only the route to the solution."""
    monkeypatch.setattr(path, "FEWEST_TO_SAMPLE", 0)
    monkeypatch.setattr(path, "SAMPLED_SHARE", 0.5)
    misses, responses = path.Path.misses, []

    def beside_all_cohorts(self, unknowns, near=None):
        if near is not None:
            responses.append([misses(self, unknowns, sample) - misses(self, near) for sample in (near, None)])
        return misses(self, unknowns, near)

    monkeypatch.setattr(path.Path, "misses", beside_all_cohorts)
    assert follow(still, RATE_RISE).diagnostics["excess_demand_max"] < 0.01
    sampled, whole = responses[0]
    assert sampled[0, 0] != whole[0, 0] and sampled[0, 0] == pytest.approx(whole[0, 0], rel=0.6)
    sampled, whole = responses[2]
    assert sampled[:, 1].mean() == pytest.approx(whole[:, 1].mean(), rel=0.2)


def test_it_resumes_with_the_same_bits_and_refuses_a_path_that_does_not_clear(still, follow, tmp_path, monkeypatch):
    keys = RATE_RISE | {"news": [*RATE_RISE["news"], {"year": 2, "reform": {"credit.ltv_limit": 0.8}}]}
    whole, passes = follow(still, keys), iter(range(1, 10**6))
    with pytest.raises(hpcmort.NotConverged, match="does not clear"):
        hpcmort.scenario(still, keys, tmp_path / "broken", overrides={"solver.max_iterations": 2}, quiet=True)
    monkeypatch.setattr(StopRequests, "reason", lambda *_: "a test" * (next(passes) % 6 == 0))
    for _ in range(20):
        try:
            resumed = hpcmort.scenario(still, keys, tmp_path / "broken", quiet=True, report=False)
            break
        except hpcmort.Stopped:
            continue
    assert_same_bits(whole.path, resumed.path)


@pytest.mark.slow
def test_a_scenario_has_an_error_budget_whose_searches_have_a_head_start(still, follow):
    run = follow(still, RATE_RISE)
    budget, study = hpcmort.accuracy(run, quiet=True), run.path.with_name(f"{run.path.name}-accuracy")
    row = budget.loc["house_price_impact"]
    assert not row["failure"] and 0 < row["total"] < abs(row["value"]) / 2

    finer = follow(solve(study / "finer", MOVERS | {"grid.balances": 19}), RATE_RISE)
    by_hand = finer.moments["house_price_impact"] - row["value"]
    assert row["change_balances"] == pytest.approx(by_hand, abs=0.002)
    logs = [text for log in study.glob("points/*/run.log") if "news of year" in (text := log.read_text())]
    assert len(logs) == 5 and not any("probing" in text for text in logs)


def test_doubling_the_coupon_grid_halves_its_gaps():
    coupons = np.array([0.03, 0.04, 0.064])
    np.testing.assert_allclose(_inner_nodes(0.04, coupons, 5), [0.04, 0.052])
    np.testing.assert_allclose(_inner_nodes(0.04, coupons, 9), [0.035, 0.04, 0.046, 0.052, 0.058])


def test_the_command_writes_a_table_and_a_report(still, tmp_path):
    (file := tmp_path / "cap.toml").write_text(
        'title = "<b>Cap"\nyears = 3\n[[news]]\nreform = { credit.ltv_limit = 0.85 }\n'
    )
    done = cli("scenario", still.path, file, "-o", tmp_path / "out")
    assert done.returncode == 0 and "Share of the living who gain" in done.stdout, done.stderr
    table, names = (
        pd.read_csv(tmp_path / "out" / "scenario.csv"),
        "house_price ownership consumption default_rate lender_loss moving_rate refinancing_rate mortgage_rate",
    )
    assert (
        list(table.year) == [0, 1, 2, 3]
        and table[[name + end for name in names.split() for end in ("", "_baseline")]].notna().all().all()
    )
    assert "<b>Cap" not in (page := (tmp_path / "out" / "report.html").read_text()) and "Winners and losers" in page


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"news": [{"reform": {"housing.sizes": [0.5, 1.0]}}]}, "housing.sizes: cannot be reformed, since"),
        ({"news": [{"reform": {"grid.savings": 20}}]}, "grid.savings: says how the economy is solved"),
        ({"news": [{"reform": {"credit.ltv_limt": 0.8}}]}, "news.0.reform: credit.ltv_limt: unknown key. Did you mean"),
        ({"news": [{"year": 3}, {"year": 2}]}, "in order of year"),
        ({"news": [{"year": 13}]}, "Raise years to at least 13"),
        ({"news": [{"convert": True}]}, "needs a new contract"),
        ({"news": [{"paths": {"short_rate": [7.0]}}]}, "7% is 0.07"),
        ({"news": [{"paths": {"log_income": [-1.0]}}]}, "unable to pay the rent"),
        (
            {"news": [{"reform": {"contract": {"rate": "indexed", "cap": 0.01}}, "paths": {"inflation": [0.1]}}]},
            "remembers one rate",
        ),
        ({"states": ["crisis"]}, "'crisis' is not defined"),
        ({"extends": "gkm/frm"}, "This is a deck"),
    ],
)
def test_a_bad_scenario_is_refused_before_anything_is_written(still, tmp_path, keys, message):
    with pytest.raises(hpcmort.BadInput, match=message):
        hpcmort.scenario(still, keys, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_design_search_can_maximise_welfare_along_the_way(still, tmp_path):
    (study := tmp_path / "study.toml").write_text(
        f'deck = "{still.path}/deck.toml"\nagainst = "{still.path}/deck.toml"\n'
        'parameters = [{ key = "refinancing.fixed_cost", bounds = [0.03, 0.04] }]\n'
        'objective = { moment = "transition_welfare_total", maximise = true }\n'
        "search = { draws = 0, steps = 1, tolerance = 1.0 }\n"
    )
    found = hpcmort.calibrate(study, tmp_path / "search", quiet=True)
    assert found.moments["transition_welfare_total"] > 0 and found.deck.refinancing.fixed_cost < 0.04
