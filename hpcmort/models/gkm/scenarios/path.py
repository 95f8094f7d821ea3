"""The economy from one news to the horizon: what given prices and spreads lead to."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from hpcmort.models.gkm.choices.welfare import consumption_equivalent
from hpcmort.models.gkm.economy.layout import CONSUMPTION, HOUSEHOLD, LENDER, column_count, is_owner, renter_column
from hpcmort.models.gkm.equilibrium.break_even import gain_to_close
from hpcmort.models.gkm.population.accounts import ACCOUNTS, named
from hpcmort.models.gkm.population.branches import GOLDEN_RATIO
from hpcmort.models.gkm.population.first_homes import buy_or_wait
from hpcmort.models.gkm.scenarios.carry_over import CarryOver, Holding
from hpcmort.models.gkm.scenarios.lives import Lived, Lives
from hpcmort.models.gkm.scenarios.track import BOOK_SIZE, Track, conditions, loan_book
from hpcmort.models.gkm.scenarios.years import Chain, job_losses
from hpcmort.parallel.team import Team, ordered_sum

WELFARE_SUMS = ("households", "gain", "in_favour", "book", "book_before")
INDIFFERENT = 1e-5
"""A smaller gain, as a share of consumption, is rounding."""

SAMPLED_SHARE, FEWEST_TO_SAMPLE = 0.25, 30
"""A probe follows this share of the cohorts, if there are so many. Its derivatives only steer the search."""


class Generation(NamedTuple):
    """A cohort at the start of a year."""

    masses: np.ndarray  # [income, column]
    never_owned: np.ndarray  # [income, renters' savings]
    values: np.ndarray | None = None  # [income, kind, column] as it then expects


class People(NamedTuple):
    """Those of this rank's cohorts that are alive at the start of a year, by the year of their birth."""

    holding: Holding
    cohorts: dict[int, Generation]


class Measured(NamedTuple):
    track: Track
    next_people: People  # at the next news
    at_birth: np.ndarray  # [year, kind] an entrant's values; the last year is the stationary economy
    welfare: np.ndarray  # [age, income, owner or renter, WELFARE_SUMS] of the news, for those alive at it


def mixed(weights: np.ndarray, parts: list[Measured]) -> Measured:
    """The economy in which these shares of households follow each of some nearly equal paths."""

    def mean(fields: Iterable[Any]) -> list[np.ndarray]:
        return [sum(map(np.multiply, weights.tolist(), same)) for same in zip(*fields, strict=True)]

    holding, cohorts = parts[-1].next_people
    cohorts = {born: Generation(*mean(part.next_people.cohorts[born] for part in parts)) for born in cohorts}
    return Measured(
        Track(*mean(part.track for part in parts)), People(holding, cohorts), *mean(part[2:] for part in parts)
    )


def is_mine(born: np.ndarray | int, team: Team) -> np.ndarray:
    return np.asarray(born) % team.size == team.rank


def _is_sampled(born: np.ndarray | int, ages: int) -> np.ndarray:
    """Spread evenly over the cohorts, and with no period, so that all ranks have some."""
    return np.asarray((born * GOLDEN_RATIO % 1 < SAMPLED_SHARE) | (ages < FEWEST_TO_SAMPLE))


