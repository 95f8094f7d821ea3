"""Compile a model's kernels once for a whole job."""

import fcntl
import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress

from hpcmort.decks.base import Deck
from hpcmort.errors import HpcmortError
from hpcmort.models import solver_of
from hpcmort.numerics.cache import cache_folder, compiled_marker
from hpcmort.parallel.team import Team

_compiled: set[str] = set()


@contextmanager
def _cache_lock(exclusive: bool) -> Iterator[None]:
    with (cache_folder() / "lock").open("a+") as lock:
        with suppress(OSError):  # other jobs share the cache; not every file system has locks
            fcntl.flock(lock, fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH)
        yield


def _side_by_side(parts: list[Callable[[], None]], node: Team) -> None:
    """The ranks of one node share the parts, under their leader's lock. Each kernel has its own files in the cache."""
    with _cache_lock(exclusive=True) if node.leads else nullcontext():
        node.idle_barrier()
        with suppress(HpcmortError):  # the leader meets it again when it compiles the whole, and then tells all ranks
            for part in parts[node.rank :: node.size]:
                part()
        node.idle_barrier()


def compile_kernels(deck: Deck, team: Team, announce: Callable[[], None]) -> None:
    """Numba's cache has no lock, so the job's first node fills it, then each other node's leader, and then all load."""
    if not team.any(deck.model not in _compiled)[0]:
        return
    node, cached = team.on_this_node(), compiled_marker(deck.model)
    cold = team.any(not cached.exists())[0]
    turn = (0 if team.leads else 1 if node.leads else 2) if cold else 2
    if cold:
        announce()
        if node.any(team.leads)[0] and node.size > 1:
            _side_by_side(solver_of(deck.model).compile_in_parts(), node)
    node.free()

    def take_turn(step: int) -> None:
        try:
            if step == turn:
                with _cache_lock(exclusive=step < 2):
                    solver_of(deck.model).compile(deck)
                    cached.touch()
        except HpcmortError:
            team.idle_barrier()
            raise
        team.idle_barrier()

    for step in range(3):
        team.together(functools.partial(take_turn, step))
    _compiled.add(deck.model)
