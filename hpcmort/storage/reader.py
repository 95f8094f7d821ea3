"""Read the files that `writer` writes, on any number of ranks."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import h5py
import numpy as np

from hpcmort.errors import BadInput, Unreadable
from hpcmort.storage.layout import Damaged, check_locking, checksum, system_failure
from hpcmort.version import FORMAT_VERSION

if TYPE_CHECKING:
    from hpcmort.parallel.team import Team


class StoredFile:
    """An open checkpoint or results file: `header`, and arrays by name.

    `identity` is the checksum of its deck and header, which tells it from another file of the same name.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._checking():
            self._file = h5py.File(path, "r", locking=False)
        try:
            with self._checking():
                self.header = self._read_header()
                self.identity = int(self._file.attrs["checksum"])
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
            if reason := system_failure(error):
                raise Unreadable(self.path, reason) from None
            raise Damaged(f"{self.path} is damaged ({error})") from None

    def __contains__(self, name: str) -> bool:
        return name in self._file

    def __getitem__(self, name: str) -> np.ndarray:
        return self.part(name, ())

    def shape(self, name: str) -> tuple[int, ...]:
        return self._file[name].shape

    def part(self, name: str, index: tuple[int, ...]) -> np.ndarray:
        values = np.asarray(self._file[name][index])
        return np.char.decode(values.astype(f"S{values.itemsize}"), "utf-8") if values.dtype.kind == "S" else values

    def verify(self, team: "Team | None" = None) -> None:
        """Raise Damaged unless every array passes its checksum. The ranks of `team` share the reading."""

        def read_share() -> dict[str, tuple[int, np.ndarray]]:
            found: dict[str, tuple[int, np.ndarray]] = {}
            for name in self._file:
                if "checksum" in (dataset := self._file[name]).attrs:
                    indices = list(np.ndindex(dataset.shape[: dataset.attrs["checksum_depth"]]))
                    sums = np.zeros(len(indices), np.int64)
                    # Arrays of few parts start at different ranks, so that the leader does not read them all.
                    for number in range((rank + len(found)) % ranks, len(indices), ranks):
                        sums[number] = checksum(np.asarray(dataset[indices[number]], dataset.dtype))
                    found[name] = int(dataset.attrs["checksum"]), sums
            return found

        rank, ranks = (team.rank, team.size) if team else (0, 1)
        checked = self._checking()(read_share)
        found = team.together(checked) if team else checked()
        slots = np.concatenate([np.zeros(0, np.int64), *(sums for _, sums in found.values())])
        if team:
            team.merge(slots)
        for name, (expected, sums) in found.items():
            if checksum(slots[: len(sums)]) != expected:
                raise Damaged(f"{self.path} is damaged (the array {name} fails its checksum)")
            slots = slots[len(sums) :]

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
