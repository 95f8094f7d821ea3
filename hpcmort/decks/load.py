"""From a deck's file and the user's overrides to a validated deck."""

import tomllib
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hpcmort.decks.base import RESOLUTIONS, Deck, flatten, is_stored
from hpcmort.decks.catalogue import locate
from hpcmort.decks.changes import with_added_keys
from hpcmort.decks.explain import explain, explain_syntax
from hpcmort.decks.files import mark_files, read_files
from hpcmort.decks.text import read_text
from hpcmort.errors import BadInput, DeckNotice
from hpcmort.version import FORMAT_VERSION

Tables = dict[str, Any]
SchemaOf = Callable[[Any], type[Deck]]

UNSET = "none"
"""TOML has no null. This word takes back a key or table that an extended deck set."""


def parse(text: str, where: str) -> Tables:
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise BadInput(explain_syntax(error, text, where)) from None
    version = tables.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise BadInput(f"{where}: format_version {version} is newer than this release reads. Upgrade hpcmort.")
    return tables


def merge(base: Tables, changes: Tables) -> Tables:
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict):
            merged[key] = merge(base[key] if isinstance(base.get(key), dict) else {}, value)
        elif value is None or (value == UNSET and key in base and key != "title"):
            merged.pop(key, None)
        else:
            merged[key] = value
    return merged


def read_extended(path: Path, schema_of: SchemaOf, children: tuple[Path, ...] = ()) -> Tables:
    """The tables of a deck, laid over those of the decks that it extends."""
    if path.resolve() in children:
        loop = " -> ".join(map(str, (*children, path.resolve())))
        raise BadInput(f"extends: these decks extend each other in a loop: {loop}. Remove one link.")
    tables = parse(read_text(path), str(path))
    if is_stored(tables):
        tables = with_added_keys(tables, schema_of(tables["model"]).CHANGES)
    parent = tables.pop("extends", None)
    tables = mark_files(tables, path.parent)
    if parent is None:
        return tables
    if not isinstance(parent, str):
        raise BadInput(f'{path}: extends: give one deck\'s name or path in quotes, as in extends = "gkm/frm".')
    try:
        parent_path = locate(parent, path.parent)
    except BadInput as error:
        raise BadInput(f"{path}: extends: {error}") from None
    inherited = read_extended(parent_path, schema_of, (*children, path.resolve()))
    if "resolution" in tables and "resolution" in inherited:
        inherited = at_resolution(inherited, schema_of(inherited.get("model")), tables["resolution"])
    return merge(inherited, {"title": path.stem, **tables})


def parse_setting(setting: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is read as TOML, or else as text, which spares quoting in a shell."""
    key, equals, text = setting.partition("=")
    if not equals or not key.strip():
        raise BadInput(f"--set {setting}: write KEY=VALUE, as in --set preferences.beta=0.96.")
    try:
        return key.strip(), text if key.strip() == "title" else tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), text.strip()


def override(node: Any, key: str, value: Any, done: str = "") -> Any:
    """A copy of `node` with a dotted key set. A number in the key picks a list's entry, counting from 0."""
    head, _, rest = key.partition(".")
    if isinstance(node, list):
        if not head.isdecimal() or int(head) >= len(node):
            raise BadInput(f"{done}{key}: {done[:-1]} is a list. Pick an entry from 0 to {len(node) - 1}.")
        entry = override(node[int(head)], rest, value, f"{done}{head}.") if rest else value
        return [*node[: int(head)], entry, *node[int(head) + 1 :]]
    if not isinstance(node, dict):
        raise BadInput(f"{done}{key}: {done[:-1]} is a single value, not a table. Set {done[:-1]} itself.")
    if rest:
        return {**node, head: override(node.get(head, {}), rest, value, f"{done}{head}.")}
    return merge(node, {head: value})


def at_resolution(tables: Tables, schema: type[Deck], resolution: Any) -> Tables:
    """Change the resolution. Sizes that merely spell out the old one, as in a run's deck.toml, follow."""
    if tables.get("resolution") in RESOLUTIONS:
        column, flat = RESOLUTIONS.index(tables["resolution"]), flatten(tables)
        for key in schema.PRESETS:
            if key in flat and flat[key] in schema.preset_sizes(key, column):
                tables = override(tables, key, None)
    return {**tables, "resolution": resolution}


def validate(
    tables: Tables,
    schema_of: SchemaOf,
    overrides: Mapping[str, Any] | None = None,
    resolution: str | None = None,
) -> Deck:
    overrides = dict(overrides or {})
    schema = schema_of(overrides.get("model", tables.get("model")))
    resolution = overrides.pop("resolution", resolution)
    if resolution is not None:
        tables = at_resolution(tables, schema, resolution)
    tables = read_files(tables, schema)
    for key, value in overrides.items():
        tables = override(tables, key, value.tolist() if hasattr(value, "tolist") else value)
        tables = read_files(mark_files(tables, Path()), schema)
    try:
        return schema.model_validate(tables)
    except ValidationError as error:
        raise BadInput(explain(error, schema)) from None


def load(
    source: str | Path,
    schema_of: SchemaOf,
    overrides: Mapping[str, Any] | None = None,
    resolution: str | None = None,
) -> Deck:
    path = locate(source)
    deck = validate({"title": path.stem, **read_extended(path, schema_of)}, schema_of, overrides, resolution)
    flat = flatten(deck.to_dict())
    columns = zip(RESOLUTIONS, zip(*deck.PRESETS.values(), strict=True), strict=False)
    fitting = [name for name, sizes in columns if sizes == tuple(map(flat.get, deck.PRESETS))]
    if fitting and deck.resolution not in fitting:
        notice = (
            f'resolution: it is "{deck.resolution}", but the deck spells out the sizes of "{fitting[0]}", and those '
            "are used. Remove them, or set it back and pass --resolution."
        )
        warnings.warn(notice, DeckNotice, stacklevel=2)
    return deck
