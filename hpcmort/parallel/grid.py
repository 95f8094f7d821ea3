"""The communicators of a simulation, whose ranks `placement` arranges as history groups by blocks of ages."""

import numpy as np

from hpcmort.parallel.placement import Placement
from hpcmort.parallel.shared import Nodes
from hpcmort.parallel.team import Team, even_bounds


class ProcessGrid:
    """This rank simulates the histories of its `group`, and in them the `ages` of its `block`."""

    def __init__(
        self, team: Team, histories: int, ages: int, history_groups: int | None = None, share_memory: bool = True
    ) -> None:
        self.team, self.nodes = team, Nodes(team, share_memory)
        self.placement = Placement(self.nodes.ranks, histories, ages, history_groups)
        self.groups, self.block_of_age = self.placement.groups, self.placement.block_of_age
        self.block, self.group = self.placement.place_of(team.rank)
        self.ages = np.flatnonzero(self.block_of_age == self.block)

        self.market = team.split(self.group, self.block)
        """The ranks that together hold one population, and so clear its market. A rank's number here is its block."""
        self.same_ages = team.split(self.block if self.ages.size else self.placement.blocks + team.rank, self.group)
        """The ranks that read the same policies. They are on one node."""

    def histories(self, count: int) -> np.ndarray:
        bounds = even_bounds(count, self.groups)
        return np.arange(bounds[self.group], bounds[self.group + 1])

    def free(self) -> None:
        for team in (self.market, self.same_ages, self.nodes.local):
            team.free()
