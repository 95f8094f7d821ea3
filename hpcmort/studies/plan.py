"""A study file: what `hpcmort calibrate` may move, and to what end."""

import os
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from hpcmort import api
from hpcmort.decks.base import Deck, flatten
from hpcmort.decks.catalogue import shipped_decks, shipped_studies
from hpcmort.decks.explain import explain
from hpcmort.decks.load import locate_beside, parse
from hpcmort.decks.text import read_text
from hpcmort.errors import BadInput
from hpcmort.schema import Count, IterationCap, KeyProblem, Positive, Section, Seed, suggestion
from hpcmort.version import FORMAT_VERSION


class Parameter(Section):
    key: str = Field(description="The deck key that the study may move, written with dots, such as `preferences.beta`.")
    bounds: list[Annotated[float, Field(ge=-1e100, le=1e100)]] = Field(
        min_length=2, max_length=2, description="The least and the greatest value to try, in the units of that key."
    )
    also: list[str] = Field(
        [], max_length=1000, description="Other deck keys that move together with it, by the same amount."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.bounds[0] >= self.bounds[1]:
            raise KeyProblem("bounds", "give the least value, then a larger one.")
        return self


class Target(Section):
    moment: str = Field(description="The name of the moment to match, as it appears in `summary.json`.")
    value: float = Field(
        description="The value to match, in the units of the moment. The miss is measured relative to this value, "
        "unless it is 0."
    )
    weight: Positive = Field(
        1.0, description="The factor by which this target's squared miss is multiplied in the sum that is minimised."
    )


class Objective(Section):
    moment: str = Field(
        description="The moment to improve. It may be one that is measured relative to `against`, such as "
        "`welfare_gain` or `transition_welfare_total`."
    )
    maximise: bool = Field(description="If true, the search maximises the moment. If false, it minimises it.")
    trade_off: str | None = Field(None, description="A second moment, against which the report plots the objective.")


class Search(Section):
    draws: int = Field(
        8,
        ge=0,
        le=100_000,
        description="The number of quasi-random (Sobol) points that are tried first, besides the deck's own values.",
    )
    starts: Count = Field(
        1,
        le=1_000_000,
        description="The number of local searches. They begin at the best of the points that were tried first.",
    )
    steps: IterationCap = Field(20, description="The largest number of steps that each local search may take.")
    step_size: float = Field(
        0.03, gt=0, le=0.5, description="The step that is used for derivatives, as a share of each parameter's range."
    )
    tolerance: Positive = Field(
        1e-3, description="A local search ends when its steps fall below this share of each parameter's range."
    )
    seed: Seed = Field(0, description="The seed from which the quasi-random points are drawn.")


class Plan(Section):
    format_version: int = Field(
        FORMAT_VERSION, ge=1, description="The version of the study format in which the file is written."
    )
    deck: str = Field(min_length=1, description="The deck to study: a shipped name, or a path relative to this file.")
    against: str | None = Field(
        None, description="The deck against which relative moments, such as welfare gains, are measured."
    )
    parameters: list[Parameter] = Field(
        min_length=1, max_length=1000, description="The parameters that the study may move, with one table for each."
    )
    targets: list[Target] = Field(
        [], max_length=10_000, description="For a calibration, the moments to match, with one table for each."
    )
    objective: Objective | None = Field(
        None, description="For a design search, the moment to improve. Give this or `targets`."
    )
    search: Search = Search()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.targets) == bool(self.objective):
            raise KeyProblem("targets", "give [[targets]] to calibrate or an [objective] to search, and not both.")
        keys = [key for parameter in self.parameters for key in (parameter.key, *parameter.also)]
        if len(set(keys)) < len(keys):
            raise KeyProblem("parameters", "has a key twice. List each once.")
        return self

    def moments(self) -> list[str]:
        aims = [self.objective.moment, self.objective.trade_off] if self.objective else []
        return [target.moment for target in self.targets] + list(filter(None, aims))


def read_plan(source: str | Path) -> Plan:
    """With its decks as shipped names or absolute paths."""
    path = Path(source) if os.path.isfile(source) else shipped_studies().get(str(source))
    if path is None:
        raise BadInput(f"There is no study named {str(source)!r}. {suggestion(str(source), shipped_studies())}")
    try:
        plan = Plan.model_validate(parse(read_text(path), str(path)))
    except ValidationError as error:
        raise BadInput(explain(error, Plan)) from None
    found = {key: (name, locate_beside(name, path, key)) for key in ("deck", "against") if (name := getattr(plan, key))}
    return plan.model_copy(
        update={
            key: name if shipped_decks().get(name) == file else str(file.resolve())
            for key, (name, file) in found.items()
        }
    )


def number_at(deck: Deck, key: str) -> float:
    node: Any = deck.to_dict()
    for part in key.split("."):
        listed = isinstance(node, list) and part.isdecimal() and len(part) < 20 and int(part) < len(node)
        node = node[int(part)] if listed else node.get(part) if isinstance(node, dict) else None
    if isinstance(node, bool) or not isinstance(node, int | float):
        numeric = [name for name, value in flatten(deck.to_dict()).items() if isinstance(value, int | float)]
        raise BadInput(f"parameters: the deck gives no number for {key}. {suggestion(key, numeric)}")
    return node


def changes_at(plan: Plan, deck: Deck, shares: Any) -> dict[str, float]:
    """The deck's values at `shares` of the way across each parameter's range. Whole numbers stay whole."""
    changes = {}
    for parameter, share in zip(plan.parameters, shares, strict=True):
        shift = (
            parameter.bounds[0]
            + float(share) * (parameter.bounds[1] - parameter.bounds[0])
            - number_at(deck, parameter.key)
        )
        for key in (parameter.key, *parameter.also):
            given = number_at(deck, key)
            changes[key] = round(given + shift) if isinstance(given, int) else float(f"{round(given + shift, 14):.8g}")
    return changes


def check_bounds(plan: Plan, deck: Deck) -> None:
    """Refuse a parameter that is invalid at both its bounds, as one in the wrong unit is."""
    for parameter in plan.parameters:
        one, errors = plan.model_copy(update={"parameters": [parameter]}), []
        for end in (0, 1):
            changes = changes_at(one, deck, [end])
            try:
                api.load_deck(deck, changes)
            except BadInput as error:
                errors.append(error)
        if len(errors) == 2:
            raise BadInput(f"parameters: neither bound of {parameter.key} is valid. {errors[0]}")
