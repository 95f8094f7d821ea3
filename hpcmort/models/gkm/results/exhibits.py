"""What reports and comparisons of the general-equilibrium model show."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hpcmort.models.exhibits import Chart, Exhibit, Finished, Moment, Number, Panel, Series, Table
from hpcmort.models.gkm.equilibrium.break_even import NEGLIGIBLE

MOMENTS = {
    "crisis_price_trough": Moment("Crisis: house price at the trough", ".1%", True),
    "crisis_price_impact": Moment("Crisis: house price in its first year", ".1%"),
    "crisis_consumption_trough": Moment("Crisis: consumption at the trough", ".2%", True),
    "crisis_default_8y": Moment("Crisis: default over eight years", ".2%", True),
    "crisis_underwater": Moment("Crisis: owners under water, peak", ".1%", True),
    "crisis_low_equity": Moment("Crisis: owners with under 20% equity, peak", ".1%"),
    "crisis_lender_value_change": Moment("Crisis: value of the loan book", ".2%", True),
    "crisis_welfare_owners": Moment("Crisis: owners' welfare, in consumption"),
    "crisis_welfare_renters": Moment("Crisis: renters' welfare, in consumption"),
    "crisis_subsidy": Moment("Crisis: subsidy to lenders' cost of capital"),
    "mean_price": Moment("Mean house price", ".3f", True),
    "mean_spread": Moment("Mean spread at origination", ".3%", True),
    "mean_mortgage_rate": Moment("Mean rate on new loans, as lenders quote it", ".2%", True),
    "cost_of_capital": Moment("Lenders' cost of capital over the short rate", ".3%"),
    "sd_log_price": Moment("S.d. of log house price", ".4f", True),
    "sd_log_consumption": Moment("S.d. of log consumption", ".4f", True),
    "corr_log_price_consumption": Moment("Correlation of log price and consumption", ".3f"),
    "mean_consumption": Moment("Mean consumption", ".4f"),
    "mean_income": Moment("Mean income", ".3f"),
    "sd_log_income": Moment("S.d. of log income", ".4f"),
    "mean_default_rate": Moment("Mean yearly default rate", ".3%", True),
    "sd_default_rate": Moment("S.d. of the default rate", ".3%"),
    "mean_refinancing_rate": Moment("Mean yearly refinancing rate"),
    "mean_ltv": Moment("Debt over the value of housing", ".1%"),
    "ownership": Moment("Ownership rate", ".1%", True),
    "moving_rate": Moment("Owners who move, a year"),
    "first_time_buyer_age": Moment("Mean age of first-time buyers", ".1f"),
    "ever_own_share": Moment("Entrants who ever buy", ".1%"),
    "mean_house_size": Moment("Mean size of an owned house", ".3f"),
    "borrower_share": Moment("Owners who have a loan", ".1%"),
    "default_with_equity_share": Moment("Default by owners who could have sold and repaid", ".1%"),
    "lender_loss_rate": Moment("Lenders' yearly losses, over the loan book", ".3%"),
    "net_worth_ratio_median": Moment("Net worth at 60 over 45, median", ".3f"),
    "net_worth_ratio_p10": Moment("Net worth at 60 over 45, 10th percentile", ".2f"),
    "consumption_variance_within_cohorts": Moment("Consumption variance: within cohorts", ".1%"),
    "consumption_variance_between_cohorts": Moment("Consumption variance: between cohorts", ".1%"),
    "consumption_variance_over_time": Moment("Consumption variance: over time", ".1%"),
    **{f"den_haan_r2_{n}y": Moment(f"Den Haan R-squared at {n} years", ".3f") for n in (15, 30, 45, 100)},
    "crisis_price_trough_difference": Moment("Crisis: house price at the trough, change in points", headline=True),
    "crisis_consumption_trough_difference": Moment(
        "Crisis: consumption at the trough, change in points", headline=True
    ),
    "crisis_default_8y_difference": Moment("Crisis: default over eight years, change in points", headline=True),
    "crisis_lender_value_change_difference": Moment("Crisis: value of the loan book, change in points"),
    "mean_price_ratio": Moment("Mean house price, ratio", headline=True),
    "ownership_difference": Moment("Ownership rate, change in points", headline=True),
    "mean_mortgage_rate_difference": Moment("Rate on new loans, change in points", headline=True),
    "moving_rate_difference": Moment("Owners who move, change in points"),
    "mean_ltv_difference": Moment("Debt over the value of housing, change in points"),
    "first_time_buyer_age_difference": Moment("Age of first-time buyers, change in years"),
    "sd_log_price_ratio": Moment("S.d. of log house price, ratio"),
    "sd_default_rate_ratio": Moment("S.d. of the default rate, ratio"),
    "mean_default_rate_ratio": Moment("Mean default rate, ratio"),
    "sd_log_consumption_ratio": Moment("S.d. of log consumption, ratio"),
    "mean_consumption_ratio": Moment("Mean consumption, ratio"),
    "welfare_gain": Moment("Welfare at birth, at the baseline's prices", headline=True),
    "welfare_gain_at_own_prices": Moment("Welfare at birth, at own prices", headline=True),
}

COMPARISON_NOTE = (
    "Both welfare figures are those of an entrant to a settled economy. The first leaves out what the change does to "
    "house prices. The second counts that, but leaves out the owners who gain or lose on the way. `hpcmort scenario` "
    "counts both."
)

_BY_AGE_GROUP = {
    "ownership": Moment("Ownership rate", ".1%"),
    "borrower_share": Moment("Owners who have a loan", ".1%"),
    "median_ltv": Moment("Borrowers' median LTV", ".1%"),
    "median_value_to_income": Moment("Owners' median house value over income", ".2f"),
    "median_net_worth": Moment("Median net worth", ".2f"),
}


def describe(name: str) -> Moment | None:
    """The moments whose names depend on the deck: those of an age group, and of a contract in a menu."""
    if (found := re.fullmatch(r"(\w+)_(\d+)_(\d+)", name)) and (moment := _BY_AGE_GROUP.get(found[1])):
        return moment._replace(label=f"{moment.label}, ages {found[2]} to {found[3]}")
    for suffix, label in (("_share_of_loans", "Share of new lending"), ("_mortgage_rate", "Rate on new loans")):
        if name.endswith(suffix):
            return Moment(f"{label}: {name.removesuffix(suffix)}", ".2%", True)
    return None


Runs = Sequence[Finished]


def _lines(runs: Runs, x: str, y: Callable[[Finished], Any], dash: int = 0, suffix: str = "") -> list[Series]:
    return [
        Series(run.title + suffix, run[x].values, np.asarray(y(run)), colour=k, dash=dash) for k, run in enumerate(runs)
    ]


def _panel(runs: Runs, name: str, title: str, y_label: str, percent: bool = False) -> Panel:
    return Panel(title, "Age", y_label, _lines(runs, "age", lambda run: run[name]), percent)


def _crisis(runs: Runs) -> Chart:
    def panel(name: str, title: str, y_label: str) -> Panel:
        series = []
        for k, run in enumerate(runs):
            paths = run[f"crisis_{name}"].values
            error = paths.std(axis=0) / np.sqrt(max(len(paths) - 1, 1))
            series.append(Series(run.title, run["crisis_year"].values, paths.mean(axis=0), error, k))
        return Panel(title, "Year (the crisis begins in 1)", y_label, series, percent=True)

    panels = [
        panel("price", "House prices", "Change since year 0"),
        panel("default", "Default", "Share of houses a year"),
        panel("consumption", "Consumption", "Change since year 0"),
        panel("underwater", "Negative equity", "Share of owners"),
        panel("low_equity", "Under 20% equity", "Share of owners"),
        panel("refinancing", "Refinancing", "Share of houses a year"),
    ]
    if any(run["crisis_converted"].values.any() for run in runs):
        panels.append(panel("converted", "Conversion option used", "Share of owners"))
    return Chart("crisis", "A housing crisis", panels, "Means over crisis runs, with bands of two standard errors.")


def _crisis_by_age(runs: Runs) -> Chart:
    def welfare(tenure: str) -> Panel:
        series = _lines(runs, "age", lambda run: run["crisis_welfare_by_age"].sel(tenure=tenure))
        return Panel(f"Welfare, {tenure}", "Age", "Consumption equivalent", series, percent=True)

    panels = [
        *map(welfare, ("owners", "renters", "all")),
        _panel(runs, "crisis_defaults_by_age", "Defaults", "Share of all households", True),
        _panel(runs, "crisis_renter_purchases_by_age", "Purchases by renters", "Share of all households", True),
    ]
    first, *others = panels[0].series
    if others and all(np.array_equal(line.x, first.x) for line in others):
        gains = [line._replace(y=line.y - first.y) for line in others]
        panels.append(panels[0]._replace(title="Owners' welfare against the first run", series=gains))
    return Chart(
        "crisis_by_age",
        "The first year of the crisis, by age",
        panels,
        "Welfare is against no crisis that year.",
    )


def _life_cycle(runs: Runs) -> Chart:
    def quantiles(name: str, title: str, y_label: str, percent: bool = False) -> Panel:
        def line(share: float, dash: int = 0, suffix: str = "") -> list[Series]:
            return _lines(runs, "age", lambda run: run[f"{name}_quantiles"].sel(quantile=share), dash, suffix)

        series = line(0.5) + [one for tail in (0.1, 0.9) for one in line(tail, 2, ", 10th and 90th percentiles")]
        return Panel(title, "Age", y_label, series, percent)

    panels = [
        _panel(runs, "ownership_by_age", "Ownership", "Share of the cohort", True),
        _panel(runs, "income_by_age", "Income", "Mean, before tax"),
        _panel(runs, "consumption_by_age", "Consumption", "Mean"),
        quantiles("ltv", "Loan to value", "Owners' median", True),
        quantiles("payment_to_income", "Least payment to income", "Owners' median", True),
        _panel(runs, "refinancing_by_age", "Refinancing", "Share of owners a year", True),
        quantiles("savings", "Liquid savings", "Median"),
        quantiles("net_worth", "Net worth", "Median"),
        _panel(runs, "default_by_age", "Default", "Share of owners a year", True),
    ]
    if all("moving_by_age" in run.dataset for run in runs):
        panels += [
            _panel(runs, "moving_by_age", "Moving", "Share of owners a year", True),
            _panel(runs, "first_purchases_by_age", "First purchases", "Share of entrants", True),
            _panel(runs, "house_size_by_age", "Size of the house", "Owners' mean"),
        ]
    return Chart("life_cycle", "The life cycle", panels, "Amounts are in units of about one year's mean income.")


def _by_income(runs: Runs) -> Chart:
    def panel(name: str, title: str, y_label: str, percent: bool = True) -> Panel:
        return Panel(
            title,
            "Own log income",
            y_label,
            _lines(runs, "own_log_income", lambda run: run[f"{name}_by_income"]),
            percent,
        )

    panels = [
        panel("ownership", "Ownership", "Share of households"),
        panel("house_size", "Size of the house", "Owners' mean", percent=False),
        panel("moving", "Moving", "Share of owners a year"),
        panel("default", "Default", "Share of owners a year"),
        panel("default_with_equity", "Default with equity", "Share of owners a year"),
        panel("first_purchases", "First purchases", "Share of entrants"),
    ]
    return Chart(
        "by_income", "By income", panels, "A household's own income leaves out its age and the business cycle."
    )


def _pools(run: Finished, number: int) -> Table:
    rows: list[list[str | Number | None]] = [
        [
            str(pool),
            str(state),
            Number(share, ".1%"),
            *([Number(rate, ".2%"), Number(spread, ".2%")] if share > NEGLIGIBLE else [None] * 2),
        ]
        for k, pool in enumerate(run["pool"].values)
        for state, share, rate, spread in zip(
            run["state"].values,
            *(run[f"pool_{name}"].values[k] for name in ("share_of_lending", "quoted_rate", "spread")),
            strict=True,
        )
    ]
    header, note = (
        ["Loan", "State", "Share of new lending", "Rate", "Spread"],
        "Rates are as lenders quote them; spreads are pre-paid.",
    )
    return Table(f"loans_{number}", f"New loans: {run.title}", header, rows, note)


def _distributions(runs: Runs) -> Chart:
    def panel(name: str, x_label: str, most: float, who: str) -> Panel:
        series = _lines(runs, f"{name}_bin", lambda run: run[f"{name}_distribution"].cumsum())
        shown = [line._replace(x=line.x[line.x <= most], y=line.y[line.x <= most]) for line in series]
        return Panel(x_label, x_label, f"Share of {who} at or below", shown, percent=True)

    panels = [
        panel("ltv", "Loan to value", 1.3, "owners"),
        panel("payment_to_income", "Least payment to income", 1, "owners"),
        panel("savings", "Liquid savings", 8, "households"),
        panel("net_worth", "Net worth", 12, "households"),
    ]
    return Chart("distributions", "Across the population", panels)


def _rates(run: Finished, number: int) -> Table:
    names = ("state_share", "short_rate", "bond_yield", "spread", "mortgage_rate")
    prices, states = run["price"].values, run["aggregate_state"].values
    rows = [
        [
            str(state),
            *(Number(float(run[name][k]), ".2%") for name in names),
            Number(prices[states == k].mean(), ".3f") if k in states else None,
        ]
        for k, state in enumerate(run["state"].values)
    ]
    header = [
        "State",
        "Share of years",
        "Short rate",
        "Bond yield",
        "Spread",
        "New loan's rate",
        "Mean price",
    ]
    return Table(
        f"rates_{number}",
        f"Rates by aggregate state: {run.title}",
        header,
        rows,
        "All rates are pre-paid. The short rate is real, and the others are nominal.",
    )


def _yields_and_convergence(runs: Runs) -> Chart:
    first = runs[0]
    curves = [
        Series(
            str(state),
            first["term"].values,
            first["yield_curve"].values[:, k],
            colour=len(runs) + k,
            dash=1 + k % 2,
        )
        for k, state in enumerate(first["state"].values)
    ]

    def residual(criterion: str, title: str) -> Panel:
        values = {
            k: run["residuals"].sel(criterion=criterion).values
            for k, run in enumerate(runs)
            if criterion in run["criterion"].values
        }
        series = [Series(runs[k].title, np.arange(1, y.size + 1), y, colour=k) for k, y in values.items()]
        return Panel(title, "Iteration", "Largest gap", series, log_y=True)

    panels = [
        Panel(f"Yield curves: {first.title}", "Years", "Pre-paid yield", curves, percent=True),
        residual("rules", "Forecast rules against regressions"),
        residual("market", "Demand against supply"),
        residual("spreads", "Spreads against breaking even"),
    ]
    return Chart("equilibrium", "Yields and convergence", [panel for panel in panels if panel.series])


def _rate_reset(run: Finished, number: int) -> Table:
    before, after = run["hazard_before_reset"].values, run["hazard_after_reset"].values
    rows: list[list[str | Number | None]] = [
        ["Default hazard before the reset", *(Number(h, ".1%") for h in before[-1])]
    ]
    for cut, old, new in zip(run["rate_cut"].values, before, after, strict=True):
        rows.append(
            [
                f"Change after a cut of {cut:.2%}",
                *(Number(b / a - 1, "+.0%") if a > 0 else None for a, b in zip(old, new, strict=True)),
            ]
        )
    header = ["Loan to value", *(f"{ltv:.0%}" for ltv in run["reset_ltv"].values)]
    return Table(f"rate_reset_{number}", f"Rate resets in the first year of a crisis: {run.title}", header, rows)


def exhibits(runs: Runs) -> list[Exhibit]:
    crises, numbered = [run for run in runs if run.deck.crisis], list(enumerate(runs, start=1))
    return [
        *([_crisis(crises), _crisis_by_age(crises)] if crises else []),
        *(_rates(run, number) for number, run in numbered),
        *(_pools(run, number) for number, run in numbered if run.deck.pool_count > 1),
        *(_rate_reset(run, number) for number, run in numbered if run.deck.rate_reset),
        _life_cycle(runs),
        *([_by_income(runs)] if all("own_log_income" in run.dataset for run in runs) else []),
        _distributions(runs),
        _yields_and_convergence(runs),
    ]
