"""Keys that name a file of numbers in place of a list."""

import types
import typing
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from hpcmort.decks.numbers import read_numbers

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".prn")


class FileName(str):
    """Text that may be a file's name, with the folder of the deck that gave it."""

    folder: Path


def mark_files(node: Any, folder: Path) -> Any:
    if isinstance(node, dict):
        return {key: mark_files(value, folder) for key, value in node.items()}
    if type(node) is str and node.lower().endswith(SUFFIXES):
        node = FileName(node)
        node.folder = folder
    return node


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


def _inner(annotation: Any, key: str) -> Any:
    for option in _alternatives(annotation):
        if typing.get_origin(option) is dict:
            return typing.get_args(option)[1]
        if isinstance(option, type) and issubclass(option, BaseModel) and key in option.model_fields:
            return option.model_fields[key].annotation
    return None


def read_files(node: Any, annotation: Any, key: str = "") -> Any:
    """Replace the file names that stand where the schema wants a list."""
    if isinstance(node, dict):
        return {
            name: read_files(value, _inner(annotation, name), f"{key}.{name}".lstrip("."))
            for name, value in node.items()
        }
    if isinstance(node, FileName) and (depth := _depth(annotation)):
        return read_numbers(key, node.folder / Path(node).expanduser(), vector=depth == 1)
    return "".join(node) if isinstance(node, FileName) else node
