"""The deck, and the Markov chain that it describes."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from hpcmort.decks.base import Deck, Presets
from hpcmort.schema import Count, IterationCap, KeyProblem, LabelledBy, Positive, Section, Seed, Share, T

ByState = Annotated[list[T], Field(min_length=2, max_length=2), LabelledBy(("bad", "good"))]
Periods = Annotated[float, Field(ge=1)]


class Preferences(Section):
    beta: float = Field(gt=0, lt=1, description="The quarterly discount factor.")
    risk_aversion: float = Field(ge=0.5, le=10, description="Relative risk aversion.")


class Technology(Section):
    capital_share: float = Field(gt=0, lt=1, description="Of output.")
    depreciation: Share = Field(description="Per quarter.")
    hours: Positive = Field(description="The labour of an employed household.")


class Aggregate(Section):
    productivity: ByState[Positive] = Field(description="In bad times and in good, like the keys below.")
    duration: ByState[Annotated[float, Field(gt=1)]] = Field(description="The mean length of such times.")
    unemployment: ByState[Annotated[float, Field(gt=0, lt=1)]] = Field(description="The rate.")
    spell: ByState[Periods] = Field(description="The mean length of unemployment.")
    stay_unemployed_on_entry: ByState[Positive] = Field(description="Relative to when the state goes on.")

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
    assets: int = Field(ge=10, le=10**8, description="Nodes for a household's assets.")
    capital: int = Field(ge=2, le=1_000_000, description="Nodes for aggregate capital.")
    assets_max: float = Field(40.0, ge=2, description="The top node, in multiples of steady-state capital.")
    capital_range: float = Field(
        0.2, gt=0, le=2, description="The capital grid spans this, in logs, either side of it."
    )


class Simulation(Section):
    periods: int = Field(ge=200, le=10**10, description="Quarters kept, over all histories.")
    histories: Count = Field(2, le=1_000_000, description="Independent histories.")
    burn_in: int = Field(500, ge=0, le=10**8, description="Quarters discarded from each.")
    seed: Seed = Field(0, description="Of the shocks.")


class Solver(Section):
    max_iterations: IterationCap = Field(200, description="The cap on outer iterations.")
    tolerance: Positive = Field(1e-5, description="On the gap between the law of motion and its regression, in logs.")
    damping: float = Field(0.3, gt=0, le=1, description="The weight of the regression in each update.")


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
