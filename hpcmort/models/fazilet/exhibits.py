"""What reports and comparisons of this model show."""

from collections.abc import Callable, Sequence
from typing import Any

from hpcmort.models.exhibits import (
    Chart,
    Exhibit,
    Finished,
    Number,
    Panel,
    Region,
    Regions,
    Series,
    gain_in_consumption,
)
from hpcmort.models.fazilet.labels import COMPARISON_FINDINGS, FINDINGS, MOMENTS, describe, group_notes, setting

__all__ = [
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
    if (base.deck.preferences, base.deck.life) != (other.deck.preferences, other.deck.life):
        return {}
    return gain_in_consumption(base, other, "+.3%")


def _by_contract(runs: Runs, values: Callable[[Finished, str], Any], scale: int = 1) -> list[Series]:
    found = [
        (f"{run.title}: " * (len(runs) > 1) + name.upper(), values(run, name), k, dash)
        for dash, run in enumerate(runs)
        for k, name in enumerate(run.deck.contracts)
    ]
    return [
        Series(label, scale * y[y.dims[0]].values, y.values, None, k, dash)
        for label, y, k, dash in found
        if y is not None
    ]


def _totals(runs: Runs, values: Callable[[Finished], Any]) -> list[Series]:
    found = [(f"{run.title}: " * (len(runs) > 1) + "All", values(run), dash) for dash, run in enumerate(runs)]
    return [Series(label, y[y.dims[0]].values, y.values, None, 6, dash) for label, y, dash in found if y is not None]


def _by_income(
    runs: Runs, title: str, x_label: str, y_label: str, values: Callable[[Finished, str], Any]
) -> list[Panel]:
    def at(share: float) -> list[Series]:
        return _by_contract(
            runs, lambda run, name: values(run, name)[..., int(share * (run.deck.income.states - 1))], 100
        )

    return [
        Panel(f"{title}, {level} income", x_label, y_label, at(share), True)
        for level, share in (("low", 0.25), ("middle", 0.5), ("high", 0.75))
    ]


def _path(runs: Runs) -> list[Chart]:
    def panel(title: str, y_label: str, key: str) -> Panel:
        lines = _by_contract(runs, lambda run, name: run.dataset.get(f"path_{name}_{key}")) + _totals(
            runs, lambda run: run.dataset.get(f"path_{key}")
        )
        return Panel(title, "Year", y_label, lines, True)

    panels = [
        panel("Aggregate price", "Of the steady state's", "price"),
        panel("Foreclosures", "Share of loans", "foreclosure_rate"),
        panel("Ownership", "Share of households", "ownership"),
        panel("Lenders' loss", "Of the balance", "lender_loss"),
        panel("On loans that are kept", "Of the balance", "lender_loss_keep"),
        panel("On defaults", "Of the balance", "lender_loss_default"),
    ]
    return [Chart("path", "Along the price path", panels, "Year 0 is the steady state.", True)] * any(
        run.deck.aggregate.path for run in runs
    )


def _regions(run: Finished, number: int) -> Regions:
    cases = zip(*(run[f"region_{name}"].values for name in ("case", "ltv", "probability")), strict=True)
    panels = [
        Region(
            f"{action}, {case}",
            "Loan to value, %",
            "Income, units of income",
            100 * ltv,
            run["region_income"].values,
            chance,
        )
        for case, ltv, by_action in cases
        for action, chance in zip(("Default", "Sale"), by_action, strict=True)
    ]
    note = (
        "Shaded where a borrower takes that action, in the same year of life, with the most common contract at its "
        "mean rate. The house's own price is middling. `results.choices()` gives the decisions of any household."
    )
    return Regions(f"regions_{number}", f"Where borrowers default and sell: {run.title}", panels, note)


def exhibits(runs: Runs) -> list[Exhibit]:
    def down_payments(run: Finished, name: str) -> Any:
        made = run["new_loans"].sel(contract=name)
        return made.cumsum().assign_coords(made.coords) / made.sum() if f"{name}_premium" in run.moments else None

    life = [
        Panel(
            "Owners",
            "Year of life",
            "Share of the cohort",
            _totals(runs, lambda run: run["outright_by_age"] + run["holders_by_age"].sum("contract")),
            True,
        ),
        Panel(
            "Borrowers",
            "Year of life",
            "Share of the cohort",
            _by_contract(runs, lambda run, name: run["holders_by_age"].sel(contract=name)),
            True,
        ),
        Panel("New loans", "Down payment, %", "Share at or below", _by_contract(runs, down_payments, 100), True),
    ]
    premiums = _by_income(
        runs,
        "Premium",
        "Down payment, %",
        "Over the riskless rate",
        lambda run, name: run["offered_premium"].sel(contract=name)[:-1][:7][-1],
    )
    regions = _by_income(
        runs,
        "Default",
        "Mortgage rate, %",
        "Above this loan to value",
        lambda run, name: run["default_ltv"].sel(contract=name),
    )
    return [
        Chart("life", "Ownership and contracts", life, subtract=True),
        Chart("premiums", "Offers in the seventh year of life", premiums, "A line ends where no loan is offered."),
        Chart(
            "default",
            "The loan-to-value ratio above which borrowers default",
            regions,
            "In that year, for a new house, at the path's lowest price.",
        ),
        *(_regions(run, k) for k, run in enumerate(runs, start=1) if "region_probability" in run.dataset),
        *_path(runs),
    ]
