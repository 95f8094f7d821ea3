import numpy as np
from helpers import TINY, tiny

import hpcmort
from hpcmort.models.base import finish
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.equilibrium.guesses import first_guess
from hpcmort.models.gkm.equilibrium.stationary import stationary_guess
from hpcmort.models.gkm.population.accounts import named
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.parallel.grid import ProcessGrid
from hpcmort.parallel.team import alone

CRISIS, LOOSE_RECESSION, LOOSE_EXPANSION, TIGHT_RECESSION, TIGHT_EXPANSION = range(5)
SPREADS = np.array([0.010, 0.014, 0.019, 0.012, 0.016])

TIGHT = {"solver.rule_tolerance": 0.01, "solver.spread_tolerance": 0.0003, "solver.r_squared_tolerance": 0.05}

DESIGNS = {
    "frm": {},
    "arm": {"contract.rate": "indexed"},
    "ek": {"contract.conversion.to": "indexed"},
    "ek_at_once": {
        "contract.conversion": {"to": "indexed", "at_origination": True},
        "contract.underwater_refinancing": True,
    },
    "frmur": {"contract.conversion": {"to": "fixed", "states": ["crisis"]}},
    "underwater_refinancing": {"contract.underwater_refinancing": True, "refinancing.fixed_cost": 0.005},
    "option_arm": {
        "contract.rate": "indexed",
        "contract.deferral": {"years_of_life": 8, "negative_amortisation": True},
    },
    "hybrid": {
        "contract.rate": "indexed",
        "contract.cap": 0.005,
        "contract.initial": {"years": 2, "rate": "fixed"},
    },
    "price_indexed": {"contract.price_indexation": 1.0},
    "relief": {"contract.relief": {"states": ["crisis"], "principal": "deferred"}},
    "policies": {"default.recourse": 0.5, "refinancing.inertia": 0.3, "credit.pti_limit": 0.3},
    "rate_noise": {"aggregate.rate_noise": 0.01},
}

ONE_STATE = {
    "crisis": "none",
    "aggregate": {"states": ["normal"], "transition": [[1.0]], "short_rate": 0.03, "log_income": 0.18},
    "aggregate.income_transition": "expansion",
    "credit.ltv_limit": 0.95,
}
HOUSEHOLDS = {
    "voluntary_sale": {"housing.voluntary_sale": True},
    "move_taste": {"housing.move_taste": 0.4, "housing.move_reluctance": 0.5},
    "sizes": {"housing.sizes": [0.7, 1.3]},
    "house_shocks": {"housing.sizes": [0.7, 1.3], "housing.shock_probability": 0.1},
    "supply_curve": {"housing.supply_elasticity": 2.0, "housing.supply_price": 2.0},
    "recovery_capped": {"lender.recovery_capped": True, "default.recourse": 0.3},
    "income_process": {
        "income.process": {"persistence": 0.9, "sd": 0.4, "states": 3},
        "aggregate.income_transition": None,
    },
    "age_profile": {"income.log_profile": [-0.3, -0.1, 0.0, 0.1, 0.15, 0.15, 0.15, 0.1, 0.1]},
    "entry_gift": {"income.entry_gift": 0.5},
    "tenure_taste": {"housing.tenure_taste": 0.5},
    "mortality": {"life.survival": 0.93},
}
LOANS = {
    "term": {"contract.term": 2, "credit.pti_limit": 0.9, "credit.pti_stress": 0.05},
    "inflation": {"aggregate.inflation": 0.04, "credit.lti_limit": 2.0},
    "reset": {"contract.reset_years": 2, "contract.prepayment_penalty": 0.04},
    "portable": {"contract.portable": True},
    "buyback": {"contract.buyback": 0.8},
    "menu": {
        "contracts": {"frm": {"rate": "fixed"}, "arm": {"rate": "indexed", "funding_spread": 0.004, "ltv_limit": 0.85}}
    },
    "bands": {"lender.ltv_bands": [0.6, 0.95]},
}


def solved_market(overrides=None, spreads=None):
    """The tiny economy's policies and values under made-up rules: prices sink in a crisis. Default is cheap."""
    deck = tiny(
        {
            "grid.price_min": 0.8,
            "grid.price_max": 2.6,
            "simulation.mass_floor": 0.0,
            "default.cost_min": 2.0,
            "default.cost_max": 12.0,
            **(overrides or {}),
        }
    )
    economy = Economy(deck)
    guess = first_guess(economy)
    rules = guess.rules - 0.25 * (economy.base[economy.rule_destination] == CRISIS)[:, None]
    if spreads is None:
        by_state = economy.by_state(
            SPREADS if len(deck.aggregate.states) == 5 else SPREADS[: 2 * len(deck.aggregate.states) : 2]
        )
        spreads = np.add.outer(0.002 * np.arange(deck.pool_count), by_state)
    guess = guess._replace(rules=rules, spreads=np.broadcast_to(spreads, (deck.pool_count, economy.size)).ravel())
    guess = stationary_guess(guess, 1.9) if deck.stationary else guess
    market = HousingMarket(economy, deck.menu, guess, ProcessGrid(alone(), 1, deck.life.years))
    finish(market.solve(np.arange(economy.size)))
    return market


def live(market, states, prices):
    """Fill a population along a path of states and imposed prices. Returns it and its accounts [year, age]."""
    population, states, accounts = market.empty_population(1), np.array(states)[:, None], []
    population.add_entrants(market.tables, states[0])
    for state, following, price in zip(states, states[1:], prices, strict=False):
        accounts.append(
            market.advance(population, market.at_price(state, np.array([price])), following, True).accounts[0]
        )
    return population, named(np.array(accounts))


def solve(folder, overrides, **options):
    return hpcmort.run(TINY, folder, overrides=TIGHT | overrides, quiet=True, report=False, **options)
