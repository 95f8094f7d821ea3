"""A panel of households, followed through their working lives in the steady state.

They make the histogram's choices, with every shock and lottery drawn. A borrower is moved by the rank that has
the values of their rate.
"""

import numpy as np

from hpcmort.models.fazilet import borrowers, lender
from hpcmort.models.fazilet.backward import Sweep
from hpcmort.models.fazilet.buyers import RENTS
from hpcmort.models.fazilet.distribution import BorrowersChoices, choices_without_loan
from hpcmort.models.panels import Columns, by_household, draw_from, draw_node, panel_fields
from hpcmort.numerics.grids import positions, values_at
from hpcmort.storage.fields import Fields, labels

TENURES = ("active", "excluded", "outright", "borrower")
ACTIVE, EXCLUDED, OUTRIGHT, BORROWER = range(4)
ACTIONS = (*borrowers.ACTIONS, "rent", "buy_outright", "borrow")
KEEP, SELL, DEFAULT, RENT, BUY_OUTRIGHT, BORROW = range(6)
HOUSEHOLD = np.dtype([(name, "i8") for name in ("tenure", "node", "shock", "rate", "kind")])
"""`node` is on the dense grid of debts for a borrower, and on that of assets for the rest."""


def _borrowers(sweep: Sweep, age: int, people: np.ndarray) -> np.ndarray:
    """[2, household]: the action, and the assets carried forward, which are negative for a debt. Collective."""
    economy, choices = sweep.economy, BorrowersChoices(sweep, age, sweep.economy.steady)
    both_grids, chosen = np.append(economy.grids.debts[:-1], economy.grids.assets), np.zeros((2, people.size))
    for rate, kind in np.unique(people[["rate", "kind"]]).tolist():
        if rate % sweep.team.size == sweep.team.rank:
            who = (people["rate"] == rate) & (people["kind"] == kind)
            cell, (_, action, position) = (people["node"][who], people["shock"][who]), choices.of(rate, kind)
            leaving = (
                values_at(economy.grids.assets, plan.savings[cell])
                for plan in (choices.setting.selling, choices.setting.defaulting)
            )
            kept = values_at(both_grids, position[cell])
            chosen[:, who] = action[cell], np.choose(action[cell], [kept, *leaving])
    return sweep.team.merge(chosen)


def _choose(sweep: Sweep, age: int, people: np.ndarray, luck: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Actions, assets carried forward, and what new borrowers pay up front. New loans are noted in `people`."""
    economy, state, tenure = sweep.economy, sweep.economy.steady, people["tenure"]
    purchase, excluded, keeping, selling = choices_without_loan(sweep, age, state)
    by_shock, by_income = (people["node"], people["shock"]), (people["node"], economy.income_of[people["shock"]])
    sells, choice = keeping.value[by_shock] < selling.value[by_shock], purchase.choice[by_income]
    cases = [tenure == EXCLUDED, (tenure == OUTRIGHT) & sells, tenure == OUTRIGHT, choice == RENTS, choice < 0]
    action = np.select(cases, [RENT, SELL, KEEP, RENT, BUY_OUTRIGHT], BORROW)
    plans = [excluded.savings[by_income], selling.savings[by_shock], keeping.savings[by_shock]]
    carried = values_at(economy.grids.assets, np.select(cases[:3], plans, purchase.savings[by_income]))
    action[tenure == BORROWER], carried[tenure == BORROWER] = _borrowers(sweep, age, people[tenure == BORROWER])

    new, up_front = action == BORROW, np.zeros(people.size)
    contract, down = np.divmod(choice[new], economy.down_payments.size)
    offer = sweep.offers[age, state][:, contract, down, by_income[1][new]]
    people["rate"][new] = draw_node(positions(economy.rates, offer[lender.RATE]), luck[new])
    people["kind"][new], up_front[new] = economy.kinds.signed[contract, state], offer[lender.UP_FRONT]
    debts = lender.first_debts(economy, age, lender.amounts(economy, state)[down], economy.rates[people["rate"][new]])
    carried[new] = np.minimum(debts, economy.dense.debts[-2])
    return action, carried, up_front


def _live(sweep: Sweep, age: int, people: np.ndarray) -> Columns:
    """Move `people` on to the next age, and return this year's rows. Collective."""
    economy, deck, state = sweep.economy, sweep.economy.deck, sweep.economy.steady
    luck = np.random.default_rng([deck.simulation.seed, age]).random((4, people.size))
    tenure, shock = people["tenure"].copy(), people["shock"].copy()
    assets = np.where(tenure == BORROWER, economy.dense.debts[people["node"]], economy.dense.assets[people["node"]])
    action, carried, up_front = _choose(sweep, age, people, luck[0])

    income, rate = economy.income[age, economy.income_of[shock]], economy.rates[people["rate"]]
    wealth = assets + (action == SELL) * economy.proceeds[state, shock] - (action == BUY_OUTRIGHT) * deck.housing.price
    wealth = np.where(action == DEFAULT, (assets + economy.recovery[state, shock]).clip(0), wealth)
    outlay = np.where(
        action == BORROW, up_front, carried / (1 + np.where(carried < 0, rate, deck.lender.interest_rate))
    )

    as_debt = draw_node(positions(economy.dense.debts, carried), luck[1])
    owes, owns = as_debt < economy.dense.debts.size - 1, np.isin(action, [KEEP, BUY_OUTRIGHT, BORROW])
    barred = ((action == DEFAULT) | (tenure == EXCLUDED)) & (luck[2] >= deck.default.flag_clear_probability)
    people["tenure"] = np.select([owes, owns, barred], [BORROWER, OUTRIGHT, EXCLUDED], ACTIVE)
    people["node"] = np.where(owes, as_debt, draw_node(positions(economy.dense.assets, carried), luck[1]))
    drawn = draw_from(economy.shock_transition[shock], luck[3])
    people["shock"] = np.where(owns, drawn, economy.new_house[economy.income_of[drawn]])

    has_loan = (tenure == BORROWER) | (action == BORROW)
    return {
        "household": np.arange(people.size),
        "age": np.full(people.size, age + 1),
        "income": income,
        "tenure": tenure,
        "assets": assets,
        "house_value": np.where(tenure >= OUTRIGHT, economy.house_value[state, shock], np.nan),
        "action": action,
        "consumption": wealth + income - outlay,
        "rate": np.where(has_loan, rate, np.nan),
        "contract": np.where(has_loan, economy.kinds.contract[people["kind"]], -1),
    }


def follow_households(sweep: Sweep) -> Fields:
    """Collective."""
    economy, people = sweep.economy, np.zeros(sweep.economy.deck.simulation.households, HOUSEHOLD)
    if not people.size:
        return {}
    people["shock"] = np.resize(economy.new_house, people.size)
    years = [_live(sweep, age, people) for age in range(economy.deck.life.working_years)]
    return panel_fields(by_household(years)) | labels(tenure=TENURES, action=ACTIONS)
