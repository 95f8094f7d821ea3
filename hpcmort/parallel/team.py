"""A group of ranks, and the collective operations that the rest of hpcmort uses."""

import functools
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np

from hpcmort.errors import HpcmortError
from hpcmort.parallel.launch import check_launcher


class _LazyMPI:
    """mpi4py.MPI, started on first use: reading results must work on a login node, where MPI may not start."""

    def __getattr__(self, name: str) -> Any:
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            cure = "Run `pip install mpich`, or load your site's MPI module."
            raise HpcmortError(f"No MPI library could be loaded. {cure}") from error
        setattr(self, name, getattr(MPI, name))
        return getattr(MPI, name)


MPI: Any = _LazyMPI()
T = TypeVar("T")

LARGEST_MESSAGE = 1 << 30
"""Bytes. MPI before version 4 counts in 32-bit integers, so anything longer goes in pieces."""


def as_bytes(array: np.ndarray) -> np.ndarray:
    if not array.flags.c_contiguous:
        raise ValueError("only contiguous arrays can be sent or written")
    return array.reshape(-1).view(np.uint8)


def pieces(array: np.ndarray) -> list[np.ndarray]:
    """An array's bytes as views that each fit one message. An empty array is one empty piece."""
    data = as_bytes(array)
    return [data[start : start + LARGEST_MESSAGE] for start in range(0, data.size or 1, LARGEST_MESSAGE)]


def even_bounds(items: int, parts: int) -> np.ndarray:
    """Part k takes items bounds[k] to bounds[k + 1]. With more parts than items, some take none."""
    return np.arange(parts + 1) * items // parts


def ordered_sum(slots: np.ndarray, axis: int = 0) -> np.ndarray:
    """Sum strictly in order. numpy's own order depends on the other axes, which depend on the rank count."""
    return slots.cumsum(axis).take(-1, axis)


SMALL_MESSAGE = 1 << 16
"""Bytes. A collective on fewer takes as long as its last rank takes to arrive, so its time counts as waiting."""


class Clock:
    """Seconds that this process has spent in MPI, split into waiting for others and moving data."""

    waiting = 0.0
    communication = 0.0


class Traffic:
    """Bytes of arrays that this process has handed to MPI, and got from it. A reduction counts once each way."""

    sent = 0
    received = 0


class Transfers(NamedTuple):
    """Messages that are under way."""

    receives: list[Any]
    sends: list[Any]


Messages = Iterable[tuple[int, np.ndarray]]
"""Arrays, each with the rank that it goes to or comes from."""


