"""The values of a deck before validation: plain Python, of a limited size, with the names of files marked."""

import numbers
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hpcmort.errors import BadInput

MOST_VALUES = 500_000
MOST_LEVELS = 20
"""Of tables and lists within each other. No schema has more than five."""
MOST_DIGITS = 100

BINARY_SUFFIXES = (".xlsx", ".xlsm", ".dta", ".mat", ".npy")
FOREIGN_SUFFIXES = (".xls", ".ods", ".npz", ".pkl", ".parquet", ".rds", ".rdata", ".sav", ".json")
"""Recognised only in order to say what to save instead."""
SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".prn", ".out", *BINARY_SUFFIXES, *FOREIGN_SUFFIXES)


class FileName(str):
    """Text that may be a file's name, with the folder of the deck that gave it."""

    folder: Path

    def path(self) -> Path:
        return self.folder / os.path.expanduser(self)


def is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")  # slow to import, and whoever made a DataFrame has done so
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def is_table_source(value: Any) -> bool:
    return isinstance(value, FileName) or is_pandas(value)


def _file_name(text: str, folder: Path) -> FileName:
    name = FileName(text)
    name.folder = folder
    return name


def mark_files(node: Any, folder: Path, key: str = "") -> Any:
    if isinstance(node, dict):
        return {name: mark_files(value, folder, name) for name, value in node.items()}
    if type(node) is str and (node.lower().endswith(SUFFIXES) or key.rpartition(".")[2] == "file"):
        return _file_name(node, folder)
    return node


def plain(value: Any, key: str = "") -> Any:
    """With lists for tuples and arrays, and Python's numbers for numpy's. A DataFrame or Series keeps its labels."""
    room = MOST_VALUES

    def convert(node: Any, key: str, level: int) -> Any:
        nonlocal room
        if isinstance(node, str):
            return node if isinstance(node, FileName) else str.__str__(node)
        if isinstance(node, os.PathLike):
            return _file_name(os.fsdecode(node), Path())
        if is_pandas(node):
            return node
        size = len(node[: MOST_VALUES + 1]) if isinstance(node, range) else getattr(node, "size", 0)
        room -= len(node) if isinstance(node, list | tuple | Mapping) else 0
        if room < 0 or (isinstance(size, int) and size > room):
            raise BadInput(f"{key or 'The deck'}: is past the limit of {MOST_VALUES:,} values in all. Give fewer.")
        if level > MOST_LEVELS:
            raise BadInput(f"{key[:60]}: is nested more than {MOST_LEVELS} deep. Give a value, a list or a matrix.")
        if hasattr(node, "to_pandas") and getattr(node, "ndim", 0) in (1, 2):  # xarray, as results are
            return node.to_pandas()
        if hasattr(node, "tolist") or hasattr(node, "to_numpy"):
            node = (node if hasattr(node, "tolist") else node.to_numpy()).tolist()
        if isinstance(node, Mapping):
            return {str(name): convert(part, f"{key}.{name}".lstrip("."), level + 1) for name, part in node.items()}
        if isinstance(node, Sequence) and not isinstance(node, str | bytes):
            return [part if type(part) is float else convert(part, key, level + 1) for part in node]
        if isinstance(node, int) and abs(node) > 10**MOST_DIGITS:
            raise BadInput(f"{key}: a whole number of more than {MOST_DIGITS} digits is out of range. Give less.")
        return float(node) if isinstance(node, numbers.Real) and not isinstance(node, int) else node

    return convert(value, key, key.count("."))
