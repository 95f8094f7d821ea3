"""One cohort through one year, on the dense grids. Choices are solved again there, never interpolated."""

from typing import NamedTuple

import numpy as np

from hpcmort.models.fazilet import borrowers, household, lender
from hpcmort.models.fazilet.backward import Sweep
from hpcmort.models.fazilet.borrowers import KEEP, LENDER, SELL, Setting
from hpcmort.models.fazilet.buyers import BUYS_OUTRIGHT, RENTS, Purchase, rent_or_buy
from hpcmort.models.fazilet.economy import Economy, Grids
from hpcmort.models.fazilet.household import Plan
from hpcmort.numerics.grids import locate, lottery, place, positions, read, spread, values_at
from hpcmort.numerics.jit import entry_loop
from hpcmort.parallel.team import ordered_sum

SUMS = ("mass", "income", "wealth", "ltv", "loss")
NEW_SUMS = ("mass", "income", "wealth", "rate", "down_payment")
OTHERS = ("excluded", "renting", "outright_buyers", "outright_keep", "outright_sell")
NEGLIGIBLE = 1e-14


class Cohort(NamedTuple):
    """Masses at the start of a year, by dense node and shock or income state."""

    active: np.ndarray
    excluded: np.ndarray
    outright: np.ndarray
    loans: dict[tuple[int, int], np.ndarray | None]  # by rate and kind; None if another rank has it


class Record(NamedTuple):
    others: np.ndarray  # [OTHERS, the first three SUMS]
    borrowers: np.ndarray  # [contract, action, SUMS]
    new_loans: np.ndarray  # [contract, down payment, NEW_SUMS]
    at_top: np.ndarray


def newborns(economy: Economy) -> Cohort:
    active = np.zeros((economy.dense.assets.size, economy.new_house.size))
    active[0] = 1 / active.shape[1]
    return Cohort(active, 0 * active, np.zeros((len(active), economy.income_of.size)), {})


