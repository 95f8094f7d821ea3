"""How one deck, under one contract, would be laid out on a cluster. The solver uses the same arithmetic."""

import functools
import math

import numpy as np

from hpcmort.contracts.tables import count_regimes
from hpcmort.contracts.terms import Contract
from hpcmort.models.gkm.choices.division import Division
from hpcmort.models.gkm.deck.parameters import Parameters
from hpcmort.models.gkm.economy.beliefs import Guess, make_transitions
from hpcmort.models.gkm.economy.layout import Axes, block_count, column_count, policy_formats
from hpcmort.models.gkm.economy.loans import LOANS_PER_BATCH
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.equilibrium.guesses import first_guess
from hpcmort.parallel.cluster import Cluster
from hpcmort.parallel.placement import Placement

MOST_LINKS = 2e6
"""Past so many pairs of a block and a next state, every node is taken to read every block, to keep the plan quick."""


class Plan:
    def __init__(self, deck: Parameters, contract: Contract, cluster: Cluster, guess: Guess | None = None) -> None:
        """Which blocks a node reads depends on the forecast rules: those of `guess`, or else the first guess."""
        self.deck, self.cluster, self.economy, self._guess, grid = deck, cluster, Economy(deck), guess, deck.grid
        origins, per_origin = count_regimes(contract, self.economy.base_names, grid.prices)
        regimes = origins * per_origin
        renter_savings = (grid.savings - 1) * grid.renter_refinement + 2
        self.axes = Axes(
            ages=deck.life.years,
            states=self.economy.size,
            prices=grid.prices,
            incomes=len(deck.income.log_levels),
            savings=grid.savings,
            regimes=regimes,
            options=regimes + contract.underwater_refinancing,
            balances=grid.balances,
            renter_savings=renter_savings,
            cash=renter_savings + grid.shortfall,
        )
        self.blocks, self.columns = block_count(self.axes), float(column_count(self.axes))
        self.policy_bytes = float(sum(math.prod(shape) * dtype.itemsize for shape, dtype in policy_formats(self.axes)))
        """Of one block."""
        self.batches = -(-origins // max(LOANS_PER_BATCH // (per_origin * grid.balances), 1))
        self.division = Division(cluster.nodes, self.axes, self.batches)
        self.placement = Placement(
            cluster.nodes, deck.simulation.histories, deck.life.years, deck.parallel.history_groups
        )
        self.node_of_age = self.placement.node_of_block[self.placement.block_of_age]
        self.histories_per_rank = -(-deck.simulation.histories // self.placement.groups)

    def kept_blocks(self) -> int:
        """Those whose values the measurement keeps."""
        states = self.economy.size if "values" in self.deck.output.save else 2 * self.economy.splits
        return block_count(self.axes._replace(states=states))

    @functools.cached_property
    def halo(self) -> np.ndarray:
        """[sent or received, node] the blocks of values that cross a node's link at each age."""
        division, nodes = self.division, len(self.cluster.nodes)
        own = np.diff(division.bounds)
        if nodes == 1 or max(self.blocks * self.axes.states, nodes**2) > MOST_LINKS:
            return np.array([own * (np.count_nonzero(own) - 1), (self.blocks - own) * (own > 0)])
        transitions = make_transitions(self.economy, self._guess or first_guess(self.economy), self.axes)
        crossing = np.zeros((2, nodes), np.int64)
        for wanted in (division.other_incomes, division.successors(transitions)):
            for node, rows in enumerate(wanted):
                owners = np.searchsorted(division.bounds, rows, side="right") - 1
                crossing[0] += np.bincount(owners[owners != node], minlength=nodes)
                crossing[1, node] += np.count_nonzero(owners != node)
        return crossing
