import itertools

import numpy as np
import pytest
from small_decks import small, solve

import hpcmort
from hpcmort.models.fazilet import borrowers, lender
from hpcmort.models.fazilet.backward import Sweep
from hpcmort.models.fazilet.economy import Economy, price_transition
from hpcmort.numerics.markov import adda_cooper
from hpcmort.parallel.team import alone
from hpcmort.studies.plan import number_at, read_plan
from hpcmort.studies.published import Kind, published_figures

EVERY_STATE = {"aggregate.path": [0.7, 0.85, 1.15, 1.3]}


def swept(overrides):
    sweep = Sweep(Economy(small("fazilet/cf2", EVERY_STATE | overrides)), alone())
    while sweep.age:
        sweep.step()
    return sweep


def test_adda_cooper_matches_a_binned_simulation():
    nodes, transition = adda_cooper(0.8, 0.6, 3)
    now, shock = np.random.default_rng(0).normal(size=(2, 400_000))
    bins = [np.digitize(x, [-0.4307, 0.4307]) for x in (now, 0.8 * now + 0.6 * shock)]
    np.testing.assert_allclose(nodes, [now[bins[0] == k].mean() for k in range(3)], atol=0.01)
    np.testing.assert_allclose(transition, 3 * np.histogram2d(*bins, bins=3)[0] / now.size, atol=0.01)


def test_retirement_is_the_best_feasible_plan():
    economy = Economy(small("fazilet/cf2", {"life.retired_years": 2}))
    first, pension = np.linspace(0.01, 3, 100_000), 0.5 * economy.income[-1, 1]
    second = (1.04 * (2 + pension - first) + pension).clip(1e-9)
    assert economy.retirement(np.full(3, 2.0))[1] == pytest.approx((-1 / first - 0.96 / second).max())


