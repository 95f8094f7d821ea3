"""Read the files that `writer` writes, on any number of ranks."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import h5py
import numpy as np

from hpcmort.errors import BadInput
from hpcmort.storage.layout import Damaged, check_locking, checksum
from hpcmort.version import FORMAT_VERSION

if TYPE_CHECKING:
    from hpcmort.parallel.team import Team


class StoredFile:
    """An open checkpoint or results file: `header`, and arrays by name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._checking():
            self._file = h5py.File(path, "r", locking=False)
        try:
            with self._checking():
                self.header = self._read_header()
        except BaseException:
            self.close()
            raise

    def _read_header(self) -> dict[str, Any]:
        attributes = self._file.attrs
        if (version := attributes["format_version"]) > FORMAT_VERSION:
            raise BadInput(f"{self.path} has format version {version}, newer than this release. Upgrade hpcmort.")
        if checksum(attributes["deck"] + attributes["header"]) != attributes["checksum"]:
            raise ValueError("its header fails its checksum")
        return {**json.loads(attributes["header"]), "deck": attributes["deck"]}

    @contextmanager
    def _checking(self) -> Iterator[None]:
        try:
            yield
        except PermissionError as error:
            raise BadInput(f"{self.path} cannot be read: {error.strerror}.") from None
        except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
            check_locking(error, self.path)
            raise Damaged(f"{self.path} is damaged ({error})") from None

    def __contains__(self, name: str) -> bool:
        return name in self._file

    def __getitem__(self, name: str) -> np.ndarray:
        return self.part(name, ())

    def part(self, name: str, index: tuple[int, ...]) -> np.ndarray:
        values = np.asarray(self._file[name][index])
        return np.char.decode(values.astype(f"S{values.itemsize}"), "utf-8") if values.dtype.kind == "S" else values

    def verify(self, team: "Team | None" = None) -> None:
        """Raise Damaged unless every array passes its checksum. The ranks of `team` share the reading."""

        def read_share() -> dict[str, np.ndarray]:
            tables = {}
            for name, dataset in self._file.items():
                if dataset is None:
                    raise ValueError(f"{name} cannot be opened")
                if "checksum" in dataset.attrs:
                    indices = list(np.ndindex(dataset.shape[: dataset.attrs["checksum_depth"]]))
                    tables[name] = np.zeros(len(indices), np.int64)
                    for number in range(*((team.rank, len(indices), team.size) if team else (len(indices),))):
                        tables[name][number] = checksum(np.asarray(dataset[indices[number]], dataset.dtype))
            return tables

        checked = self._checking()(read_share)
        for name, table in (team.together(checked) if team else checked()).items():
            if checksum(team.merge(table) if team else table) != self._file[name].attrs["checksum"]:
                raise Damaged(f"{self.path} is damaged (the array {name} fails its checksum)")

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
