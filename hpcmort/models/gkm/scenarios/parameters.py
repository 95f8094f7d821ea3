"""A scenario's file, and the deck that joins it to a solved economy."""

import itertools
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self, cast

from pydantic import Field, field_validator, model_validator

from hpcmort.decks import load
from hpcmort.decks.base import Deck, Grids, flatten
from hpcmort.decks.changes import with_added_keys
from hpcmort.decks.overrides import UNSET
from hpcmort.errors import BadInput
from hpcmort.models.gkm.deck.checks import check_affordable
from hpcmort.models.gkm.deck.parameters import Parameters as Economy
from hpcmort.models.gkm.economy.pools import DEFAULT_COUPONS
from hpcmort.models.gkm.scenarios.reforms import one_state, refusal
from hpcmort.schema import IterationCap, KeyProblem, Positive, Rate, Section, check_names

LONGEST = 200


def _path(description: str) -> Any:
    return Field(None, min_length=1, max_length=LONGEST, description=description)


class Paths(Section):
    """Values from the year of the news on, which all then know. When a list ends, the deck's own value returns."""

    short_rate: list[Rate] | None = _path("The real short rate in each year from the news on, as a fraction per year.")
    inflation: list[Annotated[float, Field(ge=-0.05, le=0.25)]] | None = _path(
        "Inflation from each year to the next, as a fraction per year."
    )
    log_income: list[Annotated[float, Field(ge=-1, le=1)]] | None = _path(
        "The change in every household's income in each year, in logs. It is added to the deck's income."
    )
    job_loss: list[Annotated[float, Field(ge=0, le=1)]] | None = _path(
        "The extra share of workers who lose about a third of their income in each year. Their incomes "
        "then follow the usual chain."
    )
    ltv_limit: list[Annotated[float, Field(gt=0, le=1.5)]] | None = _path(
        "The limit on a new loan in each year, as a share of the house's value."
    )
    pti_limit: list[Annotated[float, Field(gt=0, le=2)]] | None = _path(
        "The limit on a new loan's payment in each year, as a share of income before tax."
    )
    lti_limit: list[Annotated[float, Field(gt=0, le=100)]] | None = _path(
        "The limit on a new loan in each year, as a multiple of yearly income before tax."
    )
    cost_of_capital: list[Rate] | None = _path(
        "The return that lenders need above the short rate in each year, as a fraction per year."
    )
    house_price: list[Annotated[float, Field(ge=0.1, le=5)]] | None = _path(
        "The real house price in each year, as a multiple of year 0's. It is imposed in place of market "
        "clearing, which resumes when the list ends."
    )


class Supervisory(Section):
    file: str = Field(
        description="The path of a quarterly table in per cent, in the form in which the Federal Reserve Board "
        "publishes its scenarios."
    )
    house_price_before: Positive | None = Field(
        None,
        description="The house price index in the quarter before the table begins, in the units of the table's own "
        "index.",
    )
    unemployment_before: float | None = Field(
        None,
        ge=0,
        le=0.5,
        description="The unemployment rate in the quarter before the table begins, as a fraction. If left out, it is "
        "that of the table's first quarter.",
    )
    trend_growth: Rate = Field(
        0.02, description="The growth of real income that counts as no shock, as a fraction per year."
    )


class News(Section):
    year: int = Field(
        1, ge=1, le=LONGEST, description="The number of the year at whose start the news comes as a surprise."
    )
    reform: dict[str, Any] = Field(
        {}, description="The keys of the economy's deck that change for good, with their new values."
    )
    convert: bool = Field(
        False,
        description="If true, old loans are rewritten under the reformed contract. In a menu that is the contract of "
        "the same name, or else the first. If false, they keep their terms.",
    )
    paths: Paths = Paths()
    supervisory: Supervisory | None = Field(
        None, description="A table that names a supervisory scenario's file, from which the paths are worked out."
    )
    notes: list[str] = Field(
        [],
        description="Remarks that are printed with the results. A supervisory table adds its own, which say how each "
        "column was used.",
    )

    @field_validator("reform")
    @classmethod
    def _none_as_a_word(cls, reform: dict[str, Any]) -> dict[str, Any]:
        """TOML has no null."""
        return {key: UNSET if value is None else value for key, value in flatten(reform).items()}


class PathSolver(Section):
    max_iterations: IterationCap = Field(
        150, description="The largest number of passes over the path that the solver may take, for all news together."
    )
    market_tolerance: Positive = Field(
        1e-3,
        description="The largest excess demand that is accepted in any year, as a share of the stock of housing. For "
        "small news the solver tightens it, by up to ten times.",
    )
    spread_tolerance: Positive = Field(
        1e-4,
        description="The largest distance that is accepted between any year's spread and the one that breaks even, as "
        "a fraction per year.",
    )
    horizon_tolerance: Positive = Field(
        1e-3,
        description="The largest effect that cutting the path off at its horizon may have on a reported price, in "
        "logs.",
    )
    extra_years: int = Field(
        12,
        ge=4,
        le=LONGEST,
        description="The number of years that are solved at first beyond the reported years and the paths. The solver "
        "adds more if `horizon_tolerance` needs them.",
    )


class Scenario(Deck):
    """What a user writes."""

    years: int = Field(
        12,
        ge=1,
        le=LONGEST,
        description="The number of years that are reported after year 0, which is the economy as it was solved.",
    )
    states: list[str] = Field(
        [],
        max_length=LONGEST,
        description="The names of the aggregate states that are forced, one for each year from year 1 on.",
    )
    runs: int | None = Field(
        None,
        ge=1,
        le=10**6,
        description="The number of starting years over which forced states are averaged. If left out, it is the "
        "economy's `crisis.runs`, or else 100.",
    )
    start_state: str | None = Field(
        None,
        description="With news, the name of the aggregate state of year 0 and of the path. If left out, it is the "
        "most common state.",
    )
    news: list[News] = Field(
        [], max_length=50, description="The surprises, in order of year, with a table `[[news]]` for each."
    )
    solver: PathSolver = PathSolver()


