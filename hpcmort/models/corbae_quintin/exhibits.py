"""What reports and comparisons of this model show."""

from collections.abc import Sequence

import numpy as np

from hpcmort.contracts.amortisation import schedule
from hpcmort.models.corbae_quintin.equivalents import consumption_equivalent
from hpcmort.models.exhibits import Chart, Exhibit, Finished, Moment, Number, Panel, Series, Table
from hpcmort.models.stored_values import has_current_utility

_BY_CONTRACT = {
    "yield": "mean rate on new loans",
    "foreclosure_rate": "foreclosure rate",
    "voluntary_default_rate": "voluntary default",
    "involuntary_default_rate": "involuntary default",
    "share_of_loans": "share of new loans",
    "share_of_stock": "share of all loans",
}
_CONTRACTS, _INCOMES = ("frm", "lip", "iom"), range(3)
"""Those of the shipped decks. The moments of others are shown by their names."""
_PRODUCTS = [(name, house, f"{name.upper()}, house {house}") for name in _CONTRACTS for house in (1, 2)]
_WELFARE_GROUPS = {"at_birth": "at birth", "young": "of the young", "entrants": "of entrants", "others": "of the rest"}
MOMENTS = {
    "ownership": Moment("Ownership rate", headline=True),
    "foreclosure_rate": Moment("Foreclosure rate", headline=True),
    "foreclosure_rise": Moment("Rise in foreclosures at the price shock", ".0%", True),
    "mid_aged_foreclosure_rise": Moment("The same, leaving out the old", ".0%"),
    "foreclosure_rate_at_shock": Moment("Foreclosure rate at the price shock"),
    "lump_sum_tax": Moment("Lump-sum tax", ".5f"),
    **{
        f"{name}_{key}": Moment(f"{name.upper()}: {label}", headline=key in ("yield", "share_of_stock"))
        for name in _CONTRACTS
        for key, label in _BY_CONTRACT.items()
    },
    "loss_given_default": Moment("Loss given default", ".3f", True),
    "loss_given_default_with_old": Moment("Loss given default, with those who turn old", ".3f"),
    "foreclosure_discount": Moment("Foreclosed over ordinary sale prices", ".3f"),
    "assets_to_income": Moment("Owners' assets to income", ".3f", True),
    "loan_to_income": Moment("Loan to income", ".3f", True),
    "loan_to_total_income": Moment("Loan to income with interest", ".3f"),
    "mean_loan_to_mean_income": Moment("Mean loan to mean income", ".3f"),
    "housing_share": Moment("Housing's share of spending", ".3f"),
    "owners_housing_share": Moment("Housing's share of owners' spending", ".3f"),
    "rent_to_income": Moment("Rent to the lowest mid-aged income", ".3f"),
    "entrants_assets": Moment("Assets on entering mid-age", ".3f"),
    "housing_investment": Moment("Housing investment per household", ".4f"),
    "defaults_underwater": Moment("Defaults with negative equity", ".1%"),
    "underwater_who_stay": Moment("Owners with negative equity who stay", ".1%"),
    "welfare_gain_at_birth": Moment("Welfare at birth, against the baseline", headline=True),
    "welfare_gain_living": Moment("Welfare of the living, against the baseline", headline=True),
    "welfare_gain": Moment("Welfare gain at birth", headline=True),
    "share_in_favour": Moment("Households in favour"),
    "share_against": Moment("Households against"),
    **{
        f"welfare_gain_{group}_income_{node}": Moment(f"Welfare {label}, income {node}")
        for group, label in _WELFARE_GROUPS.items()
        for node in _INCOMES
    },
    **{f"{name}_house_{house}_age": Moment(f"{label}: buyers' mean age", ".1f") for name, house, label in _PRODUCTS},
    **{
        f"{name}_house_{house}_income_{node}_threshold": Moment(f"{label}, income {node}: least assets", ".2f")
        for name, house, label in _PRODUCTS
        for node in _INCOMES
    },
    **{
        f"{event}_hazard_{key}": Moment(f"Hazard of {event}: coefficient on {label}", ".3f")
        for event in ("default", "sale")
        for key, label in (("lip", "LIP"), ("loan_to_income", "loan to income"), ("assets_to_loan", "assets to loan"))
    },
    **{
        f"log_yield_on_{key}": Moment(f"Log rate: coefficient on {key}", ".3f")
        for key in ("assets", "income", "amount")
    },
    "log_yield_r_squared": Moment("Log rate: R-squared", ".3f"),
    **{
        f"{grade}_{name}{key}": Moment(f"{grade.capitalize()} {loans}: {label}")
        for grade in ("prime", "subprime")
        for name, loans in (("", "loans"), ("frm_", "FRMs"), ("lip_", "LIPs"))
        for key, label in (("yield", "mean rate"), ("default_rate", "default rate"))
    },
}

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
        (f"{run.title}: {name}" if len(runs) > 1 else name, run, k, k, number)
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
            "Assets",
            "Share at or below",
            [s._replace(x=s.x[s.y < 0.999], y=s.y[s.y < 0.999]) for s in entrants],
            True,
        ),
    ]
    return Chart("loans", "Loans and borrowers", panels)


def _offers(run: Finished, number: int) -> list[Exhibit]:
    assets, products = run["assets"].values, ["rent", *map(str, run["product"].values)]
    shown = assets <= assets[-1] / 3
    panels = [
        Panel(
            product,
            "Assets",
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
        Table(f"choices_{number}", f"Rent or own: {run.title}", ["", "From assets of", "Choice"], rows),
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
        *(panel(f"Share of {name}", "Share of mortgages", f"path_{name}_share_of_stock") for name in names),
    ]
    return [Chart("transition", "The transition", [one for one in panels if one.series])] if panels[0].series else []


def exhibits(runs: Runs) -> list[Exhibit]:
    return [*_transitions(runs), _loans(runs), *(one for k, run in enumerate(runs, start=1) for one in _offers(run, k))]
