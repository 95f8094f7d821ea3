"""The named numbers and arrays of a run. docs/campbell-cocco.md defines them; one that is undefined is left out."""

import numpy as np

from hpcmort.models.base import Outcome
from hpcmort.models.campbell_cocco.distribution import DEFAULT, EVENTS, STAYS
from hpcmort.models.campbell_cocco.lender import first_cash, follow, over_life
from hpcmort.models.campbell_cocco.panel import ACTIONS, VARIABLES, Panel
from hpcmort.models.campbell_cocco.parameters import RATE_STATES, Stress
from hpcmort.models.campbell_cocco.sweep import Solution
from hpcmort.models.panels import panel_fields
from hpcmort.numerics.utility import inverse_crra
from hpcmort.parallel.team import Team
from hpcmort.storage.fields import array, labels

LTV_EDGES = np.arange(1.0, 2.01, 0.1)
WAVE = 0.8
"""A path on which more than this share of households default has a wave (Figure 3)."""


def _equivalent_consumption(solution: Solution) -> float:
    economy, chances = solution.loan.economy, first_cash(solution)
    mean, gamma = (
        chances[chances > 0] @ solution.first_value[chances > 0] / economy.utility_weight(0),
        economy.deck.preferences.risk_aversion,
    )
    return economy.deck.income.first_year * inverse_crra(mean, gamma)


def exact(solution: Solution, tallies: np.ndarray) -> Outcome:
    loan, economy, mass, value = (
        solution.loan,
        solution.loan.economy,
        over_life(tallies, "mass"),
        over_life(tallies, "value"),
    )
    underwater, at_edge = tallies["first_underwater"].sum(), tallies["at_edge"].max()
    moments = {
        "offered": 1.0,
        "premium": loan.premium,
        "initial_payment_to_income": loan.payment[0, loan.state],
        "negative_equity_probability": underwater,
        "profit": value.sum() / loan.amount - 1,
        "equivalent_consumption": _equivalent_consumption(solution),
    }
    if economy.deck.contract.rate == "fixed":
        moments["premium_over_annuity"] = loan.premium + (economy.long_yield - economy.annuity_yield)[loan.state]
    if underwater > 0:
        moments["default_given_negative_equity"] = mass[DEFAULT] / underwater
    for event, chance, worth in zip(EVENTS, mass, value, strict=True):
        moments[f"{event}_probability"] = chance
        moments |= {f"profit_{event}": worth / chance / loan.amount - 1} if chance > 1e-9 else {}
    arrays = labels(year=np.arange(len(tallies)), event=EVENTS) | {
        "event_probability": array(tallies["mass"].copy(), "year", "event"),
        "balance": array(loan.balance[:-1] / loan.amount, "year"),
    }
    warning = f"{at_edge:.2%} of borrowers are on an end of the cash grid. Widen grid.cash_min and grid.cash_max."
    return Outcome(
        moments,
        arrays,
        {},
        {"mass_error": abs(mass.sum() - 1), "mass_at_edge": at_edge},
        [warning] * int(at_edge > 1e-3),
    )


def along_stress_path(solution: Solution, stress: Stress, team: Team) -> Outcome:
    """Growth between the lattice's two steps is a lottery over them with that mean. Collective."""
    housing, aggregates = solution.loan.economy.deck.housing, []
    for growth, state in zip(stress.house_growth, stress.rate_states, strict=True):
        rises = np.clip((1 + (growth - housing.growth) / max(housing.sd, 1e-12)) / 2, 0, 1)
        aggregates.append(np.tile(np.outer(np.arange(RATE_STATES) == state, [1 - rises, rises]), (RATE_STATES, 1, 1)))
    cumulative = follow(solution, aggregates, team)["mass"]
    cumulative[:, :STAYS] = cumulative[:, :STAYS].cumsum(axis=0)
    moments = {
        f"stress_{EVENTS[k]}_{year}y": cumulative[year, k] for k in range(STAYS) for year in range(1, len(cumulative))
    }
    arrays = labels(stress_year=np.arange(len(cumulative))) | {
        "stress_cumulative": array(cumulative.copy(), "stress_year", "event")
    }
    return Outcome(moments, arrays)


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
    outcome.arrays |= panel_fields({
        "path": np.repeat(np.arange(paths), size),
        **{name: people[name].astype(np.int64) for name in ("event", "last_year")},
        **{name: people[name] for name in ("worst_ltv", "worst_payment_to_income")},
    })  # fmt: skip
    return outcome
