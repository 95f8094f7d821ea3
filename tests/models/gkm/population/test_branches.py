"""Oversampled crises stand in for the natural ones without bias."""

import numpy as np
import pytest
from helpers import tiny

from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.equilibrium.observations import observe
from hpcmort.models.gkm.population.branches import draw_branches
from hpcmort.models.gkm.population.histories import FITTING, RECOVERY_YEARS, TESTING, draw_histories
from hpcmort.parallel.team import alone


def observations(overrides, stream=FITTING):
    """Of a made-up economy that lends one unit every year."""
    economy = Economy(tiny({"simulation": {"years": 120_000, "histories": 4, "candidates": 1}, **overrides}))
    states = draw_histories(economy, stream, alone())
    branches, records = draw_branches(economy, states, stream), {}
    for prefix, shape in (("", states.shape), ("branch_", branches.states.shape)):
        records |= {f"{prefix}price": np.ones(shape), f"{prefix}excess_demand": np.zeros(shape)}
        records[f"{prefix}lending"] = np.ones((*shape, 2))
    return economy, observe(economy, states, branches, records)


@pytest.mark.parametrize("overrides", [{}, {"simulation.crisis_oversampling": 0}, {"aggregate.rate_noise": 0.01}])
@pytest.mark.parametrize("stream", [FITTING, TESTING])
def test_weighted_years_and_moves_are_as_frequent_as_the_chain_says(overrides, stream):
    economy, seen = observations(overrides, stream)
    years = np.bincount(seen.state.ravel(), seen.lent.ravel())
    np.testing.assert_allclose(years / years.sum(), economy.shares, rtol=0.12)
    moves = np.zeros(economy.transition.shape)
    np.add.at(moves, (seen.state, seen.next_state), seen.weight)
    np.testing.assert_allclose(moves / moves.sum(), economy.shares[:, None] * economy.transition, rtol=0.2, atol=1e-4)
    assert not moves[economy.transition == 0].any()


def test_crises_are_seen_as_many_times_more_often_as_asked():
    counts = []
    for times in (0, 6):
        economy, seen = observations({"simulation.crisis_oversampling": times}, TESTING)
        counts.append(np.count_nonzero(seen.lent[seen.state == economy.crisis]))
    assert counts[1] / counts[0] == pytest.approx(6, rel=0.25)


def test_each_year_of_a_recovery_weighs_what_the_chain_says():
    """Years just after a crisis come from the branches, and later ones from the histories. None counts twice."""
    economy, seen = observations({})
    since = np.full(seen.state.shape, 99)
    for now, before in enumerate(seen.year_before[0]):
        since[:, now] = np.where(seen.state[:, now] == economy.crisis, 0, since[:, before] + 1)
    found = np.bincount(since.ravel(), seen.lent.ravel()) / seen.lent.sum()
    shares, expected = economy.shares * (np.arange(economy.size) == economy.crisis), []
    for _ in range(RECOVERY_YEARS + 3):
        expected.append(shares.sum())
        shares = shares @ economy.transition * (np.arange(economy.size) != economy.crisis)
    np.testing.assert_allclose(found[:RECOVERY_YEARS], expected[:RECOVERY_YEARS], rtol=0.03)
    np.testing.assert_allclose(found[: len(expected)], expected, rtol=0.12)


@pytest.mark.parametrize("seed", range(4))
def test_many_short_histories_give_crises_their_true_length(seed):
    economy, seen = observations({"simulation": {"years": 100_000, "histories": 1000, "candidates": 1, "seed": seed}})
    share = seen.lent[seen.state == economy.crisis].sum() / seen.lent.sum()
    assert share == pytest.approx(economy.shares[economy.crisis], rel=0.06)


def test_the_fitted_years_include_those_of_the_branches():
    _, seen = observations({})
    assert seen.state.size == pytest.approx(120_000, rel=0.06)