class Team:
    """An MPI communicator. Every method is collective unless it says otherwise."""

    def __init__(self, comm: Any) -> None:
        self.comm = comm
        self.rank: int = comm.rank
        self.size: int = comm.size
        self.leads = self.rank == 0

    @contextmanager
    def _counted(self, sent: int = 0, received: int = 0) -> Iterator[None]:
        started = MPI.Wtime()
        yield
        if max(sent, received) < SMALL_MESSAGE:
            Clock.waiting += MPI.Wtime() - started
        else:
            Clock.communication += MPI.Wtime() - started
        Traffic.sent, Traffic.received = Traffic.sent + sent, Traffic.received + received

    def barrier(self) -> None:
        with self._counted():
            self.comm.Barrier()

    def idle_barrier(self) -> None:
        """A barrier for long waits: MPI's own spins, and would take a core from the rank that is working."""
        request = self.comm.Ibarrier()
        while not request.Test():
            time.sleep(0.002)

    def split(self, colour: int, place: int | None = None) -> "Team":
        """The ranks of the same colour, in the order of their `place` or else of their rank."""
        return Team(self.comm.Split(colour, self.rank if place is None else place))

    def on_this_node(self) -> "Team":
        return Team(self.comm.Split_type(MPI.COMM_TYPE_SHARED, self.rank))

    def free(self) -> None:
        self.comm.Free()

    def collect(self, item: T) -> list[T]:
        """Every rank's small Python object, in rank order."""
        with self._counted():
            return self.comm.allgather(item)

    def any(self, *flags: bool) -> list[bool]:
        """For each flag, whether any rank has it set."""
        return [bool(count) for count in self.merge(np.array(flags, np.int64))]

    def merge(self, slots: np.ndarray) -> np.ndarray:
        """Fill in, in place, an array of which each entry was computed by one rank and is zero elsewhere.

        Adding zeros is exact, so the caller can sum the slots in a fixed order and get the same bits on
        any number of ranks.
        """
        if self.size > 1:
            with self._counted(slots.nbytes, slots.nbytes):
                for piece in pieces(slots):
                    self.comm.Allreduce(MPI.IN_PLACE, piece.view(slots.dtype), MPI.SUM)
        return slots

    def share_rows(self, array: np.ndarray, bounds: np.ndarray) -> None:
        """Give all ranks the whole array, of which rank k holds rows bounds[k] to bounds[k + 1]."""
        if self.size == 1:
            return
        mine = array[bounds[self.rank] : bounds[self.rank + 1]].nbytes
        with self._counted(mine, array.nbytes - mine), self._row_type(array) as row:
            self.comm.Allgatherv(MPI.IN_PLACE, [as_bytes(array), np.diff(bounds), bounds[:-1], row])

    def gather_rows(self, mine: np.ndarray, bounds: np.ndarray, whole: np.ndarray | None, root: int) -> None:
        """Assemble every rank's rows in `whole` on `root`, whose own rows must be there already."""
        if self.size == 1:
            return
        counts = (mine.nbytes, 0) if whole is None else (0, whole.nbytes - mine.nbytes)
        with self._counted(*counts), self._row_type(mine) as row:
            if whole is None:
                self.comm.Gatherv([as_bytes(mine), len(mine), row], None, root)
            else:
                self.comm.Gatherv(MPI.IN_PLACE, [as_bytes(whole), np.diff(bounds), bounds[:-1], row], root)

    @staticmethod
    @contextmanager
    def _row_type(array: np.ndarray) -> Iterator[Any]:
        # Counting in rows keeps counts and offsets small, however many bytes they span.
        row = MPI.BYTE.Create_contiguous(int(np.prod(array.shape[1:])) * array.itemsize).Commit()
        yield row
        row.Free()

    def broadcast(self, array: np.ndarray) -> None:
        """Copy the leader's array to the others."""
        with self._counted(array.nbytes * self.leads, array.nbytes * (not self.leads)):
            for piece in pieces(array):
                self.comm.Bcast(piece, 0)

    def post(self, sends: Messages, receives: Messages, tag: int = 0) -> Transfers:
        """Start to send and receive. Two ranks must list their arrays of one tag in one order. Not collective.

        A message may be shorter than the room for it. The arrays must be left alone until `wait` returns.
        """
        started, outgoing = MPI.Wtime(), [(as_bytes(array), rank) for rank, array in sends]
        incoming = [self.comm.Irecv(as_bytes(array), rank, tag) for rank, array in receives]
        transfers = Transfers(incoming, [self.comm.Isend(data, rank, tag) for data, rank in outgoing])
        Traffic.sent += sum(data.size for data, _ in outgoing)
        Clock.communication += MPI.Wtime() - started
        return transfers

    def wait(self, transfers: Transfers) -> None:
        started, statuses = MPI.Wtime(), [MPI.Status() for _ in (*transfers.receives, *transfers.sends)]
        MPI.Request.Waitall(transfers.receives + transfers.sends, statuses)
        Traffic.received += sum(status.Get_count(MPI.BYTE) for status in statuses[: len(transfers.receives)])
        Clock.communication += MPI.Wtime() - started

    def exchange(self, sends: Messages, receives: Messages) -> None:
        """`post`, then `wait`."""
        self.wait(self.post(sends, receives))

    def together(self, action: Callable[[], T]) -> T:
        """Run `action` on every rank. If it raises an HpcmortError on any, all raise the first one."""
        failure = None
        try:
            result = action()
        except HpcmortError as error:
            failure = error
        for reported in self.collect(failure):
            if reported is not None:
                raise reported
        return result

    def by_leader(self, action: Callable[[], T]) -> T:
        """Run `action` on the leader alone; all ranks get its result or its HpcmortError."""
        result = self.together(action if self.leads else lambda: None)
        return self.comm.bcast(result, 0)

    @contextmanager
    def ending_all_on_error(self) -> Iterator[None]:
        """An error that is not an HpcmortError may have struck this rank alone, and would leave the others waiting."""
        try:
            yield
        except (HpcmortError, SystemExit):
            raise
        except BaseException:
            if world().size == 1:
                raise
            self._abort(f"hpcmort: rank {world().rank} failed, so the job ends.\n{traceback.format_exc()}")

    def _abort(self, message: str) -> NoReturn:
        """Print a message and end every rank. Not collective.

        Ranks wait their turn, so that if several have failed alike, the first ends the job before the others speak.
        """
        time.sleep(min(world().rank, 3) * 1.0)
        print(message, file=sys.stderr, flush=True)
        time.sleep(0.1)  # for the launcher to pass the message on
        MPI.COMM_WORLD.Abort(1)
        raise SystemExit(1)


@functools.cache
def world() -> Team:
    """All ranks of the job: one, if there is no launcher."""
    return Team(MPI.COMM_WORLD)


def checked_world() -> Team:
    check_launcher(world().size, vendor())
    return world()


def alone() -> Team:
    return Team(MPI.COMM_SELF)


def vendor() -> str:
    name, version = MPI.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"
