"""What a scenario reports: its years beside the baseline's, lenders' losses in detail, and who gains."""

import itertools

import numpy as np

from hpcmort.models.base import Outcome
from hpcmort.models.gkm.choices.welfare import consumption_equivalent
from hpcmort.models.gkm.deck.parameters import Parameters as Deck
from hpcmort.models.gkm.economy.layout import CONSUMPTION, HOUSEHOLD
from hpcmort.models.gkm.population.accounts import budget_error, named
from hpcmort.models.gkm.results.diagnostics import rough_warnings
from hpcmort.models.gkm.scenarios.news import NewsSearch
from hpcmort.models.gkm.scenarios.path import WELFARE_SUMS
from hpcmort.models.gkm.scenarios.track import BY_LTV, CONDITIONS, LTV_EDGES, RATE_EDGES, Track, book_parts
from hpcmort.models.moments import Moments, mean_of_group
from hpcmort.storage.fields import Fields, array, labels

WIDE_MIXTURE = 0.01


def _series(deck: Deck, track: Track) -> dict[str, np.ndarray]:
    """The columns of scenario.csv."""
    total, ages = named(track.accounts.sum(axis=1)), deck.life.entry_age + np.arange(deck.life.years)
    owners, given = total["owners_before"].clip(1e-12), dict(zip(CONDITIONS, track.conditions.T, strict=True))
    series = {
        "house_price": track.price / track.price[0],
        "ownership": total["owners"],
        "consumption": total["consumption"],
        "default_rate": total["defaults"] / owners,
        "lender_loss": total["lender_loss"] / total["debt_before"].clip(1e-12),
        "moving_rate": total["moves"] / owners,
        "refinancing_rate": total["refinancings"] / owners,
        "mortgage_rate": given.pop("mortgage_rate"),
        "underwater": total["underwater"] / owners,
        "debt": total["debt"],
        "income": total["income"],
        "renter_purchases": total["renter_purchases"],
        "excess_demand": track.excess_demand,
        **given,
    }
    if np.isfinite(first := track.first_homes.sum(axis=1)).all():
        series |= {"first_time_buyers": first, "first_time_buyer_age": mean_of_group(track.first_homes @ ages, first)}
    return series


def _bands(edges: tuple[float, ...]) -> list[str]:
    inner = (f"{low:.0%} to {high:.0%}" for low, high in itertools.pairwise(edges))
    return [f"up to {edges[0]:.0%}", *inner, f"over {edges[-1]:.0%}"]


def _details(deck: Deck, track: Track) -> Fields:
    by_ltv, by_rate, totals = book_parts(track.book)
    mean_rate, moving = mean_of_group(totals, by_rate.sum(axis=1, keepdims=True)).T
    borrowers, debt, defaults, losses = by_ltv.reshape(len(by_ltv), len(BY_LTV), -1).swapaxes(0, 1)
    by_age, book = named(track.accounts), debt.sum(axis=1, keepdims=True)
    return labels(
        ltv_band=_bands(LTV_EDGES), rate_band=_bands(RATE_EDGES), age=deck.life.entry_age + np.arange(deck.life.years)
    ) | {
        "book_by_ltv": array(mean_of_group(debt, book), "year", "ltv_band"),
        "default_rate_by_ltv": array(mean_of_group(defaults, borrowers), "year", "ltv_band"),
        "lender_loss_by_ltv": array(mean_of_group(losses, book), "year", "ltv_band"),
        "default_rate_by_age": array(mean_of_group(by_age["defaults"], by_age["owners_before"]), "year", "age"),
        "lender_loss_by_age": array(mean_of_group(by_age["lender_loss"], book), "year", "age"),
        "ownership_by_age": array(mean_of_group(by_age["owners"], by_age["households"]), "year", "age"),
        "rate_on_outstanding_loans": array(mean_rate, "year"),
        "borrower_moving_rate": array(moving, "year"),
        "loans_by_rate": array(mean_of_group(by_rate, by_rate.sum(axis=1, keepdims=True)), "year", "rate_band"),
    }


