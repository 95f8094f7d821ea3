"""A panel of households: through the crisis that branches last from the first history, or else through that history.

Each is followed from birth at the recorded prices, with every shock and lottery drawn, so that together they
are a sample of the histogram. In each year a household is moved by the rank that has the policies of its age.
"""

from collections.abc import Callable

import numpy as np

from hpcmort.models.gkm.economy.decisions import keeps_flag, takes_loan
from hpcmort.models.gkm.economy.layout import (
    Block,
    Holdings,
    balance_of,
    column_of,
    holdings_of,
    loan_under,
    option_of,
    refinances_under_water,
    renter_column,
)
from hpcmort.models.gkm.economy.tables import savings_of
from hpcmort.models.gkm.economy.year_end import outcomes
from hpcmort.models.gkm.experiments.crisis import Crises, crisis_paths
from hpcmort.models.gkm.population.histories import PANEL
from hpcmort.models.gkm.population.individuals import DEFAULTS, MOVES, PAYS, PORTS, REFINANCES, Individuals
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.models.panels import Columns, by_household, draw_from, draw_node, panel_fields
from hpcmort.numerics.grids import positions
from hpcmort.storage.fields import Fields, labels

ACTIONS = ("pay", "refinance", "move", "default", "sell", "buy", "rent")
YEARS_WITHOUT_CRISIS = 15
DRAWS = 11
"""For each household and year."""


def live_a_year(market: HousingMarket, block: Block, column: np.ndarray, luck: np.ndarray) -> np.ndarray:
    """[4, household]: the column at the end of the year, and the action, consumption and mortgage rate."""
    tables, axes, people, everyone = (
        market.tables,
        market.axes,
        Individuals(market.solved, block, column),
        np.arange(column.size),
    )
    branch, paid = draw_from(people.chances().T, luck[0]), people.record["loan"]
    choices, shares = people.choices(draw_node(people.cash_positions()[branch, everyone], luck[1]))
    choice, pays, ports = choices[draw_from(shares.T, luck[6]), everyone], branch == PAYS, branch == PORTS

    under_water, owns = pays & refinances_under_water(axes, paid), pays | takes_loan(choice)
    old_loan, is_new = paid * pays, under_water | ~pays
    new_loan = np.where(pays, balance_of(axes, paid), choice["loan"].clip(0))
    saved = np.where(pays, people.record["savings"], choice["savings"])
    consumption = np.where(pays, people.consumption_if_paying(), choice["consumption"])
    if axes.porting:
        plans = people.ported()
        ported = plans[draw_from(plans["share"].T + ~ports[:, None] / len(plans), luck[6]), everyone]
        owns, old_loan = np.where(ports, takes_loan(ported), owns), np.where(ports, ported["loan"].clip(0), old_loan)
        new_loan, saved, consumption = (
            np.where(ports, ported[name], otherwise)
            for name, otherwise in (
                ("top_up", new_loan),
                ("savings", saved),
                ("consumption", consumption),
            )
        )
        is_new &= ~ports | (luck[7] >= ported["kept"])
    offer = (block.state, block.price_node, option_of(axes, new_loan))
    regime = tables.origination[offer][everyone, draw_from(tables.origination_chance[offer], luck[8])]
    loan = draw_node(np.where(is_new, loan_under(axes, regime, balance_of(axes, new_loan)), old_loan), luck[2]) * owns
    held = Holdings(
        owns, keeps_flag(choice) & ~ports, draw_node(saved, luck[3]), option_of(axes, loan), balance_of(axes, loan)
    )

    actions = {
        "pay": pays & ~under_water,
        "refinance": under_water | (branch == REFINANCES),
        "move": (ports | (branch == MOVES)) & owns,
        "default": branch == DEFAULTS,
        "sell": ports | (branch == MOVES),
        "buy": owns,
        "rent": ~owns,
    }
    action = np.argmax([actions[name] for name in ACTIONS], axis=0)
    owes = owns & (tables.balances[held.balance_node] > 0)
    rate = np.where(owes, market.loans.tables.rate[block.state, held.regime], np.nan)
    return np.array([column_of(axes, held), action, consumption, rate])


def a_year_on(market: HousingMarket, state: int, column: np.ndarray, luck: np.ndarray) -> np.ndarray:
    """The columns once loans have aged and houses have had their shocks."""
    chances, columns = map(np.array, zip(*outcomes(market.axes, market.year_end, state, column), strict=True))
    return columns[draw_from(chances.T, luck), np.arange(column.size)]


