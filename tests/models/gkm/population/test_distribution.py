"""The histogram: against a panel of households, against the backward values, and against its own accounts."""

import numpy as np
import pytest
from gkm_helpers import (
    CRISIS,
    DESIGNS,
    HOUSEHOLDS,
    LOANS,
    LOOSE_EXPANSION,
    LOOSE_RECESSION,
    TIGHT_EXPANSION,
    live,
    solved_market,
)

from hpcmort.models.gkm.economy.decisions import CERTAIN, RENTS
from hpcmort.models.gkm.economy.layout import LENDER, Block, block_number, holdings_of, renter_column
from hpcmort.models.gkm.population.accounts import budget_error, named
from hpcmort.models.gkm.population.first_homes import first_purchases
from hpcmort.models.gkm.results.panel import ACTIONS, DRAWS, a_year_on, live_a_year
from hpcmort.models.panels import draw_from, draw_node

STATES = np.array([LOOSE_EXPANSION] * 6 + [LOOSE_RECESSION, LOOSE_EXPANSION, CRISIS, CRISIS] + [TIGHT_EXPANSION] * 3)
PRICES = [2.0, 2.1, 2.2, 2.3, 2.3, 2.3, 2.2, 2.3, 1.2, 1.1, 1.5, 1.6]


def simulate_panel(market, size, random):
    """Follow one cohort of individual households, drawing every shock and lottery. Yields each age's outcomes."""
    tables, policies = market.tables, market.store.policies
    cash, renters, balances = tables.cash.size, tables.renter_savings.size, tables.balances.size

    def draw_node(position):
        return np.floor(position + random.random(size)).astype(int)

    def draw_from(rows):
        return (random.random((size, 1)) > rows.cumsum(axis=-1)[..., :-1]).sum(axis=1)

    income, owns, flagged = draw_from(tables.entrants[STATES[0]]), np.zeros(size, bool), np.zeros(size, bool)
    s, regime, m = np.zeros((3, size), int)
    for age, (state, price) in enumerate(zip(STATES, PRICES, strict=False)):
        if 0 < age < market.economy.deck.life.working_years:
            income = draw_from(tables.income_transition[0, state, income])
        node = draw_node(np.interp(price, tables.prices, np.arange(tables.prices.size)))
        block, own_s = block_number(tables.axes, Block(age, state, node, income)), s * owns
        record = policies.owner[age, block, (own_s * tables.axes.regimes + regime) * balances + m]
        moves, luck = (
            owns & (random.random(size) < tables.move_probability[age]),
            random.random(size) * CERTAIN,
        )
        defaults = owns & (luck < np.where(moves, record["default_if_moving"], record["default_if_staying"]))
        refinances = owns & ~moves & (CERTAIN - luck < record["refinance_if_staying"])
        pays = owns & ~(moves | defaults | refinances)
        flagged &= random.random(size) > tables.flag_clears
        entry = np.select(
            [defaults, refinances, moves, flagged],
            [
                2 * cash + draw_node(tables.default_position[node, own_s, m]),
                draw_node(tables.refinancing_position[state, node, own_s, m]),
                cash + draw_node(tables.sale_position[node, own_s, m]),
                2 * cash + s,
            ],
            2 * cash - renters + s,
        )
        choice = policies.by_cash[age, block, entry]
        owns, flagged = pays | (choice["loan"] >= 0), ~pays & (choice["loan"] < RENTS)
        new_row = tables.origination[state, node, 0, 0] * balances + choice["loan"]
        regime, m = np.divmod(draw_node(np.where(pays, record["loan"], new_row)) * owns, balances)
        s = draw_node(np.where(pays, record["savings"], choice["savings"]))
        savings = np.where(owns, tables.savings[s * owns], tables.renter_savings[s])
        yield {
            "owners": owns,
            "defaults": defaults,
            "refinancings": refinances,
            "savings": savings,
            "debt": tables.balances[m],
        }


