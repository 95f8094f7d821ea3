"""What reports and comparisons of this model show."""

from collections.abc import Callable, Sequence
from typing import Any

from hpcmort.models.exhibits import Chart, Exhibit, Finished, Moment, Number, Panel, Series, gain_in_consumption

_LOANS = {
    "premium": "premium on new loans",
    "down_payment": "down payment",
    "ltv": "loan to value",
    "foreclosure_rate": "foreclosure rate",
    "lender_loss": "lenders' loss",
    "lender_loss_keep": "loss on kept loans",
    "lender_loss_default": "loss on defaults",
}
_GROUPS = {
    "excluded": "Excluded renters",
    "active": "Active renters",
    "renting": "Active renters who rent",
    "outright_buyers": "Active renters who buy outright",
    "outright": "Outright owners",
    "outright_keep": "Outright owners who keep",
    "outright_sell": "Outright owners who sell",
    **{
        f"{name}_{group}": label.format(name.upper())
        for name in ("frm", "cc")
        for group, label in {
            "buyers": "Active renters who take the {}",
            "holders": "{} holders",
            "keep": "{} holders who keep",
            "sell": "{} holders who sell",
            "default": "{} holders who default",
        }.items()
    },
}
MOMENTS = {
    "ownership": Moment("Ownership rate", ".1%", True),
    "cc_share_of_loans": Moment("CC: share of new loans", ".1%", True),
    "frm_share_of_loans": Moment("FRM: share of new loans", ".1%"),
    **{
        f"{when}{prefix}{key}": Moment(
            f"{heading}{label}{suffix}",
            headline=not prefix and (key == "foreclosure_rate" or ("loss" in key) == bool(when)) and key.count("_") < 2,
        )
        for when, suffix in (("", ""), ("crash_", ", in the crash"))
        for prefix, heading in (("", "All: "), ("frm_", "FRM: "), ("cc_", "CC: "))
        for key, label in _LOANS.items()
    },
    "crash_ownership": Moment("Ownership rate, in the crash", ".1%"),
    "mean_aggregate_price": Moment("Long-run mean of the aggregate price", ".3f"),
    "equivalent_consumption": Moment("Constant consumption of equal value at birth", ".4f"),
    "welfare_gain": Moment("Welfare gain at birth", ".3%", True),
    **{
        f"{group}_{what}": Moment(f"{label}: {what}", ".2f")
        for group, label in (("mean", "All households"), ("owners", "Owners"))
        for what in ("income", "wealth")
    },
    **{
        f"{group}_{what}": Moment(f"{label}: {what}", ".1%" if what == "share" else ".2f")
        for group, label in _GROUPS.items()
        for what in ("share", "income", "wealth")
    },
}

Runs = Sequence[Finished]


def relative_moments(base: Finished, other: Finished) -> dict[str, Number]:
    if (base.deck.preferences, base.deck.life) != (other.deck.preferences, other.deck.life):
        return {}
    return gain_in_consumption(base, other, "+.3%")


def _by_contract(runs: Runs, values: Callable[[Finished, str], Any], scale: int = 1) -> list[Series]:
    found = [
        (f"{run.title}: " * (len(runs) > 1) + name, values(run, name), k, dash)
        for dash, run in enumerate(runs)
        for k, name in enumerate(run.deck.contracts)
    ]
    return [
        Series(label, scale * y[y.dims[0]].values, y.values, None, k, dash)
        for label, y, k, dash in found
        if y is not None
    ]


def _totals(runs: Runs, values: Callable[[Finished], Any]) -> list[Series]:
    found = [(f"{run.title}: " * (len(runs) > 1) + "all", values(run), dash) for dash, run in enumerate(runs)]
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
    return [Chart("path", "Along the price path", panels)] * any(run.deck.aggregate.path for run in runs)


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
        Chart("life", "Ownership and contracts", life),
        Chart("premiums", "Offers in the seventh year of life", premiums, "A line ends where no loan is offered."),
        Chart(
            "default", "Where borrowers default", regions, "In that year, for a new house, at the path's lowest price."
        ),
        *_path(runs),
    ]
