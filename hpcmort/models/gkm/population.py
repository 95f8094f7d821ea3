"""The populations of a group of histories, spread by age over the ranks of a market."""

import numpy as np

from hpcmort.models.gkm.backward import layout_of
from hpcmort.models.gkm.cohorts import Seats, parcel
from hpcmort.models.gkm.distribution import Cohort
from hpcmort.models.gkm.tables import Tables
from hpcmort.parallel.grid import ProcessGrid
from hpcmort.storage.fields import Scattered
from hpcmort.storage.reader import StoredFile


class Population:
    """It starts with no households; a lifetime of entrants fills it."""

    def __init__(self, grid: ProcessGrid, tables: Tables, histories: int, least_columns: int = 0) -> None:
        self.grid, self.all_histories = grid, histories
        self.histories = grid.histories(histories)
        self.incomes, self.columns = tables.incomes, layout_of(tables).owns.size
        self.penniless_renter = len(tables.holding)
        block_of_age = grid.block_of_age
        seated = np.isin(np.arange(block_of_age.size + 1), [grid.ages, grid.ages + 1])
        self.seats = Seats(grid.ages, np.cumsum(seated) - 1)
        shape = (int(seated.sum()), self.histories.size)
        room = (*shape, self.incomes * max(self.columns, least_columns) + 1)
        self.cohorts = Cohort(
            np.zeros((*shape, self.incomes + 1), np.int64),
            np.empty(room, np.uint32),
            np.empty(room, np.float32),
        )

        borders = np.flatnonzero(np.diff(block_of_age)) + 1
        self._leaving = self._parcels(borders[block_of_age[borders - 1] == grid.block], block_of_age)
        self._arriving = self._parcels(borders[block_of_age[borders] == grid.block], np.roll(block_of_age, 1))

    def _parcels(self, ages: np.ndarray, partner: np.ndarray) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """For each rank that these ages go to or come from: that rank, their slots, and room for one message."""
        words = self.histories.size * (self.incomes + 1 + 2 * self.cohorts.column.shape[2])
        slots = {int(rank): self.seats.slot[ages[partner[ages] == rank]] for rank in partner[ages]}
        return [(rank, its, np.empty(its.size * words, np.uint32)) for rank, its in slots.items()]

    def add_entrants(self, tables: Tables, state: np.ndarray) -> None:
        if self.grid.block_of_age[0] == self.grid.block:
            self.cohorts.start[0] = np.arange(self.incomes + 1)
            self.cohorts.column[0, :, : self.incomes] = self.penniless_renter
            self.cohorts.mass[0, :, : self.incomes] = tables.entrants[state] / tables.retired.size

    def hand_on(self) -> None:
        """Pass the cohorts that have aged out of this rank's block to their new holders."""
        if self.grid.market.size == 1:
            return
        sends = [
            (rank, words[: parcel(self.cohorts, slots, words, words.view("f4"), True)])
            for rank, slots, words in self._leaving
        ]
        self.grid.market.exchange(sends, [(rank, words) for rank, _, words in self._arriving])
        for _, slots, words in self._arriving:
            parcel(self.cohorts, slots, words, words.view("f4"), False)

    def copy_from(self, other: "Population", columns: np.ndarray | None = None) -> None:
        """Become a copy of `other`, with its column c renumbered columns[c] if that is given."""
        self.cohorts.start[:] = other.cohorts.start
        for slot in self.seats.slot[self.seats.ages]:
            for history, used in enumerate(other.cohorts.start[slot, :, -1]):
                column = other.cohorts.column[slot, history, :used]
                self.cohorts.column[slot, history, :used] = column if columns is None else columns[column]
                self.cohorts.mass[slot, history, :used] = other.cohorts.mass[slot, history, :used]

    def households(self, history: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The age, income node, column and mass of this rank's entries in the group's `history`-th history."""
        slots = self.seats.slot[self.seats.ages]
        counts = np.diff(self.cohorts.start[slots, history])
        column, mass = (
            np.concatenate(
                [array[slot, history, :used] for slot, used in zip(slots, counts.sum(axis=1), strict=True)]
                or [np.empty(0)]
            )
            for array in self.cohorts[1:]
        )
        income = np.repeat(np.tile(np.arange(self.incomes), slots.size), counts.ravel())
        return (
            np.repeat(self.seats.ages, counts.sum(axis=1)),
            income,
            column.astype(np.int64),
            mass.astype(float),
        )

    def _held(self) -> dict[tuple[int, ...], Cohort]:
        return {
            (int(history), int(age)): Cohort(*(array[self.seats.slot[age], k] for array in self.cohorts))
            for k, history in enumerate(self.histories)
            for age in self.seats.ages
        }

    def dense(self) -> Scattered:
        """The histogram as a global array [history, age, income, column]."""
        parts = {}
        for index, (start, column, mass) in self._held().items():
            parts[index] = np.zeros((self.incomes, self.columns), np.float32)
            parts[index][np.repeat(np.arange(self.incomes), np.diff(start)), column[: start[-1]]] = mass[: start[-1]]
        shape = (self.all_histories, self.grid.block_of_age.size, self.incomes, self.columns)
        return Scattered(parts, ("history", "age", "income_node", "column"), shape, np.float32, depth=2)

    def restore(self, stored: StoredFile, name: str) -> None:
        for index, (start, column, mass) in self._held().items():
            dense = stored.part(name, index)
            income, occupied = np.nonzero(dense)
            start[:] = np.searchsorted(income, np.arange(self.incomes + 1))
            column[: income.size], mass[: income.size] = occupied, dense[income, occupied]
