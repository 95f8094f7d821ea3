"""Decks of the models other than gkm that solve in a fraction of a second."""

import hpcmort

SMALL = {
    "corbae_quintin": {"grid.assets": 30, "grid.rate_step": 0.002, "simulation.loans": 0},
    "campbell_cocco": {"contract.term": 8, "contract.lti": 2.0, "grid.cash": 48, "simulation.paths": 0},
    "fazilet": {
        "life.working_years": 14,
        "income.peak_year": 10,
        "income.states": 3,
        "housing.states": 3,
        "housing.price": 2.5,
        "income.persistence": 0.8,
        "income.sd": 0.3,
        "grid": {"assets": 16, "debts": 16, "down_payments": 12, "rates": 7, "population": 40},
        "simulation.households": 0,
    },
    "krusell_smith": {
        "preferences.beta": 0.9,
        "technology.depreciation": 0.1,
        "grid": {"assets": 30, "capital": 3},
        "simulation": {"periods": 200, "burn_in": 30},
        "solver": {"damping": 0.6, "tolerance": 1e-4},
    },
}


def small(name, overrides=None):
    return hpcmort.load_deck(hpcmort.load_deck(name, SMALL[name.partition("/")[0]]), overrides)


def solve(folder, name, overrides=None):
    return hpcmort.run(small(name, overrides), folder, fresh=True, quiet=True, report=False)
