"""The two-dimensional process grid of a simulation: groups of histories by blocks of cohorts."""

import numpy as np

from hpcmort.errors import BadInput
from hpcmort.parallel.team import Team, even_bounds

RUNS_PER_BLOCK = 4
"""A block of cohorts is several runs of ages spread over life, because young and old differ in work."""

FEWEST_AGES = 3
"""By default, a block has at least this many ages; below that, ranks mostly wait for each other."""


def grid_shape(ranks: int, histories: int, ages: int, history_groups: int | None = None) -> tuple[int, int]:
    """History groups and cohort blocks. Blocks come first, since they divide the memory as well."""
    if history_groups is None:
        divisors = [groups for groups in range(1, ranks + 1) if ranks % groups == 0]
        useful = [groups for groups in divisors if groups <= histories]
        history_groups = next((g for g in useful if ranks // g <= max(ages // FEWEST_AGES, 4)), useful[-1])
    if ranks % history_groups:
        raise BadInput(
            f"parallel.history_groups: {history_groups} does not divide the {ranks} ranks. "
            "Choose a divisor, or leave the key out."
        )
    return history_groups, ranks // history_groups


def work_by_age(ages: int) -> np.ndarray:
    """A cohort's relative cost, as timed on gkm/frm: entrants are alike, and differ most two thirds through life.

    In whole numbers, so that all ranks break ties alike.
    """
    return 5 * ages**2 - (3 * np.arange(ages) - 2 * ages) ** 2


def deal_ages(ages: int, blocks: int) -> np.ndarray:
    """The block of each age, by whichever of two deals leaves the busiest block less work."""
    bounds = even_bounds(ages, min(ages, blocks * RUNS_PER_BLOCK))
    work = np.add.reduceat(work_by_age(ages), bounds[:-1])
    lap, seat = np.divmod(np.arange(work.size), blocks)
    out_and_back = np.where(lap % 2, blocks - 1 - seat, seat)

    heaviest_first, load = np.empty_like(seat), np.zeros(blocks)
    for run in np.argsort(-work, kind="stable"):
        heaviest_first[run] = least_busy = load.argmin()
        load[least_busy] += work[run]
    best = min(out_and_back, heaviest_first, key=lambda deal: np.bincount(deal, work).max())
    return np.repeat(best, np.diff(bounds))


class ProcessGrid:
    """Rank r simulates the histories of group r // blocks, and in them the ages of block r % blocks."""

    def __init__(self, team: Team, histories: int, ages: int, history_groups: int | None = None) -> None:
        self.team = team
        self.groups, self.blocks = grid_shape(team.size, histories, ages, history_groups)
        self.group, self.block = divmod(team.rank, self.blocks)
        self.block_of_age = deal_ages(ages, self.blocks)
        self.ages = np.flatnonzero(self.block_of_age == self.block)

        self.market = team.split(self.group)
        """The ranks that together hold one population, and so clear its market."""
        same_ages = team.split(self.block)
        self.neighbours = same_ages.on_this_node()
        """The ranks of this node that need the same policies. Their leader keeps the one copy."""
        self.keepers = same_ages.split(int(self.neighbours.leads))
        """For a rank that keeps policies: the keepers of the same ages on every node."""
        same_ages.free()

    def histories(self, count: int) -> np.ndarray:
        bounds = even_bounds(count, self.groups)
        return np.arange(bounds[self.group], bounds[self.group + 1])

    def free(self) -> None:
        for team in (self.market, self.neighbours, self.keepers):
            team.free()
