"""The deck, and the Markov chain that it describes."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from hpcmort.decks.base import Deck, Presets
from hpcmort.schema import Count, IterationCap, KeyProblem, LabelledBy, Positive, Section, Seed, Share, T

ByState = Annotated[list[T], Field(min_length=2, max_length=2), LabelledBy(("bad", "good"))]
Periods = Annotated[float, Field(ge=1)]


class Preferences(Section):
    beta: float = Field(gt=0, lt=1, description="The quarterly discount factor of households (beta).")
    risk_aversion: float = Field(
        ge=0.5, le=10, description="The coefficient of relative risk aversion. With 1, utility is logarithmic."
    )


class Technology(Section):
    capital_share: float = Field(gt=0, lt=1, description="The share of output that is paid to capital.")
    depreciation: Share = Field(description="The share of capital that wears out each quarter.")
    hours: Positive = Field(
        description="The labour that an employed household supplies each quarter, in units of labour."
    )


class Aggregate(Section):
    productivity: ByState[Positive] = Field(
        description="The factor of total productivity that multiplies output, in bad times and then in good."
    )
    duration: ByState[Annotated[float, Field(gt=1)]] = Field(
        description="The mean length of bad times and then of good times, in quarters."
    )
    unemployment: ByState[Annotated[float, Field(gt=0, lt=1)]] = Field(
        description="The share of households that are unemployed, in bad times and then in good."
    )
    spell: ByState[Periods] = Field(
        description="The mean length of a spell of unemployment in quarters, in bad times and then in good."
    )
    stay_unemployed_on_entry: ByState[Positive] = Field(
        description="The factor that multiplies the probability of staying unemployed in the quarter when bad times "
        "begin, and then that for good times."
    )

    def transition(self) -> np.ndarray:
        """[state, employed, next state, next employed], such that unemployment depends on the state alone."""
        stay, rate, joint = 1 - 1 / np.array(self.duration), self.unemployment, np.zeros((2, 2, 2, 2))
        for now, then in np.ndindex(2, 2):
            remain = (1 - 1 / self.spell[then]) * (1 if now == then else self.stay_unemployed_on_entry[then])
            lose = (rate[then] - rate[now] * remain) / (1 - rate[now])
            chance = stay[now] if now == then else 1 - stay[now]
            joint[now, :, then] = chance * np.array([[remain, 1 - remain], [lose, 1 - lose]])
        return joint

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.transition().min() < 0:
            raise KeyProblem("spell", "with these unemployment rates, a probability would be negative. Shorten it.")
        return self


class Grid(Section):
    assets: int = Field(ge=10, le=10**8, description="The number of grid nodes for a household's assets.")
    capital: int = Field(ge=2, le=1_000_000, description="The number of grid nodes for aggregate capital.")
    assets_max: float = Field(
        40.0, ge=2, description="The highest node of the asset grid, as a multiple of steady-state capital."
    )
    capital_range: float = Field(
        0.2,
        gt=0,
        le=2,
        description="The distance that the capital grid spans on either side of steady-state capital, in logs.",
    )


class Simulation(Section):
    periods: int = Field(
        ge=200, le=10**10, description="The number of simulated quarters that are kept, over all histories."
    )
    histories: Count = Field(
        2, le=1_000_000, description="The number of independent histories into which those quarters are split."
    )
    burn_in: int = Field(
        500, ge=0, le=10**8, description="The number of quarters that are discarded at the start of each history."
    )
    seed: Seed = Field(0, description="The seed from which the random shocks are drawn.")


class Solver(Section):
    max_iterations: IterationCap = Field(
        200, description="The largest number of iterations that the search for the law of motion may take."
    )
    tolerance: Positive = Field(
        1e-5,
        description="The largest gap that is accepted between the law of motion and its regression on simulated "
        "capital, in logs.",
    )
    damping: float = Field(
        0.3,
        gt=0,
        le=1,
        description="The share of the way from the law of motion to its regression that each iteration moves.",
    )


class Parameters(Deck):
    PRESETS: ClassVar[Presets] = {
        "grid.assets": (100, 200, 500),
        "grid.capital": (5, 7, 11),
        "simulation.periods": (2000, 10000, 10000),
    }
    GROWS_WITH_RANKS: ClassVar[tuple[str, ...]] = ("simulation.periods", "simulation.histories")

    preferences: Preferences
    technology: Technology
    aggregate: Aggregate
    grid: Grid
    simulation: Simulation
    solver: Solver = Solver()
