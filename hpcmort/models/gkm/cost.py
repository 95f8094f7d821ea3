"""The memory and time that a deck will take, from its sizes alone."""

import numpy as np

from hpcmort.contracts.tables import list_regimes
from hpcmort.contracts.terms import Contract
from hpcmort.models.base import Cost
from hpcmort.models.gkm.accounts import ACCOUNTS
from hpcmort.models.gkm.economy import Economy
from hpcmort.models.gkm.parameters import Parameters
from hpcmort.models.gkm.policies import CHOICE, OWNER
from hpcmort.parallel.grid import FEWEST_AGES, deal_ages, grid_shape

# Measured on one core of the machine described in docs/performance.md.
SECONDS_PER_CELL = 55e-9
SECONDS_PER_MENU_ENTRY = 250e-9
SECONDS_PER_OCCUPIED_CELL = 45e-9
SECONDS_PER_SCANNED_CELL = 0.5e-9
ITERATIONS = 8
START_UP_SECONDS = 8


def _contract_cost(economy: Economy, contract: Contract, ranks: int) -> tuple[float, float, float]:
    deck, sizes = economy.deck, economy.deck.grid
    ages, histories, incomes = deck.life.years, deck.simulation.histories, len(deck.income.log_levels)
    groups, blocks = grid_shape(ranks, histories, ages, deck.parallel.history_groups)
    my_ages, my_histories = int(np.bincount(deal_ages(ages, blocks)).max()), -(-histories // groups)
    rows = len(list_regimes(contract, economy.base_names, min(sizes.prices, 200))) * sizes.balances
    renters = (sizes.savings - 1) * sizes.renter_refinement + 2
    columns, menu = sizes.savings * rows + 2 * renters, 3 * renters + 2 * sizes.shortfall
    per_state = sizes.prices * incomes
    per_age = economy.size * per_state

    policies = per_age * (columns * (OWNER.itemsize + 4) + menu * CHOICE.itemsize)
    valued = economy.size if "values" in deck.output.save else 2 * economy.splits
    kept = my_ages * (policies + valued * per_state * columns * 12)
    sweep = 24 * per_age * columns + policies / ranks + 24 * ages * economy.size * sizes.prices * rows
    populations = 3 * min(my_ages * 1.25, ages) * my_histories * incomes * columns * 8
    years = deck.simulation.years + deck.crisis.runs * (deck.crisis.years_before + deck.crisis.horizon)
    records = 4 * 8 * (years * (len(ACCOUNTS) + 8) + histories * ages * 2000)

    cells = ages * incomes * columns
    occupied = min(0.2 * cells, 0.4 / max(deck.simulation.mass_floor, 1e-12))
    year = SECONDS_PER_OCCUPIED_CELL * occupied + SECONDS_PER_SCANNED_CELL * cells
    one_sweep = ages * per_age * (SECONDS_PER_CELL * columns + SECONDS_PER_MENU_ENTRY * menu)
    fitted_years = deck.simulation.years + histories * (ages / 2 + deck.simulation.burn_in)
    simulating = year * (ITERATIONS * fitted_years + 1.5 * years) * my_histories / histories * my_ages / ages
    seconds = (ITERATIONS + 1.5) * one_sweep / min(ranks, per_age) + simulating
    return kept + sweep + populations + records, seconds, kept * (groups > 1)


def estimate_cost(deck: Parameters, ranks: int) -> Cost:
    economy, surprise = Economy(deck), deck.crisis.surprise
    contracts = [deck.contract, surprise.contract] if surprise else [deck.contract]
    memory, seconds, shareable = np.sum([_contract_cost(economy, contract, ranks) for contract in contracts], axis=0)
    useful = max(deck.life.years // FEWEST_AGES, 1) * deck.simulation.histories
    return Cost(
        memory,
        seconds + START_UP_SECONDS,
        useful,
        "grid.savings, grid.balances, grid.prices or simulation.years",
        shareable,
    )