class Solution(Section):
    """The equilibrium of the run that the scenario starts from."""

    prices: list[float]
    rules: list[list[float]]
    spreads: list[float]
    kappa_shift: float


class Parameters(Scenario):
    FREE_KEYS: ClassVar[tuple[str, ...]] = (*Deck.FREE_KEYS, *(f"economy.{key}" for key in Deck.FREE_KEYS))
    GRIDS: ClassVar[Grids] = {
        name: {f"economy.{key}": spacing for key, spacing in keys.items()} for name, keys in Economy.GRIDS.items()
    }
    TOLERANCES: ClassVar[tuple[str, ...]] = (
        *(f"solver.{name}_tolerance" for name in ("market", "spread", "horizon")),
        *(f"economy.{key}" for key in Economy.TOLERANCES),
    )

    economy: Economy
    solution: Solution

    def idle_keys(self) -> tuple[str, ...]:
        """A path's coupons lie on a grid even where the economy's are exact."""
        return tuple(f"economy.{key}" for key in self.economy.idle_keys() if key != "grid.coupons" or not self.news)

    def implied_sizes(self) -> dict[str, int]:
        return {"economy.grid.coupons": DEFAULT_COUPONS} if self.news else {}

    @field_validator("economy", mode="before")
    @classmethod
    def _as_stored(cls, tables: Any) -> Any:
        return with_added_keys(tables, Economy.CHANGES) if isinstance(tables, dict) else tables

    @cached_property
    def economies(self) -> list[Economy]:
        """The deck as it stands after each news."""
        decks = [self.economy]
        for number, news in enumerate(self.news):
            try:
                decks.append(cast(Economy, load.validate(decks[-1].to_dict(), lambda _: Economy, flatten(news.reform))))
            except BadInput as error:
                raise KeyProblem(f"news.{number}.reform", str(error)) from None
            if problem := refusal(decks[-2], decks[-1]):
                raise KeyProblem(f"news.{number}.reform.{problem[0]}", problem[1])
        return decks[1:]

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = self.economy.aggregate.states
        check_names("states", self.states, names)
        check_names("start_state", filter(None, [self.start_state]), names)
        if len(self.states) > self.years:
            raise KeyProblem("states", f"has more entries than there are years. Raise years to {len(self.states)}.")
        if (self.runs or 0) > self.economy.simulation.years:
            raise KeyProblem(
                "runs", f"each starts from a year of its own. Give at most {self.economy.simulation.years}."
            )
        if any(one.year >= later.year for one, later in itertools.pairwise(self.news)):
            raise KeyProblem("news", "must be in order of year. Join those of one year into one [[news]].")
        for number, (news, economy) in enumerate(zip(self.news, self.economies, strict=True)):
            self._check_news(f"news.{number}", news, economy)
        return self

    def _moves(self, *endings: str) -> bool:
        """Whether any key with such an ending differs between the years of the path, or the states that led to it."""
        keys = [key for news in self.news for key in (*news.reform, *news.paths.model_dump(exclude_none=True))]
        return not self.economy.stationary or any(key.endswith(endings) for key in keys)

    def _check_news(self, key: str, news: News, economy: Economy) -> None:
        if news.year > self.years:
            raise KeyProblem(f"{key}.year", f"is after the last that is reported. Raise years to at least {news.year}.")
        if news.convert and not any(name.startswith("contract") for name in flatten(news.reform)):
            raise KeyProblem(f"{key}.convert", "needs a new contract. Give one in this news's reform, or remove it.")
        if economy.lender.ltv_bands and max(news.paths.ltv_limit or [0]) > economy.lender.ltv_bands[-1]:
            raise KeyProblem(
                f"{key}.paths.ltv_limit", "goes above the last of lender.ltv_bands. Lower it, or add a band."
            )
        for contract in (*self.economy.menu.values(), *economy.menu.values()):
            if contract.price_indexation:
                raise KeyProblem(
                    key, "a known path has no grid of prices for contract.price_indexation. Use `states` alone."
                )
            grows = contract.deferral and contract.deferral.negative_amortisation
            if (contract.remembers_two_rates and self._moves("short_rate", "inflation")) or (
                grows and self._moves("_limit")
            ):
                raise KeyProblem(
                    key,
                    "on a known path a loan remembers one rate, and not what a cap, a floor, a hybrid's first rate or "
                    "negative amortisation needs when rates or limits move. Use `states` alone, or "
                    "contract.reset_years.",
                )
            conversion, visited = contract.conversion, {*self.states, self.start_state or self.commonest_state}
            if conversion and conversion.to == "fixed" and visited & set(conversion.states or visited):
                raise KeyProblem(key, "on a known path, a loan cannot convert to a fixed rate. Use `states` alone.")
        lowest = min(min(one.paths.log_income or [0.0]) for one in self.news if one.year <= news.year)
        try:
            for state in economy.aggregate.states:
                check_affordable(one_state(economy, state, {"log_income": lowest}))
        except KeyProblem:
            raise KeyProblem(
                f"{key}.paths.log_income", "leaves the poorest unable to pay the rent. Give a smaller fall."
            ) from None

    @property
    def commonest_state(self) -> str:
        from hpcmort.numerics import markov

        aggregate = self.economy.aggregate
        return aggregate.states[markov.stationary(markov.normalised(aggregate.transition)).argmax()]
