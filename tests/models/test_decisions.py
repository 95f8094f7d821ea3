"""`Results.choices` of the models other than gkm, against their budgets, their panels and their own arrays."""

import numpy as np
import pytest
from small_decks import solve

import hpcmort
from hpcmort.report.moments import moment_named
from hpcmort.report.opening import findings

DECKS = {
    "campbell_cocco": (
        "campbell_cocco/frm_high",
        {
            "contract.premium": 0.02,
            "refinancing.states": [0],
            "refinancing.premiums": [0.02],
            "refinancing.inertia": 0.25,
        },
    ),
    "corbae_quintin": ("corbae_quintin/lip", {}),
    "fazilet": ("fazilet/cf2", {"simulation.households": 300}),
    "krusell_smith": ("krusell_smith/benchmark", {}),
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return {model: solve(tmp_path_factory.mktemp(model), *deck) for model, deck in DECKS.items()}


@pytest.mark.parametrize("model", DECKS)
def test_everything_is_described(runs, model):
    run = runs[model]
    assert [name for name in run.moments if not moment_named(model, name).group] == [] and findings(run)
    assert [name for name, array in run.dataset.variables.items() if "description" not in array.attrs] == []
    choices = run.choices()
    assert all(array.attrs["units"] and array.attrs["description"] for array in choices.values())
    if "probability" in choices:
        np.testing.assert_allclose(choices.probability.sum("action"), 1, atol=1e-6)


def test_campbell_cocco_borrowers_default_under_water_and_refinance_at_low_rates(runs):
    run = runs["campbell_cocco"]
    housing, choices = run.deck.housing, run.choices(loan_age=1, price=[0.5, 1.2], state=[0, 3])
    sunk, sound = (choices.sel(price=price) for price in (0.5, 1.2))
    default = sunk.probability.sel(action="default", state=3)
    assert sunk.ltv > 1.4 and default[0] == pytest.approx(1) and sound.probability.sel(action="default").max() == 0
    assert default.min() >= housing.move_probability * housing.lock_in - 1e-7
    refinance = sound.probability.sel(action="refinance").max("cash")
    np.testing.assert_allclose(refinance, [0.75 * (1 - housing.move_probability), 0], atol=1e-6)

    spent = sound.consumption_by_action + sound.saving_by_action - sound.cash
    house = run.deck.income.first_year * run.deck.contract.lti / run.deck.contract.ltv
    equity = (1 - housing.selling_cost) * 1.2 * house - float(sound.balance / sound.price_level)
    np.testing.assert_allclose(
        spent.sel(action="cash_out", state=3).where(sound.cash > 0, drop=True), equity, rtol=1e-4
    )
    assert abs(spent.sel(action="pay")).max() < 1e-3 and spent.sel(action="refinance").max() < 0
    assert sound.consumption.where(sound.cash > 0).min() > 0


def test_campbell_cocco_choices_on_a_node_are_the_runs_own(runs):
    run = runs["campbell_cocco"]
    price = np.exp(5 * run.deck.housing.growth - run.deck.housing.sd)
    choices = run.choices(price=price, state=0)
    own = run["region_probability"].sel(region_case="lowest rates").sel(region_ltv=float(choices.ltv), method="nearest")
    np.testing.assert_allclose(choices.probability, own, atol=1e-6)


def test_corbae_quintin_buyers_choose_as_in_the_run_and_budgets_close(runs):
    run = runs["corbae_quintin"]
    deck, buyers = run.deck, run.choices(tenure="renter", income_node=[0, 1, 2])
    np.testing.assert_array_equal(buyers.probability.sel(action="buy"), run["choice"] >= 0)
    assert buyers.new_loan_probability.max(["savings", "income_node"]).values.tolist() == [1, 1]
    assert buyers.consumption.min() > 0

    owner = run.choices(income_node=0, contract="frm", origin_size=0.85, size=0.64, rate=0.15)
    gross, value = 1 + deck.lender.interest_rate, 0.64 / deck.housing.productivity
    payment = (1 + owner.rate) * owner.balance - owner.balance.shift(loan_age=-1, fill_value=0)
    default, sell = (owner.probability.sel(action=action) for action in ("default", "sell"))
    assert (owner.ltv > 1).any() and default.where(owner.ltv > 1).max() == 1 and sell.where(owner.ltv > 1).max() == 0
    sale, rent = owner.sel(action="sell"), (deck.lender.interest_rate * value + deck.housing.upkeep * 0.64)
    gap = (
        sale.consumption_by_action
        + sale.saving_by_action
        + rent
        - owner.income
        - gross * (owner.savings + value - owner.balance)
    )
    assert gap.count() > 0 and abs(gap).max() < 1e-4

    owner = run.choices(income_node=2, contract="frm", origin_size=0.85, rate=0.15)
    pay = owner.sel(action="pay")
    gap = (
        pay.consumption_by_action
        + pay.saving_by_action
        + payment
        + deck.housing.upkeep * 0.85
        - owner.income
        - gross * owner.savings
    )
    assert gap.count() > 0 and abs(gap).max() < 1e-4


def test_fazilet_choices_are_those_of_the_panel(runs):
    run, tenures = runs["fazilet"], {"borrower": "owner", "outright": "outright", "active": "renter"}
    rows = run.panel().query("tenure != 'excluded'").groupby(["tenure", "action"], observed=True).head(3)
    assert len(set(rows.action)) >= 4
    for row in rows.itertuples():
        where = {"age": row.age, "income": row.income, "tenure": tenures[row.tenure]}
        where |= {"house_value": row.house_value} if row.tenure != "active" else {}
        where |= {"contract": row.contract, "rate": row.rate} if row.tenure == "borrower" else {}
        held = {"balance": -row.assets} if row.tenure == "borrower" else {"savings": row.assets}
        choices = run.choices(**where).sel(held, method="nearest")
        assert choices.probability.sel(action=row.action) == 1
        assert float(choices.consumption) == pytest.approx(row.consumption, abs=1e-4)


def test_krusell_smith_households_obey_their_euler_equation(runs):
    run = runs["krusell_smith"]
    now, technology, aggregate = run.choices(state="good"), run.deck.technology, run.deck.aggregate
    capital = np.exp(run.moments["intercept_good"] + run.moments["slope_good"] * np.log(float(now.capital)))
    later = run.choices(state=["bad", "good"], capital=capital, employed=[0, 1]).consumption.interp(
        savings=now.saving.values
    )
    labour = technology.hours * (1 - np.array(aggregate.unemployment))
    gross = (
        1
        - technology.depreciation
        + technology.capital_share
        * np.array(aggregate.productivity)
        * (capital / labour) ** (technology.capital_share - 1)
    )
    expected = np.einsum("se,s,sea->a", aggregate.transition()[1, 1], gross, 1 / later.values)
    np.testing.assert_allclose((run.deck.preferences.beta * expected * now.consumption)[5:-2], 1, atol=0.01)


@pytest.mark.parametrize(
    "model, where, message",
    [
        ("campbell_cocco", {"loan_age": 8}, "from 0 to 7"),
        ("campbell_cocco", {"tenure": "renter"}, "do not depend on it"),
        ("corbae_quintin", {"contract": "fmr"}, "Did you mean frm"),
        ("corbae_quintin", {"rate": 15}, "rate: 15 is out of range"),
        ("fazilet", {"price": 1.3}, "Give one of 0.7, 0.85, 1.0"),
        ("krusell_smith", {"capital": 1e6}, "out of range"),
    ],
)
def test_bad_questions_are_refused(runs, model, where, message):
    with pytest.raises(hpcmort.BadInput, match=message):
        runs[model].choices(**where)