def yearly_outcome(deck: Deck, track: Track, baseline: Track) -> Outcome:
    series, without = _series(deck, track), _series(deck, baseline)
    arrays = labels(year=np.arange(track.price.size)) | _details(deck, track)
    for name in series:
        arrays |= {name: array(series[name], "year"), f"{name}_baseline": array(without[name], "year")}
    price, consumption = ((series[name] / without[name] - 1)[1:] for name in ("house_price", "consumption"))
    total = named(track.accounts.sum(axis=1))
    moments = {
        "house_price_impact": price[0],
        "house_price_trough": price.min(),
        "house_price_peak": price.max(),
        "house_price_at_end": price[-1],
        "consumption_trough": consumption.min(),
        "ownership_change_at_end": (series["ownership"] - without["ownership"])[-1],
    }
    for moment, name, years in (
        ("moving_change", "moving_rate", slice(1, None)),
        ("first_time_buyers_impact", "first_time_buyers", slice(1, 2)),
    ):
        if name in series and without[name][years].any():
            moments[moment] = series[name][years].sum() / without[name][years].sum() - 1
    for suffix, of, accounts in (("", series, total), ("_baseline", without, named(baseline.accounts.sum(axis=1)))):
        moments[f"cumulative_default{suffix}"] = of["default_rate"][1:].sum()
        moments[f"cumulative_lender_loss{suffix}"] = accounts["lender_loss"][1:].sum() / max(
            accounts["debt_before"][1], 1e-12
        )
    diagnostics = {"mass_error_max": np.abs(total["households"] - 1).max()}
    return Outcome(moments, arrays, diagnostics=diagnostics, warnings=rough_warnings(deck))


def forced_outcome(deck: Deck, forced: Track, free: Track, by_run: np.ndarray) -> Outcome:
    outcome, gaps = yearly_outcome(deck, forced, free), by_run[0] - by_run[1]
    outcome.arrays["house_price_by_run"] = array(by_run[0], "run", "year")
    errors = (gaps.std(axis=0) / max(len(gaps) - 1, 1) ** 0.5 / free.price)[1:]
    years = {
        "impact": 0,
        "trough": (forced.price / free.price)[1:].argmin(),
        "peak": (forced.price / free.price)[1:].argmax(),
        "at_end": -1,
    }
    outcome.standard_errors = {f"house_price_{name}": errors[year] for name, year in years.items()}
    outcome.diagnostics["excess_demand_max"] = np.abs([forced.excess_demand, free.excess_demand]).max()
    return outcome


def _welfare(search: NewsSearch) -> Outcome:
    """Of each news, against what was expected just before it. The moments are those of the first."""
    deck, outlooks, measured = search.scenario.economy, search.outlooks, search.measured
    sums = dict(zip(WELFARE_SUMS, np.moveaxis(np.array([one.welfare for one in measured[1:]]), -1, 0), strict=True))
    arrays = labels(news_year=[outlook.year for outlook in outlooks[1:]], tenure=["owners", "renters"])
    arrays["own_log_income"] = array(deck.income.levels, "income_node")
    for name, key in (("welfare", "gain"), ("in_favour", "in_favour")):
        for by, dims, others in (
            ("age", ("age", "tenure"), 2),
            ("income", ("income_node", "tenure"), 1),
            ("tenure", ("tenure",), (1, 2)),
        ):
            arrays[f"{name}_by_{by}"] = array(
                mean_of_group(sums[key].sum(axis=others), sums["households"].sum(axis=others)), "news_year", *dims
            )
    arrays["households_by_tenure"] = array(sums["households"].sum(axis=(1, 2)), "news_year", "tenure")

    later = np.arange(1, 1000)
    before, after = (
        one.at_birth[np.minimum(later + outlooks[1].year - outlook.year, len(one.at_birth) - 1)]
        for one, outlook in zip(measured[:2], outlooks, strict=False)
    )
    unborn = consumption_equivalent(
        after[:, HOUSEHOLD] - before[:, HOUSEHOLD], before[:, CONSUMPTION], deck.preferences.risk_aversion
    )
    arrays |= labels(birth_year=outlooks[1].year + later[: search.scenario.years])
    arrays["welfare_by_birth_year"] = array(unborn[: search.scenario.years], "birth_year")
    first, weights = (
        {name: values[0] for name, values in sums.items()},
        deck.life.cohort_sizes[0] * deck.preferences.beta**later,
    )
    by_tenure = first["gain"].sum(axis=(0, 1)) / first["households"].sum(axis=(0, 1)).clip(1e-12)
    moments: Moments = {
        "welfare_total": (first["gain"].sum() + weights @ unborn) / (first["households"].sum() + weights.sum()),
        "welfare_alive": first["gain"].sum() / first["households"].sum(),
        "welfare_owners": by_tenure[0],
        "welfare_renters": by_tenure[1],
        "share_in_favour": first["in_favour"].sum() / first["households"].sum(),
        "welfare_born_later": weights @ unborn / weights.sum(),
        "welfare_long_run": unborn[-1],
        "lender_value_change": first["book"].sum() / max(first["book_before"].sum(), 1e-12) - 1,
    }
    return Outcome(moments, arrays)


