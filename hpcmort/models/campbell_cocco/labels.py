"""This model in words: its moments, its diagnostics, what a deck describes and what a run found."""

import re

import numpy as np

from hpcmort.models import labels
from hpcmort.models.campbell_cocco.parameters import LONGEST_TERM, Parameters
from hpcmort.models.exhibits import Check, Moment, grouped
from hpcmort.models.labels import counted, percent
from hpcmort.models.moments import EDGE_MASS

MONEY = "thousands"
EVENTS = {"default": "Default", "cash_out": "Cash-out", "refinance": "Refinancing"}
_ENDINGS = EVENTS | {"other": "Paid to term"}
_ACTIONS = {
    "default": "at default",
    "underwater_no_default": "under water, no default",
    "cash_out": "at cash-out",
    "refinance": "at refinancing",
    "no_action": "no action",
}
_VARIABLES = {
    "ltv": ("Loan to value", ".2f", "ratio"),
    "price_level": ("Price level", ".2f", "1 at origination"),
    "house_price": ("Real house price", ".2f", "1 at origination"),
    "income": ("Real income", ".1f", MONEY),
    "last_consumption": ("Last year's consumption", ".1f", MONEY),
    "payment_to_income": ("Payment to income", ".2f", "ratio"),
    "payment_less_rent_to_income": ("Payment less rent, to income", ".2f", "ratio"),
    "short_rate": ("Short rate", ".1%", "a year"),
    "age": ("Age", ".1f", "years"),
}
_LOAN, _MEANS, _STRESS = "The loan", "Borrowers' circumstances when they act", "Loans ended along the stress path"
_OF_LOANS, _OF_AMOUNT, _OF_PATHS = "of loans", "of the amount lent", "of paths"

MOMENTS = grouped(
    {
        _LOAN: {
            "offered": Moment("Whether lenders offer the loan", ".0f", unit="1 if yes, 0 if no"),
            "premium": Moment(
                "Premium",
                ".2%",
                True,
                "a year",
                "Over the short rate for an ARM, and over the zero-coupon yield of the loan's term for an FRM.",
            ),
            "premium_over_annuity": Moment("Premium over the annuity yield", ".2%", True, "a year"),
            "initial_payment_to_income": Moment("First payment", ".3f", True, "times income"),
        },
        "How loans end": {
            **{
                f"{event}_probability": Moment(f"{label}: probability", ".1%", event in EVENTS, _OF_LOANS)
                for event, label in _ENDINGS.items()
            },
            "negative_equity_probability": Moment("Negative equity in some year", ".1%", True, _OF_LOANS),
            "default_given_negative_equity": Moment("Default, given negative equity", ".1%", unit="of those loans"),
        },
        "The lender": {
            "profit": Moment(
                "Lender's profit", ".1%", True, _OF_AMOUNT, "A present value over the loan's life, adjusted for risk."
            ),
            **{
                f"profit_{event}": Moment(f"{label}: lender's profit", ".1%", unit=_OF_AMOUNT)
                for event, label in _ENDINGS.items()
            },
        },
        "Welfare": {
            "equivalent_consumption": Moment(
                "Borrower's welfare, as steady consumption",
                ".3f",
                unit=f"{MONEY} a year",
                note="The constant level of consumption and of final wealth that is as good as life with this loan. "
                "Final wealth has great weight, so only its changes between loans are of interest.",
            ),
            "welfare_gain": Moment("Welfare gain", ".2%", True, "of consumption"),
        },
        "Stress path": {
            f"stress_{event}": Moment(f"{label} by the end of the stress path", ".1%", True, _OF_LOANS)
            for event, label in EVENTS.items()
        },
        "Simulated panel": {
            **{
                f"panel_{event}_probability": Moment(f"{label}: share of the panel", ".1%", unit=_OF_LOANS)
                for event, label in EVENTS.items()
            },
            "paths_with_default": Moment("Paths with any default", ".1%", unit=_OF_PATHS),
            "wave_probability": Moment(
                "Paths with a wave of defaults",
                ".1%",
                unit=_OF_PATHS,
                note="In a wave, over 80% of households default.",
            ),
            "defaults_in_waves": Moment("Defaults that are in waves", ".1%", unit="of defaults"),
        },
        _MEANS: {
            f"{variable}_at_{action}": Moment(f"{label}, {when}", style, unit=unit, cell=(label, when.capitalize()))
            for action, when in _ACTIONS.items()
            for variable, (label, style, unit) in _VARIABLES.items()
        },
        _STRESS: {
            f"stress_{event}_{year}y": Moment(
                f"{label} by year {year} of the stress path", ".1%", unit=_OF_LOANS, cell=(f"By year {year}", label)
            )
            for event, label in EVENTS.items()
            for year in range(1, LONGEST_TERM)
        },
    }
)

CHECKS = {
    "residual_profit": Check(
        "Gap between the lender's profit and its target", lambda deck: deck.solver.profit_tolerance, ".4%"
    ),
    "mass_at_cash_ends": Check("Share of borrowers at an end of the cash grid", EDGE_MASS, ".3%"),
    **labels.CHECKS,
}

FINDINGS = (
    "At a premium of {premium} a year, the lender {profit:earns #|loses #} of the amount lent.",
    "Over the loan's life {default_probability} of borrowers default, {cash_out_probability} sell and repay, and "
    "{refinance_probability} refinance.",
    "At some point {negative_equity_probability} have negative equity, and {default_given_negative_equity} of those "
    "default.",
    "Along the stress path {stress_default} default.",
)
COMPARISON_FINDINGS = (
    "The premium is {premium_difference:# higher|# lower}, and the probability of default is "
    "{default_probability_difference:# higher|# lower}.",
    "The borrower {welfare_gain:gains #|loses #} of consumption.",
)


def describe(name: str) -> Moment | None:
    if found := re.fullmatch(r"premium_in_state_(\d+)", name):
        return Moment(f"Premium on refinancing in rate state {found[1]}", unit="a year", group=_LOAN)
    return None


def _stress_path(deck: Parameters) -> str:
    if not deck.stress:
        return ""
    levels = np.expm1(np.cumsum(deck.stress.house_growth))
    return (
        f"The stress path fixes house prices and rates for {counted(levels.size, 'year')}, which borrowers do not "
        f"foresee. Real house prices end it {percent(abs(levels[-1]))} {'higher' if levels[-1] > 0 else 'lower'}."
    )


def setting(deck: Parameters) -> list[str]:
    contract = deck.contract
    price = f"The premium is set so that the lender earns {percent(deck.lender.target_profit)} of the amount lent."
    loan = (
        f"One household takes {'a fixed' if contract.rate == 'fixed' else 'an adjustable'}-rate loan of "
        f"{counted(contract.term, 'year')}, for {percent(contract.ltv)} of its house's value and "
        f"{contract.lti:g} times its income. The loan is made in rate state {deck.rates.initial_state}, where 0 has "
        "the lowest rates. Income, house prices, inflation and interest rates are all risky, and each year it "
        f"pays, sells, refinances or defaults. {price if contract.premium is None else 'The premium is given.'}"
    )
    return [loan, _stress_path(deck)]


def group_notes(deck: Parameters) -> dict[str, str]:
    return {
        "How loans end": "A cash-out is a sale that repays the loan.",
        _MEANS: "These are means over the households and years of the simulated panel.",
        _STRESS: _stress_path(deck),
    }
