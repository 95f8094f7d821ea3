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


def deal_ages(ages: int, blocks: int) -> np.ndarray:
    """The block of each age. Runs are dealt out and back again, which evens out work that rises with age."""
    runs = min(ages, blocks * RUNS_PER_BLOCK * (1 if blocks > 2 else 2))
    lap, seat = np.divmod(np.arange(runs), blocks)
    return np.repeat(np.where(lap % 2, blocks - 1 - seat, seat), np.diff(even_bounds(ages, runs)))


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
