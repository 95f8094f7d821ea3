"""Compile a model's kernels once for a whole job."""

import fcntl
import functools
from collections.abc import Callable
from contextlib import suppress

from hpcmort.decks.base import Deck
from hpcmort.errors import HpcmortError
from hpcmort.models import solver_of
from hpcmort.numerics.cache import cache_folder, compiled_marker
from hpcmort.parallel.team import Team

_compiled: set[str] = set()


def compile_kernels(deck: Deck, team: Team, announce: Callable[[], None]) -> None:
    """Fill numba's cache from one rank at a time, as it has no lock: the job's leader, then each node's."""
    if not team.any(deck.model not in _compiled)[0]:
        return
    node, cached = team.on_this_node(), compiled_marker(deck.model)
    cold = team.any(not cached.exists())[0]
    turn = (0 if team.leads else 1 if node.leads else 2) if cold else 2
    node.free()
    if cold:
        announce()

    def take_turn(step: int) -> None:
        try:
            if step == turn:
                with (cache_folder() / "lock").open("a+") as lock:
                    with suppress(OSError):  # other jobs share the cache; not every file system has locks
                        fcntl.flock(lock, fcntl.LOCK_EX if step < 2 else fcntl.LOCK_SH)
                    solver_of(deck.model).compile(deck)
                    cached.touch()
        except HpcmortError:
            team.idle_barrier()
            raise
        team.idle_barrier()

    for step in range(3):
        team.together(functools.partial(take_turn, step))
    _compiled.add(deck.model)
