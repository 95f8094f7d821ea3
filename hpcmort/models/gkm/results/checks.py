"""The plain name and the threshold of each diagnostic of the general-equilibrium model."""

from hpcmort.models import labels
from hpcmort.models.exhibits import Check
from hpcmort.models.gkm.deck.parameters import Parameters
from hpcmort.models.gkm.results.diagnostics import EDGE_MASS, LOOSE_SPREAD
from hpcmort.models.labels import ROUNDING


def _uncleared_housing(deck: Parameters) -> float:
    """Only a stationary economy's price is found to a tolerance, which is a share of a stock of at most about 1."""
    return ROUNDING + deck.solver.market_tolerance * max(deck.housing.sizes) * deck.stationary


CHECKS = {
    "residual_rules": Check(
        "Gap between households' forecast rules and simulated prices",
        lambda deck: deck.solver.rule_tolerance,
        ".2%",
        "The largest, as a share of the price.",
    ),
    "residual_market": Check(
        "Excess demand for housing", lambda deck: deck.solver.market_tolerance, ".3%", "As a share of the stock."
    ),
    "residual_spreads": Check(
        "Distance of spreads from breaking even", lambda deck: deck.solver.spread_tolerance, ".4%"
    ),
    "spread_gap_out_of_sample": Check(
        "Distance of spreads from breaking even, on fresh histories",
        lambda deck: LOOSE_SPREAD * deck.solver.spread_tolerance,
        ".4%",
    ),
    "residual_r_squared": Check(
        "Last change in the forecast rules' R-squared", lambda deck: deck.solver.r_squared_tolerance, ".4f"
    ),
    "residual_uncleared": Check("Share of the solver's years in which the market did not clear", 0, ".2%"),
    "uncleared_years": Check("Measured years in which the market did not clear", 0, ".0f"),
    "forecast_error_rms": Check(
        "Typical error in households' forecast of next year's price",
        0.02,
        ".2%",
        "The root mean square on fresh histories, given next year's aggregate state.",
    ),
    "euler_error_mean": Check(
        "Mean error in households' saving decisions",
        0.02,
        ".2%",
        "The error in the Euler equation, as a share of consumption.",
    ),
    "ownership_error_max": Check("Largest gap between housing owned and supplied", _uncleared_housing, ".1e"),
    "housing_error_max": Check("Largest error in the count of houses traded", ROUNDING, ".1e"),
    "budget_error_max": Check("Largest error in the sum of households' budgets", ROUNDING, ".1e"),
    "mass_at_savings_top": Check("Share of households at the top of the savings grid", EDGE_MASS, ".3%"),
    "mass_at_balance_top": Check("Share of households at the top of the balance grid", EDGE_MASS, ".3%"),
    **labels.CHECKS,
    "euler_error_median": Check("Median error in households' saving decisions", format=".2%"),
    "forecast_error_max": Check("Largest error in a forecast of next year's price", format=".2%"),
    "price_min": Check("Lowest simulated house price", format=".3f"),
    "price_max": Check("Highest simulated house price", format=".3f"),
    "mass_resampled": Check(
        "Share of households resampled in a year",
        format=".2%",
        note="Cells of the histogram with less mass than simulation.mass_floor are merged at random.",
    ),
    "solutions_mixed": Check(
        "Solutions mixed to clear the market", format=".0f", note="There are several where demand jumps."
    ),
}
