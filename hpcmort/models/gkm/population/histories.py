"""The aggregate shocks that the economy is simulated on."""

from collections.abc import Callable

import numpy as np

from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.numerics import markov
from hpcmort.parallel.team import Team

FITTING, TESTING, CRISES, RATE_NOISE, PANEL, BRANCHES, UNFORCED = range(7)
"""Separate random streams."""

MOST_BRANCHES = 0.1
"""For each year of the histories. Where crises are more common than this, they need no help."""

RECOVERY_YEARS = 6
"""A branch of the fitted histories goes on for so many years after its crisis. Households in a crisis look ahead to the
rules of those years, when prices are low in a good state, which nothing but a crisis brings about."""

SHORT_HISTORY = 100
"""Years. Branches take no more from a history than leaves it so many."""


def branches_per_year(economy: Economy) -> float:
    """The extra crises that leave a history; see `branches`."""
    if not economy.deck.crisis:
        return 0.0
    base_shares = markov.stationary(economy.base_transition)
    natural = base_shares[economy.crisis] * (1 - economy.base_transition[economy.crisis, economy.crisis])
    per_year = min(economy.deck.simulation.crisis_oversampling * natural, MOST_BRANCHES)
    return float(per_year) if per_year > natural else 0.0


def recovery_years(stream: int) -> int:
    return RECOVERY_YEARS if stream == FITTING else 1


def branch_years_per_year(economy: Economy, stream: int) -> float:
    if not (per_year := branches_per_year(economy)):
        return 0.0
    mean_crisis = 1 / (1 - economy.base_transition[economy.crisis, economy.crisis])
    return float(per_year * (mean_crisis + recovery_years(stream)))


def counted_years(economy: Economy, stream: int) -> int:
    """Of each history. Those that rules are fitted to share `simulation.years` with their branches."""
    years = -(-economy.deck.simulation.years // economy.deck.simulation.histories)
    if stream != FITTING:
        return years
    return max(round(years / (1 + branch_years_per_year(economy, stream))), min(years, SHORT_HISTORY))


def discarded_years(economy: Economy) -> int:
    return economy.deck.life.years + economy.deck.simulation.burn_in


def draw_histories(economy: Economy, stream: int, team: Team) -> np.ndarray:
    """Aggregate states [history, year], with the discarded years first and one more to look ahead to. Collective.

    A chain with long-lived states is badly sampled by most draws, so the most typical of several is taken.
    """
    settings, discard = economy.deck.simulation, discarded_years(economy)
    years = discard + counted_years(economy, stream) + 1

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
