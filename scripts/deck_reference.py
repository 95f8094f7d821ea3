"""Write docs/deck-reference.md from the decks' schemas. A test checks that the page is up to date."""

import itertools
import json
import typing
from collections.abc import Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, NamedTuple

from pydantic.fields import FieldInfo

from hpcmort.decks.base import Deck
from hpcmort.decks.explain import limit_text, table_class
from hpcmort.models import MODELS, schema_of
from hpcmort.models.gkm.scenarios.parameters import Scenario
from hpcmort.schema import Section
from hpcmort.studies.plan import Plan

PAGE = Path(__file__).parents[1] / "docs" / "deck-reference.md"
BOUNDS = {"gt": "> {}", "ge": "≥ {}", "lt": "< {}", "le": "≤ {}", "max_length": "up to {} entries"}
KINDS = {float: "number", int: "whole number", bool: "true or false", str: "text"}
INTRODUCTION = """# Deck reference

This page lists every key of every deck, scenario and study. [Decks](decks.md) explains how to write them, and the
[glossary](glossary.md) defines the terms. `python scripts/deck_reference.py` writes the page from the code that checks
decks.

- A key with dots belongs to a table: `preferences.beta` is the key `beta` under `[preferences]`.
- A *required* key must be given, or inherited with `extends`. Inside an optional table, it is required only if you give
  that table.
- Three defaults, such as 14 / 28 / 28, are those of the resolutions quick, standard and paper.
- Rates and shares are fractions, so 3% is `0.03`. A symbol in brackets is the one that the model's paper uses.
- The range of a list applies to each of its numbers. [Decks](decks.md#limits) has the limits on a deck as a whole.
"""
UNITS = {
    "gkm": "These are the keys of [the main model](gkm.md). A period is a year. Amounts are real, and are in *units of "
    "income*: in the paper's economy, a household's mean yearly income before tax is about 1. A key that is *by state* "
    "takes a list with an entry for each of `aggregate.states`, or one value for all of them.",
    "campbell_cocco": "These are the keys of [Campbell and Cocco's model](campbell-cocco.md). A period is a year, and "
    "money is in the units of `income.first_year`.",
    "corbae_quintin": "These are the keys of [Corbae and Quintin's model](corbae-quintin.md). In the shipped decks a "
    "period is two years, and the unit of money is the middle income of the mid-aged in one period.",
    "fazilet": "These are the keys of [Fazilet's model](fazilet.md). A period is a year, and money is in the units of "
    "`income.mean`.",
    "krusell_smith": "These are the keys of the example in [adding a model](adding-a-model.md). A period is a quarter.",
}


class Part(NamedTuple):
    title: str
    introduction: str
    keys: dict[str, FieldInfo]
    presets: dict[str, Any]


def fields(schema: type[Section]) -> Iterator[tuple[str, FieldInfo]]:
    """Every key as a user writes it. A table is listed if it has a description, and its keys only on its first use."""
    listed = set()

    def below(table: Any, prefix: str) -> Iterator[tuple[str, FieldInfo]]:
        listed.add(table)
        for name, field in table.model_fields.items():
            inner = table_class(field.annotation)
            if field.description or not inner:
                yield prefix + name, field
            if inner and inner not in listed:
                yield from below(inner, prefix + name + (".NAME." if kind(field.annotation) == "named tables" else "."))

    return below(schema, "")


def kind(annotation: Any) -> str:
    """What a value of this type is called."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return kind(arguments[0])
    if origin in (typing.Union, UnionType):
        one, *others = (kind(argument) for argument in arguments if argument is not NoneType)
        return f"{one} or list" if others else one
    if origin is typing.Literal:
        return " or ".join(f'`"{choice}"`' for choice in arguments)
    if origin is list:
        entry = kind(arguments[0])
        return "matrix" if entry.startswith("list") else f"list of {entry}{'s' * entry.endswith(('number', 'table'))}"
    if origin is dict:
        return {"table": "named tables", "matrix": "named matrices", "number": "named numbers"}.get(
            kind(arguments[1]), "table"
        )
    return KINDS.get(annotation, "table" if table_class(annotation) else "value")


def bounds(annotation: Any) -> dict[str, float]:
    """The constraints anywhere in a type, by pydantic's names for them."""
    found = {name: bound for name in BOUNDS if (bound := getattr(annotation, name, None)) is not None}
    parts = annotation.metadata if isinstance(annotation, FieldInfo) else typing.get_args(annotation)
    return {name: bound for part in parts for name, bound in bounds(part).items()} | found


def allowed(field: FieldInfo) -> str:
    found = bounds(field.rebuild_annotation())
    if "le" in found:
        found.pop("lt", None)  # that of every count
    limits = [words.format(limit_text(found[name])) for name, words in BOUNDS.items() if name in found]
    return ", ".join([kind(field.annotation), *limits])


def default(field: FieldInfo, presets: tuple[Any, ...] | None) -> str:
    if presets:
        return " / ".join(map(str, presets))
    if field.is_required():
        return "required"
    return "left out" if field.default is None else f"`{json.dumps(field.default)}`"


def parts() -> list[Part]:
    common = dict(fields(Deck))

    def own(schema: type[Deck]) -> dict[str, FieldInfo]:
        return {key: field for key, field in fields(schema) if key not in common}

    return [
        Part("Every model", "Any deck may have these keys, and may begin with `extends`.", common, {}),
        *(Part(model, UNITS.get(model, ""), own(schema_of(model)), schema_of(model).PRESETS) for model in MODELS),
        Part("Scenario files", "These are the keys of a [scenario](scenarios.md), besides `title`.", own(Scenario), {}),
        Part("Study files", "These are the keys of a [study](studies.md#calibration).", dict(fields(Plan)), {}),
    ]


def section(part: Part) -> str:
    """A model's keys have a heading for each table."""
    text, headed = f"\n## {part.title}\n\n{part.introduction}\n", part.title in MODELS
    for table, keys in itertools.groupby(part.keys.items(), lambda item: headed and item[0].split(".")[0]):
        text += f"\n### {part.title}: {table}\n" if headed else ""
        text += "\n| Key | Meaning and unit | Range | Default |\n|---|---|---|---|\n"
        for key, field in keys:
            text += f"| `{key}` | {field.description} | {allowed(field)} | {default(field, part.presets.get(key))} |\n"
    return text


def reference() -> str:
    return INTRODUCTION + "".join(map(section, parts()))


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
