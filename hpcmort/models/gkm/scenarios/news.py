"""A scenario with news: the path without it, and then one path after each surprise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpcmort.errors import BadInput, HpcmortError, NotConverged
from hpcmort.models.base import Event, Iteration, Notice, Residual, Steps
from hpcmort.models.gkm.deck.parameters import Parameters as Deck
from hpcmort.models.gkm.economy.grids import make_grids
from hpcmort.models.gkm.economy.pools import loan_market
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.equilibrium.stationary import StationaryEquilibrium, stationary_guess
from hpcmort.models.gkm.equilibrium.stepping import SHORT_DURATION
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.models.gkm.scenarios.carry_over import Holding
from hpcmort.models.gkm.scenarios.head_start import HeadStart, head_start_fields, stored_head_starts
from hpcmort.models.gkm.scenarios.histories import start_of
from hpcmort.models.gkm.scenarios.newton import Newton
from hpcmort.models.gkm.scenarios.parameters import News, Parameters
from hpcmort.models.gkm.scenarios.path import Generation, Measured, Path, People, is_mine, mixed
from hpcmort.models.gkm.scenarios.reforms import one_state
from hpcmort.models.gkm.scenarios.track import Track
from hpcmort.models.gkm.scenarios.years import Chain, economies_along
from hpcmort.parallel.grid import ProcessGrid
from hpcmort.storage.fields import Fields, array
from hpcmort.storage.reader import StoredFile

LENGTHENING = 10
PASSED_BACK = 1 / 1.3
"""The share of a change in next year's price that shows in this year's, at a usual down payment."""
ROOM_FOR_PRICES = 1.2
"""The balance grids allow for prices this far above any that is known beforehand."""
MOST_END_ITERATIONS = 100


class Outlook(NamedTuple):
    """What all expect from one year on."""

    year: int
    deck: Deck
    values: dict[int, dict[str, float]]  # of the paths, by year
    states: list[str]  # from year 1
    convert: bool = False


def outlooks_of(scenario: Parameters) -> list[Outlook]:
    """That of the economy as solved, and one for each news. A path lasts until later news gives another."""
    outlooks, news = [Outlook(1, scenario.economy, {}, [])], list(zip(scenario.news, scenario.economies, strict=True))
    if scenario.states and (not news or news[0][0].year > 1):
        news.insert(0, (News(), scenario.economy))
    for item, deck in news:
        paths = item.paths.model_dump(exclude_none=True)
        values = {
            year: {k: v for k, v in known.items() if k not in paths or year < item.year}
            for year, known in outlooks[-1].values.items()
        }
        for name, path in paths.items():
            for year, value in enumerate(path, start=item.year):
                values.setdefault(year, {})[name] = value
        outlooks.append(Outlook(item.year, deck, values, scenario.states, item.convert))
    return outlooks


class NewsSearch:
    """All methods are collective. A checkpoint holds the paths of prices and spreads, from which the rest is found
    again."""

    def __init__(self, scenario: Parameters, market: HousingMarket) -> None:
        self.scenario, self._market, self._team = scenario, market, market.grid.team
        self.outlooks, self._state = outlooks_of(scenario), scenario.start_state or scenario.commonest_state
        if scenario.economy.stationary and len(self.outlooks) > 1:  # until the first news, every year is the same
            self.outlooks[0] = self.outlooks[0]._replace(year=self.outlooks[1].year)
        self.iteration, self.residuals = 0, np.zeros((0, 2))
        self.solutions: list[tuple[np.ndarray, np.ndarray]] = []
        """For each outlook, the weights of a mixture and its paths, [k, year, unknown]. Mostly there is one."""
        self.measured: list[Measured] = []
        self._newton: Newton | None = None
        self._stored: StoredFile | None = None
        self._responses, self.wedge = np.zeros((0, 0, 2)), np.zeros(1)
        self._head_starts: dict[int, HeadStart] = {}
        """By outlook. Each is another run's until this search has solved that outlook."""

    def _stationary_end(self, deck: Deck) -> np.ndarray:
        """The log price and the spreads of the economy in which a path ends."""
        guess = self._market.guess
        if deck.stationary and not deck.differences(self.scenario.economy):
            return np.append(np.log(guess.prices), guess.spreads)
        still = one_state(deck, self._state, {}, guess.kappa_shift)
        still = still.model_copy(update={"grid": still.grid.model_copy(update={"follow_prices": True})})
        search = StationaryEquilibrium(still, grid := ProcessGrid(self._team, 1, deck.life.years))
        search.guess = stationary_guess(search.guess, self.price)
        try:
            for event in search.solve():
                if isinstance(event, Iteration) and event.number >= MOST_END_ITERATIONS and not event.converged:
                    raise NotConverged(
                        f"The economy in which the path ends did not converge. {event.diagnosis}".strip()
                    )
        finally:
            search.release()
            grid.free()
        return np.append(np.log(search.guess.prices), search.guess.spreads)

    def _begin(self) -> People:
        """Find year 0, where each path ends, and grids that hold them all."""
        market, deck = self._market, self.scenario.economy
        ages = np.arange(deck.life.years)
        start = start_of(
            market, deck.aggregate.states.index(self._state), ages[is_mine(self.outlooks[0].year - ages, self._team)]
        )
        market.store.free()
        if start is None:
            raise BadInput(f"start_state: the economy seldom stays in {self._state}. Choose a more lasting state.")
        self.year_zero, self.price = start.track, float(start.track.price[0])
        self.ends: list[np.ndarray] = []
        for number, outlook in enumerate(self.outlooks):
            same = number and not outlook.deck.differences(self.outlooks[number - 1].deck)
            self.ends.append(self.ends[-1] if same else self._stationary_end(outlook.deck))

        economy = Economy(one_state(deck, self._state, {}))
        limits = np.array([np.max(outlook.deck.credit.ltv_limit) for outlook in self.outlooks]) / economy.ltv_limit[0]
        at_ends = limits * np.exp([end[0] for end in self.ends]) / self.price
        known = [year for outlook in self.outlooks for year in outlook.values.values()]
        dearest = max([1, *at_ends / limits, *(year.get("house_price", 1) for year in known)])
        self.room = (
            ROOM_FOR_PRICES
            * dearest
            * max([*limits, *(year.get("ltv_limit", 0) / economy.ltv_limit[0] for year in known)])
        )
        self.room = max(
            self.room, market.grids.balances[-1] / (economy.ltv_limit[0] * self.price * deck.housing.sizes[-1])
        )
        self.own_limit = economy.ltv_limit[0] * self.price
        self._grids = make_grids(economy, np.array([self.price]), self.room, at_ends[-1])
        cohorts = {
            self.outlooks[0].year - age: Generation(masses, start.never_owned[age])
            for age, masses in start.masses.items()
        }
        return People(Holding(market.tables, market.loans), cohorts)

    def _path(self, number: int, people: People, horizon: int) -> Path:
        outlook, market, end = self.outlooks[number], self._market, self.ends[number]
        years = range(outlook.year, outlook.year + horizon + 1)
        states = [outlook.states[year - 1] if year <= len(outlook.states) else self._state for year in years]
        economies = economies_along(
            outlook.deck, states, [outlook.values.get(year, {}) for year in years], market.guess.kappa_shift
        )
        kappa = np.array([economy.deck.lender.cost_of_capital for economy in economies])
        solved_in, spreads = loan_market(market.economy, market.guess.prices), end[1:] + (kappa - kappa[-1])[:, None]
        chain = Chain(economies, self._grids, market.loans, solved_in, people.holding.loans, spreads, outlook.convert)
        now, foreseen = (
            known.values.get(outlook.year, {}).get("job_loss", 0.0)
            for known in (outlook, self.outlooks[max(number - 1, 0)])
        )
        return Path(chain, outlook.year, people, end, outlook.convert, max(now - foreseen, 0), self._team)

    def _start_search(self, number: int, so_far: np.ndarray) -> Newton:
        """From the unknowns `so_far`, with more years if there are some. Otherwise from a head start, or from the
        path that was expected before the news."""
        outlook, end, head_start = self.outlooks[number], self.ends[number], self._head_starts.get(number)
        known_years = max([self.scenario.years, len(outlook.states), *outlook.values]) + 1 - outlook.year
        unknowns = np.tile(end, (known_years + self.scenario.solver.extra_years, 1))
        if len(so_far):  # the added years go in before the last few, which feel the end
            unknowns = np.insert(so_far, -4, np.tile(so_far[-4], (LENGTHENING, 1)), axis=0)
        elif head_start:
            unknowns = end + head_start.departures
        elif number > 1:
            expected = self.solutions[number - 1][1][-1, outlook.year - self.outlooks[number - 1].year :]
            unknowns[: len(expected)] += (expected - self.ends[number - 1])[: len(unknowns)]
        horizon = len(unknowns)
        imposed = np.array([outlook.values.get(outlook.year + t, {}).get("house_price", 0.0) for t in range(horizon)])
        unknowns[imposed > 0, 0] = np.log(self.price * imposed[imposed > 0])
        on_demand, on_gain = (
            self.scenario.solver.market_tolerance,
            SHORT_DURATION * self.scenario.solver.spread_tolerance,
        )
        problem = (unknowns, imposed > 0, outlook.deck.housing.supply_elasticity, self._responses)
        if not head_start:
            return Newton(*problem, (on_demand, on_gain))
        newton = Newton(*problem, (on_demand * head_start.tolerance_share, on_gain), most_tightening=1)
        newton.durations = head_start.durations
        return newton

    def _without_news(self, people: People) -> Measured:
        """A stationary economy, on the scenario's grids. One year stands for all."""
        path, still = self._path(0, people, 1), self.ends[0][None]
        self.solutions, self.wedge = self.solutions or [(np.ones(1), still[None])], path.misses(still)
        measured = path.measure(still, 1, 0)
        return measured._replace(track=Track(*(field.repeat(self.scenario.years, axis=0) for field in measured.track)))

    def _resume(self, number: int, stored: StoredFile) -> Newton:
        newton = self._start_search(number, np.empty(0))
        while len(newton.unknowns) < stored.shape("newton_unknowns")[0]:
            newton = self._start_search(number, newton.unknowns)
        vars(newton).update({name: stored[f"newton_{name}"][()] for name in Newton.STATE})
        newton.trail.restore(stored)
        return newton

    def _pass(self, number: int, path: Path, newton: Newton) -> Iteration:
        """Try the unknowns. The search then has the next ones, or more years, or its solution."""
        outlook, solver, years = self.outlooks[number], self.scenario.solver, len(newton.unknowns)
        note = (
            (f"news of year {outlook.year}" if number else "no news")
            + f", {years} years"
            + ", probing" * newton.probing
        )
        # News does not answer for the misses that the solver left in the economy without it.
        wedge = 0 if outlook.deck.differences(self.scenario.economy) else self.wedge
        misses = path.misses(newton.unknowns, near=newton.base if newton.probing else None) - wedge
        if not np.isfinite(misses).all():
            raise HpcmortError(f"Pass {self.iteration + 1} gave demand or loan values that are not numbers.")
        mixture, newton = self._team.by_leader(
            lambda: (newton.learn(misses), newton)
        )  # unlike processors may round differently
        self._newton, self._responses = newton, newton.responses if len(newton.responses) == 2 else self._responses
        left = np.abs(mixture.misses).reshape(misses.shape)
        if left.max() <= 1 and self._end_matters(number, newton):
            self._newton = self._start_search(number, newton.unknowns)
            self._newton.durations = newton.durations
        elif left.max() <= 1:
            share = newton.tolerances[0, 0] / solver.market_tolerance
            self._head_starts[number] = HeadStart(newton.unknowns - self.ends[number], newton.durations, share)
            self.solutions, self._newton = (
                [*self.solutions, (mixture.weights, mixture.points.reshape(-1, *misses.shape))],
                None,
            )
        residuals = {
            "market": Residual(left[:, 0].max() * newton.tolerances[0, 0], newton.tolerances[0, 0]),
            "spreads": Residual(left[:, 1:].max() * solver.spread_tolerance, solver.spread_tolerance),
        }
        self.iteration, self.residuals = (
            self.iteration + 1,
            np.vstack([self.residuals, [one.value for one in residuals.values()]]),
        )
        stalled = (
            f"The path does not clear, and is furthest from it in year {outlook.year + left.max(axis=1).argmax()}. "
            "Give a smaller shock, or raise solver.market_tolerance and solver.spread_tolerance."
        )
        return Iteration(self.iteration, residuals, len(self.solutions) == len(self.outlooks), note, stalled)

    def _search(self, number: int, people: People) -> Steps[None]:
        self._newton = self._resume(number, self._stored) if self._stored else self._start_search(number, np.empty(0))
        self._stored, path = None, None
        while self._newton:
            if not path or len(path.chain.economies) != len(self._newton.unknowns) + 1:
                path = self._path(number, people, len(self._newton.unknowns))
            yield self._pass(number, path, self._newton)

    def _end_matters(self, number: int, newton: Newton) -> bool:
        """Whether the path's last prices are still so far from the stationary one that the reported years would feel
        it."""
        unseen = len(newton.unknowns) - (self.scenario.years + 1 - self.outlooks[number].year)
        gap = np.abs(newton.unknowns[-3:, 0] - self.ends[number][0]).max()
        return bool(gap * PASSED_BACK**unseen > self.scenario.solver.horizon_tolerance)

    def run(self) -> Iterator[Event]:
        yield from (Notice(note) for news in self.scenario.news for note in news.notes)
        people = self._begin()
        for number in range(len(self.outlooks)):
            if number == 0 and self.scenario.economy.stationary:
                measured = self._without_news(people)
            else:
                if len(self.solutions) == number:
                    yield from self._search(number, people)
                measured = self._measure(number, people)
            people = measured.next_people
            self.measured.append(measured._replace(next_people=people._replace(cohorts={})))

    def _measure(self, number: int, people: People) -> Measured:
        (weights, paths), first = self.solutions[number], self.outlooks[number].year
        next_news = self.outlooks[number + 1].year - first if number + 1 < len(self.outlooks) else -1
        path = self._path(number, people, paths.shape[1])
        return mixed(
            weights, [path.measure(unknowns, self.scenario.years + 1 - first, next_news) for unknowns in paths]
        )

    def state(self) -> Fields:
        fields: Fields = {
            "iteration": array(self.iteration),
            "residuals": array(self.residuals, "step", "criterion"),
            "responses": array(self._responses, "known_probe", "known_year", "response"),
        }
        for k, (weights, paths) in enumerate(self.solutions):
            fields |= {
                f"weights_{k}": array(weights, f"mixed_{k}"),
                f"paths_{k}": array(paths, f"mixed_{k}", f"year_{k}", f"unknown_{k}"),
            }
        if newton := self._newton:
            fields |= {f"newton_{name}": array(getattr(newton, name), *dims) for name, dims in Newton.STATE.items()}
            fields |= newton.trail.state()
        return fields | head_start_fields(self._head_starts)

    def warm_start(self, stored: StoredFile) -> None:
        """From the same scenario on other grids."""
        self._responses, self._head_starts = stored["responses"], stored_head_starts(stored, len(self.outlooks))

    def restore(self, stored: StoredFile) -> None:
        self.warm_start(stored)
        self.iteration, self.residuals = int(stored["iteration"]), stored["residuals"]
        self.solutions = [
            (stored[f"weights_{k}"], stored[f"paths_{k}"]) for k in range(len(self.outlooks)) if f"paths_{k}" in stored
        ]
        self._stored = stored if "newton_unknowns" in stored else None