def test_a_borrowers_year_matches_a_brute_force_search():
    sweep, age, rate, kind = swept({}), 4, 3, 4  # a contingent loan, signed at a price of 1.15
    economy, values, seen = sweep.economy, [], set()
    debts, assets, r = economy.grids.debts.astype(float), economy.grids.assets.astype(float), economy.rates[rate]
    instalment = (1 - 1 / (1 + r)) / (1 - (1 + r) ** (age - 14))
    nodes, saved = np.concatenate([debts[:-1], assets]), np.concatenate([assets, np.geomspace(1e-3, 30, 3000)])

    def best(cash, choices, grid, future, multiplier):
        spent = cash - choices / np.where(choices < 0, 1 + r, 1.04)
        tried = np.where(spent > 1e-3, -1 / (multiplier * spent.clip(1e-9)), -1e9) + np.interp(choices, grid, future)
        return tried.max()

    for state, price in enumerate(economy.prices):
        futures, later = sweep.futures_at(age, state), sweep.loan_futures[rate, age, state, kind, 0]
        values.append(np.empty((debts.size, 9)))
        for (point, a), shock in ((item, shock) for item in enumerate(debts) for shock in range(9)):
            y, worth = economy.income[age, shock // 3], economy.house_value[state, shock]
            relief, most = -a * instalment * (1 - min(price / 1.15, 1)), a * (1 - instalment) * (1 + r)
            choices = np.concatenate([np.linspace(most, 0, 2000), debts[debts > most], saved])
            options = [
                best(y + a + relief, choices, nodes, np.append(later[:-1, shock], futures.outright[:, shock]), 1.49),
                best(y + a + 0.93 * worth, saved, assets, futures.active[:, shock // 3], 1),
                best(y + max(0.73 * worth + a, 0), saved, assets, futures.excluded[:, shock // 3], 1),
            ]
            values[-1][point, shock] = max(options)
            seen.add(np.argmax(options))
    expected = 0.96 * np.einsum("st,tdk,jk->sdj", economy.transition, values, economy.shock_transition)
    np.testing.assert_allclose(sweep.loan_futures[rate, age - 1, :, kind, 0], expected, rtol=2e-5)
    assert len(seen) == 3


def test_with_no_aggregate_risk_and_equal_funding_the_contracts_are_priced_alike():
    rates = swept({"aggregate": {"prices": [1.0], "transition": [[1.0]], "path": []}}).offers[:, 0, lender.RATE]
    np.testing.assert_array_equal(rates[:, 0], rates[:, 1])
    assert np.nanmin(rates) == pytest.approx(0.0498, abs=2e-4) and np.nanmax(rates) > 0.055


@pytest.mark.parametrize("contract", [0, 1], ids=["frm", "cc"])
def test_a_simulated_loan_book_breaks_even(contract):
    sweep, size, down, income = swept({"grid.debts": 80, "grid.rates": 24}), 100_000, 0, 1
    economy, random = sweep.economy, np.random.default_rng(1)
    offered, lent = sweep.offers[2, 2, lender.RATE, contract, down, income], lender.amounts(economy, 2)[down]
    assert offered > 0.0505  # the loan is risky, so the test has power
    position, kind = np.interp(offered, economy.rates, np.arange(24)), economy.kinds.signed[contract, 2]
    rate = (position + random.random(size)).astype(int)
    r, state, shock = economy.rates[rate], np.full(size, 2), np.full(size, economy.new_house[income])
    debt, worth = -lender.first_debts(economy, 2, lent, r), lent * economy.instalment(2, r)
    nodes = np.concatenate([economy.grids.debts[:-1], economy.grids.assets])
    for age in range(3, 14):
        state, shock = (
            (random.random((size, 1)) > chain[now].cumsum(axis=1)[:, :-1]).sum(axis=1)
            for chain, now in ((economy.transition, state), (economy.shock_transition, shock))
        )
        for s, k in ((s, k) for s in range(5) for k in np.unique(rate)):
            if (who := np.flatnonzero((state == s) & (rate == k) & (debt > 0))).size:
                points, at = np.unique(-debt[who].astype("f4"), return_inverse=True)
                setting = borrowers.setting_of(economy, age, s, sweep.futures_at(age, s), points)
                loans, futures = borrowers.loans_of(economy, age, s)[k, [kind]], sweep.loan_futures[k, age, s, [kind]]
                action, place = (
                    part[0, at, shock[who]] for part in borrowers.decisions(setting, loans, futures, 1)[1:]
                )
                left = -np.interp(place, np.arange(nodes.size), nodes).clip(max=0) * (action == borrowers.KEEP)
                relief = debt[who] * economy.instalment(age, r[who]) * (1 - min(economy.prices[s], 1)) * contract
                seized = np.minimum(0.73 * economy.house_value[s, shock[who]], debt[who])
                paid = np.choose(action, [debt[who] - left / (1 + r[who]) - relief, debt[who], seized])
                worth[who], debt[who] = worth[who] + paid / 1.0498 ** (age - 2), left
    assert not debt.any()
    assert worth.mean() / lent == pytest.approx(1, abs=0.002)


def test_mass_is_conserved_and_a_path_that_stays_at_one_stays_put(tmp_path):
    run = solve(tmp_path, "fazilet/benchmark", {"aggregate.path": [1.0, 1.0, 0.7, 1.15]})
    assert run.diagnostics["mass_error_max"] < 1e-8
    np.testing.assert_allclose(run["path_ownership"][:4], run.moments["ownership"])
    np.testing.assert_allclose(run["path_foreclosure_rate"][:3], run.moments["foreclosure_rate"])
    assert run.moments["crash_foreclosure_rate"] == run["path_foreclosure_rate"][3] > run.moments["foreclosure_rate"]


def test_the_funding_gap_removes_contingent_contracts_and_they_damp_a_crash(tmp_path):
    gap, none = (solve(tmp_path / name, f"fazilet/{name}").moments for name in ("benchmark", "cf2"))
    assert gap["cc_share_of_loans"] < 0.05 and none["cc_share_of_loans"] > 0.5
    assert none["crash_foreclosure_rate"] < gap["crash_foreclosure_rate"]
    assert none["equivalent_consumption"] > gap["equivalent_consumption"]


def test_extra_steps_and_crashes_change_the_chain_as_their_closed_forms_say():
    aggregate = small("fazilet/cf2", {"aggregate.extra_steps": 2.0, "aggregate.crash_probability": 0.05}).aggregate
    transition, prices = price_transition(aggregate), np.array(aggregate.prices)
    persistence = 0.9 * np.exp(-2.0 * (1 - 0.9))  # the mean of 0.9 to the power of 1 and a Poisson number
    np.testing.assert_allclose(transition.sum(axis=1), 1)
    np.testing.assert_allclose(transition @ prices, 0.95 * (1 + persistence * (prices - 1)) + 0.05 * 0.7)


def test_a_counterfactual_has_the_moments_of_its_own_deck_and_leaves_the_others_alone(tmp_path):
    both = solve(tmp_path / "both", "fazilet/benchmark", {"counterfactuals.cheap.funding_spreads.cc": 0.0}).moments
    benchmark, cheap = (solve(tmp_path / name, f"fazilet/{name}").moments for name in ("benchmark", "cf2"))
    steady = {f"{name}_in_cheap": value for name, value in cheap.items() if not name.startswith("crash_")}
    assert both == benchmark | steady


@pytest.mark.parametrize(("spreads", "cure"), [({"c": 0.0}, "Choose from: frm, cc"), ({"cc": -0.02}, "Give at least")])
def test_a_bad_counterfactual_is_refused(spreads, cure):
    with pytest.raises(hpcmort.BadInput, match=f"(?s)counterfactuals.cheap.funding_spreads.*{cure}"):
        hpcmort.load_deck("fazilet/benchmark", {"counterfactuals.cheap.funding_spreads": spreads})


def test_the_estimated_decks_are_scored_as_fitted_on_the_studys_targets_and_tested_on_the_crash():
    plan, figures = read_plan("studies/fazilet_inputs"), published_figures("fazilet")
    estimated = [figure for figure in figures if figure.deck.startswith("fazilet/estimated/")]
    fitted = {
        f"{figure.moment}_in_{figure.deck.split('/')[-1]}".removesuffix("_in_benchmark"): figure.published
        for figure in estimated
        if figure.kind is Kind.FITTED
    }
    assert {target.moment: target.value for target in plan.targets} == fitted | {"mean_aggregate_price": 1}
    assert all(figure.moment.startswith("crash_") != (figure.kind is Kind.FITTED) for figure in estimated)
    assert not hpcmort.load_deck(plan.deck).aggregate.path
    for name, parameter in itertools.product(("benchmark", "cf1", "cf2"), plan.parameters):
        found = number_at(hpcmort.load_deck(f"fazilet/estimated/{name}"), parameter.key)
        assert parameter.bounds[0] <= found <= parameter.bounds[1]