def _holdings(market: HousingMarket, column: np.ndarray) -> Columns:
    held, tables = holdings_of(market.axes, column), market.tables
    return {
        "owns": held.owns,
        "default_flag": held.flagged,
        "savings": savings_of(tables, held),
        "balance": tables.balances[held.balance_node],
        **({"house_size": tables.units[held.balance_node] * held.owns} if market.axes.sizes > 1 else {}),
    }


Switch = Callable[[np.ndarray], tuple[HousingMarket, np.ndarray]]


def _follow(
    market: HousingMarket,
    states: np.ndarray,
    prices: np.ndarray,
    shown: dict[str, np.ndarray],
    switch: Switch | None = None,
) -> Fields:
    """The last years are `shown`, under their numbers. In that numbered 1, `switch` gives a new market and new
    columns."""
    deck, grid, years = market.economy.deck, market.grid, []
    size, ((year_name, numbers),) = deck.simulation.households, shown.items()
    birth = np.repeat(np.arange(states.size), size)
    incomes, columns = np.zeros(birth.size, np.int64), np.full(birth.size, renter_column(market.axes, 0, 0))
    living = np.ones(birth.size, bool)
    for year, (state, price) in enumerate(zip(states, prices, strict=True)):
        born, number = (
            np.arange(max(year + 1 - deck.life.years, 0) * size, (year + 1) * size),
            numbers[-1] + year + 1 - states.size,
        )
        luck = np.random.default_rng([deck.simulation.seed, PANEL, year]).random((DRAWS, born.size))
        living[born] &= luck[9] < market.economy.survival[year - birth[born]]
        alive, luck = born[living[born]], luck[:, living[born]]
        columns[alive] = a_year_on(market, state, columns[alive], luck[10])
        if switch and number == 1:
            market, columns = switch(columns)
        tables, age, column = market.tables, year - birth[alive], columns[alive]
        next_income = tables.income_transition[tables.retired[age], state, incomes[alive]]
        incomes[alive] = income = draw_from(np.where(age[:, None] > 0, next_income, tables.entrants[state]), luck[4])
        node = draw_node(np.full(age.size, positions(tables.prices, price)), luck[5])
        mine, lived = grid.block_of_age[age] == grid.block, np.zeros((4, age.size))
        lived[:, mine] = live_a_year(
            market, Block(age[mine], state, node[mine], income[mine]), column[mine], luck[:, mine]
        )
        columns[alive], action, consumption, rate = grid.market.merge(lived)
        if number >= numbers[0]:
            everyone = {year_name: number, "state": state, "price": price}
            years.append(
                {
                    "household": alive,
                    **{name: np.full(age.size, value) for name, value in everyone.items()},
                    "age": deck.life.entry_age + age,
                    "income": tables.income[tables.stage[age], state, income],
                    **_holdings(market, column),
                    "action": action.astype(int),
                    "consumption": consumption,
                    "rate": rate,
                }
            )
    return panel_fields(by_household(years)) | labels(action=ACTIONS)


def follow_through_history(market: HousingMarket, states: np.ndarray, prices: np.ndarray) -> Fields:
    """Through the last years of a history, which is repeated if it is shorter than a life. Collective."""
    if not market.economy.deck.simulation.households:
        return {}
    years = np.arange(-market.axes.ages - YEARS_WITHOUT_CRISIS + 1, 0) % states.size
    return _follow(market, states[years], prices[years], {"year": 1 + np.arange(YEARS_WITHOUT_CRISIS)})


def follow_through_crisis(crises: Crises, records: dict[str, np.ndarray], states: np.ndarray) -> Fields:
    """From up to a lifetime before the branch to the end of its horizon. Collective."""
    deck, settings, (year, branch) = crises.economy.deck, crises.settings, max(crises.branch_in_year.items())
    if not deck.simulation.households:
        return {}
    before = slice(max(year + 1 - deck.life.years, 0), year + 1)
    forced = crisis_paths(crises.economy, settings, len(crises.paths) * len(states))[branch * len(states), :-1]
    return _follow(
        crises.markets.before,
        np.append(states[0, before], forced),
        np.append(records["price"][0, before], records["crisis_price"][0, branch]),
        {"crisis_year": np.arange(1 - settings.years_before, settings.horizon + 1)},
        lambda columns: (crises.markets.during, crises.columns[columns]),
    )
