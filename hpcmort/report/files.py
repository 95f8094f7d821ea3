"""Write exported files into a folder that may also hold the user's own."""

import hashlib
import itertools
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from hpcmort.errors import BadInput
from hpcmort.storage.writer import reporting, write_text
from hpcmort.terminal import warn
from hpcmort.version import FORMAT_VERSION

RECORD = ".hpcmort-files.json"
"""The name and hash of each file that hpcmort has written in the folder."""


def _written(folder: Path) -> dict[str, str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return json.loads((folder / RECORD).read_text())["files"]
    return {}


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def check_free(folder: Path, names: Iterable[str]) -> None:
    """Refuse names that are taken by files that hpcmort did not write."""
    ours = _written(folder)
    if taken := [name for name in names if name not in ours and (folder / name).exists()]:
        raise BadInput(f"{folder / taken[0]} exists, and hpcmort did not write it. Choose another folder with -o.")


def write_files(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    """One that hpcmort wrote before, and that has been edited since, is kept under another name."""
    check_free(folder, files)
    ours = _written(folder)
    with reporting(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for path in (folder / name for name in files):
            if path.exists() and _hash(path.read_bytes()) != ours[path.name]:
                spare = (path.with_stem(f"{path.stem}.edited-{number}") for number in itertools.count(1))
                kept = path.rename(next(name for name in spare if not name.exists()))
                warn(f"{path} had been edited, and is kept as {kept.name}.")
        record = {"format_version": FORMAT_VERSION, "files": ours | {name: _hash(data) for name, data in files.items()}}
        write_text(folder / RECORD, json.dumps(record, indent=1))
        for name, data in files.items():
            (folder / name).write_bytes(data)
    return [folder / name for name in files]
