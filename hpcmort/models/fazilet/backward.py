"""The backward pass, an age at a time. Ranks share the rates, and exchange only what new loans need."""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.fazilet import borrowers, household, lender
from hpcmort.models.fazilet.buyers import rent_or_buy
from hpcmort.models.fazilet.economy import Economy
from hpcmort.models.fazilet.household import Futures
from hpcmort.parallel.team import Team
from hpcmort.storage.fields import Fields, Scattered, array
from hpcmort.storage.reader import StoredFile


class Sweep:
    """Continuation values and offers of every age from `age` on. Those of loans are kept only where households go."""

    def __init__(self, economy: Economy, team: Team) -> None:
        self.economy, self.team, self.age = economy, team, economy.deck.life.working_years
        self.my_rates = np.arange(team.rank, economy.rates.size, team.size)
        self.states = sorted({economy.steady, *economy.path})
        self.kinds = np.unique(economy.kinds.signed[:, self.states])

        (states, shocks), incomes = economy.house_value.shape, economy.new_house.size
        assets, debts, contracts = economy.grids.assets.size, economy.grids.debts.size, len(economy.kinds.signed)
        self.futures = Futures(
            *(np.zeros((self.age, states, assets, size), f32) for size in (incomes, incomes, shocks))
        )
        self.offers = np.zeros((self.age, states, 3, contracts, economy.down_payments.size, incomes))
        self.loan_futures = np.zeros(
            (self.my_rates.size, self.age, len(self.states), self.kinds.size, 2, debts, shocks), f32
        )
        self._loan_futures_now = np.zeros(
            (states, self.my_rates.size, economy.kinds.contract.size, 2, debts, shocks), f32
        )
        self.birth_value = np.zeros(())
        self._retire()

    def futures_at(self, age: int, state: int) -> Futures:
        return Futures(*(part[age, state] for part in self.futures))

    def _retire(self) -> None:
        """The pension follows the last wage, and the house is sold at next year's prices."""
        economy, beta, assets = (
            self.economy,
            self.economy.deck.preferences.beta,
            self.economy.grids.assets.astype(float),
        )
        incomes, states = economy.new_house.size, economy.prices.size
        self.futures.active[-1] = self.futures.excluded[-1] = beta * economy.retirement(
            assets[:, None] + np.zeros(incomes)
        )
        houses = economy.house_value.shape[1] // incomes
        sale = (1 - economy.deck.housing.selling_cost) * economy.house_value[:, None, :houses, None]
        sold = economy.retirement(assets[:, None, None] + sale + np.zeros(incomes))
        house_transition = economy.shock_transition[:houses].reshape(houses, incomes, houses).sum(axis=1)
        expected = np.einsum("st,pq,taqz->sazp", economy.transition, house_transition, sold)
        self.futures.outright[-1] = beta * expected.reshape(states, assets.size, -1)
        self._loan_futures_now[:, :, :, borrowers.HOUSEHOLD] = self.futures.outright[-1, :, None, None, :1]

    def _expect(self, values: np.ndarray, transition: np.ndarray, out: np.ndarray) -> None:
        """Over the aggregate state, the first axis, and over own shocks, the last. Each loan is summed alone."""
        own = values @ transition.T.astype(f32)
        blocks = np.moveaxis(own.reshape(len(own), -1, own.shape[-2] * own.shape[-1]), 0, 1)
        np.matmul(self.economy.transition, blocks, out=np.moveaxis(out.reshape(len(own), *blocks.shape[::2]), 0, 1))

    def step(self) -> None:
        """Solve the age before `age`. Collective."""
        self.age -= 1
        for slot, state in enumerate(self.states):
            self.loan_futures[:, self.age, slot] = self._loan_futures_now[state][:, self.kinds]
        self._price_new_loans()
        states = range(self.economy.prices.size)
        active, excluded, outright = map(np.array, zip(*map(self._values_without_loan, states), strict=True))
        if self.age == 0:
            self.birth_value = np.array(active[self.economy.steady, 0].mean(dtype=float))
            return
        for state in states if self.my_rates.size else ():
            self._value_loans(state)
        self._look_back(active, excluded, outright)

    def _price_new_loans(self) -> None:
        economy, age, futures = self.economy, self.age, self._loan_futures_now
        terms = np.zeros((len(futures), economy.rates.size, 2, *self.offers.shape[3:]))
        for state, its in enumerate(futures):
            terms[state, self.my_rates] = lender.at_signing(economy, age, state, economy.rates[self.my_rates], its)
        for state, its in enumerate(self.team.merge(terms)):
            self.offers[age, state] = lender.break_even(economy, age, state, its)

    def _values_without_loan(self, state: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of an active renter, an excluded one, and an outright owner."""
        economy, age, assets, futures = (
            self.economy,
            self.age,
            self.economy.grids.assets,
            self.futures_at(self.age, state),
        )
        keeping = household.keep_outright(economy, age, futures.outright, assets)
        return (
            rent_or_buy(economy, age, state, futures, self.offers[age, state], assets).value,
            household.rent(economy, age, futures.excluded, assets).value,
            np.maximum(keeping.value, household.sell(economy, age, state, futures, assets).value),
        )

    def _value_loans(self, state: int) -> None:
        """The values replace the futures that they came from."""
        economy, age, now = self.economy, self.age, self._loan_futures_now[state]
        setting = borrowers.setting_of(economy, age, state, self.futures_at(age, state), economy.grids.debts)
        loans, flat = borrowers.loans_of(economy, age, state)[self.my_rates].ravel(), now.reshape(-1, *now.shape[2:])
        flat[:] = borrowers.decisions(setting, loans, flat, 1)[0]

    def _look_back(self, active: np.ndarray, excluded: np.ndarray, outright: np.ndarray) -> None:
        """Turn this age's values into the continuation values of the age before."""
        economy, earlier, loans = self.economy, self.age - 1, self._loan_futures_now
        beta, clears = economy.deck.preferences.beta, economy.deck.default.flag_clear_probability
        flagged = f32(clears) * active + f32(1 - clears) * excluded
        self._expect(active, beta * economy.income_transition, self.futures.active[earlier])
        self._expect(flagged, beta * economy.income_transition, self.futures.excluded[earlier])
        self._expect(outright, beta * economy.shock_transition, self.futures.outright[earlier])
        loans[:, :, :, borrowers.HOUSEHOLD] *= f32(beta)
        self._expect(loans, economy.shock_transition, loans)

    def state(self) -> Fields:
        def by_rate(parts: np.ndarray, *dims: str) -> Scattered:
            mine = {(int(rate),): part for rate, part in zip(self.my_rates, parts, strict=True)}
            return Scattered(
                mine, ("rate", *dims, "part", "debt", "shock"), (self.economy.rates.size, *parts.shape[1:]), f32, 1
            )

        shared = {
            "age_solved": array(self.age),
            "birth_value": array(self.birth_value),
            "offers": array(self.offers, "age", "state", "offer_part", "contract", "down_payment", "income"),
        }
        for name, part, last in zip(Futures._fields, self.futures, ("income", "income", "shock"), strict=True):
            shared[name] = array(part, "age", "state", "asset", last)
        return shared | {
            "loan_futures": by_rate(self.loan_futures, "age", "kept_state", "kept_kind"),
            "loan_futures_now": by_rate(np.ascontiguousarray(self._loan_futures_now.swapaxes(0, 1)), "state", "kind"),
        }

    def restore(self, stored: StoredFile) -> None:
        self.age, self.birth_value, self.offers = int(stored["age_solved"]), stored["birth_value"], stored["offers"]
        self.futures = Futures(*(stored[name] for name in Futures._fields))
        for k, rate in enumerate(self.my_rates.tolist()):
            self.loan_futures[k] = stored.part("loan_futures", (rate,))
            self._loan_futures_now[:, k] = stored.part("loan_futures_now", (rate,))