def test_histogram_matches_a_panel_of_households():
    market, size = solved_market(), 200_000
    _, accounts = live(market, STATES, PRICES)
    assert accounts["defaults"].diagonal().sum() > 1e-3
    for age, outcomes in enumerate(simulate_panel(market, size, np.random.default_rng(1))):
        for name, values in outcomes.items():
            expected = accounts[name][age, age] * len(PRICES)
            assert values.mean() == pytest.approx(expected, abs=4.5 * float(values.std()) / size**0.5 + 2e-5), (
                age,
                name,
            )


ALL_HOUSEHOLDS = {key: value for keys in HOUSEHOLDS.values() for key, value in keys.items()}
KEPT = {"term": 8, "portable": True, "prepayment_penalty": 0.02, "buyback": 1.0}
ON_GRIDS = {"grid.terms": 3, "grid.coupons": 2, "aggregate.inflation": [0.0, 0.01, 0.03, 0.01, 0.02]}
ECONOMIES = DESIGNS | {
    "all_households": ALL_HOUSEHOLDS,
    "portable": LOANS["portable"],
    "reset_on_grids": LOANS["reset"] | ON_GRIDS,
    "everything": ALL_HOUSEHOLDS
    | ON_GRIDS
    | LOANS["bands"]
    | {"contracts": {"a": {"rate": "fixed"} | KEPT, "b": {"rate": "indexed"}}},
}


@pytest.fixture(scope="module", params=ECONOMIES)
def market(request):
    return solved_market(ECONOMIES[request.param])


def test_mass_houses_and_budget_hold_for_every_cohort_and_year(market):
    states = STATES * market.economy.splits
    _, accounts = live(market, states, PRICES)
    born = np.arange(12)[:, None] >= np.arange(12)
    np.testing.assert_allclose(accounts["households"], born * market.economy.cohort_sizes, atol=1e-7)
    np.testing.assert_allclose(accounts["units"], accounts["units_before"] + accounts["units_traded"], atol=1e-7)
    assert np.abs(budget_error(accounts, market.tables.bond_price[states[:-1], None])).max() < 2e-7
    assert accounts["debt"].sum() > 1 and (accounts["consumption"][born] > 0).all()


def test_histogram_matches_the_panel_that_runs_report():
    """With every mechanism. The panel reads the policies in numpy, and draws each lottery."""
    market, size, random = solved_market(ECONOMIES["everything"]), 60_000, np.random.default_rng(2)
    tables, (_, accounts) = market.tables, live(market, STATES, PRICES)
    first_homes = first_purchases(market, STATES[None, :12], np.array([PRICES]))[0].sum(axis=0)
    assert accounts["ported_moves"].diagonal().sum() > 1e-3 and accounts["early_charges"].diagonal().any()
    column, income = (
        np.full(size, renter_column(market.axes, 0, 0)),
        draw_from(tables.entrants[STATES[0]], random.random(size)),
    )
    never_owned = np.ones(size, bool)
    for age, (state, price) in enumerate(zip(STATES, PRICES, strict=False)):
        luck, alive = random.random((DRAWS, size)), market.economy.cohort_sizes[age]
        if age:
            column = a_year_on(market, state, column, luck[10])
            income = draw_from(tables.income_transition[tables.retired[age], state, income], luck[4])
        node = draw_node(np.interp(price, tables.prices, range(tables.prices.size)) + np.zeros(size), luck[5])
        column, action, consumption, _ = live_a_year(market, Block(age, state, node, income), column, luck)
        column = column.astype(int)
        held, did = (
            holdings_of(market.axes, column),
            dict(zip(ACTIONS, np.arange(len(ACTIONS))[:, None] == action, strict=True)),
        )
        outcomes = {
            "units": tables.units[held.balance_node] * held.owns,
            "debt": tables.balances[held.balance_node],
            "interest": tables.balances[held.balance_node] * tables.rate[state, held.regime],
            "consumption": consumption,
            "defaults": did["default"],
            "refinancings": did["refinance"],
            "moves": (did["move"] | did["sell"]) * (age < 11),
            "renter_purchases": did["buy"],
        }
        expected = {name: accounts[name][age, age] / alive for name in outcomes}
        outcomes["first"], expected["first"] = (
            did["buy"] & never_owned,
            first_homes[age] * market.economy.cohort_sizes[0] / alive,
        )
        never_owned &= ~held.owns
        for name, values in outcomes.items():
            assert values.mean() == pytest.approx(expected[name], abs=4.5 * float(values.std()) / size**0.5 + 1e-4), (
                age,
                name,
            )


