"""The label, unit, group and note of each moment of the general-equilibrium model."""

import re

from hpcmort.models.exhibits import Moment, difference_of, grouped
from hpcmort.models.gkm.results.money import SUFFIX

MONEY, IN_CURRENCY = "units of income", "Amounts in currency"
_SINCE, _OF_OWNERS_A_YEAR = "change from pre-crisis", "of owners a year"
_NEW_LOANS = "Mortgages"

_LEVELS = grouped(
    {
        "Crisis": {
            "crisis_price_trough": Moment("Crisis: house price at the trough", ".1%", True, _SINCE),
            "crisis_price_impact": Moment("Crisis: house price in its first year", ".1%", unit=_SINCE),
            "crisis_consumption_trough": Moment("Crisis: consumption at the trough", ".2%", True, _SINCE),
            "crisis_default_8y": Moment("Crisis: default over eight years", ".2%", True, "of owners"),
            "crisis_underwater": Moment(
                "Crisis: owners under water, peak",
                ".1%",
                True,
                "of owners",
                "An owner is under water when the loan exceeds the value of the house.",
            ),
            "crisis_low_equity": Moment("Crisis: owners with under 20% equity, peak", ".1%", unit="of owners"),
            "crisis_lender_value_change": Moment(
                "Crisis: value of the loan book",
                ".2%",
                True,
                "change on impact",
                "The value to lenders of all outstanding loans, against a year in which no crisis begins.",
            ),
            "crisis_welfare_owners": Moment(
                "Crisis: owners' welfare",
                unit="of consumption",
                note="The lasting change in consumption that is worth as much as the onset of the crisis.",
            ),
            "crisis_welfare_renters": Moment("Crisis: renters' welfare", unit="of consumption"),
            "crisis_subsidy": Moment("Crisis: subsidy to lenders' cost of capital", unit="a year"),
        },
        "Housing": {
            "mean_price": Moment(
                "Mean house price",
                ".3f",
                True,
                MONEY,
                "Of a house of size 1. The units are those of the deck's yearly incomes, whose mean is usually near 1.",
            ),
            "ownership": Moment("Ownership rate", ".1%", True, "of households"),
            "moving_rate": Moment("Moving rate", unit=_OF_OWNERS_A_YEAR),
            "first_time_buyer_age": Moment("Mean age of first-time buyers", ".1f", unit="years"),
            "ever_own_share": Moment("Households that ever buy", ".1%", unit="of entrants"),
            "mean_house_size": Moment("Mean size of an owned house", ".3f", unit="houses of size 1"),
        },
        _NEW_LOANS: {
            "mean_mortgage_rate": Moment(
                "Mean rate on new loans", ".2%", True, "a year", "Nominal, and as lenders quote it."
            ),
            "mean_spread": Moment(
                "Mean spread at origination",
                ".3%",
                True,
                "a year",
                "Over the bond yield for a fixed rate, and over the short rate for an adjustable one.",
            ),
            "cost_of_capital": Moment("Lenders' cost of capital over the short rate", ".3%", unit="a year"),
            "borrower_share": Moment("Owners who have a loan", ".1%", unit="of owners"),
            "mean_ltv": Moment("Aggregate loan to value", ".1%", unit="of the value of housing"),
            "mean_refinancing_rate": Moment("Mean refinancing rate", unit=_OF_OWNERS_A_YEAR),
            "mean_default_rate": Moment("Mean default rate", ".3%", True, _OF_OWNERS_A_YEAR),
            "default_with_equity_share": Moment(
                "Default with equity",
                ".1%",
                unit="of defaults",
                note="By owners who could have sold the house and repaid the loan.",
            ),
            "lender_loss_rate": Moment("Lenders' losses", ".3%", unit="of the loan book a year"),
        },
        "Income, consumption and wealth": {
            "mean_income": Moment("Mean income before tax", ".3f", unit=MONEY),
            "mean_consumption": Moment("Mean consumption", ".4f", unit=MONEY),
            "net_worth_ratio_median": Moment("Net worth at 60 over that at 45, median", ".3f", unit="a ratio"),
            "net_worth_ratio_p10": Moment("Net worth at 60 over that at 45, 10th percentile", ".2f", unit="a ratio"),
            "consumption_variance_within_cohorts": Moment(
                "Consumption variance within cohorts", ".1%", unit="of its total variance"
            ),
            "consumption_variance_between_cohorts": Moment(
                "Consumption variance between cohorts", ".1%", unit="of its total variance"
            ),
            "consumption_variance_over_time": Moment(
                "Consumption variance over time", ".1%", unit="of its total variance"
            ),
        },
        "Fluctuations": {
            "sd_log_price": Moment(
                "S.d. of the house price",
                ".4f",
                True,
                "in logs",
                "Standard deviations (s.d.) are of yearly aggregates, unfiltered.",
            ),
            "sd_log_consumption": Moment("S.d. of consumption", ".4f", True, "in logs"),
            "sd_log_income": Moment("S.d. of income", ".4f", unit="in logs"),
            "sd_default_rate": Moment("S.d. of the default rate", ".3%", unit=_OF_OWNERS_A_YEAR),
            "corr_log_price_consumption": Moment("Correlation of log price and consumption", ".3f"),
        },
        "Households' forecasts": {
            f"den_haan_r2_{years}y": Moment(
                f"Fit of price forecasts {years} years ahead",
                ".3f",
                unit="R-squared",
                note="Den Haan's test, which chains the yearly forecast rules. 1 is perfect." * (years == 15),
            )
            for years in (15, 30, 45, 100)
        },
    }
)

