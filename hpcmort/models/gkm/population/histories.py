"""The aggregate shocks that the economy is simulated on."""

from collections.abc import Callable

import numpy as np

from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.numerics import markov
from hpcmort.parallel.team import Team

FITTING, TESTING, CRISES, RATE_NOISE, PANEL, BRANCHES, UNFORCED = range(7)
"""Separate random streams."""


def discarded_years(economy: Economy) -> int:
    return economy.deck.life.years + economy.deck.simulation.burn_in


def draw_histories(economy: Economy, stream: int, team: Team) -> np.ndarray:
    """Aggregate states [history, year], with the discarded years first and one more to look ahead to. Collective.

    A chain with long-lived states is badly sampled by most draws, so the most typical of several is taken.
    """
    settings, discard = economy.deck.simulation, discarded_years(economy)
    years = discard + -(-settings.years // settings.histories) + 1

    def most_typical(transition: np.ndarray, draw: Callable[[int], np.ndarray], candidates: int) -> np.ndarray:
        scores = np.zeros(candidates)
        for k in range(team.rank, candidates, team.size):
            scores[k] = markov.untypicality(transition, draw(k)[:, discard:])
        return draw(int(team.merge(scores).argmin()))

    def draw_base(k: int) -> np.ndarray:
        key = (settings.seed, stream, k)
        return markov.histories_from_stationary(economy.base_transition, key, settings.histories, years)

    base = most_typical(economy.base_transition, draw_base, settings.candidates)
    return most_typical(
        economy.transition,
        lambda k: economy.with_noise(base, (settings.seed, RATE_NOISE, stream, k)),
        settings.candidates if economy.splits > 1 else 1,
    )
