"""What a scenario's report shows, and scenario.csv."""

from collections.abc import Sequence

import numpy as np

from hpcmort.models.exhibits import Chart, Exhibit, Finished, Number, Panel, Series, Table
from hpcmort.models.gkm.results.cross_section import AGE_GROUPS
from hpcmort.models.gkm.scenarios.labels import CHECKS, FINDINGS, MOMENTS, WELFARE, group_notes, setting

__all__ = [
    "CHECKS",
    "FINDINGS",
    "MOMENTS",
    "exhibits",
    "group_notes",
    "headline_table",
    "relative_moments",
    "setting",
    "yearly_table",
]

_RESULTS = {
    "house_price": ("Real house price", "Over year 0's"),
    "ownership": ("Ownership", "Share of households"),
    "default_rate": ("Default", "Share of owners a year"),
    "lender_loss": ("Lenders' losses", "Share of the book a year"),
    "mortgage_rate": ("Rate on new loans", "As lenders quote it"),
    "moving_rate": ("Moving", "Share of owners a year"),
    "refinancing_rate": ("Refinancing", "Share of owners a year"),
    "consumption": ("Mean consumption", "Units of income"),
    "first_time_buyers": ("First-time buyers", "Share of households a year"),
}
_INPUTS = {
    "short_rate": ("Real short rate", "A year"),
    "inflation": ("Inflation", "A year"),
    "income": ("Mean income before tax", "Units of income"),
    "ltv_limit": ("LTV limit", "Share of the house's value"),
}
_BY_YEAR = {
    "default_by_ltv": "Shares of each band's borrowers a year. LTV is the loan over the house's value in that year.",
    "losses_by_ltv": "Shares of the whole loan book a year, so a row adds up to that year's loss.",
    "losses_by_age": "Shares of the whole loan book a year, by the borrower's age.",
    "loans_by_rate": "Shares of outstanding loans, by the yearly rate that they pay.",
}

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

    return Chart(
        name, title, [panel(key) for key in shown if all(key in run.dataset for run in runs)], subtract=name == "paths"
    )


def _by_year(run: Finished, name: str, title: str, header: Sequence[str], values: np.ndarray, style: str) -> Table:
    rows = [[str(year), *(_number(value, style) for value in row)] for year, row in enumerate(values)]
    return Table(name, f"{title}: {run.title}", ["Year", *header], rows, _BY_YEAR[name.rpartition("_")[0]])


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
        return Panel(
            f"{title}, news of year {run['news_year'].values[news]}",
            x_label,
            y_label,
            series,
            percent=True,
            clip_outliers=name.startswith("welfare"),
        )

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
        Chart(f"winners_{number}", title, panels, WELFARE),
        Table(f"welfare_{number}", f"Welfare by tenure: {run.title}", header, rows, WELFARE),
    ]


def exhibits(runs: Runs) -> list[Exhibit]:
    found: list[Exhibit] = [
        _paths(runs, "paths", "The scenario against the baseline", _RESULTS),
        _paths(runs, "inputs", "What was put in", _INPUTS),
    ]
    for number, run in enumerate(runs, start=1):
        notes = [[str(news.year), note] for news in run.deck.news for note in news.notes]
        found += [Table(f"notes_{number}", f"Notes: {run.title}", ["Year", "Note"], notes, words=(0, 1))] * bool(notes)
        found += [
            *(_winners(run, number) if "news_year" in run.dataset else ()),
            headline_table(run)._replace(name=f"years_{number}"),
        ]
        found += _losses(run, number)
    return found


def relative_moments(base: Finished, other: Finished) -> dict[str, Number]:
    """Each scenario is already set against its own baseline."""
    return {}
