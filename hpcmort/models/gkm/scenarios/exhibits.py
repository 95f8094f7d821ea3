"""What a scenario's report shows, and scenario.csv."""

from collections.abc import Sequence

import numpy as np

from hpcmort.models.exhibits import Chart, Exhibit, Finished, Moment, Number, Panel, Series, Table
from hpcmort.models.gkm.results.cross_section import AGE_GROUPS

MOMENTS = {
    "house_price_impact": Moment("House price against the baseline: first year", "+.1%", True),
    "house_price_trough": Moment("House price against the baseline: lowest", "+.1%", True),
    "house_price_peak": Moment("House price against the baseline: highest", "+.1%"),
    "house_price_at_end": Moment("House price against the baseline: last year", "+.1%", True),
    "house_price_long_run": Moment("House price against the baseline: long run", "+.1%"),
    "consumption_trough": Moment("Consumption against the baseline: lowest", "+.2%", True),
    "ownership_change_at_end": Moment("Ownership in the last year, change in points", "+.2%", True),
    "cumulative_default": Moment("Default rate, summed over the years", ".2%", True),
    "cumulative_default_baseline": Moment("Default rate in the baseline, summed"),
    "cumulative_lender_loss": Moment("Lenders' losses in all, over the first year's book", ".2%", True),
    "cumulative_lender_loss_baseline": Moment("Lenders' losses in the baseline"),
    "lender_value_change": Moment("Value of the loan book at the news", "+.2%"),
    "welfare_total": Moment("Welfare of the living and the unborn", "+.2%", True),
    "welfare_alive": Moment("Welfare of those alive at the news", "+.2%", True),
    "welfare_owners": Moment("Welfare of owners", "+.2%", True),
    "welfare_renters": Moment("Welfare of renters", "+.2%", True),
    "share_in_favour": Moment("Share of the living who gain", ".1%", True),
    "welfare_born_later": Moment("Welfare of those born later", "+.2%", True),
    "welfare_long_run": Moment("Welfare of those born in the long run", "+.2%"),
}

_RESULTS = {
    "house_price": ("Real house price", "Over year 0's"),
    "ownership": ("Ownership", "Share of households"),
    "default_rate": ("Default", "Share of owners a year"),
    "lender_loss": ("Lenders' losses", "Share of the book a year"),
    "mortgage_rate": ("Rate on new loans", "As lenders quote it"),
    "moving_rate": ("Moving", "Share of owners a year"),
    "refinancing_rate": ("Refinancing", "Share of owners a year"),
    "consumption": ("Consumption", "Mean"),
    "first_time_buyers": ("First-time buyers", "Share of households a year"),
}
_INPUTS = {
    "short_rate": ("Real short rate", "A year"),
    "inflation": ("Inflation", "A year"),
    "income": ("Income", "Mean, before tax"),
    "ltv_limit": ("LTV limit", "Share of the house's value"),
}
_WELFARE = "Welfare is the share of consumption, in every future year, that is worth as much as the news."

Runs = Sequence[Finished]


def yearly_table(run: Finished) -> Table:
    """scenario.csv"""
    names = [str(name) for name, values in run.dataset.data_vars.items() if values.dims == ("year",)]
    first = [name for name in _RESULTS if name in names]
    names = sorted(
        names,
        key=lambda name: (
            name.endswith("_baseline"),
            [*first, name.removesuffix("_baseline")].index(name.removesuffix("_baseline")),
        ),
    )
    rows = [[str(year), *(_number(run[name].values[year], ".4g") for name in names)] for year in run["year"].values]
    return Table("scenario", "Year by year", ["year", *names], rows)


def headline_table(run: Finished) -> Table:
    shown = {
        "house_price": ("Price", ".3f"),
        "ownership": ("Own", ".1%"),
        "default_rate": ("Default", ".2%"),
        "lender_loss": ("Loss", ".2%"),
        "moving_rate": ("Move", ".1%"),
        "refinancing_rate": ("Refinance", ".1%"),
        "mortgage_rate": ("Rate", ".2%"),
    }
    rows = [
        [str(year), *(_number(run[name].values[year], style) for name, (_, style) in shown.items())]
        for year in run["year"].values
    ]
    note = "The price is real, over year 0's. Losses are over the loan book, and other flows are over owners."
    return Table("years", f"Year by year: {run.title}", ["Year", *(title for title, _ in shown.values())], rows, note)


def _number(value: float, style: str) -> Number | None:
    return Number(float(value), style) if np.isfinite(value) else None


