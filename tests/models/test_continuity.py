"""A tiny change in the parameters makes a small change in the results, except where the docs say that they jump."""

import numpy as np
import pytest
from small_decks import small

import hpcmort
from hpcmort.decks.base import flatten

NUDGE = 1e-6
RISKY_LOAN = {
    "contract.ltv": 1.0,
    "contract.premium": 0.03,
    "default.stigma": 0.002,
    "preferences.bequest_strength": 20.0,
}
STRESS = {"stress": {"house_growth": [-0.1587, 0.0], "rate_states": [0, 1]}}
ECONOMIES = {
    "campbell_cocco/frm_high": RISKY_LOAN | STRESS | {"refinancing": {"states": [0], "premiums": [0.005]}},
    "corbae_quintin/recourse": {},
    "fazilet/cf2": {"aggregate.path": [0.7]},
    "krusell_smith/benchmark": {},
}
JUMPS = {
    "corbae_quintin": {"contracts.lip.down_payment"},  # from 0: those with nothing can no longer pay it
    "fazilet": {"aggregate.prices", "aggregate.path"},  # these name states, so only exact values are accepted
    "krusell_smith": {"aggregate.duration"},  # another of the candidate histories may become the most typical
}


def moments_of(deck, folder):
    return hpcmort.run(deck, folder, fresh=True, quiet=True, report=False).moments


def far_apart(one, other):
    shared = one.keys() & other.keys()
    assert len(shared) >= 0.9 * len(one)
    return {k: (one[k], other[k]) for k in shared if other[k] != pytest.approx(one[k], rel=2e-3, abs=2e-4)}


def nudged(value, random):
    """Up or down at random. A matrix keeps its rows' sums."""
    values = np.array(value)
    values = values + NUDGE * random.choice([-1, 1], values.shape) * np.maximum(abs(values), 0.1)
    return (abs(values) / abs(values).sum(axis=1, keepdims=True) if values.ndim == 2 else values).tolist()


def nudges(deck, random):
    """For every key that holds floats, a value next to the deck's that is accepted."""
    found = {}
    for key, value in flatten(deck.to_dict()).items():
        if np.array(value).dtype.kind == "f" and np.size(value) and key not in JUMPS.get(deck.model, ()):
            found[key] = next(new for _ in range(50) if accepts(deck, key, new := nudged(value, random)))
    return found


def accepts(deck, key, value):
    try:
        hpcmort.load_deck(deck, {key: value})
    except hpcmort.BadInput:
        return False
    return True


@pytest.mark.parametrize("name", ECONOMIES)
def test_results_are_continuous_in_every_parameter(tmp_path, name):
    deck, random = small(name, ECONOMIES[name]), np.random.default_rng(0)
    base = moments_of(deck, tmp_path)

    def moved_by(changes):
        return far_apart(base, moments_of(hpcmort.load_deck(deck, changes), tmp_path))

    for _ in range(2):  # all keys at once, which is quick; one at a time only to name a culprit
        changes = nudges(deck, random)
        assert len(changes) > 12
        assert not moved_by(changes), {key: gaps for key in changes if (gaps := moved_by({key: changes[key]}))}


@pytest.mark.parametrize("name", ECONOMIES)
@pytest.mark.parametrize(
    ("special", "nearby"),
    [
        (1.0, [0.9999999999999999, 1.00001]),
        (2.0, [1.99999]),
        (3.0, [3.00001]),
        (1.25, [1.24999]),
    ],
)
def test_results_are_continuous_where_utility_changes_its_form(tmp_path, name, special, nearby):
    base, *others = (
        moments_of(small(name, ECONOMIES[name] | {"preferences.risk_aversion": gamma}), tmp_path)
        for gamma in (special, *nearby)
    )
    assert [far_apart(base, other) for other in others] == [{}] * len(nearby)