def news_outcome(search: NewsSearch) -> Outcome:
    deck, baseline = search.scenario.economy, search.year_zero.then(1, search.measured[0].track)
    track = baseline
    for outlook, measured in zip(search.outlooks[1:], search.measured[1:], strict=True):
        track = track.then(outlook.year, measured.track)
    outcome, last = yearly_outcome(deck, track, baseline), search.outlooks[-1]
    if any(outlook.deck.preferences != deck.preferences for outlook in search.outlooks):
        outcome.warnings.append("The reform changes preferences, so welfare before and after it cannot be compared.")
    elif len(search.outlooks) > 1:
        outcome.add(_welfare(search))
    imposed = np.array(["house_price" in last.values.get(year, {}) for year in range(track.price.size)])
    total, bond_price = (
        named(track.accounts.sum(axis=1))[1:],
        1 / (1 + track.conditions[1:, CONDITIONS.index("short_rate")]),
    )
    outcome.moments["house_price_long_run"] = float(np.exp(search.ends[-1][0] - search.ends[0][0]) - 1)
    outcome.diagnostics |= {
        "iterations": search.iteration,
        "horizon": last.year - 1 + search.solutions[-1][1].shape[1],
        "price_range_mixed": (mixed := max(np.ptp(paths[..., 0], axis=0).max() for _, paths in search.solutions)),
        "excess_demand_max": np.abs(track.excess_demand[~imposed]).max(),
        "budget_error_max": np.abs(budget_error(total, bond_price)).max(),
    }
    if mixed > WIDE_MIXTURE:
        outcome.warnings.append(
            f"Demand jumps on these grids, so the market clears with households facing prices up to {mixed:.1%} apart. "
            "Solve the economy on finer grids."
        )
    if (left := float(np.abs(search.wedge.ravel()[0]))) > search.scenario.solver.market_tolerance:
        outcome.warnings.append(
            f"The economy as solved lies at a jump in demand, so its baseline misses clearing by {left:.1%}, and small "
            "effects are unreliable. Solve it on finer grids."
        )
    if imposed.any():
        worst = track.excess_demand[imposed][np.abs(track.excess_demand[imposed]).argmax()]
        outcome.warnings.append(
            f"House prices are imposed, so the market does not clear: owners hold up to {abs(worst):.0%} "
            f"{'more' if worst > 0 else 'less'} housing than is supplied. That also changes the loan book, and so "
            "lenders' later losses, and welfare. Do not take ownership or welfare from this run."
        )
    limits = track.conditions[:, CONDITIONS.index("ltv_limit")] * track.price
    if limits[1:].max() > search.room * search.own_limit:
        outcome.warnings.append(
            "Prices rose beyond the balance grid, which then capped new loans. Give a smaller shock."
        )
    if not deck.stationary:
        outcome.warnings.append(
            "A known path has no aggregate risk, and that alone moves the baseline's price by "
            f"{baseline.price[-1] / baseline.price[0] - 1:+.1%}. Read the scenario against its baseline, not against "
            "year 0."
        )
    return outcome
