"""What reports and comparisons of this model show."""

from collections.abc import Sequence

import numpy as np

from hpcmort.contracts.amortisation import schedule
from hpcmort.models.corbae_quintin.equivalents import consumption_equivalent
from hpcmort.models.corbae_quintin.labels import (
    CHECKS,
    COMPARISON_FINDINGS,
    FINDINGS,
    MOMENTS,
    describe,
    group_notes,
    setting,
)
from hpcmort.models.exhibits import Chart, Exhibit, Finished, Number, Panel, Region, Regions, Series, Table
from hpcmort.models.stored_values import has_current_utility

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


def relative_moments(base: Finished, other: Finished) -> dict[str, Number]:
    """Appendix E's gain at birth."""
    tastes, gamma = base.deck.preferences, base.deck.preferences.risk_aversion
    if (tastes, base.deck.life) != (other.deck.preferences, other.deck.life):
        return {}
    weighted = "birth_consumption_weight" in base.dataset
    if not (weighted or gamma == 1) or not all(has_current_utility(run.dataset, gamma) for run in (base, other)):
        return {}
    if base["birth_share"].size != other["birth_share"].size:
        return {}
    gain = other["young_value"].values[:, 0] - base["young_value"].values[:, 0]
    weight = base["birth_consumption_weight"].values if weighted else np.ones(1)
    mean = base["birth_share"].values @ consumption_equivalent(tastes, gain, weight)
    return {"welfare_gain": Number(mean, "+.2%")} if np.isfinite(mean) else {}


def _by_contract(runs: Runs) -> list[tuple[str, Finished, int, int, int]]:
    """Each contract that a run's households hold: its label, run, number in the deck, colour and dash."""
    return [
        (f"{run.title}: " * (len(runs) > 1) + name.upper(), run, k, k, number)
        for number, run in enumerate(runs)
        for k, name in enumerate(run.deck.contracts)
        if name in run.deck.market.menu and f"{name}_yield" in run.moments
    ]


def _loans(runs: Runs) -> Chart:
    lines: dict[str, list[Series]] = {name: [] for name in ("default", "sale", "rates", "balance", "equity")}
    for label, run, k, colour, dash in _by_contract(runs):
        (name, contract), mine = list(run.deck.contracts.items())[k], run["new_loan_contract"].values == k
        for event in ("default", "sale"):
            lines[event].append(
                Series(label, run["loan_age"].values[1:], run[f"{event}_hazard"].values[k, 1:], None, colour, dash)
            )
        order = run["new_loan_rate"].values[mine].argsort()
        rates, mass = (run[f"new_loan_{part}"].values[mine][order] for part in ("rate", "mass"))
        lines["rates"].append(Series(label, 100 * rates, mass.cumsum() / mass.sum(), None, colour, dash))
        owed = (1 - contract.down_payment) * schedule(
            np.array([run.moments[f"{name}_yield"]]), contract.term, contract.interest_only_periods
        )[1][:, 0]
        sunk = run.deck.housing.sizes[0] / run.deck.housing.sizes[1]
        lines["balance"].append(Series(label, np.arange(owed.size), owed, None, colour, dash))
        lines["equity"].append(Series(label, np.arange(owed.size), sunk - owed, None, colour, dash))
    entrants = [
        Series(
            run.title,
            run["assets"].values,
            run["entrants"].values.sum(axis=0).cumsum(),
            colour=len(run.deck.contracts) + k,
        )
        for k, run in enumerate(runs)
    ]
    panels = [
        Panel("Default hazard", "Loan age, periods", "Per period", lines["default"], True),
        Panel("Sale hazard", "Loan age, periods", "Per period", lines["sale"], True),
        Panel("Rates on new loans", "Rate per period, %", "Share at or below", lines["rates"], True),
        Panel("Balance at the mean rate", "Loan age, periods", "Share of the purchase price", lines["balance"], True),
        Panel(
            "Equity in a devalued small house",
            "Loan age, periods",
            "Share of the purchase price",
            lines["equity"],
            True,
        ),
        Panel(
            "Assets on entering mid-age",
            "Assets, units of income",
            "Share at or below",
            [s._replace(x=s.x[s.y < 0.999], y=s.y[s.y < 0.999]) for s in entrants],
            True,
        ),
    ]
    return Chart(
        "loans",
        "Loans and borrowers",
        panels,
        "A hazard is the share of running loans that end in that way in a period.",
        subtract=True,
    )


def _offers(run: Finished, number: int) -> list[Exhibit]:
    assets, products = run["assets"].values, ["rent", *map(str, run["product"].values)]
    shown = assets <= assets[-1] / 3
    panels = [
        Panel(
            product,
            "Assets, units of income",
            "Rate per period",
            [Series(f"Income {k}", assets[shown], row[shown], colour=k) for k, row in enumerate(rates)],
            True,
        )
        for product, rates in zip(products[1:], run["offered_rate"].values, strict=True)
    ]
    rows: list[list[str | Number | None]] = [
        [f"Income {node}", Number(assets[a], ".3f"), products[choice[a] + 1]]
        for node, choice in enumerate(run["choice"].values)
        for a in np.flatnonzero(np.diff(choice, prepend=-2))
    ]
    return [
        Chart(
            f"offers_{number}",
            f"Rates offered: {run.title}",
            panels,
            "A gap means no offer. Incomes count from the lowest, 0.",
        ),
        Table(
            f"choices_{number}",
            f"Rent or own: {run.title}",
            ["", "From assets of", "Choice"],
            rows,
            "What a household does on entering mid-age. Assets are in units of income.",
            words=(0, 2),
        ),
    ]


def _transitions(runs: Runs) -> list[Chart]:
    def panel(title: str, y_label: str, name: str) -> Panel:
        series = [
            Series(run.title, run["period"].values, run[name].values, colour=k)
            for k, run in enumerate(runs)
            if name in run.dataset
        ]
        return Panel(title, "Period", y_label, series, percent=True)

    names = {name: None for run in runs for name in list(run.deck.contracts)[1:]}
    panels = [
        panel("Foreclosures", "Share of mortgages", "path_foreclosure_rate"),
        panel("Ownership", "Share of the mid-aged", "path_mid_aged_ownership"),
        *(panel(f"Share of the {name.upper()}", "Share of mortgages", f"path_{name}_share_of_stock") for name in names),
    ]
    return (
        [
            Chart(
                "transition",
                "The transition",
                [one for one in panels if one.series],
                "Period 0 is the steady state.",
                True,
            )
        ]
        if panels[0].series
        else []
    )


def _regions(run: Finished, number: int) -> Regions:
    assets, ages = run["assets"].values, run["region_loan_age"].values
    shown = assets <= assets[-1] / 4
    panels = [
        Region(
            f"{action}, {case}", "Loan age, periods", "Assets, units of income", ages, assets[shown], chance.T[shown]
        )
        for k, action in enumerate(("Default", "Sale"))
        for case, chance in zip(run["region_case"].values, run["region_probability"].values[:, k], strict=True)
    ]
    note = (
        f"Shaded where an owner with the most common new loan, {run['region_loan'].values[0]}, takes that action. A "
        "devalued house has lost one size. `results.choices()` gives the decisions of any household."
    )
    return Regions(f"regions_{number}", f"Where borrowers default and sell: {run.title}", panels, note)


def exhibits(runs: Runs) -> list[Exhibit]:
    numbered = list(enumerate(runs, start=1))
    regions = [_regions(run, number) for number, run in numbered if "region_probability" in run.dataset]
    return [*_transitions(runs), _loans(runs), *regions, *(one for k, run in numbered for one in _offers(run, k))]
