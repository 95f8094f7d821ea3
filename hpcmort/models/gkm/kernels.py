"""Call each kernel once, on a tiny economy, so that it is compiled or loaded. Every deck has the same kernels."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

import numpy as np

from hpcmort.decks.catalogue import shipped_decks
from hpcmort.decks.load import load
from hpcmort.models.gkm.choices.backward import Sweep, after_death
from hpcmort.models.gkm.deck.parameters import Parameters
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.equilibrium.guesses import first_guess
from hpcmort.models.gkm.population.cohorts import parcel
from hpcmort.models.gkm.population.histories import FITTING, draw_histories
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.parallel.grid import ProcessGrid
from hpcmort.parallel.team import alone

SIZES = {
    "life": {"years": 3, "working_years": 2, "survival": 0.9},
    "housing.supply": 0.3,
    "grid": dict.fromkeys(("savings", "balances", "prices", "renter_refinement", "shortfall", "prepayment"), 3),
    "simulation": {"years": 20, "histories": 1, "burn_in": 0, "candidates": 1},
    "crisis.runs": 1,
}


@contextmanager
def _tiny_sweep() -> Iterator[tuple[HousingMarket, Sweep]]:
    economy = Economy(deck := cast(Parameters, load(shipped_decks()["gkm/frm"], lambda _: Parameters, SIZES)))
    market = HousingMarket(economy, deck.menu, first_guess(economy), ProcessGrid(alone(), 1, deck.life.years))
    last_values = after_death(market.tables, deck.preferences, 2)
    yield market, market.store.begin_sweep(market.tables, market.year_end, market.transitions, last_values)
    market.store.free()
    market.grid.free()


def compile_backward_step() -> None:
    """It takes longer than all the others together."""
    with _tiny_sweep() as (market, sweep):
        sweep.solve(market.axes.ages - 1, sweep.room_for_policies())


def compile_other_kernels() -> None:
    """With no households, since nothing is solved."""
    with _tiny_sweep() as (market, sweep):
        sweep.values[:] = 0
        sweep.look_back(1)
        population, nothing = market.empty_population(1), np.empty(0, np.uint32)
        state = draw_histories(market.economy, FITTING, alone())[:, 0]
        market.advance(population, market.clear(population, state, market.guess.prices[:1])[0], state)
        parcel(population.cohorts.lists, np.empty(0, np.int64), nothing, nothing.view("f4"), True)
