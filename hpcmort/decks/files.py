"""Keys that name a file of numbers, or hold a DataFrame, in place of a list."""

import types
import typing
from typing import Any

from pydantic import BaseModel

from hpcmort.decks.base import flatten
from hpcmort.decks.labels import States
from hpcmort.decks.layout import Table
from hpcmort.decks.numbers import Choice, read_table
from hpcmort.decks.overrides import CHOICE_KEYS, Tables, override
from hpcmort.decks.values import MOST_VALUES, FileName, is_pandas, is_table_source
from hpcmort.errors import BadInput
from hpcmort.schema import LabelledBy, labelled_by, suggestion

MOST_FILES = 500


def _alternatives(annotation: Any) -> list[Any]:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _alternatives(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return [option for argument in arguments for option in _alternatives(argument)]
    return [annotation]


def _depth(annotation: Any) -> int:
    """1 for a vector, 2 for a matrix."""
    return max(
        1 + _depth(typing.get_args(option)[0]) if typing.get_origin(option) is list else 0
        for option in _alternatives(annotation)
    )


def _entry(annotation: Any) -> Any:
    """The type of a list's entries."""
    lists = [option for option in _alternatives(annotation) if typing.get_origin(option) is list]
    return typing.get_args(lists[0])[0] if lists else None


def _inner(annotation: Any, key: str) -> Any:
    for option in _alternatives(annotation):
        if typing.get_origin(option) is dict:
            return typing.get_args(option)[1]
        if isinstance(option, type) and issubclass(option, BaseModel) and key in option.model_fields:
            return option.model_fields[key].rebuild_annotation()
    return None


def _choice(key: str, given: Tables) -> Choice:
    for name, value in given.items():
        if name not in CHOICE_KEYS and not name.isdecimal():
            raise BadInput(f"{key}.{name}: unknown key. {suggestion(name, CHOICE_KEYS)}")
        named = isinstance(value, str) or type(value) is int
        if name in CHOICE_KEYS and not (is_table_source(value) if name == "file" else named):
            raise BadInput(f"{key}.{name}: give a name in quotes.")
    sheet, variable = (str(given[name]) if name in given else None for name in ("sheet", "variable"))
    return Choice(sheet, given.get("column"), variable)


class _Reader:
    """Reads each of one deck's files once."""

    def __init__(self, tables: Tables, schema: type[BaseModel]) -> None:
        self.tables, self.schema, self.read, self.size = tables, schema, dict[str, Table](), 0

    def states(self, mark: LabelledBy | None) -> States | None:
        if mark is None:
            return None
        if not isinstance(mark.states, str):
            return States(f"the states {', '.join(mark.states)}", [list(mark.states)])
        node, annotation = typing.cast(Any, self.tables), typing.cast(Any, self.schema)
        for name in mark.states.split("."):
            node, annotation = node.get(name) if isinstance(node, dict) else None, _inner(annotation, name)
        if not isinstance(listed := self.resolve(node, annotation, mark.states), list):
            return None  # validation will say what is wrong with that key
        labels = self.read[mark.states].labels if mark.states in self.read else []
        return States(mark.states, [listed, list(labels)] if labels else [listed])

    def table(self, given: Tables, annotation: Any, key: str, mark: LabelledBy | None) -> list[Any]:
        if key not in self.read:
            choice, source = _choice(key, given), given["file"]
            source = source.path() if isinstance(source, FileName) else source
            self.read[key] = table = read_table(key, source, _depth(annotation) == 1, choice, self.states(mark))
            self.size += sum(len(row) if isinstance(row, list) else 1 for row in table.values)
            if self.size > MOST_VALUES or len(self.read) > MOST_FILES:
                raise BadInput(f"{key}: a deck may read {MOST_FILES} files and {MOST_VALUES:,} values. Give fewer.")
        values = self.read[key].values
        if _alternatives(_entry(annotation)) == [int]:  # MATLAB and Stata keep whole numbers as reals
            values = [int(v) if isinstance(v, float) and v.is_integer() else v for v in values]
        for entry, value in flatten({name: given[name] for name in given if name.isdecimal()}).items():
            values = override(values, entry, value, f"{key}.")
        return values

    def resolve(self, node: Any, annotation: Any, key: str, mark: LabelledBy | None = None) -> Any:
        if not (isinstance(node, dict | list) or is_table_source(node)):
            return node
        takes_list, takes_text = _depth(annotation) > 0, str in _alternatives(_entry(annotation))
        mark = (labelled_by(annotation) or mark) if takes_list else None
        given = {"file": node} if is_table_source(node) else node
        if takes_list and isinstance(given, dict) and "file" in given and (is_pandas(given["file"]) or not takes_text):
            node = self.table(given, annotation, key, mark)
        if isinstance(node, dict):
            return {
                name: self.resolve(value, _inner(annotation, name), f"{key}.{name}".lstrip("."))
                for name, value in node.items()
            }
        if isinstance(node, list):
            entry = _entry(annotation)
            return [self.resolve(value, entry, f"{key}.{k}", mark) for k, value in enumerate(node)]
        return str.__str__(node) if isinstance(node, FileName) else node


def read_files(tables: Tables, schema: type[BaseModel]) -> Tables:
    """Replace the file names and DataFrames that stand where the schema wants a list."""
    return _Reader(tables, schema).resolve(tables, schema, "")
