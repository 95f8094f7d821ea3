"""What a simulation writes down, by history."""

import numpy as np

from hpcmort.parallel.grid import ProcessGrid
from hpcmort.storage.fields import Array, Scattered
from hpcmort.storage.reader import StoredFile


class Records:
    """Named arrays [history, ...]. Every rank of a group holds the rows of that group's histories."""

    def __init__(self, grid: ProcessGrid, histories: int) -> None:
        self._grid, self._count, self._mine = grid, histories, grid.histories(histories)
        self._arrays: dict[str, Array] = {}

    def add(self, name: str, **sizes: int) -> None:
        self._arrays[name] = Array(np.zeros((self._mine.size, *sizes.values())), ("history", *sizes))

    def __getitem__(self, name: str) -> np.ndarray:
        return self._arrays[name].values

    def _share(self) -> range:
        """The rows for which this rank speaks."""
        return range(self._grid.market.rank, self._mine.size, self._grid.market.size)

    def gathered(self) -> dict[str, Array]:
        """All histories' rows, on every rank. Collective."""
        whole = {}
        for name, record in self._arrays.items():
            slots = np.zeros((self._count, *record.values.shape[1:]))
            slots[self._mine[self._share()]] = record.values[self._share()]
            whole[name] = Array(self._grid.team.merge(slots), record.dims)
        return whole

    def fields(self, prefix: str) -> dict[str, Scattered]:
        return {
            prefix + name: Scattered(
                {(int(self._mine[row]),): record.values[row] for row in self._share()},
                ("history", *(prefix + dim for dim in record.dims[1:])),
                (self._count, *record.values.shape[1:]),
                np.float64,
                depth=1,
            )
            for name, record in self._arrays.items()
            if all(record.values.shape[1:])
        }

    def restore(self, stored: StoredFile, prefix: str) -> None:
        for name, record in self._arrays.items():
            for row, history in enumerate(self._mine if record.values.size else ()):
                record.values[row] = stored.part(prefix + name, (int(history),))
