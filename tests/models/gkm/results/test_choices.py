"""`Results.choices`, against budgets that are written out here from the deck."""

import pickle

import numpy as np
import pytest
from gkm_helpers import HOUSEHOLDS, LOANS, ONE_STATE
from helpers import TINY

import hpcmort

RICH = {
    **ONE_STATE,
    **HOUSEHOLDS["sizes"],
    **HOUSEHOLDS["move_taste"],
    **LOANS["menu"],
    "solver.market_tolerance": 0.02,
    "output.save": ["policies"],
    "simulation.households": 0,
}


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    """A stationary economy with sizes, a menu and chosen moves."""
    return hpcmort.run(TINY, tmp_path_factory.mktemp("rich"), overrides=RICH, quiet=True, report=False)


def after_tax(deck, income, interest=0.0):
    taxable = np.maximum(income - interest * deck.tax.deduct_interest, 0)
    return income - taxable + deck.tax.level * taxable ** (1 - deck.tax.progressivity)


def budget_gap(results, choices, action, rate=0.0):
    """Uses less resources, for those who may take the action. `rate` is pre-paid."""
    deck, housing, taken = results.deck, results.deck.housing, choices.sel(action=action)
    owed, value = taken.new_balance_by_action, choices.price * taken.new_house_size_by_action
    resources = choices.savings + after_tax(deck, choices.income, rate * owed) + (1 - rate) * owed
    bond_price = 1 - results["short_rate"].sel(state=choices.state)
    uses = taken.consumption_by_action + bond_price * taken.saving_by_action + housing.upkeep * value
    if action in ("pay", "refinance", "move", "sell"):
        uses = uses + choices.balance
    if action == "refinance":
        uses = uses + deck.refinancing.fixed_cost + deck.refinancing.cost_share * owed
    if action in ("move", "sell"):
        sold = (1 - housing.move_cost_share) * choices.price * choices["size"]
        resources = resources + sold - housing.move_fixed_cost * (housing.move_fixed_cost_payer != "buyer")
    if action in ("move", "buy"):
        fixed_cost = housing.move_fixed_cost * (housing.move_fixed_cost_payer != "seller")
        uses = uses + (1 + housing.move_cost_share) * value + fixed_cost
    if action in ("default", "sell", "rent"):
        uses = uses + housing.rent
    return (uses - resources).where(taken.probability > 0)


def test_budgets_close_for_each_action(solved):
    """The tax bends between balance nodes, where the model takes it as straight; least so at the highest income.
    Between nodes of cash, those who sell and those who buy again pool their budgets."""
    where = {"age": 29, "state": "crisis", "price": solved["price_grid"][2], "income_node": 6}
    owner, renter = solved.choices(**where), solved.choices(**where, tenure="renter")
    new_rate, old_rate = float(solved["mortgage_rate"].sel(state="crisis")), float(owner.rate / (1 + owner.rate))
    assert old_rate == pytest.approx(float(solved["mortgage_rate"].sel(state=owner.origin)))
    assert old_rate > new_rate + 0.002
    for choices, action, rate in (
        (owner, "pay", old_rate),
        (owner, "refinance", new_rate),
        (solved.choices(**where | {"price": solved["price_grid"][0]}), "default", 0),
        (renter, "buy", new_rate),
        (solved.choices(**where, tenure="flagged"), "rent", 0),
    ):
        gap = budget_gap(solved, choices, action, rate)
        assert gap.count() > 0 and abs(gap).max() < 2e-4, action
    gaps = {action: budget_gap(solved, owner, action, new_rate).fillna(0) for action in ("move", "sell")}
    assert abs(sum(gap * owner.probability.sel(action=action) for action, gap in gaps.items())).max() < 2e-4


@pytest.mark.parametrize("tenure", ["owner", "renter", "flagged"])
def test_probabilities_sum_to_one(solved, rich, tenure):
    for choices in (
        solved.choices(age=[26, 30, 37], state="crisis", price=2.0, income_node=[0, 2], tenure=tenure),
        rich.choices(tenure=tenure, size=1.3, contract="arm"),
    ):
        assert choices.probability.min() >= 0
        np.testing.assert_allclose(choices.probability.sum("action"), 1, atol=1e-6)
        mean = (choices.probability * choices.consumption_by_action).sum("action")
        np.testing.assert_allclose(choices.consumption, mean.transpose(*choices.consumption.dims), atol=1e-9)
        assert all(variable.attrs["units"] and variable.attrs["description"] for variable in choices.values())


def test_owners_default_when_deep_under_water_and_never_without_debt(solved):
    choices = solved.choices(age=29, state="crisis", price=float(solved["price_grid"][0]), income_node=0)
    default = choices.probability.sel(action="default").isel(savings=0)
    assert choices.ltv[-1] > 2 and default[-1] > 0.9 and default[0] == 0
    assert (default.diff("balance") >= 0).all()
    assert choices.new_balance_by_action.sel(action="default").max() == 0


def test_a_dearer_loan_is_refinanced_more(solved):
    choices = solved.choices(age=27, state="crisis", origin=["crisis", "loose_expansion"])
    cheap, dear = choices.probability.sel(action="refinance").mean(["savings", "balance"])
    assert choices.rate[0] < choices.rate[1] and cheap < dear


def test_they_are_the_policies_of_the_run(rich):
    choices = rich.choices(age=28, income_node=1, tenure="renter")
    saved = rich["policy_owns"].sel(age=28).isel(state=0, price_node=0, income_node=1).values
    np.testing.assert_allclose(choices.new_house_size, saved[rich["column_regime"].values == -1], atol=1e-6)
    assert choices.new_house_size.max() > 1.2
    borrows = choices.new_loan_probability.sum("new_contract")
    assert borrows.max() > 0.5 and (borrows <= choices.probability.sel(action="buy") + 1e-9).all()


def test_owners_who_may_sell_move_more_than_they_must(rich):
    choices = rich.choices(age=28, size=0.7)
    leaving = choices.probability.sel(action=["move", "sell"]).sum("action").isel(balance=0)
    assert (leaving > rich.deck.housing.move_probability + 0.01).all()
    assert choices.new_house_size_by_action.sel(action="move").max() > 1.2
    np.testing.assert_allclose(choices.new_house_size_by_action.sel(action="pay").max(), 0.7, rtol=1e-6)


def test_lists_add_dimensions_in_the_order_given(solved):
    several = solved.choices(age=[34, 26], income=[0.8, 1.2], state=solved["state"][:2])
    assert several.consumption.dims == ("age", "state", "income", "savings", "balance")
    one = pickle.loads(pickle.dumps(solved)).choices(age=26, income=0.8, state=1)
    np.testing.assert_array_equal(several.consumption.sel(age=26).isel(state=1, income=0), one.consumption)


@pytest.mark.parametrize(
    "where, message",
    [
        ({"age": 90}, "age: 90 is out of range. Give a whole number from 26 to 37"),
        ({"state": "crises"}, "Did you mean crisis"),
        ({"price": 250_000}, "price: 250000 is out of range"),
        ({"price": float("nan")}, "price: nan"),
        ({"income": "high"}, "income: 'high'"),
        ({"contract": "arm"}, "no menu"),
        ({"prize": 2}, "Did you mean price"),
        ({"tenure": ["owner", "renter"]}, "one value at a time"),
        ({"age": []}, "empty"),
    ],
)
def test_bad_questions_are_refused(solved, where, message):
    with pytest.raises(hpcmort.BadInput, match=message):
        solved.choices(**where)