class Path:
    """Unknowns and misses are [year, k]: the log price and excess demand over the mean of demand and supply,
    then each pool's spread and gain."""

    def __init__(
        self, chain: Chain, first_year: int, people: People, end: np.ndarray, convert: bool, job_loss: float, team: Team
    ) -> None:
        """`end` has the unknowns of the stationary economy. `job_loss` is the part of the first year's that is a
        surprise."""
        self.chain, self.first_year, self.people, self.end, self._convert, self._team = (
            chain,
            first_year,
            people,
            end,
            convert,
            team,
        )
        economy = chain.economies[0]
        self._losses, self._retired, self._entering = (
            job_losses(economy.deck, job_loss),
            economy.retired,
            economy.cohort_sizes[0],
        )
        self._known: dict[bytes, np.ndarray] = {}

    def _surprise_at(self, age: int) -> np.ndarray:
        """[from, to] over incomes."""
        return np.eye(len(self._losses)) if self._retired[age] else self._losses

    def _begin(self, unknowns: np.ndarray, measure: bool) -> tuple[Lives, CarryOver]:
        whole = np.vstack([unknowns, self.end])
        lives = Lives(self.chain.years(np.exp(whole[:, 0]), whole[:, 1:]), measure)
        return lives, CarryOver(self.people.holding, lives.years[0], self._convert)

    def _cohorts(self, lives: Lives, carry: CarryOver, sample: bool = False) -> Iterator[tuple[int, Generation]]:
        """This rank's, from the youngest: the year of the path in which each was born, and how it begins the path."""
        for born in reversed(range(1 - lives.axes.ages, lives.horizon)):
            if not is_mine(self.first_year + born, self._team) or (sample and not _is_sampled(born, lives.axes.ages)):
                continue
            if born > 0:
                masses = lives.entrants(born, self._entering)
                yield (
                    born,
                    Generation(masses, masses[:, renter_column(lives.axes, 0, 0) : renter_column(lives.axes, 1, 0)]),
                )
            else:
                old, surprise = self.people.cohorts[self.first_year + born], self._surprise_at(-born).T
                yield born, Generation(surprise @ carry.masses(old.masses), surprise @ old.never_owned)

    def _sums(self, unknowns: np.ndarray, sample: bool = False) -> np.ndarray:
        """[year, age, k] each cohort's demand for housing, and then its `Lived.lending`."""
        lives, carry = self._begin(unknowns, measure=False)
        sums = np.zeros((lives.horizon, lives.axes.ages, 1 + 2 * lives.axes.pools))
        for born, generation in self._cohorts(lives, carry, sample):
            lives.solve(born, -1)
            for lived in lives.follow(born, generation.masses):
                owns = lived.solved.policies.owns[0, lived.people.income, lived.people.column]
                sums[lived.year, lived.age] = (lived.people.mass.astype(float) * owns).sum(), *lived.lending
        return self._team.merge(sums)

    def _all_sums(self, unknowns: np.ndarray) -> np.ndarray:
        if (key := unknowns.tobytes()) not in self._known:
            self._known[key] = self._sums(unknowns)
        return self._known[key]

    def _estimated_sums(self, unknowns: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Those at `near`, plus the change in a sample of the cohorts, scaled up to all."""
        known = self._all_sums(near)
        years, ages, _ = known.shape
        sampled = _is_sampled(np.arange(years)[:, None] - np.arange(ages), ages)[..., None]
        return known + sampled / sampled.mean(axis=1, keepdims=True) * (self._sums(unknowns, sample=True) - known)

    def misses(self, unknowns: np.ndarray, near: np.ndarray | None = None) -> np.ndarray:
        """Given a path that is `near` and has been tried, they are only estimated, which is faster. Collective."""
        totals = ordered_sum(self._all_sums(unknowns) if near is None else self._estimated_sums(unknowns, near), axis=1)
        totals[:, 2::2] = totals[:, 2::2].clip(0)
        prices = np.exp(unknowns[:, 0])
        supply = [economy.supply(price) for economy, price in zip(self.chain.economies, prices, strict=False)]
        gains = [
            gain_to_close(total[1::2], total[2::2], row[1:], states=1)
            for total, row in zip(totals, unknowns, strict=True)
        ]
        return np.column_stack([2 * (totals[:, 0] - supply) / (totals[:, 0] + supply), gains])

    def _welfare(self, age: int, values: np.ndarray, carry: CarryOver) -> np.ndarray:
        """[income, tenure, WELFARE_SUMS] given the cohort's `values` after the news."""
        old, axes = self.people.cohorts[self.first_year - age], self.people.holding.tables.axes
        if old.values is None:
            return np.zeros(1)
        new = np.einsum("yz,zkc->ykc", self._surprise_at(age), carry.values(values))
        gamma, there = self.chain.economies[0].deck.preferences.risk_aversion, old.masses > 0
        gain = np.zeros(there.shape)
        gain[there] = consumption_equivalent(
            (new - old.values)[:, HOUSEHOLD][there], old.values[:, CONSUMPTION][there].astype(float), gamma
        )
        gain = gain.clip(-1, 1) * (np.abs(gain) > INDIFFERENT)
        amounts = old.masses * np.array([there, gain, gain > 0, new[:, LENDER], old.values[:, LENDER]])
        owns = is_owner(axes, np.arange(column_count(axes)))
        return np.stack([amounts[..., who].sum(axis=-1).T for who in (owns, ~owns)], axis=1)

    def measure(self, unknowns: np.ndarray, years: int, next_news: int) -> Measured:
        """Of the first `years`, with the population in the year `next_news` of the path. Collective."""
        lives, carry = self._begin(unknowns, measure=True)
        axes, prices, cohorts, state = lives.axes, np.exp(unknowns[:years, 0]), {}, np.zeros(1, np.int64)
        widths = (2 * axes.pools, len(ACCOUNTS), BOOK_SIZE, 1)
        sums, at_birth = np.zeros((years, axes.ages, sum(widths))), np.zeros((lives.horizon + 1, 3))
        welfare = np.zeros((axes.ages, axes.incomes, 2, len(WELFARE_SUMS)))
        for born, (masses, never_owned, _) in self._cohorts(lives, carry):
            values = lives.solve(born, next_news)
            if born >= 0:
                at_birth[born] = _at_birth(lives, born, values[born])
            if born <= 0:
                welfare[-born] = self._welfare(-born, values[0], carry)
            for lived in lives.follow(born, masses):
                if lived.year >= years:
                    break
                if lived.year == next_news:
                    cohorts[self.first_year + born] = Generation(_dense(lived), never_owned, values[next_news])
                year, waiting = (
                    lives.years[lived.year],
                    buy_or_wait(lived.solved, lived.age, state, state, never_owned[None])[0],
                )
                book = loan_book(lived.solved, year.loans, year.year_end, 0, 0, prices[lived.year], lived.people)[
                    lived.age
                ]
                sums[lived.year, lived.age] = (
                    *lived.lending,
                    *lived.accounts[0],
                    *book,
                    never_owned.sum() - waiting.sum(),
                )
                older, tables = min(lived.age + 1, axes.ages - 1), lived.solved.tables
                never_owned = (
                    year.economy.survival[older] * tables.income_transition[tables.retired[older], 0].T @ waiting
                )
        lending, accounts, book, first_homes = np.split(self._team.merge(sums), np.cumsum(widths)[:-1], axis=2)
        self._team.merge(at_birth)[-1] = _at_birth(lives, -1, lives.last_values)
        shown, units = (
            list(zip(lives.years, prices, lending.sum(axis=1), strict=False)),
            named(accounts.sum(axis=1))["units"],
        )
        track = Track(
            price=prices,
            excess_demand=units / [year.economy.supply(price) for year, price, _ in shown] - 1,
            conditions=np.vstack([conditions(year.economy, year.loans, state, lent[None]) for year, _, lent in shown]),
            accounts=accounts,
            book=book.sum(axis=1),
            first_homes=first_homes[..., 0].clip(0),
        )
        then = lives.years[min(next_news, lives.horizon)]
        return Measured(track, People(Holding(then.tables, then.loans), cohorts), at_birth, self._team.merge(welfare))


def _at_birth(lives: Lives, year: int, values: np.ndarray) -> np.ndarray:
    return lives.years[year].tables.entrants[0] @ values[..., renter_column(lives.axes, 0, 0)]


def _dense(lived: Lived) -> np.ndarray:
    axes = lived.solved.tables.axes
    masses = np.zeros((axes.incomes, column_count(axes)), np.float32)
    masses[lived.people.income, lived.people.column] = lived.people.mass
    return masses
