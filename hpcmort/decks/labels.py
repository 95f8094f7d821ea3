"""Put a table in the order that its labels give: that of the deck's states, or that of time."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from hpcmort.decks import dates
from hpcmort.decks.cells import Unreadable, counts_up, is_number, value, words
from hpcmort.decks.layout import Table


def _listed(names: Sequence[Any]) -> str:
    return ", ".join(str(name)[:40] for name in names[:8]) + ", ..." * (len(names) > 8)


def _merely_count(labels: Sequence[str]) -> bool:
    """As 0, 1, 2 and V1, V2, V3 do."""
    return len(labels) < 2 or counts_up([re.sub(r"^\D+", "", label) for label in labels])


def _places(labels: Sequence[str], states: Sequence[Any]) -> list[int | None]:
    """The state that each label names. Case and punctuation do not count, nor a first word that all labels share."""
    if not all(isinstance(state, str) for state in states):
        levels = [value(label) if is_number(label) else math.nan for label in labels[: len(states) + 1]]
        by_level = {f"{state:.6g}": k for k, state in enumerate(states) if isinstance(state, int | float)}
        return [by_level.get(f"{level:.6g}") for level in levels]
    exact = {state: k for k, state in enumerate(states)}
    loose, spelt = {words(state): k for k, state in enumerate(states)}, list(map(words, labels))
    places = [exact.get(label, loose.get(parts) if parts else None) for label, parts in zip(labels, spelt, strict=True)]
    if set(places) == {None} and len({parts[:1] for parts in spelt}) == 1:
        return [loose.get(parts[1:]) for parts in spelt]
    return places


class States(NamedTuple):
    """The states that a key has an entry for."""

    key: str
    spellings: list[list[Any]]
    """Their names or levels, and any labels that these had in a table of their own."""

    def order(self, labels: Sequence[str]) -> list[int] | None:
        """Where each state stands among the labels, if those name every state once."""
        for states in self.spellings:
            if len(labels) == len(states) and set(places := _places(labels, states)) == set(range(len(states))):
                return [places.index(state) for state in range(len(states))]
        return None

    def are_named_by(self, labels: Sequence[str]) -> bool:
        return bool(self.order(labels))

    def refuse_a_partial_match(self, labels: Sequence[str]) -> None:
        for states in self.spellings:
            places = _places(labels, states)
            if set(places) <= {None} or counts_up(labels):
                continue
            strange = [label for label, place in zip(labels, places, strict=False) if place is None]
            absent = [state for k, state in enumerate(states) if k not in places]
            faults = [f"not among them: {_listed(strange)}"] * bool(strange)
            faults += [f"missing: {_listed(absent)}"] * bool(absent)
            raise Unreadable(
                f"its labels match {self.key} only in part ({'; '.join(faults) or 'one is given twice'}). "
                "Label each entry with its own state, or remove the labels"
            )


def _order_by_state(labels: list[str], states: States, notices: list[str]) -> list[int] | None:
    if order := states.order(labels):
        return order
    states.refuse_a_partial_match(labels)
    if not _merely_count(labels):
        notices.append(f"its labels ({_listed(labels)}) are not those of {states.key}, so it is read by position")
    return None


def _order_by_date(labels: list[str], notices: list[str]) -> list[int] | None:
    if len(labels) < 2:
        return None
    if not (readings := dates.readings(labels)):
        if len(labels) > 2 and dates.readings(labels[:-1]) and not re.search(r"\d", labels[-1]):
            raise Unreadable(f"{labels[-1][:40]!r} is not a date, as the other labels are. Remove it, or give its date")
        if dates.readings(labels[:1]) or dates.readings(labels[-1:]):
            notices.append("not all its labels are dates of one kind, so their order is not checked")
        return None
    if len(set(readings[0])) < len(labels):
        raise Unreadable("it has a date twice. Give each date once")
    orders = {tuple(sorted(range(len(labels)), key=reading.__getitem__)) for reading in readings}
    if not any(map(dates.evenly_spaced, readings)):
        notices.append("its dates are not evenly spaced, but each row is taken for one period")
    if tuple(range(len(labels))) in orders:
        return None
    if len(orders) > 1:
        raise Unreadable("its dates are out of order, and could have the day or the month first. Write 2005-01-31")
    notices.append("its dates are out of order, so it is sorted, earliest first")
    return list(orders.pop())


def _in_order(values: list[Any], order: list[int] | None) -> list[Any]:
    return [values[k] for k in order] if order else values


def arrange_vector(table: Table, states: States | None, notices: list[str]) -> Table:
    order = _order_by_state(table.labels, states, notices) if states else _order_by_date(table.labels, notices)
    return Table(_in_order(table.values, order), _in_order(table.labels, order), [])


def arrange_matrix(table: Table, states: States | None, notices: list[str]) -> Table:
    rows, columns = (
        _order_by_state(labels, states, notices) if states else None for labels in (table.labels, table.column_labels)
    )
    size = len(table.values)
    if len(table.values[0]) != size:
        return table  # the schema says what shape it must have
    if not rows and not columns:
        columns = States("its rows", [list(table.labels)]).order(table.column_labels)
    elif not (rows and columns):
        named, other = ("rows", "columns") if rows else ("columns", "rows")
        rows = columns = rows or columns
        if rows != list(range(size)):
            notices.append(f"only its {named} name the states, so its {other} are taken to be in the same order")
    return Table([_in_order(row, columns) for row in _in_order(table.values, rows)], [], [])
