"""A panel of households through one of the crises: that which branches last from the first history.

Each is followed from birth at the recorded prices, with every shock and lottery drawn, so that together they
are a sample of the histogram. In each year a household is moved by the rank that has the policies of its age.
"""

import numpy as np

from hpcmort.models.gkm.crisis import Crises, crisis_paths
from hpcmort.models.gkm.individuals import DEFAULTS, MOVES, PAYS, REFINANCES, Individuals
from hpcmort.models.gkm.market import HousingMarket
from hpcmort.models.gkm.policies import RENTS
from hpcmort.models.gkm.simulation import PANEL
from hpcmort.models.panels import Columns, by_household, draw_from, draw_node, panel_fields
from hpcmort.numerics.grids import positions
from hpcmort.storage.fields import Fields, labels

ACTIONS = ("pay", "refinance", "move", "default", "sell", "buy", "rent")


def _live(
    market: HousingMarket, age: np.ndarray, block: np.ndarray, column: np.ndarray, luck: np.ndarray
) -> np.ndarray:
    """[4, household]: next year's column, and this year's action, consumption and mortgage rate."""
    tables, people = market.tables, Individuals(market, age, block, column)
    rows, branch = tables.regimes * tables.balances.size, draw_from(people.chances().T, luck[0])
    entry = draw_node(people.menu_positions()[branch, np.arange(branch.size)], luck[1])
    choice, pays = market.store.policies.menu[market.store.slot[age], block, entry], branch == PAYS

    new_loan, paid = tables.origination[people.state, people.node] * tables.balances.size, people.record["loan"]
    under_water = pays & (paid >= rows)
    loan = np.select([under_water, pays], [new_loan + paid - rows, paid], new_loan + choice["loan"])
    owns, row = pays | (choice["loan"] >= 0), draw_node(loan, luck[2]).clip(0, rows - 1)
    saved = draw_node(np.where(pays, people.record["savings"], choice["savings"]), luck[3])
    as_renter = len(tables.holding) + (choice["loan"] != RENTS) * tables.renter_savings.size + saved

    actions = [pays & ~under_water, under_water | (branch == REFINANCES), (branch == MOVES) & owns, branch == DEFAULTS,
               branch == MOVES, owns, ~owns]  # fmt: skip
    regime, balance_node = np.divmod(row, tables.balances.size)
    return np.array([
        np.where(owns, saved * rows + row, as_renter), np.argmax(actions, axis=0),
        np.where(pays, people.consumption_if_paying(), choice["consumption"]),
        np.where(owns & (balance_node > 0), tables.rate[people.state, regime], np.nan),
    ])  # fmt: skip


def _holdings(market: HousingMarket, column: np.ndarray) -> Columns:
    tables, owns = market.tables, column < len(market.tables.holding)
    flagged, renter_node = np.divmod((column - len(tables.holding)).clip(0), tables.renter_savings.size)
    savings_node, balance_node = tables.holding[column * owns].T
    return {
        "owns": owns,
        "default_flag": flagged,
        "savings": np.where(owns, tables.savings[savings_node], tables.renter_savings[renter_node]),
        "balance": tables.balances[balance_node],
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
    all_incomes, all_columns = np.zeros(birth.size, np.int64), np.full(birth.size, len(market.tables.holding))
    for year, (state, price) in enumerate(zip(states, prices, strict=True)):
        alive = slice(max(year + 1 - deck.life.years, 0) * size, (year + 1) * size)
        age, income, column = year - birth[alive], all_incomes[alive], all_columns[alive]
        if (crisis_year := year + 1 + deck.crisis.horizon - states.size) == 1:
            market, all_columns[:] = crises.markets.during, crises.columns[all_columns]
        tables, luck = market.tables, np.random.default_rng([deck.simulation.seed, PANEL, year]).random((6, age.size))
        next_income = tables.income_transition[tables.retired[age], state, income]
        income[:] = draw_from(np.where(age[:, None] > 0, next_income, tables.entrants[state]), luck[4])
        node = draw_node(np.full(age.size, positions(tables.prices, price)), luck[5])
        block, mine = (
            (state * tables.prices.size + node) * tables.incomes + income,
            grid.block_of_age[age] == grid.block,
        )
        lived = np.zeros((4, age.size))
        lived[:, mine] = _live(market, age[mine], block[mine], column[mine], luck[:, mine])
        next_column, action, consumption, rate = grid.market.merge(lived)
        if crisis_year > -deck.crisis.years_before:
            everyone = {"crisis_year": crisis_year, "state": state, "price": price}
            years.append({
                "household": np.arange(alive.start, alive.stop),
                **{name: np.full(age.size, value) for name, value in everyone.items()},
                "age": deck.life.entry_age + age, "income": tables.income[tables.retired[age], state, income],
                **_holdings(market, column), "action": action.astype(int), "consumption": consumption, "rate": rate,
            })  # fmt: skip
        column[:] = next_column
    return panel_fields(by_household(years)) | labels(action=ACTIONS)
