"""Under mpiexec: one iteration of gkm/frm on teams of 2 ranks and more, whose bytes are set beside the projection's.

The arguments are a quick run whose forecast rules are used, and the teams as ranks by node, such as 3,1. Ranks are only
told that they are on those nodes; that changes how a message travels, but not its size.
"""

import json
import sys
from pathlib import Path

import numpy as np

import hpcmort
from hpcmort.models.base import finish
from hpcmort.models.gkm.cost import replay
from hpcmort.models.gkm.cost.plan import Plan
from hpcmort.models.gkm.equilibrium.forecast import estimate_rules
from hpcmort.models.gkm.equilibrium.observations import observe
from hpcmort.models.gkm.population.histories import FITTING, draw_histories
from hpcmort.models.gkm.population.simulation import Simulation
from hpcmort.models.gkm.solver import ModelSolver
from hpcmort.parallel.cluster import Cluster
from hpcmort.parallel.team import Team, Traffic, world
from hpcmort.storage.reader import StoredFile


class OnNodes(Team):
    node = 0

    def on_this_node(self) -> Team:
        return self.split(self.node)


def one_iteration(run: Path, team: Team) -> dict[str, float]:
    deck = hpcmort.load_deck(run / "deck.toml")
    solver = ModelSolver(deck, team)
    with StoredFile(run / "checkpoint.h5") as stored:
        solver.warm_start(stored)
    market = solver.equilibrium.market_at(deck)
    states, before = draw_histories(market.economy, FITTING, team), Traffic.sent
    finish(market.solve())
    in_sweep, simulation = sum(team.collect(Traffic.sent - before)), Simulation(market, states)
    finish(simulation.run(""))
    seen = observe(market.economy, simulation.counted_states, simulation.branches, simulation.gathered())
    estimate_rules(market, seen)
    measured = sum(team.collect(Traffic.sent - before))
    plan = Plan(deck, deck.menu, Cluster(solver.grid.nodes.ranks), market.guess)
    solver.close()
    return {
        "measured": measured,
        "projected": replay.iteration(plan).bytes_sent,
        "measured_in_sweep": in_sweep,
        "projected_in_sweep": replay.sweep(plan).bytes_sent,
    }


if __name__ == "__main__":
    figures = {}
    for layout in sys.argv[2:]:
        node_of_rank = np.repeat(np.arange(layout.count(",") + 1), list(map(int, layout.split(","))))
        team = OnNodes(world().split(int(world().rank < node_of_rank.size)).comm)
        if world().rank < node_of_rank.size:
            team.node = int(node_of_rank[team.rank])
            figures[layout] = one_iteration(Path(sys.argv[1]), team)
        world().idle_barrier()
    if world().leads:
        print(json.dumps(figures))
