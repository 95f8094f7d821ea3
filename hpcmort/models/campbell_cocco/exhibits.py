"""What reports and comparisons of this model show."""

from collections.abc import Sequence

import numpy as np

from hpcmort.models.campbell_cocco.economy import Economy
from hpcmort.models.campbell_cocco.labels import (
    CHECKS,
    COMPARISON_FINDINGS,
    EVENTS,
    FINDINGS,
    MOMENTS,
    describe,
    group_notes,
    setting,
)
from hpcmort.models.exhibits import Chart, Exhibit, Finished, Number, Panel, Region, Regions, Series
from hpcmort.models.stored_values import OFFSET

__all__ = [
    "CHECKS",
    "COMPARISON_FINDINGS",
    "FINDINGS",
    "MOMENTS",
    "describe",
    "exhibits",
    "group_notes",
    "relative_moments",
    "setting",
]

Runs = Sequence[Finished]


def _equivalent_consumption(run: Finished) -> float:
    """With log utility, results that record no offset did not deflate terminal wealth by the price of housing."""
    deck, found = run.deck, run.moments["equivalent_consumption"]
    if deck.preferences.risk_aversion != 1 or OFFSET in run.dataset:
        return found
    economy, term = Economy(deck), deck.contract.term
    share = deck.preferences.beta**term * economy.bequest_weight() / economy.utility_weight(0)
    return found / economy.relative_price_index(np.exp(deck.housing.growth * term)) ** share


def relative_moments(base: Finished, other: Finished) -> dict[str, Number]:
    if base.deck.preferences != other.deck.preferences or not (base.moments["offered"] and other.moments["offered"]):
        return {}
    if base.deck.contract.term != other.deck.contract.term:
        return {}
    return {"welfare_gain": Number(_equivalent_consumption(other) / _equivalent_consumption(base) - 1, "+.2%")}


def _lines(runs: Runs, name: str, **where: str) -> list[Series]:
    picked = [(k, run.title, run[name].sel(where)) for k, run in enumerate(runs) if name in run.dataset]
    return [Series(title, values[values.dims[0]].values, values.values, colour=k) for k, title, values in picked]


def _by_event(runs: Runs, name: str, y_label: str) -> list[Panel]:
    return [
        Panel(label, "Years since origination", y_label, _lines(runs, name, event=event), True)
        for event, label in EVENTS.items()
    ]


def _waves(runs: Runs) -> Chart:
    lines: dict[str, list[Series]] = {name: [] for name in ("size", "house_price", "short_rate")}
    for k, run in enumerate(runs):
        if "path_defaults" in run.dataset:
            share = run["path_defaults"].values.sum(axis=1)
            lines["size"].append(
                Series(run.title, 100 * np.sort(share)[::-1], np.arange(1, share.size + 1) / share.size, colour=k)
            )
            for name in ("house_price", "short_rate") if (in_wave := run["path_in_wave"].values > 0).any() else ():
                lines[name].append(
                    Series(run.title, run["year"].values, run[f"path_{name}"].values[in_wave].mean(axis=0), colour=k)
                )
    panels = [
        Panel(
            "Defaults on a path",
            "Households who default, %",
            "Paths with at least so many",
            [s._replace(x=s.x[s.x > 0], y=s.y[s.x > 0]) for s in lines["size"]],
            True,
        ),
        Panel(
            "House prices in waves",
            "Years since origination",
            "Real price, over the first year's",
            lines["house_price"],
        ),
        Panel("Short rates in waves", "Years since origination", "Mean rate", lines["short_rate"], True),
    ]
    return Chart("waves", "Waves of default", panels, "A wave is a path on which over 80% of households default.")


def _regions(run: Finished, number: int) -> Regions:
    cash, ltv = run["region_cash"].values, run["region_ltv"].values
    shown = (cash >= 0) & (cash <= 5 * run.deck.income.first_year)
    panels = [
        Region(
            f"{label}, {case}",
            "Loan to value, %",
            "Cash on hand, thousands",
            100 * ltv,
            cash[shown],
            by_event[k].T[shown],
        )
        for case, by_event in zip(run["region_case"].values, run["region_probability"].values, strict=True)
        for k, label in enumerate(EVENTS.values())
    ]
    note = (
        f"The probability of each action in year {int(run['region_year'])} of the loan, with middling permanent income "
        "and past inflation. The loan-to-value ratio varies with house prices. "
        "`results.choices()` gives the decisions of any household."
    )
    return Regions(f"regions_{number}", f"Where borrowers default, sell and refinance: {run.title}", panels, note)


def exhibits(runs: Runs) -> list[Exhibit]:
    triggers = [
        Panel("Default", "Highest loan over house value", "Share who default", _lines(runs, "default_by_ltv"), True),
        Panel(
            "Defaulters against others",
            "Highest loan over house value",
            "Extra payment to income",
            _lines(runs, "defaulters_extra_payment_to_income"),
            True,
        ),
    ]
    stress = [
        *_by_event(runs, "stress_cumulative", "Cumulative share"),
        Panel(
            "House prices",
            "Years since origination",
            "Real price, over the first year's",
            _lines(runs, "stress_house_price"),
        ),
    ]
    charts = [
        Chart(
            "endings",
            "How loans end",
            _by_event(runs, "event_probability", "Share of all loans"),
            "A cash-out is a sale that repays the loan.",
            True,
        ),
        Chart("triggers", "Default and negative equity", triggers),
        _waves(runs),
        Chart("stress", "Along the stress path", stress, "Households do not foresee the path.", True),
    ]
    shown = [
        chart._replace(panels=[one for one in chart.panels if one.series]) for chart in charts if chart.panels[0].series
    ]
    regions = [_regions(run, number) for number, run in enumerate(runs, start=1) if "region_probability" in run.dataset]
    return [*shown[:1], *regions, *shown[1:]]
