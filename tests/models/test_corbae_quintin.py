import numpy as np
import pytest
from small_decks import small, solve

from hpcmort.models.base import finish
from hpcmort.models.corbae_quintin import lender
from hpcmort.models.corbae_quintin.consumption import ConsumptionWeights, discounted_periods
from hpcmort.models.corbae_quintin.distribution import Population
from hpcmort.models.corbae_quintin.equilibrium import Regimes
from hpcmort.models.corbae_quintin.exhibits import relative_moments
from hpcmort.models.corbae_quintin.household import entry_transition
from hpcmort.models.corbae_quintin.moments import new_loans
from hpcmort.models.memo import Memo
from hpcmort.parallel.team import alone

LIP = "corbae_quintin/lip"


def regime_of(overrides=None):
    deck = small(LIP, overrides)
    return finish(Regimes(deck, alone(), Memo()).solve(deck.market, deck.price_levels()[0]))


def brute_force(regime, contract, first_house, rate):
    """Sections 3.1.2 and 3.2 by a dense search: the borrower's and the lender's values at origination."""
    deck, grid, terms = regime.deck, regime.economy.assets.astype(float), regime.deck.contracts[contract]
    r, psi, ageing, shock = 0.08, 0.8, deck.life.to_old_age, deck.housing.shock_probability
    sizes, incomes = np.array(deck.housing.sizes), np.array(deck.income.mid_aged)
    worth, moves = sizes / deck.housing.productivity, [[1, 0, 0], [shock, 1 - 2 * shock, shock], [0, shock, 1 - shock]]
    balances, level = [(1 - terms.down_payment) * worth[first_house]], terms.term - terms.interest_only_periods
    payments = [balances[0] * rate] * terms.interest_only_periods + [
        balances[0] * rate / (1 - (1 + rate) ** -level)
    ] * level
    for payment in payments:
        balances.append(balances[-1] * (1 + rate) - payment)

    def ending(house, owed, forced):
        fetches = worth[house] * np.where(forced | (worth[house] < owed), 1 - deck.lender.foreclosure_loss, 1)
        repaid = np.minimum(fetches + deck.market.recourse * grid, owed)
        return grid + fetches - repaid, repaid

    value, lender = regime.debt_free.value, 0 * regime.debt_free.value
    saved = np.interp(np.arange(0, grid.size - 0.999, 1 / 256), np.arange(grid.size), grid)
    for age in reversed(range(terms.term)):
        expected = [np.einsum("yz,hk,zka->yha", deck.income.mid_aged_transition, moves, v) for v in (value, lender)]
        value, lender = np.empty(value.shape), np.empty(value.shape)
        for y, h in np.ndindex(3, 3):
            assets, repaid = ending(h, balances[age + 1], False)
            future = (1 - ageing) * expected[0][y, h] + ageing * np.interp(assets, grid, regime.old.value)
            cash = incomes[y] + (1 + r) * (grid - (age == 0) * terms.down_payment * worth[h])
            cash -= payments[age] + deck.housing.upkeep * sizes[h]
            housing = (1 - psi) * (np.log(sizes[h]) + deck.preferences.ownership_premium * (h > 0)) / psi
            spent = cash[:, None] - saved
            tried = np.where(spent > 1e-3, np.log(spent.clip(1e-9)), -1e9) + housing
            tried += deck.preferences.beta * np.interp(saved, grid, future)
            later = np.interp(saved[tried.argmax(axis=1)], grid, (1 - ageing) * expected[1][y, h] + ageing * repaid)
            assets, repaid = ending(h, balances[age], cash < 0)
            leaving = np.interp(assets, grid, regime.renter.value[y]) - 1e12 * (age == 0)
            value[y, h] = np.maximum(tried.max(axis=1), leaving)
            lender[y, h] = np.where(leaving >= tried.max(axis=1), repaid, (payments[age] + later) / (1 + r + 0.042))
    return value[:, first_house], lender[:, first_house] - balances[0]