@entry_loop
def _move_borrowers(
    setting: Setting,
    coarse: Grids,
    dense: Grids,
    worth: np.ndarray,
    proceeds: np.ndarray,
    mass: np.ndarray,
    values: np.ndarray,
    action: np.ndarray,
    position: np.ndarray,
    kept: np.ndarray,
    exits: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fill `kept` [debt, shock], `exits` [action, shock, asset] of those with no debt, and `sums` [action, SUMS]."""
    no_debt, near, near_assets = coarse.debts.size - 1, np.float32(0), np.float32(0)
    for shock, point in np.ndindex(mass.shape[1], mass.shape[0]):
        m = mass[point, shock]
        if m < NEGLIGIBLE:
            continue
        act, debt, saved = action[point, shock], -dense.debts[point], position[point, shock] - np.float32(no_debt)
        for k, amount in enumerate(
            (
                1.0,
                1.0 * setting.income[shock],
                proceeds[shock] - debt,
                debt / worth[shock],
                1.0 - values[LENDER, point, shock] / debt,
            )
        ):
            sums[act, k] += m * amount
        if act == KEEP and saved < 0:
            near = locate(dense.debts, read(coarse.debts, position[point, shock]), near)
            place(kept[:, shock], near, m)
            continue
        if act != KEEP:
            saved = setting.selling.savings[point, shock] if act == SELL else setting.defaulting.savings[point, shock]
        near_assets = locate(dense.assets, read(coarse.assets, saved), near_assets)
        place(exits[act, shock], near_assets, m)


def _saved(economy: Economy, mass: np.ndarray, savings: np.ndarray) -> np.ndarray:
    carried = values_at(economy.grids.assets, savings)
    return spread(mass.T, positions(economy.dense.assets, carried).T).T


class BorrowersChoices:
    """Those of one age in one aggregate state, on the dense grid of debts."""

    def __init__(self, sweep: Sweep, age: int, state: int) -> None:
        self.sweep, economy = sweep, sweep.economy
        self.setting = borrowers.setting_of(economy, age, state, sweep.futures_at(age, state), economy.dense.debts)
        self._loans, self._futures = (
            borrowers.loans_of(economy, age, state),
            sweep.loan_futures[:, age, sweep.states.index(state)],
        )

    def of(self, rate: int, kind: int) -> list[np.ndarray]:
        """Values, actions and keepers' positions, for a rate that this rank has."""
        futures = self._futures[rate // self.sweep.team.size, np.searchsorted(self.sweep.kinds, kind)]
        return [
            part[0] for part in borrowers.decisions(self.setting, self._loans[rate, kind : kind + 1], futures[None], 1)
        ]


def choices_without_loan(sweep: Sweep, age: int, state: int) -> tuple[Purchase, Plan, Plan, Plan]:
    """On the dense grid: an active renter's, an excluded renter's, and an outright owner's if they keep or sell."""
    economy, futures, assets = sweep.economy, sweep.futures_at(age, state), sweep.economy.dense.assets
    return (
        rent_or_buy(economy, age, state, futures, sweep.offers[age, state], assets),
        household.rent(economy, age, futures.excluded, assets),
        household.keep_outright(economy, age, futures.outright, assets),
        household.sell(economy, age, state, futures, assets),
    )


def _borrowers(sweep: Sweep, age: int, state: int, cohort: Cohort) -> tuple[dict, np.ndarray, np.ndarray]:
    """Loans after the year's choices, exits [action, asset, shock], and sums [contract, action, SUMS]. Collective."""
    economy, (nodes, shocks), kept = sweep.economy, cohort.outright.shape, dict.fromkeys(cohort.loans)
    slots = np.zeros((len(kept) + 1, 3, shocks * nodes + len(SUMS)))
    sums, choices = np.zeros((len(economy.kinds.signed), 3, len(SUMS))), BorrowersChoices(sweep, age, state)
    for slot, ((rate, kind), mass) in zip(slots, cohort.loans.items(), strict=False):
        if mass is not None:
            staying, exits, its_sums = np.zeros(mass.shape), np.zeros((3, shocks, nodes)), np.zeros((3, len(SUMS)))
            _move_borrowers(
                choices.setting,
                economy.grids,
                economy.dense,
                economy.house_value[state],
                economy.proceeds[state],
                mass,
                *choices.of(rate, kind),
                staying,
                exits,
                its_sums,
            )
            slot[:] = np.hstack([exits.reshape(3, -1), its_sums])
            slot[KEEP, : shocks * nodes : nodes] += staying[-1]  # the last debt node is no debt
            staying[-1], kept[rate, kind] = 0, staying
    for slot, (_, kind) in zip(sweep.team.merge(slots), cohort.loans, strict=False):
        sums[economy.kinds.contract[kind]] += slot[:, -len(SUMS) :]
    return kept, ordered_sum(slots)[:, : -len(SUMS)].reshape(3, shocks, nodes).swapaxes(1, 2), sums


def _originate(sweep: Sweep, age: int, state: int, buyers: np.ndarray, choice: np.ndarray, loans: dict) -> np.ndarray:
    """Add new loans to `loans`, split between neighbouring rates and debts, and return their sums."""
    economy, offers = sweep.economy, sweep.offers[age, state]
    a, income = np.nonzero((choice >= 0) & (buyers >= NEGLIGIBLE))
    (contract, down), mass = np.divmod(choice[a, income], economy.down_payments.size), buyers[a, income]
    rate, sums = offers[lender.RATE, contract, down, income], np.zeros((*offers.shape[1:3], len(NEW_SUMS)))
    seen = [np.ones(a.size), economy.income[age, income], economy.dense.assets[a], rate, economy.down_payments[down]]
    np.add.at(sums, (contract, down), (mass * np.array(seen)).T)
    lower, higher = lottery(economy.rates, rate)
    nodes, kinds = np.concatenate([lower, lower + 1]), np.tile(economy.kinds.signed[contract, state], 2)
    mass, shock = np.concatenate([mass * (1 - higher), mass * higher]), np.tile(economy.new_house[income], 2)
    debts = lender.first_debts(economy, age, np.tile(lender.amounts(economy, state)[down], 2), economy.rates[nodes])
    debt, upper = lottery(economy.dense.debts, np.minimum(debts, economy.dense.debts[-2]))
    for key in sorted(set(zip(nodes.tolist(), kinds.tolist(), strict=True))):
        mine = key[0] % sweep.team.size == sweep.team.rank
        held = loans.setdefault(key, np.zeros((economy.dense.debts.size, economy.income_of.size)) if mine else None)
        for step, share in enumerate((1 - upper, upper) if mine else ()):
            np.add.at(held, (debt + step, shock), mass * share * (nodes == key[0]) * (kinds == key[1]))
    return sums


def advance(sweep: Sweep, age: int, state: int, cohort: Cohort) -> tuple[Cohort, Record]:
    """Collective."""
    economy, assets = sweep.economy, sweep.economy.dense.assets
    loans, exits, by_action = _borrowers(sweep, age, state, cohort)
    purchase, barred, keeping, selling = choices_without_loan(sweep, age, state)
    new_loans = _originate(sweep, age, state, cohort.active, purchase.choice, loans)
    renting, buying = (cohort.active * (purchase.choice == option) for option in (RENTS, BUYS_OUTRIGHT))
    keepers, sellers = (
        cohort.outright * (keeping.value >= selling.value),
        cohort.outright * (keeping.value < selling.value),
    )

    def by_income(mass: np.ndarray) -> np.ndarray:
        return mass.reshape(assets.size, economy.new_house.size, -1).sum(axis=2)

    active = _saved(economy, renting, purchase.savings) + by_income(
        _saved(economy, sellers, selling.savings) + exits[SELL]
    )
    excluded = _saved(economy, cohort.excluded, barred.savings) + by_income(exits[borrowers.DEFAULT])
    outright = _saved(economy, keepers, keeping.savings) + exits[KEEP]
    outright[:, economy.new_house] += _saved(economy, buying, purchase.savings)

    others = [
        [mass.sum(), mass.sum(axis=0) @ economy.income[age], assets @ mass.sum(axis=1)]
        for mass in (cohort.excluded, renting, buying, *map(by_income, (keepers, sellers)))
    ]
    for row, owners in zip(others[-2:], (keepers, sellers), strict=True):
        row[-1] += owners.sum(axis=0) @ economy.proceeds[state]
    record = Record(np.array(others), by_action, new_loans, active[-1].sum() + excluded[-1].sum() + outright[-1].sum())
    clears, shocks = economy.deck.default.flag_clear_probability, economy.shock_transition.astype(float)
    shocks /= shocks.sum(axis=1, keepdims=True)
    later = Cohort(
        (active + clears * excluded) @ economy.income_transition,
        (1 - clears) * excluded @ economy.income_transition,
        outright @ shocks,
        {key: None if mass is None else mass @ shocks for key, mass in loans.items()},
    )
    return later, record


def year_of_all(sweep: Sweep, state: int, cohorts: list[Cohort] | None) -> tuple[list[Cohort], Record]:
    """Next year's cohorts and this year's record, by age. With no `cohorts`, those of a steady state. Collective."""
    later, records = [newborns(sweep.economy)], []
    for age in range(sweep.economy.deck.life.working_years):
        cohort, record = advance(sweep, age, state, (cohorts or later)[age])
        later.append(cohort)
        records.append(record)
    return later[:-1], Record(*map(np.array, zip(*records, strict=True)))
