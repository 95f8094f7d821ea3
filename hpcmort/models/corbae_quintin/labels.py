"""This model in words: its moments, its diagnostics, what a deck describes and what a run found."""

import re

from hpcmort.models import labels
from hpcmort.models.corbae_quintin.parameters import Contract, Parameters
from hpcmort.models.exhibits import Check, Moment, grouped
from hpcmort.models.labels import ROUNDING, counted, listed, percent

MONEY = "units of income"
_OF_LOANS, _A_PERIOD, _GAIN = "of loans a period", "a period", "of consumption"
_CONTRACTS, _BUYERS, _GAINS = "Contracts", "Buyers of each loan and house", "Welfare gains by group and income"
_BY_CONTRACT = {
    "yield": ("mean rate on new loans", _A_PERIOD),
    "foreclosure_rate": ("foreclosure rate", _OF_LOANS),
    "voluntary_default_rate": ("default by choice", _OF_LOANS),
    "involuntary_default_rate": ("default for want of cash", _OF_LOANS),
    "share_of_loans": ("share of new loans", ""),
    "share_of_stock": ("share of all loans", ""),
}
_WELFARE_GROUPS = {"at_birth": "at birth", "young": "of the young", "entrants": "of entrants", "others": "of the rest"}


def describe(name: str) -> Moment | None:
    """The moments whose names hold that of a contract, or the number of a house or an income."""
    if found := re.fullmatch(r"welfare_gain_(\w+)_income_(\d+)", name):
        who, income = f"Welfare {_WELFARE_GROUPS.get(found[1], found[1])}", f"income {found[2]}"
        return Moment(f"{who}, {income}", unit=_GAIN, group=_GAINS, cell=(who, income.capitalize()))
    if found := re.fullmatch(r"(\w+)_house_(\d+)_(?:age|income_(\d+)_threshold)", name):
        product = f"{found[1].upper()}, house {found[2]}"
        what = f"least assets at income {found[3]}" if found[3] else "buyers' mean age"
        style, unit = (".2f", MONEY) if found[3] else (".1f", "years")
        return Moment(f"{product}: {what}", style, unit=unit, group=_BUYERS, cell=(what.capitalize(), product))
    if found := re.fullmatch(r"(prime|subprime)_(?:(\w+)_)?(yield|default_rate)", name):
        loans, what = (
            f"{found[2].upper()}s" if found[2] else "loans",
            "mean rate" if found[3] == "yield" else "default rate",
        )
        label, unit = f"{found[1].capitalize()} {loans}: {what}", _A_PERIOD if found[3] == "yield" else _OF_LOANS
        return Moment(label, unit=unit, group="Prime and subprime loans")
    if found := re.fullmatch(r"(default|sale)_hazard_(\w+)", name):
        on = found[2].replace("_", " ") if "_to_" in found[2] else found[2].upper()
        return Moment(f"Hazard of {found[1]}: coefficient on {on}", ".3f", group="Regressions on the loan panel")
    if found := re.fullmatch(rf"(\w+?)_({'|'.join(_BY_CONTRACT)})", name):
        label, unit = _BY_CONTRACT[found[2]]
        headline = found[2] in ("yield", "share_of_stock")
        return Moment(f"{found[1].upper()}: {label}", ".2%", headline, unit, group=_CONTRACTS)
    return None