@pytest.mark.parametrize(("contract", "house", "recourse"), [("frm", 2, False), ("lip", 1, False), ("lip", 2, True)])
def test_values_match_a_brute_force_search(contract, house, recourse):
    regime = regime_of({"market.recourse": recourse, "contracts.frm.term": 8, "contracts.lip.term": 9})
    batch = lender.Batch(lender.Product(contract, house, regime.deck.price_levels()[0]), 0)
    terms = lender.terms_of(regime.deck, regime.economy, regime.alternatives, batch)[..., 15]
    value, gain = brute_force(regime, contract, house, 0.122 + 15 * 0.002)
    offered = terms[lender.STEP] != lender.NO_OFFER
    assert offered.sum() > 30
    np.testing.assert_allclose(terms[lender.VALUE][offered], value[offered], atol=1e-3)
    np.testing.assert_allclose(terms[lender.GAIN][offered], gain[offered], atol=3e-3)


@pytest.mark.parametrize("recourse", [False, True])
def test_each_loans_cash_flows_equal_its_backward_value_and_cover_the_amount_lent(recourse):
    regime = regime_of({"market.recourse": recourse})
    population = Population(regime, alone())
    loans = new_loans(regime, population.settle(regime))
    assert len(set(loans["contract"])) == 2
    for income, node, amount, gain in zip(
        *map(loans.get, ("income_node", "asset_node", "amount", "gain")), strict=True
    ):
        buyer = np.zeros(regime.renter.value.shape)
        buyer[income, node] = 1
        counts = population.book.advance(regime, regime.economy, buyer, steady=True).counts
        by_age = (counts["cash_flow"] + counts["payments"] / 1.122).sum(axis=(0, 1))
        assert by_age @ 1.122 ** -np.arange(by_age.size) == pytest.approx(amount + gain, rel=2e-5)
        assert gain > -1e-5


def test_with_no_default_risk_the_rate_is_the_cost_of_funds(tmp_path):
    run = solve(tmp_path, LIP, {"housing.shock_probability": 0.0, "lender.foreclosure_loss": 0.0})
    assert np.nanmax(run["offered_rate"]) <= 0.122 + 0.002 and np.nanmin(run["offered_rate"]) >= 0.122 - 1e-12


def test_a_transition_with_no_surprise_stays_put(tmp_path):
    run = solve(tmp_path, LIP, {"transition.stages": [{"periods": 6, "menu": ["frm", "lip"]}]})
    np.testing.assert_allclose(run["path_foreclosure_rate"], run.moments["foreclosure_rate"], rtol=1e-5)
    np.testing.assert_allclose(run["path_mid_aged_ownership"], run.moments["mid_aged_ownership"], rtol=1e-5)
    assert run.moments["lump_sum_tax"] == 0 and run.diagnostics["path_mass_error_max"] < 1e-5


def test_a_fall_in_prices_raises_foreclosures_more_with_lips_and_needs_a_tax(tmp_path):
    crisis, without = (solve(tmp_path / k, f"corbae_quintin/{k}").moments for k in ("crisis", "crisis_without_lip"))
    assert crisis["foreclosure_rise"] > without["foreclosure_rise"] > 0.3
    assert crisis["lump_sum_tax"] > without["lump_sum_tax"] > 0


def test_a_pool_breaks_even_at_one_rate_and_repeat_buying_raises_ownership(tmp_path):
    pooled = solve(tmp_path / "pooled", "corbae_quintin/pooling")
    assert np.unique(pooled["new_loan_rate"]).size == 2 and -1e-5 < pooled.moments["lender_gain"] < 0.01
    once, again = (solve(tmp_path / k, f"corbae_quintin/{k}") for k in ("lip", "repeat_buyers"))
    assert again.moments["mid_aged_ownership"] > once.moments["mid_aged_ownership"] + 0.05
    assert again.diagnostics["mass_error_max"] < 1e-5
    assert once.moments["share_against"] == 0 < once.moments["welfare_gain_at_birth"]  # one more option harms no one


def test_the_panel_has_the_histograms_hazards(tmp_path):
    run = solve(tmp_path, "corbae_quintin/benchmark", {"simulation.loans": 40_000})
    panel = run.panel()
    for age in (1, 3, 6):
        at_risk = panel[panel["last_age"] >= age]
        ends = (at_risk["last_age"] == age) & (at_risk["event"] == "default")
        assert ends.mean() == pytest.approx(float(run["default_hazard"].sel(contract="frm")[age]), abs=4 * ends.sem())


