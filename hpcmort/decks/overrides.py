"""Lay one deck's tables over another's, or change a single key."""

from typing import Any

from hpcmort.decks.values import is_table_source
from hpcmort.errors import BadInput

Tables = dict[str, Any]

UNSET = "none"
"""TOML has no null. This word takes back a key or table that an extended deck set."""

CHOICE_KEYS = ("file", "sheet", "column", "variable")


def unsets(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value == UNSET)


def _names_a_file(node: Any) -> bool:
    return isinstance(node, dict) and "file" in node and all(key in CHOICE_KEYS or key.isdecimal() for key in node)


def merge(base: Tables, changes: Tables) -> Tables:
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict):
            old = {"file": base[key]} if is_table_source(base.get(key)) else base.get(key)
            another_file = _names_a_file(old) and "file" in value  # to which the old sheet and column do not apply
            merged[key] = merge(old if isinstance(old, dict) and not another_file else {}, value)
        elif value is None or (unsets(value) and key in base and key != "title"):
            merged.pop(key, None)
        else:
            merged[key] = value
    return merged


def override(node: Any, key: str, value: Any, done: str = "") -> Any:
    """A copy of `node` with a dotted key set. A number in the key picks a list's entry, counting from 0.

    An entry of a file is kept beside the file's name, to be set once the file is read and in the order of the states.
    """
    head, _, rest = key.partition(".")
    if is_table_source(node):
        node = {"file": node}
    if isinstance(node, list):
        if not head.isdecimal() or len(head) > 20 or int(head) >= len(node):
            raise BadInput(f"{done}{key}: {done[:-1]} is a list. Pick an entry from 0 to {len(node) - 1}.")
        entry = override(node[int(head)], rest, value, f"{done}{head}.") if rest else value
        return [*node[: int(head)], entry, *node[int(head) + 1 :]]
    if not isinstance(node, dict):
        raise BadInput(f"{done}{key}: {done[:-1]} is a single value, not a table. Set {done[:-1]} itself.")
    if rest:
        return {**node, head: override(node.get(head, {}), rest, value, f"{done}{head}.")}
    return merge(node, {head: value})
