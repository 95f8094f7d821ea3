import functools
import itertools
import re

import numpy as np
import pytest
from helpers import cli
from small_decks import small, solve

import hpcmort
from hpcmort.decks.base import flatten
from hpcmort.models.campbell_cocco.economy import Economy
from hpcmort.models.campbell_cocco.loan import Loan

ARM, FRM = "campbell_cocco/arm_low", "campbell_cocco/frm_high"
EVENTS = ("default", "cash_out", "refinance", "other")


@pytest.mark.parametrize(
    ("name", "premium", "ratio"),
    [("arm_low", 0.015, 0.234), ("arm_high", 0.016, 0.410), ("frm_low", 0.0075, 0.344), ("frm_high", 0.0285, 0.433)],
)
def test_first_payments_are_the_papers(name, premium, ratio):
    deck = hpcmort.load_deck(f"campbell_cocco/{name}")
    loan = Loan(Economy(deck), deck.rates.initial_state, premium)
    assert loan.payment[0, loan.state] == pytest.approx(ratio, abs=5e-4)


def test_the_kernel_prices_the_one_year_bond_and_shocks_have_their_correlations():
    economy = Economy(hpcmort.load_deck(ARM))
    np.testing.assert_allclose(economy.short_rate, [0.00730, 0.03622, 0.04786, 0.07794], atol=1e-5)
    chances = economy.aggregate.sum(axis=1)
    np.testing.assert_allclose((chances * economy.discount).sum(axis=1), 1 / (1 + economy.short_rate))
    residual, house = np.meshgrid([0, 1, 0, 1], [0, 1], indexing="ij")
    moments = np.cov(residual.ravel(), house.ravel(), aweights=economy.aggregate[2].ravel())
    assert moments[0, 1] / np.sqrt(moments.diagonal().prod()) == pytest.approx(0.3)


