"""The populations of a group of histories, spread by age over the ranks of a market."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hpcmort.models.gkm.economy.layout import Axes, column_count, renter_column
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.models.gkm.population.cohorts import Cohorts, parcel
from hpcmort.models.gkm.population.distribution import Cohort
from hpcmort.parallel.grid import ProcessGrid
from hpcmort.storage.fields import Scattered
from hpcmort.storage.reader import StoredFile


class Households(NamedTuple):
    """The entries of a histogram."""

    age: np.ndarray
    income: np.ndarray
    column: np.ndarray
    mass: np.ndarray


class _DenseCohorts(Mapping[tuple[int, ...], np.ndarray]):
    """Cohorts as arrays [income, column], each made when it is asked for: together they would be far larger."""

    def __init__(self, cohorts: dict[tuple[int, ...], Cohort], shape: tuple[int, int]) -> None:
        self._cohorts, self._shape = cohorts, shape

    def __getitem__(self, index: tuple[int, ...]) -> np.ndarray:
        (start, column, mass), dense = self._cohorts[index], np.zeros(self._shape, np.float32)
        dense[np.repeat(np.arange(len(dense)), np.diff(start)), column[: start[-1]]] = mass[: start[-1]]
        return dense

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return iter(self._cohorts)

    def __len__(self) -> int:
        return len(self._cohorts)


class Population:
    """It starts with no households; a lifetime of entrants fills it."""

    def __init__(self, grid: ProcessGrid, axes: Axes, histories: int, room: int, entering: float) -> None:
        """A cohort has `room` for so many entries, and `entering` is its mass at birth."""
        self.grid, self.axes, self.all_histories = grid, axes, histories
        self.histories, self.room = grid.histories(histories), room
        self._entering = entering
        block_of_age = grid.block_of_age
        self._has_slot = has_slot = np.isin(np.arange(axes.ages + 1), [grid.ages, grid.ages + 1])
        shape = (int(has_slot.sum()), self.histories.size)
        self._lists = Cohort(
            np.zeros((*shape, axes.incomes + 1), np.int64),
            np.empty((*shape, self.room), np.uint32),
            np.empty((*shape, self.room), np.float32),
        )
        self.cohorts = Cohorts(grid.ages, np.cumsum(has_slot) - 1, self._lists)

        borders = np.flatnonzero(np.diff(block_of_age)) + 1
        self._leaving = self._parcels(borders[block_of_age[borders - 1] == grid.block], block_of_age)
        self._arriving = self._parcels(borders[block_of_age[borders] == grid.block], np.roll(block_of_age, 1))

    def _parcels(self, ages: np.ndarray, partner: np.ndarray) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """For each rank that these ages go to or come from: that rank, their slots, and room for one message."""
        words = self.histories.size * (self.axes.incomes + 1 + 2 * self.room)
        slots = {int(rank): self.cohorts.slot[ages[partner[ages] == rank]] for rank in partner[ages]}
        return [(rank, its, np.empty(its.size * words, np.uint32)) for rank, its in slots.items()]

    def add_entrants(self, tables: Tables, state: np.ndarray) -> None:
        if self.grid.block_of_age[0] == self.grid.block:
            incomes = self.axes.incomes
            self._lists.start[0] = np.arange(incomes + 1)
            self._lists.column[0, :, :incomes] = renter_column(self.axes, 0, 0)
            self._lists.mass[0, :, :incomes] = tables.entrants[state] * self._entering

    def hand_on(self, only_age: int | None = None) -> None:
        """Pass the cohorts that have aged out of this rank's block to their new holders."""
        if self.grid.market.size == 1:
            return
        leaving, arriving = self._leaving, self._arriving
        if only_age is not None:
            slot = self.cohorts.slot[only_age] if self._has_slot[only_age] else -1
            leaving, arriving = (
                [(rank, slots[slots == slot], words) for rank, slots, words in parcels if slot in slots]
                for parcels in (leaving, arriving)
            )
        sends = [
            (rank, words[: parcel(self._lists, slots, words, words.view("f4"), True)]) for rank, slots, words in leaving
        ]
        self.grid.market.exchange(sends, [(rank, words) for rank, _, words in arriving])
        for _, slots, words in arriving:
            parcel(self._lists, slots, words, words.view("f4"), False)

    def copy_from(self, other: "Population", columns: np.ndarray | None = None) -> None:
        """Become a copy of `other`, with its column c renumbered columns[c] if that is given."""
        mine, theirs = self._lists, other.cohorts.lists
        mine.start[:] = theirs.start
        for slot in self.cohorts.slot[self.cohorts.ages]:
            for history, used in enumerate(theirs.start[slot, :, -1]):
                column = theirs.column[slot, history, :used]
                mine.column[slot, history, :used] = column if columns is None else columns[column]
                mine.mass[slot, history, :used] = theirs.mass[slot, history, :used]

    def households(self, history: int) -> Households:
        """This rank's entries in the group's `history`-th history."""
        slots = self.cohorts.slot[self.cohorts.ages]
        counts = np.diff(self._lists.start[slots, history])
        used = counts.sum(axis=1)
        column, mass = (
            np.concatenate(
                [np.empty(0), *(array[slot, history, :size] for slot, size in zip(slots, used, strict=True))]
            )
            for array in (self._lists.column, self._lists.mass)
        )
        income = np.repeat(np.tile(np.arange(self.axes.incomes), slots.size), counts.ravel())
        return Households(np.repeat(self.cohorts.ages, used), income, column.astype(np.int64), mass)

    def _held(self) -> dict[tuple[int, ...], Cohort]:
        return {
            (int(history), int(age)): Cohort(*(array[self.cohorts.slot[age], k] for array in self._lists))
            for k, history in enumerate(self.histories)
            for age in self.cohorts.ages
        }

    def dense(self) -> Scattered:
        """The histogram as a global array [history, age, income, column]. It follows this population as it changes."""
        cohort = (self.axes.incomes, column_count(self.axes))
        shape, dims = (self.all_histories, self.axes.ages, *cohort), ("history", "age", "income_node", "column")
        return Scattered(_DenseCohorts(self._held(), cohort), dims, shape, np.float32, depth=2)

    def restore(self, stored: StoredFile, name: str) -> None:
        for index, (start, column, mass) in self._held().items():
            dense = stored.part(name, index)
            income, occupied = np.nonzero(dense)
            start[:] = np.searchsorted(income, np.arange(self.axes.incomes + 1))
            column[: income.size], mass[: income.size] = occupied, dense[income, occupied]
