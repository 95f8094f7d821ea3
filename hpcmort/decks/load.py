"""From a deck's file and the user's overrides to a validated deck."""

import re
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
from hpcmort.decks.files import read_files
from hpcmort.decks.overrides import Tables, merge, override, unsets
from hpcmort.decks.text import read_text
from hpcmort.decks.values import MOST_DIGITS, MOST_LEVELS, mark_files, plain
from hpcmort.errors import BadInput, DeckNotice
from hpcmort.version import FORMAT_VERSION

SchemaOf = Callable[[Any], type[Deck]]

MOST_EXTENDS = 500

_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MOST_LEVELS}}}""")


def _parse_toml(text: str, where: str) -> Tables:
    too_deep = BadInput(f"{where} has keys or lists nested more than {MOST_LEVELS} deep. Is it the right text?")
    if _DEEP_KEY.search(text):  # tomllib's memory grows with the square of a key's depth
        raise too_deep
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        raise BadInput(f"{where} has a whole number of more than {MOST_DIGITS} digits. Give less.") from None


def _check_version(tables: Tables, where: str) -> None:
    version = tables.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise BadInput(f"{where}: format_version {version} is newer than this release reads. Upgrade hpcmort.")


def locate_beside(name: str, naming: Path, key: str) -> Path:
    """The deck that `key` names in the file `naming`."""
    try:
        return locate(name, naming.parent)
    except (BadInput, RuntimeError) as error:  # the second is for ~ and an unknown user
        raise BadInput(f"{naming}: {key}: {error}") from None


def parse(text: str, where: str) -> Tables:
    try:
        tables = plain(_parse_toml(text, where))
    except tomllib.TOMLDecodeError as error:
        raise BadInput(explain_syntax(error, text, where)) from None
    _check_version(tables, where)
    return tables


def read_extended(path: Path, schema_of: SchemaOf, children: tuple[Path, ...] = ()) -> Tables:
    """The tables of a deck, laid over those of the decks that it extends."""
    if path.resolve() in children:
        loop = " -> ".join(map(str, (*children, path.resolve())))
        raise BadInput(f"extends: these decks extend each other in a loop: {loop}. Remove one link.")
    if len(children) > MOST_EXTENDS:
        raise BadInput(f"extends: {children[0]} begins a chain of more than {MOST_EXTENDS} decks. Shorten it.")
    tables = parse(read_text(path), str(path))
    if is_stored(tables):
        tables = with_added_keys(tables, schema_of(tables["model"]).CHANGES)
    parent = tables.pop("extends", None)
    tables = mark_files(tables, path.parent)
    if parent is None:
        return tables
    if not isinstance(parent, str):
        raise BadInput(f'{path}: extends: give one deck\'s name or path in quotes, as in extends = "gkm/frm".')
    inherited = read_extended(locate_beside(parent, path, "extends"), schema_of, (*children, path.resolve()))
    if "resolution" in tables and "resolution" in inherited:
        inherited = at_resolution(inherited, schema_of(inherited.get("model")), tables["resolution"])
    if "model" in inherited:
        inherited = without_replaced(inherited, schema_of(inherited["model"]), tables)
    return merge(inherited, {"title": path.stem, **tables})


def without_replaced(tables: Tables, schema: type[Deck], changes: Mapping[str, Any]) -> Tables:
    """The `tables` less the keys whose place is taken by `changes`, which are about to be laid over them."""
    given, present = (
        {f"{key}." for key, value in flatten(dict(layer)).items() if not unsets(value)} for layer in (changes, tables)
    )
    for key, replaced in schema.REPLACES.items():
        if any(name.startswith(f"{key}.") for name in given) and not any(n.startswith(f"{key}.") for n in present):
            for old in (old for old in replaced if not unsets(flatten(dict(changes)).get(old, ""))):
                tables = override(tables, old, None) if old.partition(".")[0] in tables else tables
    return tables


def parse_setting(setting: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is read as TOML, or else as text, which spares quoting in a shell."""
    key, equals, text = setting.partition("=")
    if not equals or not (key := key.strip()):
        raise BadInput(f"--set {setting}: write KEY=VALUE, as in --set preferences.beta=0.96.")
    try:
        return key, text if key == "title" else plain(_parse_toml(f"value = {text}", key)["value"], key)
    except tomllib.TOMLDecodeError:
        return key, text.strip()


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
    overrides = {key: plain(value, key) for key, value in ({} if overrides is None else dict(overrides)).items()}
    _check_version(overrides, "--set")
    schema = schema_of(overrides.get("model", tables.get("model")))
    resolution = overrides.pop("resolution", resolution)
    if resolution is not None:
        tables = at_resolution(tables, schema, resolution)
    tables = without_replaced(tables, schema, overrides)
    for key, value in overrides.items():
        tables = override(tables, key, mark_files(value, Path(), key))
    tables = read_files(tables, schema)  # last, so that labels are matched to the states as the overrides leave them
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