MOMENTS = grouped(
    {
        "Ownership and default": {
            "ownership": Moment("Ownership rate", ".2%", True, "of the newly mid-aged"),
            "mid_aged_ownership": Moment("Ownership rate in all of mid-age", unit="of the mid-aged"),
            "foreclosure_rate": Moment("Foreclosure rate", ".2%", True, _OF_LOANS),
            "mid_aged_foreclosure_rate": Moment("Foreclosure rate, leaving out the old", unit=_OF_LOANS),
            "defaults_underwater": Moment("Defaults with negative equity", ".1%", unit="of defaults"),
            "underwater_who_stay": Moment("Owners with negative equity who stay", ".1%", unit="of those owners"),
            "loss_given_default": Moment("Loss given default", ".3f", True, "times the balance"),
            "loss_given_default_with_old": Moment(
                "Loss given default, with those who turn old", ".3f", unit="times the balance"
            ),
            "foreclosure_discount": Moment("Price of a foreclosed house", ".3f", unit="times that of a sold one"),
            "lender_gain": Moment("Lenders' expected gain on new loans", ".3%", unit="of the amount lent"),
        },
        "The price shock": {
            "foreclosure_rise": Moment("Rise in foreclosures at the price shock", ".0%", True, "over the steady state"),
            "mid_aged_foreclosure_rise": Moment(
                "Rise in foreclosures, leaving out the old", ".0%", unit="over the steady state"
            ),
            "foreclosure_rate_at_shock": Moment("Foreclosure rate at the price shock", unit=_OF_LOANS),
            "lump_sum_tax": Moment("Lump-sum tax that covers lenders' losses", ".5f", unit=MONEY),
        },
        "Households": {
            "assets_to_income": Moment("Owners' assets", ".3f", True, "times a period's income"),
            "loan_to_income": Moment("Loan to income", ".3f", True, "times a period's income"),
            "loan_to_total_income": Moment("Loan to income with interest", ".3f", unit="times a period's income"),
            "mean_loan_to_mean_income": Moment("Mean loan to mean income", ".3f", unit="times a period's income"),
            "housing_share": Moment("Housing's share of spending", ".3f", unit="fraction"),
            "owners_housing_share": Moment("Housing's share of owners' spending", ".3f", unit="fraction"),
            "rent_to_income": Moment("Rent", ".3f", unit="times the lowest mid-aged income"),
            "entrants_assets": Moment("Assets on entering mid-age", ".3f", unit=MONEY),
            "housing_investment": Moment("Housing investment per household", ".4f", unit=MONEY),
        },
        "Welfare": {
            "welfare_gain_at_birth": Moment("Welfare at birth, against the deck's baseline", ".2%", True, _GAIN),
            "welfare_gain_living": Moment("Welfare of the living, against the deck's baseline", ".2%", True, _GAIN),
            **{
                f"welfare_gain_{group}": Moment(f"Part of that gain {_WELFARE_GROUPS[group]}", unit=_GAIN)
                for group in ("young", "entrants", "others")
            },
            "welfare_gain": Moment("Welfare gain at birth", ".2%", True, _GAIN),
            "share_in_favour": Moment("Households in favour", unit="of households"),
            "share_against": Moment("Households against", unit="of households"),
        },
        "Regressions on the loan panel": {
            **{
                f"log_yield_on_{key}": Moment(f"Log rate: coefficient on {key}", ".3f")
                for key in ("assets", "income", "amount")
            },
            "log_yield_r_squared": Moment("Log rate: R-squared", ".3f"),
        },
    }
)

CHECKS = {
    "residual_tax": Check("Gap between the tax and lenders' losses", lambda deck: deck.solver.tax_tolerance, ".1e"),
    "residual_renters_value": Check("Last change in renters' value", lambda deck: deck.solver.tolerance, ".1e"),
    "path_mass_error_max": Check("Largest error in the size of the population, in the transition", ROUNDING, ".1e"),
    **labels.CHECKS,
}

FINDINGS = (
    "In the steady state {ownership} of the newly mid-aged own, and {foreclosure_rate} of mortgages are foreclosed "
    "in a period.",
    "At the price shock, foreclosures {foreclosure_rise:rise by #|fall by #}, to {foreclosure_rate_at_shock}.",
    "Against the deck's baseline, the newborn {welfare_gain_at_birth:gain #|lose #} of consumption, and "
    "{share_in_favour} of the living are in favour.",
)
COMPARISON_FINDINGS = (
    "Ownership is {ownership_difference:# higher|# lower}, and the foreclosure rate is "
    "{foreclosure_rate_difference:# higher|# lower}.",
    "The newborn {welfare_gain:gain #|lose #} of consumption.",
)


def _loan(name: str, contract: Contract) -> str:
    terms = [f"a down payment of {percent(contract.down_payment)}", f"a term of {counted(contract.term, 'period')}"]
    terms += [f"{counted(contract.interest_only_periods, 'period')} of interest only"] * bool(
        contract.interest_only_periods
    )
    return f"The {name.upper()} has {listed(terms)}."


def _period(deck: Parameters) -> str:
    return f"A period is {counted(deck.life.years_per_period, 'year')}, and rates are per period."


def setting(deck: Parameters) -> list[str]:
    def menu(names: list[str]) -> str:
        return listed([f"the {name.upper()}" for name in names]) or "no loan"

    market, stages = deck.market, deck.transition.stages if deck.transition else []
    pricing = (
        "one rate for each contract" if market.pricing == "pooling" else "a rate that depends on assets and income"
    )
    offered = dict.fromkeys([*market.menu, *(name for stage in stages for name in stage.menu)])
    steady = (
        f"Households may buy a house on entering mid-age. Lenders offer {menu(market.menu)}, "
        f"{'with' if market.recourse else 'without'} recourse, and break even at {pricing}."
    )
    path = [
        f"for {counted(stage.periods, 'period')} lenders offer {menu(stage.menu)}, and houses cost "
        f"{percent(stage.price)} of their first price"
        for stage in stages
    ]
    return [
        " ".join([steady, *(_loan(name, deck.contracts[name]) for name in offered), _period(deck)]),
        f"A transition follows, each stage of which is a surprise: {'; then '.join(path)}." * bool(path),
        f"The deck's baseline offers {menu(deck.baseline.menu)}." if deck.baseline else "",
    ]


def group_notes(deck: Parameters) -> dict[str, str]:
    numbering = "Incomes count from the lowest, 0."
    return {
        "Ownership and default": _period(deck),
        "Prime and subprime loans": "Subprime loans are the 30% with the highest rates.",
        _BUYERS: f"House 1 is the smaller one that can be bought. {numbering}",
        _GAINS: numbering,
    }
