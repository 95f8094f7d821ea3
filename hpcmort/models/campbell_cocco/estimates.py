"""The paper's statistics of the panel (Tables II and III, Figures 2 and 3)."""

import numpy as np

from hpcmort.models.base import Outcome
from hpcmort.models.campbell_cocco.backward import Solution
from hpcmort.models.campbell_cocco.distribution import DEFAULT, EVENTS, STAYS
from hpcmort.models.campbell_cocco.panel import ACTIONS, VARIABLES, Panel
from hpcmort.models.panels import panel_fields
from hpcmort.storage.fields import array, labels

LTV_EDGES = np.arange(1.0, 2.01, 0.1)
WAVE = 0.8
"""A path on which more than this share of households default has a wave (Figure 3)."""


def _mean_over_paths(outcome: Outcome, name: str, sums: np.ndarray, counts: np.ndarray) -> None:
    """Households on one path share its shocks, so errors are clustered by path."""
    if np.count_nonzero(counts) > 1:
        outcome.moments[name] = mean = sums.sum() / counts.sum()
        outcome.standard_errors[name] = (sums - mean * counts).std(ddof=1) * np.sqrt(counts.size) / counts.sum()


def from_panel(solution: Solution, panel: Panel) -> Outcome:
    outcome, people, economy = Outcome({}, {}), panel.households, solution.loan.economy
    paths, size = people.shape
    for k, event in enumerate(EVENTS[:STAYS]):
        _mean_over_paths(
            outcome, f"panel_{event}_probability", (people["event"] == k).sum(axis=1), np.full(paths, size)
        )
    for action, sums in zip(ACTIONS, panel.sums.swapaxes(0, 1), strict=True):
        for k, variable in enumerate(VARIABLES):
            _mean_over_paths(outcome, f"{variable}_at_{action}", sums[:, k], sums[:, -1])

    defaults = people["event"] == DEFAULT
    in_wave = defaults.mean(axis=1) > WAVE
    _mean_over_paths(outcome, "paths_with_default", defaults.any(axis=1) * 1.0, np.ones(paths))
    _mean_over_paths(outcome, "wave_probability", in_wave * 1.0, np.ones(paths))
    _mean_over_paths(outcome, "defaults_in_waves", defaults.sum(axis=1) * in_wave, defaults.sum(axis=1))

    def by_ltv(among: np.ndarray, values: np.ndarray) -> np.ndarray:
        counts, sums = (
            np.histogram(people["worst_ltv"][among], LTV_EDGES, weights=w)[0] for w in (None, values[among])
        )
        return sums / np.where(counts > 0, counts, np.nan)

    burden, years = people["worst_payment_to_income"], range(economy.deck.contract.term)
    series = {
        "house_price": np.transpose([economy.house_price(year)[panel.paths.house_rises[:, year]] for year in years]),
        "short_rate": economy.short_rate[panel.paths.state[:, :-1]],
        "defaults": np.transpose([(defaults & (people["last_year"] == year)).mean(axis=1) for year in years]),
    }
    outcome.arrays = labels(ltv=LTV_EDGES[:-1] + 0.05) | {
        "default_by_ltv": array(by_ltv(defaults | ~defaults, defaults * 1.0), "ltv"),
        "defaulters_extra_payment_to_income": array(by_ltv(defaults, burden) - by_ltv(~defaults, burden), "ltv"),
        **{f"path_{name}": array(values.copy(), "path", "year") for name, values in series.items()},
        "path_in_wave": array(in_wave * 1, "path"),
    }
    outcome.arrays |= panel_fields(
        {
            "path": np.repeat(np.arange(paths), size),
            **{name: people[name].astype(np.int64) for name in ("event", "last_year")},
            **{name: people[name] for name in ("worst_ltv", "worst_payment_to_income")},
        }
    )
    return outcome
