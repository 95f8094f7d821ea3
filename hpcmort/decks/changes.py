"""Records of the changes that alter a model's results after a release.

A model lists them, oldest first, in `CHANGES` of its deck class. Their number is the model's *revision*. A run stores
the revision at which it began, so that its folder still answers to the same command. CONTRIBUTING.md has examples.

In a key, `*` stands for every entry of a list or of a table of names. `was` is the value before the change: None if
the key had none, or a tuple of the values at quick, standard and paper resolution.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

Tables = dict[str, Any]

RESOLUTIONS = ("quick", "standard", "paper")

NO_VALUE = "(no value)"
"""Stands in a stored deck for an added key that is None. A key's own choices may include the word "none"."""


@dataclass(frozen=True)
class KeyChange:
    key: str
    was: Any

    def earlier_value(self, tables: Tables) -> Any:
        if not isinstance(self.was, tuple):
            return copy.deepcopy(self.was)
        resolution = tables.get("resolution")
        return copy.deepcopy(self.was[RESOLUTIONS.index(resolution) if resolution in RESOLUTIONS else 1])


@dataclass(frozen=True)
class CorrectedDeck(KeyChange):
    """The shipped deck `deck` gives another value. `inherited` says that it used not to give the key itself."""

    deck: str
    inherited: bool = False


@dataclass(frozen=True)
class CorrectedDefault(KeyChange):
    """The schema has another default."""


@dataclass(frozen=True)
class CorrectedPreset(KeyChange):
    """A resolution sets another size."""


@dataclass(frozen=True)
class AddedKey(KeyChange):
    """A new key, with the value that does what the model did without it. A new table is one key, with a dict."""


@dataclass(frozen=True)
class CorrectedSolver:
    """The same deck gives other numbers. `what` says why, as a clause; `affects` picks the decks, if not all."""

    what: str
    affects: Callable[[Any], bool] = lambda deck: True


Change = KeyChange | CorrectedSolver


def places(node: Any, key: str, prefix: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Each place that a key names: its dotted key, the table or list that holds it, and its name or index there.

    The place itself may be empty, but the tables above it must exist.
    """
    head, _, rest = key.partition(".")
    names: list[Any] = []
    if isinstance(node, list):
        names = [index for index in range(len(node)) if head in ("*", str(index))]
    elif isinstance(node, dict):
        names = list(node) if head == "*" else [head] if head in node or not rest else []
    for name in names:
        if rest:
            yield from places(node[name], rest, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", node, name


def with_added_keys(tables: Tables, changes: Sequence[Change]) -> Tables:
    """A stored deck's tables, with the earlier value of each key that was added after they were written."""
    tables = copy.deepcopy(tables)
    for change in changes:
        if isinstance(change, AddedKey) and change.was is not None:
            for _, table, name in places(tables, change.key):
                if isinstance(table, dict) and table.setdefault(name, change.earlier_value(tables)) == NO_VALUE:
                    del table[name]
    return tables


def mark_unset_keys(tables: Tables, changes: Sequence[Change]) -> None:
    """Spell out the added keys that have no value, which would otherwise be read back as not yet added."""
    for change in changes:
        if isinstance(change, AddedKey) and change.was is not None:
            for _, table, name in places(tables, change.key):
                table.setdefault(name, NO_VALUE)


def earlier_presets(key: str, changes: Sequence[Change]) -> list[tuple[Any, Any, Any]]:
    """The sizes that the resolutions have set for a key in the past."""
    return [
        change.was
        for change in changes
        if isinstance(change, KeyChange) and change.key == key and isinstance(change.was, tuple)
    ]
