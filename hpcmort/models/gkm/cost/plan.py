"""How one deck, under one menu of contracts, would be laid out on a cluster. The solver uses the same arithmetic."""

import functools
import math

import numpy as np

from hpcmort.contracts.regimes import count_regimes
from hpcmort.models.gkm.choices.division import Division
from hpcmort.models.gkm.deck.parameters import Menu, Parameters
from hpcmort.models.gkm.economy.beliefs import Guess, make_transitions
from hpcmort.models.gkm.economy.decisions import policy_formats
from hpcmort.models.gkm.economy.layout import block_count, column_count
from hpcmort.models.gkm.economy.loans import LOANS_PER_BATCH
from hpcmort.models.gkm.economy.pools import nodes_for, pools_of
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.economy.tables import make_axes
from hpcmort.models.gkm.equilibrium.guesses import first_guess
from hpcmort.parallel.cluster import Cluster
from hpcmort.parallel.placement import Placement

MOST_LINKS = 2e6
"""Past so many pairs of a block and a next state, every node is taken to read every block, to keep the plan quick."""


def history_groups(deck: Parameters) -> int | None:
    return 1 if deck.stationary else deck.parallel.history_groups


class Plan:
    def __init__(self, deck: Parameters, menu: Menu, cluster: Cluster, guess: Guess | None = None) -> None:
        """Which blocks a node reads depends on the forecast rules: those of `guess`, or else the first guess."""
        self.deck, self.cluster, self.economy, self._guess, grid = deck, cluster, Economy(deck), guess, deck.grid
        pools, prices = pools_of(deck, menu), 1 if deck.stationary else grid.prices
        counts = [
            count_regimes(pool.contract, self.economy.base_names, prices, nodes_for(deck, pool.contract))
            for pool in pools
        ]
        self.axes = make_axes(deck, pools, self.economy.size, prices, sum(families * each for families, each in counts))
        self.histories = 1 if deck.stationary else deck.simulation.histories
        self.blocks, self.columns = block_count(self.axes), float(column_count(self.axes))
        self.policy_bytes = float(sum(math.prod(shape) * dtype.itemsize for shape, dtype in policy_formats(self.axes)))
        """Of one block."""
        self.batches = math.ceil(
            sum(families / max(LOANS_PER_BATCH // (each * self.axes.balances), 1) for families, each in counts)
        )
        self.division = Division(cluster.nodes, self.axes, self.batches)
        self.placement = Placement(cluster.nodes, self.histories, deck.life.years, history_groups(deck))
        self.node_of_age = self.placement.node_of_block[self.placement.block_of_age]
        self.histories_per_rank = -(-self.histories // self.placement.groups)

    def kept_blocks(self) -> int:
        """Those whose values the measurement keeps."""
        states = (
            self.economy.size
            if "values" in self.deck.output.save or self.deck.stationary
            else 2 * self.economy.splits * bool(self.deck.crisis)
        )
        return block_count(self.axes._replace(states=states))

    @functools.cached_property
    def halo(self) -> np.ndarray:
        """[sent or received, node] the blocks of values that cross a node's link at each age."""
        division, nodes = self.division, len(self.cluster.nodes)
        own = np.diff(division.bounds)
        if nodes == 1 or self.deck.stationary or max(self.blocks * self.axes.states, nodes**2) > MOST_LINKS:
            return np.array([own * (np.count_nonzero(own) - 1), (self.blocks - own) * (own > 0)])
        transitions = make_transitions(self.economy, self._guess or first_guess(self.economy), self.axes)
        crossing = np.zeros((2, nodes), np.int64)
        for wanted in (division.other_incomes, division.successors(transitions)):
            for node, rows in enumerate(wanted):
                owners = np.searchsorted(division.bounds, rows, side="right") - 1
                crossing[0] += np.bincount(owners[owners != node], minlength=nodes)
                crossing[1, node] += np.count_nonzero(owners != node)
        return crossing
