"""A panel of households through one of the crises: that which branches last from the first history.

Each is followed from birth at the recorded prices, with every shock and lottery drawn, so that together they
are a sample of the histogram. In each year a household is moved by the rank that has the policies of its age.
"""

import numpy as np

from hpcmort.models.gkm.economy.layout import (
    Block,
    Holdings,
    balance_of,
    column_of,
    holdings_of,
    keeps_flag,
    loan_taken,
    loan_under,
    option_of,
    refinances_under_water,
    renter_column,
    takes_loan,
)
from hpcmort.models.gkm.economy.tables import savings_of
from hpcmort.models.gkm.experiments.crisis import Crises, crisis_paths
from hpcmort.models.gkm.population.histories import PANEL
from hpcmort.models.gkm.population.individuals import DEFAULTS, MOVES, PAYS, REFINANCES, Individuals
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.models.panels import Columns, by_household, draw_from, draw_node, panel_fields
from hpcmort.numerics.grids import positions
from hpcmort.storage.fields import Fields, labels

ACTIONS = ("pay", "refinance", "move", "default", "sell", "buy", "rent")


def _live(market: HousingMarket, block: Block, column: np.ndarray, luck: np.ndarray) -> np.ndarray:
    """[4, household]: next year's column, and this year's action, consumption and mortgage rate."""
    tables, axes, people = market.tables, market.axes, Individuals(market, block, column)
    branch, paid = draw_from(people.chances().T, luck[0]), people.record["loan"]
    choice = people.choice(draw_node(people.cash_positions()[branch, np.arange(branch.size)], luck[1]))
    pays, new_regime = branch == PAYS, tables.origination[block.state, block.price_node]

    under_water, owns = pays & refinances_under_water(axes, paid), pays | takes_loan(choice)
    kept = np.where(under_water, loan_under(axes, new_regime, balance_of(axes, paid)), paid)
    loan = draw_node(np.where(pays, kept, loan_taken(axes, choice, new_regime)), luck[2])
    saved = draw_node(np.where(pays, people.record["savings"], choice["savings"]), luck[3])
    held = Holdings(owns, keeps_flag(choice), saved, option_of(axes, loan), balance_of(axes, loan))

    actions = {
        "pay": pays & ~under_water,
        "refinance": under_water | (branch == REFINANCES),
        "move": (branch == MOVES) & owns,
        "default": branch == DEFAULTS,
        "sell": branch == MOVES,
        "buy": owns,
        "rent": ~owns,
    }
    action = np.argmax([actions[name] for name in ACTIONS], axis=0)
    consumption = np.where(pays, people.consumption_if_paying(), choice["consumption"])
    rate = np.where(owns & (held.balance_node > 0), tables.rate[block.state, held.regime], np.nan)
    return np.array([column_of(axes, held), action, consumption, rate])


def _holdings(market: HousingMarket, column: np.ndarray) -> Columns:
    held = holdings_of(market.axes, column)
    return {
        "owns": held.owns,
        "default_flag": held.flagged,
        "savings": savings_of(market.tables, held),
        "balance": market.tables.balances[held.balance_node],
    }


def _path(crises: Crises, records: dict[str, np.ndarray], states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Aggregate states and prices, from up to a lifetime before the branch to the end of its horizon."""
    year, branch = max(crises.branch_in_year.items())
    before = slice(max(year + 1 - crises.economy.deck.life.years, 0), year + 1)
    forced = crisis_paths(crises.economy, len(crises.paths) * len(states))[branch * len(states), :-1]
    return np.append(states[0, before], forced), np.append(
        records["price"][0, before], records["crisis_price"][0, branch]
    )


def follow_households(crises: Crises, records: dict[str, np.ndarray], states: np.ndarray) -> Fields:
    """Collective."""
    deck, market, years = crises.economy.deck, crises.markets.before, []
    if not (size := deck.simulation.households):
        return {}
    grid, (states, prices) = market.grid, _path(crises, records, states)
    birth = np.repeat(np.arange(states.size), size)
    all_incomes, all_columns = np.zeros(birth.size, np.int64), np.full(birth.size, renter_column(market.axes, 0, 0))
    for year, (state, price) in enumerate(zip(states, prices, strict=True)):
        alive = slice(max(year + 1 - deck.life.years, 0) * size, (year + 1) * size)
        age, income, column = year - birth[alive], all_incomes[alive], all_columns[alive]
        if (crisis_year := year + 1 + deck.crisis.horizon - states.size) == 1:
            market, all_columns[:] = crises.markets.during, crises.columns[all_columns]
        tables, luck = market.tables, np.random.default_rng([deck.simulation.seed, PANEL, year]).random((6, age.size))
        next_income = tables.income_transition[tables.retired[age], state, income]
        income[:] = draw_from(np.where(age[:, None] > 0, next_income, tables.entrants[state]), luck[4])
        node = draw_node(np.full(age.size, positions(tables.prices, price)), luck[5])
        mine, lived = grid.block_of_age[age] == grid.block, np.zeros((4, age.size))
        lived[:, mine] = _live(market, Block(age[mine], state, node[mine], income[mine]), column[mine], luck[:, mine])
        next_column, action, consumption, rate = grid.market.merge(lived)
        if crisis_year > -deck.crisis.years_before:
            everyone = {"crisis_year": crisis_year, "state": state, "price": price}
            years.append(
                {
                    "household": np.arange(alive.start, alive.stop),
                    **{name: np.full(age.size, value) for name, value in everyone.items()},
                    "age": deck.life.entry_age + age,
                    "income": tables.income[tables.retired[age], state, income],
                    **_holdings(market, column),
                    "action": action.astype(int),
                    "consumption": consumption,
                    "rate": rate,
                }
            )
        column[:] = next_column
    return panel_fields(by_household(years)) | labels(action=ACTIONS)