@pytest.mark.parametrize(("year", "node"), [(7, 3), (8, 1)])
def test_lenders_value_forward_equals_backward(market, year, node):
    """The book today, with the gain on new loans, is this year's cash flow plus the discounted book tomorrow."""
    economy, states, price = market.economy, STATES * market.economy.splits, market.guess.prices[[node]]
    population, _ = live(market, states[: year + 1], PRICES)
    now, later = market.at_price(states[[year]], price), market.empty_population(1)

    def book(population, at):
        households = population.households(0)
        return households.mass @ market.value(at, 0, LENDER, households)

    state_prices, tomorrow = economy.state_prices(economy.deck.lender.cost_of_capital, 0.0)[now.state[0]], 0
    for following in np.flatnonzero(state_prices)[:, None]:
        later.copy_from(population)
        lending, _, accounts = market.advance(later, now, following, measure=True)
        then = market.at_price(following, market.forecast(now.state, following, price))
        worth = book(later, then)
        estates = named(market.advance(later, then, following, measure=True).accounts[0].sum(axis=0))["estates_repaid"]
        tomorrow += state_prices[following[0]] * (worth + estates)
    total = named(accounts[0].sum(axis=0))
    lost_on_estates = sum(
        (1 / economy.survival[age] - 1) * row["debt_before"] - row["estates_repaid"]
        for age, row in enumerate(named(accounts[0]))
    )
    repaid = total["debt_before"] - (total["lender_loss"] - lost_on_estates) + total["early_charges"]
    lent = total["debt"] - total["interest"] + total["payments_forgiven"]
    assert book(population, now) > 0.02
    assert book(population, now) + lending[0, ::2].sum() == pytest.approx(repaid - lent + tomorrow, abs=1e-6)


def test_resampling_keeps_mass_and_tails_with_far_fewer_cells():
    grid = {"grid.savings": 16, "grid.balances": 16}
    (whole, exact), (thin, sampled) = (
        live(solved_market(grid | {"simulation.mass_floor": floor}), STATES, PRICES) for floor in (0.0, 2e-5)
    )
    assert thin.households(0)[0].size < whole.households(0)[0].size / 2
    np.testing.assert_allclose(sampled["households"], exact["households"], atol=1e-7)
    for name in ("defaults", "debt", "savings", "refinancings"):
        assert sampled[name].sum() == pytest.approx(exact[name].sum(), rel=0.02)


def test_market_clears_wherever_the_search_starts():
    supply = float(live(solved_market(), [LOOSE_EXPANSION] * 13, [2.0] * 12)[1]["owners"][-1].sum())
    market = solved_market({"housing.supply": supply})
    population, _ = live(market, [LOOSE_EXPANSION] * 13, [2.0] * 12)
    state = np.array([LOOSE_EXPANSION])
    found = [market.clear(population, state, np.array([near])) for near in (0.8, 2.0, 2.6)]
    assert len({now.price[0] for now, _ in found}) == 1 and not any(excess[0] for _, excess in found)
    accounts = market.advance(population, found[0][0], state, measure=True).accounts
    assert named(accounts)["owners"].sum() == pytest.approx(supply, abs=1e-6)
    assert found[0][0].price[0] == pytest.approx(2.0, abs=1e-3)
