"""The histogram: against a panel of households, against the backward values, and against its own accounts."""

import numpy as np
import pytest
from gkm_helpers import (
    CRISIS,
    DESIGNS,
    LOOSE_EXPANSION,
    LOOSE_RECESSION,
    TIGHT_EXPANSION,
    live,
    solved_market,
)

from hpcmort.models.gkm.economy.layout import CERTAIN, LENDER, RENTS, Block, block_number
from hpcmort.models.gkm.population.accounts import budget_error, named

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
        new_row = tables.origination[state, node] * balances + choice["loan"]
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


@pytest.fixture(scope="module", params=DESIGNS)
def market(request):
    return solved_market(DESIGNS[request.param])


def test_mass_and_budget_hold_for_every_cohort_and_year(market):
    states = STATES * market.economy.splits
    _, accounts = live(market, states, PRICES)
    born = np.arange(12)[:, None] >= np.arange(12)
    np.testing.assert_allclose(accounts["households"], born / 12, atol=1e-7)
    assert np.abs(budget_error(accounts, market.tables.bond_price[states[:-1], None])).max() < 2e-7
    assert accounts["debt"].sum() > 1 and (accounts["consumption"][born] > 0).all()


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
        tomorrow += state_prices[following[0]] * book(
            later, market.at_price(following, market.forecast(now.state, following, price))
        )
    total = named(accounts[0].sum(axis=0))
    repaid = total["debt_before"] - total["debt_written_off"] + total["defaults"] * 0.654 * price[0]
    lent = total["debt"] - total["interest"] + total["payments_forgiven"]
    assert book(population, now) > 0.02
    assert book(population, now) + lending[0, 0] == pytest.approx(repaid - lent + tomorrow, abs=1e-6)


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