def brute_force(deck):
    """Equations 22 to 26 in thousands of dollars, by a dense search on the tree: the value at origination."""
    economy, term, gamma, tax = Economy(deck), deck.contract.term, deck.preferences.risk_aversion, 0.25
    wage, short, rates = 46.36, economy.short_rate, {0: economy.long_yield[0] + 0.005, 2: economy.long_yield[2] + 0.04}
    lent, cash = deck.contract.lti * wage, np.concatenate([np.linspace(-60, 0, 13), np.geomspace(1, 400, 240)])
    house, saved = lent / deck.contract.ltv, np.concatenate([[0], np.geomspace(0.1, 400, 500)])

    def u(c):
        return np.where(c > 0, c.clip(1e-9) ** (1 - gamma) / (1 - gamma), -1e30)

    def at(values, points):
        return u(np.interp(points, cash, ((1 - gamma) * values) ** (1 / (1 - gamma))))

    def owed(loan, t):
        return lent * (1 - (1 + rates[loan]) ** (t - term)) / (1 - (1 + rates[loan]) ** -term)

    def prices(t, high, rises):
        return np.exp(0.0291 * t + 0.009 * (2 * high - t)), np.exp(0.0033 * t + deck.housing.sd * (2 * rises - t))

    @functools.cache
    def staying(loan, t, s, high, rises, raises):
        (level, price), future = prices(t, high, rises), 0
        bills = (short[s] - np.exp(economy.inflation[s] + 0.0033) * np.cosh(deck.housing.sd) + 1 + 0.04) * price * house
        if loan is not None:
            bills = (owed(loan, t) * (1 + (1 - tax) * rates[loan]) - owed(loan, t + 1)) / level
            bills += (0.025 + (1 - tax) * 0.015) * price * house
        for s1, up, more, draw in itertools.product(range(4), (0, 1), (0, 1), (0, 1)):
            chance = economy.aggregate[s, s1, up] * (1 + 0.191 * (-1) ** (up + more)) / 2 * economy.draws[s, s1, draw]
            log_income = 0.008 * (t + 1) + 0.063 * (2 * (raises + more) - t - 1) + 0.225 * (2 * draw - 1)
            later = saved * (1 + short[s] * (1 - tax)) / (1 + economy.inflation[s]) - bills
            later = later + (1 - tax) * wage * np.exp(log_income + deck.income.by_rate_state[s1])
            node = (t + 1, s1, (high + s // 2) * (loan is not None), rises + up, raises + more)
            future += chance * at(value(loan, *node), later)
        return (u((cash.clip(1) if loan is None else cash)[:, None] - saved) + 0.98 * future).max(axis=1)

    @functools.cache
    def value(loan, t, s, high, rises, raises):
        (level, price), node = prices(t, high, rises), (t, s, high, rises, raises)
        if t == term:
            index = (1 + 0.3 ** (1 / gamma) * price ** (1 - 1 / gamma)) ** (gamma / (gamma - 1))
            return deck.preferences.bequest_strength * u((cash + (loan is not None) * price * house).clip(1) / index)
        if loan is None:
            return staying(None, *node)
        equity, shortfall = (share * price * house - owed(loan, t) / level for share in (0.94, 0.7))
        left = cash + (equity if equity >= 0 else -deck.default.recourse * cash.clip(0, -shortfall))
        leaving = at(value(None, t, s, 0, rises, raises), left) - deck.default.stigma * (equity < 0)
        best = passive = np.maximum(staying(loan, *node), leaving)
        if loan == 2 and s == 0 and owed(2, t) <= deck.contract.ltv * level * price * house:
            best = np.maximum(best, at(staying(0, *node), cash - (0.001 * lent + owed(2, t) - owed(0, t)) / level))
        moves = 0.04 * (0.2 if equity < 0 else 1)
        return moves * leaving + (1 - moves) * (0.3 * passive + 0.7 * best)

    first = (1 - tax) * wage * np.exp(deck.income.by_rate_state[2] + np.array([-0.225, 0.225]))
    return at(staying(2, 0, 2, 0, 0, 0), first).mean()


@pytest.mark.parametrize(
    "variant",
    [
        {"default.stigma": 0.01},
        {"default.stigma": 0.3, "preferences.risk_aversion": 1.1},
        {
            "preferences.risk_aversion": 3.0,
            "default.recourse": True,
            "income.inflation_correlation": -0.3,
            "income.by_rate_state": [-0.2, 0.0, 0.1, 0.2],
        },
    ],
)
def test_the_value_matches_a_brute_force_search(tmp_path, variant):
    short = {
        "contract": {"term": 3, "lti": 1.0, "ltv": 1.1, "premium": 0.04},
        "housing.sd": 0.35,
        "grid.cash": 400,
        "refinancing": {"states": [0], "premiums": [0.005], "inertia": 0.3, "cost_share": 0.001},
        "preferences.bequest_strength": 1.0,
        "rates.inflation_persistence": 0.2,
    }
    run = solve(tmp_path, FRM, short | variant)
    assert min(run.moments[f"{event}_probability"] for event in EVENTS) > 1e-3
    gamma, weight = run.deck.preferences.risk_aversion, Economy(run.deck).utility_weight(0)
    expected = ((1 - gamma) * brute_force(run.deck) / weight) ** (1 / (1 - gamma))
    assert run.moments["equivalent_consumption"] == pytest.approx(expected, rel=4e-4)


def test_the_premium_earns_the_target_and_rises_with_it(tmp_path):
    low, high = (solve(tmp_path, ARM, {"lender.target_profit": target}).moments for target in (0.02, 0.06))
    assert (low["profit"], high["profit"]) == pytest.approx((0.02, 0.06), abs=1e-4)
    assert 0 < low["premium"] < high["premium"]


def test_outcomes_sum_to_one_and_the_panel_agrees(tmp_path):
    risky = {"contract.premium": 0.02, "contract.ltv": 1.0, "refinancing": {"states": [0], "premiums": [0.005]}}
    run = solve(tmp_path, FRM, risky | {"simulation": {"paths": 3000, "households": 8}})
    moments = run.moments
    assert sum(moments[f"{event}_probability"] for event in EVENTS) == pytest.approx(1, abs=1e-5)
    assert sum(moments[f"{e}_probability"] * moments[f"profit_{e}"] for e in EVENTS) == pytest.approx(
        moments["profit"], abs=1e-5
    )
    for event in EVENTS[:3]:
        error = run.standard_errors[f"panel_{event}_probability"]
        assert 0 < error < 0.01
        assert moments[f"panel_{event}_probability"] == pytest.approx(moments[f"{event}_probability"], abs=4 * error)


def test_a_riskless_arm_with_no_premium_earns_nothing(tmp_path):
    moments = solve(tmp_path, ARM, {"contract.premium": 0.0, "contract.ltv": 0.3, "contract.lti": 1.0}).moments
    assert moments["default_probability"] == 0 < moments["cash_out_probability"]
    assert moments["profit"] == pytest.approx(0, abs=2e-6)


def test_full_inertia_is_no_option_to_refinance(tmp_path):
    inert, without = (
        solve(tmp_path / "run", FRM, {"contract.premium": 0.03} | change).moments
        for change in ({"refinancing.inertia": 1.0}, {"refinancing.states": []})
    )
    assert {name: inert[name] for name in without} == pytest.approx(without, rel=1e-6)


def test_a_loan_that_cannot_earn_the_target_is_not_offered(tmp_path):
    run = solve(tmp_path, ARM, {"lender.target_profit": 0.9})
    assert run.moments == {"offered": 0} and "not offered" in run.warnings[0]


def test_on_a_stress_path_the_locked_in_default_when_they_must_move(tmp_path):
    stress = {"house_growth": [-0.1587], "rate_states": [0]}
    run = solve(tmp_path, ARM, {"stress": stress, "contract.ltv": 1.0, "default.stigma": 10.0, "contract.lti": 1.0})
    assert run.moments["stress_default_1y"] == pytest.approx(0.008, rel=1e-4)


def stressed(folder, growth, overrides=None, name=ARM):
    stress = {"house_growth": growth, "rate_states": [0] * len(growth)}
    return solve(folder, name, {"stress": stress, "contract.premium": 0.03} | (overrides or {}))


def test_with_flat_prices_no_one_defaults_and_the_terminal_says_so(tmp_path):
    stress = {"house_growth": [0.0] * 3, "rate_states": [0] * 3}
    (deck := tmp_path / "flat.toml").write_text(
        small(ARM, {"stress": stress, "contract.ltv": 1.0, "contract.premium": 0.02}).to_toml()
    )
    shown, run = cli("run", deck, "-o", tmp_path / "run").stdout, hpcmort.open_results(tmp_path / "run")
    assert run.moments["stress_default_3y"] == 0 and (run["stress_house_price"] == 1).all()
    assert run.moments["stress_cash_out"] == run.moments["stress_cash_out_3y"] >= 1 - 0.96**3 - 1e-6
    assert re.search(r"Default by the end of the stress path\W+0\.0%", shown)
    assert "Along the stress path" in (run.path / "report.html").read_text()


@pytest.mark.parametrize(("margin", "defaults"), [(0.001, 0), (-0.001, 0.008)])
def test_default_begins_at_the_very_price_that_leaves_no_equity(tmp_path, margin, defaults):
    settings = {"default.stigma": 10.0, "contract.lti": 1.0, "contract.ltv": 0.8}
    loan = Loan(Economy(small(ARM, settings)), 0, 0.03)
    no_equity = np.log(loan.balance[1] / (0.94 * loan.house)) - (0.0291 - 0.009)
    assert no_equity < np.log(0.8)  # below the lattice
    assert stressed(tmp_path, [float(no_equity) + margin], settings).moments["stress_default"] == pytest.approx(
        defaults, rel=1e-4
    )


def test_a_path_just_off_the_lattice_has_the_results_of_the_path_on_it(tmp_path):
    risky = {
        "contract.ltv": 0.95,
        "contract.lti": 1.0,
        "preferences.bequest_strength": 5.0,
        "refinancing": {"states": [0], "premiums": [0.0]},
    }
    on, off = (
        stressed(tmp_path, [0.1653 + gap, -0.1587, -0.1587, -0.1587], risky, FRM)["stress_cumulative"].values
        for gap in (0, 1e-7)
    )
    np.testing.assert_allclose(off, on, atol=1e-5)
    assert on[-1, 2] > 0.1


def test_stress_paths_weighted_by_their_chances_add_up_to_the_loans_own_statistics(tmp_path):
    risky, total = (
        {"contract": {"term": 3, "ltv": 1.25, "lti": 1.5, "premium": 0.1}, "preferences.bequest_strength": 1.0},
        0,
    )
    for (state, step), chance in np.ndenumerate(Economy(small(ARM, risky)).aggregate[0]):
        stress = {"house_growth": [0.0033 + 0.162 * (2 * step - 1) + 1e-7], "rate_states": [state]}
        run = solve(tmp_path, ARM, risky | {"stress": stress})
        total += chance * run["stress_cumulative"].values[1]
    np.testing.assert_allclose(total, run["event_probability"].values[1], atol=1e-5)
    assert total[0] > 0.01  # some choose to default


def test_a_short_loan_is_dearer_because_the_target_is_per_loan_and_the_run_says_so(tmp_path):
    runs = {
        (term, target): solve(
            tmp_path / f"{term}-{target}",
            ARM,
            {"contract.term": term, "contract.lti": 1.0, "lender.target_profit": target},
        )
        for term, target in itertools.product((4, 8), (0.0, 0.04))
    }
    premium = {key: run.moments["premium"] for key, run in runs.items()}
    assert premium[4, 0.04] > 1.5 * premium[8, 0.04] and premium[4, 0] == pytest.approx(premium[8, 0], abs=2e-4)
    for (_, target), run in runs.items():
        assert any("over its whole life" in warning for warning in run.warnings) == bool(target)


def test_every_whole_number_has_a_limit():
    numbers = [key for key, value in flatten(small(ARM).to_dict()).items() if type(value) is int and "." in key]
    assert len(numbers) > 8
    for key in numbers:
        with pytest.raises(hpcmort.BadInput, match=key):
            small(ARM, {key: 10**101})


@pytest.mark.parametrize(
    "sizes", [{"grid.cash": 100_000, "contract.term": 50}, {"simulation": {"paths": 10**7, "households": 10**7}}]
)
def test_sizes_that_cannot_fit_are_refused(tmp_path, sizes):
    with pytest.raises(hpcmort.BadInput, match="GB"):
        solve(tmp_path, ARM, sizes)
