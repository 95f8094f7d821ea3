"""The memory and time that a deck will take, from its sizes alone."""

import numpy as np

from hpcmort.contracts.tables import list_regimes
from hpcmort.contracts.terms import Contract
from hpcmort.models.base import Cost
from hpcmort.models.gkm.accounts import ACCOUNTS
from hpcmort.models.gkm.economy import Economy
from hpcmort.models.gkm.equilibrium import levels
from hpcmort.models.gkm.parameters import Parameters
from hpcmort.models.gkm.policies import CHOICE, OWNER
from hpcmort.parallel.grid import FEWEST_AGES, deal_ages, grid_shape

# Measured on one core of the machine described in docs/performance.md.
SECONDS_PER_CELL = 30e-9
SECONDS_PER_MENU_ENTRY = 100e-9
SECONDS_PER_OCCUPIED_CELL = 20e-9
SECONDS_PER_SCANNED_CELL = 0.9e-9
FIRST_LEVEL_ITERATIONS, LATER_LEVEL_ITERATIONS = 8, 4
MEASURING = 1.8  # a sweep or a year with welfare and accounts, against one without
START_UP_SECONDS = 4


class _Load:
    """The busiest rank's part in solving one deck under one contract."""

    def __init__(self, deck: Parameters, contract: Contract, ranks: int) -> None:
        self.deck, self.economy, self.ranks, sizes = deck, Economy(deck), ranks, deck.grid
        self.ages, self.histories, self.incomes = (
            deck.life.years,
            deck.simulation.histories,
            len(deck.income.log_levels),
        )
        self.groups, blocks = grid_shape(ranks, self.histories, self.ages, deck.parallel.history_groups)
        self.my_ages = int(np.bincount(deal_ages(self.ages, blocks)).max())
        self.my_histories = -(-self.histories // self.groups)
        self.rows = len(list_regimes(contract, self.economy.base_names, min(sizes.prices, 200))) * sizes.balances
        renters = (sizes.savings - 1) * sizes.renter_refinement + 2
        self.columns, self.menu = sizes.savings * self.rows + 2 * renters, 3 * renters + 2 * sizes.shortfall
        self.blocks_per_state = sizes.prices * self.incomes
        self.blocks_per_age = self.economy.size * self.blocks_per_state
        self.fitted_years = deck.simulation.years + self.histories * (self.ages / 2 + deck.simulation.burn_in)
        self.measured_years = deck.simulation.years + deck.crisis.runs * (
            deck.crisis.years_before + deck.crisis.horizon
        )

    def memory(self) -> tuple[float, float]:
        """Bytes in all, and those of them that the ranks of a node can share."""
        deck, economy, ages, columns = self.deck, self.economy, self.ages, self.columns
        policies = self.blocks_per_age * (columns * (OWNER.itemsize + 4) + self.menu * CHOICE.itemsize)
        valued = economy.size if "values" in deck.output.save else 2 * economy.splits
        kept = self.my_ages * (policies + valued * self.blocks_per_state * columns * 12)
        tables = 24 * ages * economy.size * deck.grid.prices * self.rows
        sweep = 24 * self.blocks_per_age * columns + policies / self.ranks + tables
        populations = 3 * min(self.my_ages * 1.25, ages) * self.my_histories * self.incomes * columns * 8
        records = 4 * 8 * (self.measured_years * (len(ACCOUNTS) + 8) + self.histories * ages * 2000)
        return kept + sweep + populations + records, kept * (self.groups > 1)

    def seconds(self, years: float) -> float:
        """For one sweep and so many simulated years."""
        block = SECONDS_PER_CELL * self.columns + SECONDS_PER_MENU_ENTRY * self.menu
        sweep = self.ages * self.blocks_per_age * block / min(self.ranks, self.blocks_per_age)
        cells = self.ages * self.incomes * self.columns
        occupied = min(0.2 * cells, 0.4 / max(self.deck.simulation.mass_floor, 1e-12))
        year = SECONDS_PER_OCCUPIED_CELL * occupied + SECONDS_PER_SCANNED_CELL * cells
        return sweep + years * year * self.my_histories / self.histories * self.my_ages / self.ages


def _contract_cost(deck: Parameters, contract: Contract, ranks: int) -> tuple[float, float, float]:
    loads = [_Load(level, contract, ranks) for level in levels(deck)]
    first, *later = (load.seconds(load.fitted_years) for load in loads)
    measurement = MEASURING * loads[-1].seconds(loads[-1].measured_years)
    return *loads[-1].memory(), FIRST_LEVEL_ITERATIONS * first + LATER_LEVEL_ITERATIONS * sum(later) + measurement


def estimate_cost(deck: Parameters, ranks: int) -> Cost:
    surprise = deck.crisis.surprise
    contracts = [deck.contract, surprise.contract] if surprise else [deck.contract]
    memory, shareable, seconds = np.sum([_contract_cost(deck, contract, ranks) for contract in contracts], axis=0)
    useful = max(deck.life.years // FEWEST_AGES, 1) * deck.simulation.histories
    return Cost(
        memory,
        seconds + START_UP_SECONDS,
        useful,
        "grid.savings, grid.balances, grid.prices or simulation.years",
        shareable,
    )
