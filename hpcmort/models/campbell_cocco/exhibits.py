"""What reports and comparisons of this model show."""

from collections.abc import Sequence

import numpy as np

from hpcmort.models.campbell_cocco.economy import Economy
from hpcmort.models.campbell_cocco.parameters import LONGEST_TERM
from hpcmort.models.exhibits import Chart, Exhibit, Finished, Moment, Number, Panel, Series
from hpcmort.models.stored_values import OFFSET

_EVENTS = {"default": "Default", "cash_out": "Cash-out", "refinance": "Refinancing"}
_ACTIONS = {
    "default": "at default",
    "underwater_no_default": "under water, no default",
    "cash_out": "at cash-out",
    "refinance": "at refinancing",
    "no_action": "no action",
}
_VARIABLES = {
    "ltv": ("Loan to value", ".2f"),
    "price_level": ("Price level", ".2f"),
    "house_price": ("Real house price", ".2f"),
    "income": ("Real income", ".1f"),
    "last_consumption": ("Last year's consumption", ".1f"),
    "payment_to_income": ("Payment to income", ".2f"),
    "payment_less_rent_to_income": ("Payment less rent, to income", ".2f"),
    "short_rate": ("Short rate", ".1%"),
    "age": ("Age", ".1f"),
}
MOMENTS = {
    "offered": Moment("The loan is offered", ".0f"),
    "premium": Moment("Premium", headline=True),
    "premium_over_annuity": Moment("Premium over the annuity yield", headline=True),
    "initial_payment_to_income": Moment("First payment to income", ".3f", True),
    **{f"{event}_probability": Moment(f"{label}: probability", ".1%", True) for event, label in _EVENTS.items()},
    "other_probability": Moment("Paid to term: probability", ".1%"),
    "negative_equity_probability": Moment("Negative equity: probability", ".1%", True),
    "default_given_negative_equity": Moment("Default, given negative equity", ".1%"),
    "profit": Moment("Lender's profit", ".1%", True),
    **{
        f"profit_{event}": Moment(f"{label}: lender's profit", ".1%")
        for event, label in (_EVENTS | {"other": "Paid to term"}).items()
    },
    "equivalent_consumption": Moment("Constant spending of equal value", ".3f"),
    "welfare_gain": Moment("Welfare gain", ".2%", True),
    **{f"panel_{event}_probability": Moment(f"{label}: share of the panel", ".1%") for event, label in _EVENTS.items()},
    "paths_with_default": Moment("Paths with any default", ".1%"),
    "wave_probability": Moment("Paths with a wave of defaults", ".1%"),
    "defaults_in_waves": Moment("Defaults that are on those paths", ".1%"),
    **{
        f"{variable}_at_{action}": Moment(f"{label}, {when}", style)
        for action, when in _ACTIONS.items()
        for variable, (label, style) in _VARIABLES.items()
    },
    **{
        f"stress_{event}": Moment(f"{label} by the end of the stress path", ".1%", True)
        for event, label in _EVENTS.items()
    },
    **{
        f"stress_{event}_{year}y": Moment(f"{label} by year {year} of the stress path", ".1%")
        for event, label in _EVENTS.items()
        for year in range(1, LONGEST_TERM)
    },
}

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
        for event, label in _EVENTS.items()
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
        Panel("House prices in waves", "Years since origination", "Real price", lines["house_price"]),
        Panel("Short rates in waves", "Years since origination", "Mean rate", lines["short_rate"], True),
    ]
    return Chart("waves", "Waves of default", panels, "A wave is a path on which over 80% of households default.")


def exhibits(runs: Runs) -> list[Exhibit]:
    triggers = [
        Panel("Default", "Highest loan to value", "Share who default", _lines(runs, "default_by_ltv"), True),
        Panel(
            "Defaulters against others",
            "Highest loan to value",
            "Extra payment to income",
            _lines(runs, "defaulters_extra_payment_to_income"),
            True,
        ),
    ]
    stress = [
        *_by_event(runs, "stress_cumulative", "Cumulative share"),
        Panel("House prices", "Years since origination", "Real price", _lines(runs, "stress_house_price")),
    ]
    charts = [
        Chart("endings", "How loans end", _by_event(runs, "event_probability", "Share of all loans")),
        Chart("triggers", "Default and negative equity", triggers),
        _waves(runs),
        Chart("stress", "Along the stress path", stress),
    ]
    return [chart for chart in charts if chart.panels[0].series]
