"""Under given beliefs, a tiny change in the parameters makes a small change in what households do.

The equilibrium is found only to the solver's tolerance, so it is these that can be continuous.
"""

import numpy as np
import pytest
from gkm_helpers import CRISIS, LOOSE_EXPANSION, TIGHT_EXPANSION, live, solved_market

from hpcmort.decks.base import flatten
from hpcmort.models.gkm.choices.welfare import consumption_equivalent
from hpcmort.models.gkm.economy.layout import CONSUMPTION, HOUSEHOLD

STATES = [LOOSE_EXPANSION] * 9 + [CRISIS] * 2 + [TIGHT_EXPANSION] * 2
PRICES = [2.0] * 9 + [1.3, 1.2, 1.5]
MILD_TASTES = {"preferences.ownership_utility": 1.0, "default.cost_min": 0.5, "default.cost_max": 3.0}


def outcomes(overrides):
    market = solved_market(MILD_TASTES | overrides)
    accounts, birth = live(market, STATES, PRICES)[1], market.store.birth_values[..., 2, 3, :]
    gain = birth[CRISIS, HOUSEHOLD] - birth[LOOSE_EXPANSION, HOUSEHOLD]
    gamma = market.economy.deck.preferences.risk_aversion
    totals = {name: accounts[name].sum() for name in ("owners", "consumption", "debt", "savings", "defaults")}
    return totals | {"welfare": consumption_equivalent(gain, birth[LOOSE_EXPANSION, CONSUMPTION], gamma)}


@pytest.mark.parametrize(
    ("special", "nearby"),
    [(1.0, [0.9999999999999999, 1.00001, 0.9999]), (2.0, [1.99999]), (3.0, [3.00001]), (1.25, [1.24999])],
)
def test_where_utility_changes_its_form(special, nearby):
    base = outcomes({"preferences.risk_aversion": special})
    assert base["defaults"] > 1e-4 and base["welfare"] < -1e-3
    for gamma in nearby:
        assert outcomes({"preferences.risk_aversion": gamma}) == pytest.approx(base, rel=3e-3)


@pytest.mark.parametrize("seed", range(3))
def test_in_every_parameter(seed):
    terms = MILD_TASTES | {"default.recourse": 0.3, "refinancing.inertia": 0.1, "credit.pti_limit": 0.6}
    random, deck = np.random.default_rng(seed), solved_market(terms).economy.deck
    changes = {
        key: (np.array(value) * (1 + 1e-6 * random.choice([-1, 1], np.shape(value)))).tolist()
        for key, value in flatten(deck.to_dict()).items()
        if np.array(value).dtype.kind == "f" and np.ndim(value) < 2 and np.size(value) and key != "income.entrants"
    }
    assert len(changes) > 30
    assert outcomes(terms | changes) == pytest.approx(outcomes(terms), rel=3e-3)
