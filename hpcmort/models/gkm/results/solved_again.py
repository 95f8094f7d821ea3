"""A finished run's policies, solved again in one process at its forecast rules and spreads.

They are too large to keep in every results file, and take only one of the run's many sweeps to find.
"""

from collections.abc import Iterator

import numpy as np

from hpcmort.models.exhibits import Finished
from hpcmort.models.gkm.choices.backward import Sweep, after_death
from hpcmort.models.gkm.economy.beliefs import Guess, make_transitions
from hpcmort.models.gkm.economy.decisions import Policies
from hpcmort.models.gkm.economy.grids import make_grids
from hpcmort.models.gkm.economy.pools import loans_on_offer
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.economy.tables import make_tables
from hpcmort.models.gkm.economy.year_end import make_year_end
from hpcmort.models.gkm.population.individuals import Solved
from hpcmort.parallel.shared import NodeMemory, Nodes
from hpcmort.parallel.team import alone

KEPT_BYTES = 500e6
"""Of the ages that were solved last, so many bytes are kept for later questions."""


class SolvedAgain:
    def __init__(self, run: Finished) -> None:
        spreads = run["pool_spread" if "pool_spread" in run.dataset else "spread"].values.ravel()
        # Lenders' cost of capital reaches households only through the spreads.
        self._guess = Guess(run["price_grid"].values, run["forecast_rules"].values, spreads, kappa_shift=0.0)
        self.economy = Economy(run.deck)
        self.loans = loans_on_offer(self.economy, run.deck.menu, self._guess.prices, spreads)
        self._grids = make_grids(self.economy, self._guess.prices)
        self.tables = make_tables(self.economy, self._grids, self.loans)
        self._kept: dict[int, Policies] = {}
        self._to_come: Iterator[tuple[int, Policies]] = iter(())

    def _sweep(self) -> Iterator[tuple[int, Policies]]:
        tables, economy, nodes, memory = self.tables, self.economy, Nodes(alone()), NodeMemory(alone())
        year_end = make_year_end(economy, self._grids, self.loans.tables)
        transitions = make_transitions(economy, self._guess, tables.axes)
        sweep = Sweep(nodes, tables, year_end, transitions, after_death(tables, economy.deck.preferences, 2), memory)
        nodes.local.free()  # the sweep uses `memory` alone, whose arrays on one rank are numpy's own
        for age in reversed(range(tables.axes.ages)):
            policies = sweep.room_for_policies()
            sweep.solve(age, policies)
            memory.free()  # so that they are not counted against a later run
            yield age, policies
            sweep.look_back(age)

    def at_age(self, age: int) -> Solved:
        """`age` counts from 0. A sweep goes only as far as it must, and goes on from there for a younger age."""
        if not self._kept or age > max(self._kept):
            self._kept, self._to_come = {}, self._sweep()
        while age not in self._kept:
            if not (step := next(self._to_come, None)):  # it was interrupted
                self._kept, self._to_come = {}, self._sweep()
                continue
            solved, policies = step
            self._kept[solved] = policies
            if len(self._kept) > max(KEPT_BYTES / sum(array.nbytes for array in policies), 1):
                del self._kept[max(self._kept)]
        policies = Policies(*(array[None] for array in self._kept[age]))
        return Solved(self.tables, policies, np.zeros(self.tables.axes.ages, np.int64))