@pytest.mark.parametrize("market", [{"market.recourse": True}, {"housing.rebuy_probability": 0.3}])
def test_consumption_weights_are_the_part_of_value_that_housing_does_not_explain(market):
    # Values are linear in the weight on housing but for second-order terms, so two weights give consumption's part.
    given = {"preferences.risk_aversion": 2.0, "contracts.frm.imposed_rate": 0.14, "contracts.lip.imposed_rate": 0.17}
    given |= market | {"grid.rate_max": 0.2, "contracts.frm.term": 6, "contracts.lip.term": 7}
    less, regime, more = (
        regime_of(given | {"preferences.consumption_weight": 1 / (1 + 0.25 * k)}) for k in (0.995, 1, 1.005)
    )
    weights, (young, mid_aged) = ConsumptionWeights(regime, alone()), discounted_periods(regime)
    for value, found in (
        (lambda r: r.young.value, young * weights.young),
        (lambda r: r.option_value, mid_aged * weights.with_option),
        (lambda r: r.debt_free.value, mid_aged * weights.debt_free),
    ):
        from_consumption = value(regime) - (value(more) - value(less)) / 0.01
        assert np.quantile(np.abs(found / -from_consumption - 1), 0.9) < 0.005


def test_a_gain_that_no_consumption_could_give_is_left_out_with_a_warning(tmp_path):
    run = solve(tmp_path, LIP, {"preferences.risk_aversion": 5.0, "preferences.ownership_premium": 100.0})
    assert "welfare_gain_living" not in run.moments and run.moments["share_in_favour"] > 0
    assert any("any rise in consumption" in warning for warning in run.warnings)


@pytest.mark.parametrize("gamma", [1.0, 2.0])
def test_two_runs_compare_as_a_run_does_with_its_baseline(tmp_path, gamma):
    base, other = (
        solve(tmp_path / name, f"corbae_quintin/{name}", {"preferences.risk_aversion": gamma})
        for name in ("benchmark", "lip")
    )
    gain = relative_moments(base, other)["welfare_gain"].value
    assert gain > 0 and gain == pytest.approx(other.moments["welfare_gain_at_birth"], rel=1e-4)


def test_a_transition_with_no_mortgages_has_no_foreclosure_moments(tmp_path):
    run = solve(
        tmp_path,
        "corbae_quintin/crisis",
        {"lender.service_cost": 0.25, "grid.rate_max": 0.3316, "preferences.ownership_premium": 0.0},
    )
    assert run.moments["ownership"] == 0 and "foreclosure_rise" not in run.moments


def test_only_loans_with_no_down_payment_feel_default_at_zero_equity(tmp_path):
    imposed = {"contracts.frm.imposed_rate": 0.14, "contracts.lip.imposed_rate": 0.17, "baseline": None}
    sale, default = (
        solve(tmp_path / str(reading), LIP, imposed | {"lender.default_at_zero_equity": reading}).moments
        for reading in (False, True)
    )
    assert default["lip_foreclosure_rate"] > 1.2 * sale["lip_foreclosure_rate"]
    assert default["lender_gain"] < sale["lender_gain"]
    for unmoved in ("frm_foreclosure_rate", "ownership"):  # the borrower gets nothing either way
        assert default[unmoved] == pytest.approx(sale[unmoved], rel=1e-4)


def test_the_old_default_with_smaller_losses_under_recourse(tmp_path):
    moments = solve(tmp_path, "corbae_quintin/recourse", {"baseline": None}).moments
    mid_aged_share = moments["mid_aged_foreclosure_rate"] / moments["foreclosure_rate"]
    loss = moments["loss_given_default"]
    assert mid_aged_share * loss < moments["loss_given_default_with_old"] < loss


def test_the_poor_weigh_less_among_outstanding_loans_unless_all_loans_are_new(tmp_path):
    def loan_to_income(over, term):
        changes = {"measures.loan_to_income_over": over, "contracts.frm.term": term}
        return solve(tmp_path / f"{over}{term}", "corbae_quintin/benchmark", changes).moments["loan_to_income"]

    assert loan_to_income("outstanding_loans", 8) < loan_to_income("new_loans", 8) - 0.01
    assert loan_to_income("outstanding_loans", 1) == pytest.approx(loan_to_income("new_loans", 1), rel=1e-5)


def test_with_no_entry_transition_entrants_keep_their_income_node():
    deck = small(LIP, {"income.entry_transition": "same_node"})
    np.testing.assert_array_equal(entry_transition(deck).T @ [1.0, 2.0, 3.0], [1.0, 2.0, 3.0])
