"""Which rank holds each row of a year's lattice, and the rows that cross between ranks.

Row k, with k rises in house prices so far, leads to rows k and k + 1. Each rank has a run of neighbouring rows, so
only those at its ends are sent.
"""

from collections.abc import Callable

import numpy as np
from numpy import float32 as f32

from hpcmort.parallel.team import Team

Rows = dict[int, np.ndarray]


def holder(team: Team, year: int, row: int) -> int:
    return (2 * row + 1) * team.size // (2 * year + 2)


def my_rows(team: Team, year: int) -> list[int]:
    return [row for row in range(year + 1) if holder(team, year, row) == team.rank]


def fetch_later(team: Team, year: int, later: Rows, shape: tuple[int, ...]) -> None:
    """Add to `later`, this rank's rows of the next year, the others to which its rows of `year` lead. Collective."""
    sends, receives = [], []
    for row in range(year + 2):
        source = holder(team, year + 1, row)
        for user in sorted({holder(team, year, k) for k in (row - 1, row) if 0 <= k <= year} - {source}):
            if source == team.rank:
                sends.append((user, later[row]))
            elif user == team.rank:
                receives.append((source, later.setdefault(row, np.empty(shape, f32))))
    team.exchange(sends, receives)


def pass_on(team: Team, year: int, moved: Callable[[int], tuple[np.ndarray, ...]], shape: tuple[int, ...]) -> Rows:
    """This rank's rows of the next year, given what each row of `year` sends after a fall and a rise. Collective.

    A row is the sum of two parts at most, so their order cannot change it.
    """
    rows: Rows = {}
    sends, incoming = [], []

    def add(row: int, part: np.ndarray) -> None:
        rows[row] = np.add(rows[row], part, out=part) if row in rows else part

    for row in range(year + 1):
        source = holder(team, year, row)
        parts = moved(row) if source == team.rank else ()
        for step in (0, 1):
            target = holder(team, year + 1, row + step)
            if source == target == team.rank:
                add(row + step, parts[step])
            elif source == team.rank:
                sends.append((target, parts[step]))
            elif target == team.rank:
                incoming.append((row + step, source, np.empty(shape, f32)))
    team.exchange(sends, [(source, part) for _, source, part in incoming])
    for row, _, part in incoming:
        add(row, part)
    return rows
