"""Small runs that between them reach every kernel. As a program: FOLDER MODEL... [--poison]."""

import ctypes
import sys
import tomllib
from pathlib import Path

import numpy as np
from helpers import TINY
from small_decks import small

import hpcmort

M_PERTURB = -6
STRESS = {"house_growth": [-0.3, 0.0], "rate_states": [0, 3]}
MOVERS = {
    "life.survival": 0.95,
    "income.log_profile": None,
    "housing.supply_price": 2.0,
    "lender.ltv_bands": [0.7, 0.95],
    "contracts": {
        "a": {"rate": "fixed", "term": 6, "reset_years": 2, "portable": True, "prepayment_penalty": 0.02},
        "b": {"rate": "fixed"},
    },
    "grid.terms": 3,
}
CASES = {
    "campbell_cocco": {
        "frm_high": {"stress": STRESS, "default.recourse": True, "simulation.paths": 6, "contract.premium": 0.03},
        "arm_low": {"preferences.risk_aversion": 1.1, "income.inflation_correlation": 0.2, "grid.cash_max": 5.0},
    },
    "corbae_quintin": {
        "recourse": {"preferences.risk_aversion": 2.0, "simulation.loans": 500},
        "crisis": {"grid.rate_step": 0.005, "solver.tax_tolerance": 0.01},
    },
    "fazilet": {"cf2": {"simulation.households": 50}},
    "gkm": {"ek": {}, "option_arm": {"preferences.risk_aversion": 2.0}, "price_indexed": {}, "movers": MOVERS},
    "krusell_smith": {"benchmark": {}},
}


def deck_of(model, name):
    if model != "gkm":
        return small(f"{model}/{name}", CASES[model][name])
    sizes = {key: table for key, table in tomllib.loads(TINY.read_text()).items() if isinstance(table, dict)}
    sizes["solver"] |= {"rule_tolerance": 0.5, "spread_tolerance": 0.02, "r_squared_tolerance": 1.0}
    if name == "movers":
        del sizes["crisis"]
    sizes["life"] |= {"years": 9, "working_years": 7}
    return hpcmort.load_deck(f"gkm/{name}", sizes | CASES[model][name])


def run_all(folder, model):
    return [
        hpcmort.run(deck_of(model, name), Path(folder, model, name), quiet=True, report=False) for name in CASES[model]
    ]


def poison_new_memory():
    """From now on glibc fills what it allocates with the byte 255, which makes every float a NaN."""
    ctypes.CDLL(None).mallopt(M_PERTURB, 256)
    assert np.isnan(np.empty(1000)).all()


if __name__ == "__main__":
    if "--poison" in sys.argv:
        sys.argv.remove("--poison")
        poison_new_memory()
    for model in sys.argv[2:]:
        run_all(sys.argv[1], model)