def _paths(runs: Runs, name: str, title: str, shown: dict[str, tuple[str, str]]) -> Chart:
    def panel(key: str) -> Panel:
        series = [Series(run.title, run["year"].values, run[key].values, colour=k) for k, run in enumerate(runs)]
        baseline = Series(
            "Baseline", runs[0]["year"].values, runs[0][f"{key}_baseline"].values, colour=len(runs), dash=1
        )
        return Panel(
            shown[key][0],
            "Year",
            shown[key][1],
            [*series, baseline],
            key not in ("house_price", "consumption", "income"),
        )

    return Chart(name, title, [panel(key) for key in shown if all(key in run.dataset for run in runs)])


def _by_year(run: Finished, name: str, title: str, header: Sequence[str], values: np.ndarray, style: str) -> Table:
    rows = [[str(year), *(_number(value, style) for value in row)] for year, row in enumerate(values)]
    return Table(name, f"{title}: {run.title}", ["Year", *header], rows)


def _losses(run: Finished, number: int) -> list[Table]:
    ages, bands = run["age"].values, list(map(str, run["ltv_band"].values))
    groups = [within for low, high in AGE_GROUPS if (within := (ages >= low) & (ages <= high)).any()]
    by_age = np.column_stack([run["lender_loss_by_age"].values[:, within].sum(axis=1) for within in groups])
    return [
        _by_year(
            run,
            f"default_by_ltv_{number}",
            "Borrowers' default rate, by LTV",
            bands,
            run["default_rate_by_ltv"].values,
            ".2%",
        ),
        _by_year(
            run,
            f"losses_by_ltv_{number}",
            "Losses over the whole book, by LTV",
            bands,
            run["lender_loss_by_ltv"].values,
            ".3%",
        ),
        _by_year(
            run,
            f"losses_by_age_{number}",
            "Losses over the whole book, by age",
            [f"{ages[g][0]} to {ages[g][-1]}" for g in groups],
            by_age,
            ".3%",
        ),
        _by_year(
            run,
            f"loans_by_rate_{number}",
            "Loans outstanding, by rate",
            list(map(str, run["rate_band"].values)),
            run["loans_by_rate"].values,
            ".1%",
        ),
    ]


def _winners(run: Finished, number: int) -> list[Exhibit]:
    def panel(name: str, x: str, x_label: str, title: str, y_label: str, news: int) -> Panel:
        tenures = enumerate(run["tenure"].values)
        series = [
            Series(str(tenure).capitalize(), run[x].values, run[name].values[news, :, k], colour=k)
            for k, tenure in tenures
        ]
        return Panel(f"{title}, news of year {run['news_year'].values[news]}", x_label, y_label, series, percent=True)

    panels = []
    for news in range(run["news_year"].size):
        panels += [
            panel("welfare_by_age", "age", "Age", "Welfare", "Share of consumption", news),
            panel("welfare_by_income", "own_log_income", "Own log income", "Welfare", "Share of consumption", news),
            panel("in_favour_by_age", "age", "Age", "In favour", "Share who gain", news),
        ]
    unborn = Series("Entrants", run["birth_year"].values, run["welfare_by_birth_year"].values, colour=2)
    panels.append(Panel("Born after the first news", "Year of entry", "Share of consumption", [unborn], percent=True))
    columns = (("households_by_tenure", ".1%"), ("welfare_by_tenure", "+.2%"), ("in_favour_by_tenure", ".1%"))
    rows = [
        [f"Year {year}: {tenure}", *(_number(run[name].values[news, k], style) for name, style in columns)]
        for news, year in enumerate(run["news_year"].values)
        for k, tenure in enumerate(run["tenure"].values)
    ]
    header, title = ["News", "Share of households", "Welfare", "Share who gain"], f"Winners and losers: {run.title}"
    return [
        Chart(f"winners_{number}", title, panels, _WELFARE),
        Table(f"welfare_{number}", title, header, rows, _WELFARE),
    ]


def exhibits(runs: Runs) -> list[Exhibit]:
    found: list[Exhibit] = [
        _paths(runs, "paths", "The scenario against the baseline", _RESULTS),
        _paths(runs, "inputs", "What was put in", _INPUTS),
    ]
    for number, run in enumerate(runs, start=1):
        notes = [[str(news.year), note] for news in run.deck.news for note in news.notes]
        found += [Table(f"notes_{number}", f"Notes: {run.title}", ["Year", "Note"], notes)] * bool(notes)
        found += [
            *(_winners(run, number) if "news_year" in run.dataset else ()),
            headline_table(run)._replace(name=f"years_{number}"),
        ]
        found += _losses(run, number)
    return found


def relative_moments(base: Finished, other: Finished) -> dict[str, Number]:
    """Each scenario is already set against its own baseline."""
    return {}
