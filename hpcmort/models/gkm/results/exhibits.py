"""What reports and comparisons of the general-equilibrium model show."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hpcmort.models.exhibits import Chart, Exhibit, Finished, Number, Panel, Region, Regions, Series, Table
from hpcmort.models.gkm.equilibrium.break_even import NEGLIGIBLE
from hpcmort.models.gkm.results.labels import MONEY

Runs = Sequence[Finished]
_MONEY = MONEY.capitalize()
_ACTIONS = {"default": "Default", "refinance": "Refinancing", "move": "Moving"}
MOST_SAVINGS, MOST_LTV = 3.0, 1.6
"""Few borrowers lie beyond these, so the regions stop there."""


def _has_sizes(runs: Runs) -> bool:
    return any(len(run.deck.housing.sizes) > 1 for run in runs)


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
            series.append(Series(run.title, run["crisis_year"].values, paths.mean(axis=0), error, k, draws=paths))
        return Panel(title, "Year (the crisis begins in 1)", y_label, series, percent=True)

    panels = [
        panel("price", "House prices", "Change since year 0"),
        panel("default", "Default", "Share of owners a year"),
        panel("consumption", "Consumption", "Change since year 0"),
        panel("underwater", "Negative equity", "Share of owners"),
        panel("low_equity", "Under 20% equity", "Share of owners"),
        panel("refinancing", "Refinancing", "Share of owners a year"),
    ]
    if any(run["crisis_converted"].values.any() for run in runs):
        panels.append(panel("converted", "Conversion option used", "Share of owners"))
    return Chart(
        "crisis",
        "A housing crisis",
        panels,
        "Means over the simulated crises, with bands of two standard errors.",
        subtract=True,
    )


def _crisis_by_age(runs: Runs) -> Chart:
    def welfare(tenure: str) -> Panel:
        series = _lines(runs, "age", lambda run: run["crisis_welfare_by_age"].sel(tenure=tenure))
        return Panel(f"Welfare, {tenure}", "Age", "Share of consumption", series, percent=True, clip_outliers=True)

    panels = [
        *map(welfare, ("owners", "renters", "all")),
        _panel(runs, "crisis_defaults_by_age", "Defaults", "Share of all households", True),
        _panel(runs, "crisis_renter_purchases_by_age", "Purchases by renters", "Share of all households", True),
    ]
    return Chart(
        "crisis_by_age",
        "The first year of the crisis, by age",
        panels,
        "Welfare is the lasting change in consumption that is worth as much as the onset of the crisis.",
        subtract=True,
    )


def _life_cycle(runs: Runs) -> Chart:
    def quantiles(name: str, title: str, y_label: str, percent: bool = False) -> Panel:
        def line(share: float, dash: int = 0, suffix: str = "") -> list[Series]:
            return _lines(runs, "age", lambda run: run[f"{name}_quantiles"].sel(quantile=share), dash, suffix)

        series = line(0.5) + [one for tail in (0.1, 0.9) for one in line(tail, 2, ", 10th and 90th percentiles")]
        return Panel(title, "Age", y_label, series, percent)

    panels = [
        _panel(runs, "ownership_by_age", "Ownership", "Share of the cohort", True),
        _panel(runs, "income_by_age", "Mean income before tax", _MONEY),
        _panel(runs, "consumption_by_age", "Mean consumption", _MONEY),
        quantiles("ltv", "Owners' median loan to value", "Share of the house's value", True),
        quantiles("payment_to_income", "Owners' median required payment", "Share of income", True),
        _panel(runs, "refinancing_by_age", "Refinancing", "Share of owners a year", True),
        quantiles("savings", "Median liquid savings", _MONEY),
        quantiles("net_worth", "Median net worth", _MONEY),
        _panel(runs, "default_by_age", "Default", "Share of owners a year", True),
    ]
    if all("moving_by_age" in run.dataset for run in runs):
        panels += [
            _panel(runs, "moving_by_age", "Moving", "Share of owners a year", True),
            _panel(runs, "first_purchases_by_age", "First purchases", "Share of entrants", True),
            *[_panel(runs, "house_size_by_age", "Mean size of an owned house", "Size")] * _has_sizes(runs),
        ]
    note = "The required payment is the interest and principal that an owner must pay to keep the loan."
    return Chart("life_cycle", "The life cycle", panels, note, subtract=True)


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
        *[panel("house_size", "Mean size of an owned house", "Size", percent=False)] * _has_sizes(runs),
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
        "Rates are a year, as lenders quote them. Spreads are paid in advance.",
    )
    return Table(f"loans_{number}", f"New loans: {run.title}", header, rows, note, words=(0, 1))


def _distributions(runs: Runs) -> Chart:
    def panel(name: str, title: str, x_label: str, most: float, who: str) -> Panel:
        series = _lines(runs, f"{name}_bin", lambda run: run[f"{name}_distribution"].cumsum())
        shown = [line._replace(x=line.x[line.x <= most], y=line.y[line.x <= most]) for line in series]
        return Panel(title, x_label, f"Share of {who} at or below", shown, percent=True)

    panels = [
        panel("ltv", "Loan to value", "Loan over the house's value", 1.3, "owners"),
        panel("payment_to_income", "Required mortgage payment", "Payment over income", 1, "owners"),
        panel("savings", "Liquid savings", _MONEY, 8, "households"),
        panel("net_worth", "Net worth", _MONEY, 12, "households"),
    ]
    return Chart("distributions", "Across the population", panels)


def _regions(run: Finished, number: int) -> Regions:
    savings, panels = run["region_savings"].values, []
    rows = np.searchsorted(savings, MOST_SAVINGS) + 1
    for case, ltv, by_action in zip(
        *(run[f"region_{name}"].values for name in ("case", "ltv", "probability")), strict=True
    ):
        columns = np.searchsorted(ltv, MOST_LTV) + 1
        panels += [
            Region(
                f"{_ACTIONS[action]}: {case}",
                "Loan to value, %",
                "Savings, units of income",
                100 * ltv[:columns],
                savings[:rows],
                chance[:rows, :columns],
            )
            for action, chance in zip(run["region_action"].values, by_action, strict=True)
        ]
    note = (
        f"The probability of each action this year, for an owner aged {int(run['region_age'])} whose loan was made "
        "last year in the most common state. A low income is the 5th percentile. "
        + "A crisis is in its first year. " * bool(run.deck.crisis)
        + "`results.choices()` gives the decisions of any household."
    )
    return Regions(f"regions_{number}", f"Where owners default, refinance and move: {run.title}", panels, note)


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
        "Rates are a year, and paid in advance. The short rate is real, and the others are nominal. The price is in "
        "units of income.",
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
        Panel(f"Yield curves: {first.title}", "Term, years", "Yield, paid in advance", curves, percent=True),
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
        _life_cycle(runs),
        *(_regions(run, number) for number, run in numbered if "region_probability" in run.dataset),
        *(_rates(run, number) for number, run in numbered),
        *(_pools(run, number) for number, run in numbered if run.deck.pool_count > 1),
        *(_rate_reset(run, number) for number, run in numbered if run.deck.rate_reset),
        *([_by_income(runs)] if all("own_log_income" in run.dataset for run in runs) else []),
        _distributions(runs),
        _yields_and_convergence(runs),
    ]
