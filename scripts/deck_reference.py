"""Write docs/deck-reference.md from the decks' schemas. A test checks that the page is up to date."""

import json
import typing
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from hpcmort.decks.base import Deck
from hpcmort.decks.explain import limit_text, table_class, walk
from hpcmort.models import MODELS, schema_of
from hpcmort.models.gkm.scenarios.parameters import Scenario
from hpcmort.schema import Section
from hpcmort.studies.plan import Plan

PAGE = Path(__file__).parents[1] / "docs" / "deck-reference.md"
BOUNDS = {"gt": "> {}", "ge": "≥ {}", "lt": "< {}", "le": "≤ {}", "max_length": "up to {} entries"}
INTRODUCTION = """# Deck reference

Written from the schemas by `python scripts/deck_reference.py`. [Decks](decks.md) explains how to write one.
A key with no default must be given, or inherited with `extends`. Three defaults are those of the resolutions
quick, standard and paper. A key that is "by state" takes a list, or one value for all states.
Limits on a list's numbers apply to each of them. [Decks](decks.md#limits) has the limits on a deck as a whole.
"""


def choices(annotation: Any) -> list[str]:
    if typing.get_origin(annotation) is typing.Literal:
        return [f'`"{choice}"`' for choice in typing.get_args(annotation)]
    return [choice for argument in typing.get_args(annotation) for choice in choices(argument)]


def bounds(annotation: Any) -> dict[str, float]:
    """The constraints anywhere in a type, by pydantic's names for them."""
    found = {name: bound for name in BOUNDS if (bound := getattr(annotation, name, None)) is not None}
    parts = annotation.metadata if isinstance(annotation, FieldInfo) else typing.get_args(annotation)
    return {name: bound for part in parts for name, bound in bounds(part).items()} | found


def limits(field: FieldInfo) -> str:
    found = bounds(field.rebuild_annotation())
    if "le" in found:
        found.pop("lt", None)  # that of every count
    return ", ".join(words.format(limit_text(found[name])) for name, words in BOUNDS.items() if name in found)


def default(key: str, field: FieldInfo, schema: type[Section]) -> str:
    if issubclass(schema, Deck) and key in schema.PRESETS:
        return " / ".join(map(str, schema.PRESETS[key]))
    if field.is_required():
        return ""
    return "off" if field.default is None else f"`{json.dumps(field.default)}`"


def repeats(key: str, schema: type[Section]) -> bool:
    """The keys of a menu's contracts are those of [contract], where a model has both."""
    return key.startswith("contracts.") and "contract" in schema.model_fields


def section(title: str, schema: type[Section], skip: set[str]) -> str:
    rows = ["| Key | Default | Limits | Meaning |", "|---|---|---|---|"]
    for key, field in walk(schema):
        if key not in skip and not repeats(key, schema) and (field.description or not table_class(field.annotation)):
            allowed = choices(field.annotation)
            meaning = f"{field.description}{' Values: ' + ', '.join(allowed) + '.' if allowed else ''}"
            rows.append(f"| `{key}` | {default(key, field, schema)} | {limits(field)} | {meaning} |")
    return f"\n## {title}\n\n" + "\n".join(rows) + "\n"


def reference() -> str:
    common = {key for key, _ in walk(Deck)}
    return (
        INTRODUCTION
        + section("Every model", Deck, set())
        + "".join(section(model, schema_of(model), common) for model in MODELS)
        + section("Scenario files", Scenario, common)
        + section("Study files", Plan, set())
    )


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