DIFFERENCES = (
    "crisis_price_trough",
    "crisis_price_impact",
    "crisis_consumption_trough",
    "crisis_default_8y",
    "crisis_underwater",
    "crisis_lender_value_change",
    "mean_price",
    "ownership",
    "moving_rate",
    "first_time_buyer_age",
    "ever_own_share",
    "mean_mortgage_rate",
    "mean_spread",
    "mean_ltv",
    "mean_default_rate",
)
"""The moments of which a comparison gives NAME_difference."""
RATIOS = (
    "mean_price",
    "sd_log_price",
    "sd_default_rate",
    "mean_default_rate",
    "sd_log_consumption",
    "mean_consumption",
)
"""Those of which it gives NAME_ratio."""
_FINER = {".1%": ".2%", ".1f": ".2f"}
"""A difference is smaller than its level, and on common shocks it is also more precise."""


def _difference(level: Moment) -> Moment:
    return difference_of(level._replace(format=_FINER.get(level.format, level.format)))


def _ratio(level: Moment, headline: bool) -> Moment:
    return Moment(f"{level.label}, ratio", ".1%", headline, "of the baseline's", group=level.group)


MOMENTS = {
    **_LEVELS,
    **{f"{name}_difference": _difference(_LEVELS[name]) for name in DIFFERENCES},
    **{f"{name}_ratio": _ratio(_LEVELS[name], name == "mean_price") for name in RATIOS},
    "welfare_gain": Moment(
        "Welfare at birth, at the baseline's prices", ".2%", True, "of consumption", group="Welfare"
    ),
    "welfare_gain_at_own_prices": Moment(
        "Welfare at birth, at own prices", ".2%", True, "of consumption", group="Welfare"
    ),
}

COMPARISON_NOTE = (
    "Both welfare figures are those of an entrant to a settled economy. The first leaves out what the change does to "
    "house prices. The second counts that, but leaves out the owners who gain or lose on the way. `hpcmort scenario` "
    "counts both."
)

_BY_AGE_GROUP = {
    "ownership": Moment("Ownership rate", ".1%", unit="of households"),
    "borrower_share": Moment("Owners who have a loan", ".1%", unit="of owners"),
    "median_ltv": Moment("Borrowers' median LTV", ".1%", unit="of the house's value"),
    "median_value_to_income": Moment("Owners' median house value", ".2f", unit="times their income"),
    "median_net_worth": Moment("Median net worth", ".2f", unit=MONEY),
}
_BY_CONTRACT = {
    "_share_of_loans": Moment("Share of new lending", ".2%", True, "of the amount lent", group=_NEW_LOANS),
    "_mortgage_rate": Moment("Rate on new loans", ".2%", True, "a year", group=_NEW_LOANS),
}


def describe(name: str) -> Moment | None:
    """The moments whose names depend on the deck: amounts in currency, and those of an age group or a contract."""
    if name.endswith(SUFFIX) and (moment := MOMENTS.get(plain := name.removesuffix(SUFFIX)) or describe(plain)):
        label = f"{moment.label}, in currency"
        return Moment(label, ",.0f", moment.headline, "in currency", group=IN_CURRENCY)
    if (found := re.fullmatch(r"(\w+)_(\d+)_(\d+)", name)) and (moment := _BY_AGE_GROUP.get(found[1])):
        ages = f"{found[2]} to {found[3]}"
        return moment._replace(label=f"{moment.label}, ages {ages}", group="By age", cell=(moment.label, ages))
    for suffix, moment in _BY_CONTRACT.items():
        if name.endswith(suffix):
            return moment._replace(label=f"{moment.label}: {name.removesuffix(suffix)}")
    return None
