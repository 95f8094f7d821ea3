"""The units and the description of each array in the results of the general-equilibrium model."""

from hpcmort.models import labels
from hpcmort.models.gkm.results.labels import MONEY
from hpcmort.models.labels import Described

RATE, OF_OWNERS_A_YEAR, OF_HOUSEHOLDS = "fraction a year", "share of owners a year", "share of households"
_CHANGE, _CHANCES, _POSITION = "fraction of year 0's", "chances out of 65,535", "grid position"

_DIMENSIONS = {
    "age": ("years", "The household's age"),
    "state": ("", "The aggregate state"),
    "base_state": ("", "The deck's state that each state belongs to, if aggregate.rate_noise splits them"),
    "term": ("years", "The term of a bond"),
    "pool": ("", "The loans that break even together: one contract, in one band of LTV"),
    "quantile": ("fraction", "The share of the group that lies below"),
    "crisis_year": ("years", "The year of a crisis, whose first is 1"),
    "tenure": ("", "Whether households own or rent"),
    "action": ("", "The actions that panel_action numbers"),
    "criterion": ("", "A condition of equilibrium"),
    "moment": ("", "The name of a moment"),
    "error_source": ("", "A source of error other than the measured histories"),
    "own_log_income": ("logs", "The household's own part of log income, at each income node"),
    "house_sizes": ("houses of size 1", "The sizes of house that can be owned"),
    "price_grid": (MONEY, "The house price at each price node"),
    "birth_price": (MONEY, "The house prices at which an entrant to a stationary economy is valued"),
}
_HISTORIES = {
    "aggregate_state": ("", "The number of each year's aggregate state"),
    "price": (MONEY, "The price of a house of size 1"),
    "consumption": (MONEY, "Mean consumption"),
    "income": (MONEY, "Mean income before tax"),
    "default_rate": (OF_OWNERS_A_YEAR, "Default"),
    "ownership": (OF_HOUSEHOLDS, "Owners at the end of the year"),
    "housing_stock": ("houses of size 1", "Owned housing for each household"),
    "debt": (MONEY, "Mean mortgage debt"),
    "savings": (MONEY, "Mean liquid savings"),
    "block": ("", "The block of years that the jackknife leaves out together"),
}
_PROFILES = {
    **{name: _HISTORIES[name] for name in ("ownership", "income", "consumption", "savings", "debt")},
    "default": _HISTORIES["default_rate"],
    "default_with_equity": (OF_OWNERS_A_YEAR, "Default by owners who could have sold and repaid"),
    "refinancing": (OF_OWNERS_A_YEAR, "Refinancing"),
    "moving": (OF_OWNERS_A_YEAR, "Sales of a house"),
    "borrower_share": ("share of owners", "Owners who have a loan"),
    "house_size": ("houses of size 1", "The mean size of an owned house"),
    "size_shares": ("share of owners", "Owners of each size of house"),
    "population": (OF_HOUSEHOLDS, "The population"),
    "first_purchases": ("share of entrants", "First purchases of a house"),
}
_CENSUS = {
    "net_worth": (MONEY, "households' net worth"),
    "savings": (MONEY, "households' liquid savings"),
    "ltv": ("fraction", "owners' loan over the value of the house"),
    "payment_to_income": ("fraction", "owners' required mortgage payment over income"),
    "value_to_income": ("times income", "owners' house value over income"),
}
_CRISES = {
    "crisis_price": (_CHANGE, "The change in the house price"),
    "crisis_consumption": (_CHANGE, "The change in mean consumption"),
    "crisis_default": (OF_OWNERS_A_YEAR, "Default in each crisis"),
    "crisis_refinancing": (OF_OWNERS_A_YEAR, "Refinancing in each crisis"),
    "crisis_underwater": ("share of owners", "Owners who owe more than the house is worth"),
    "crisis_low_equity": ("share of owners", "Owners with less than 20% equity"),
    "crisis_converted": ("share of owners", "Owners whose loan has been converted"),
    "crisis_first_price_level": (MONEY, "The mean house price in the first year of a crisis"),
    "crisis_defaults_by_age": (OF_HOUSEHOLDS, "Defaults in the first year of a crisis"),
    "crisis_renter_purchases_by_age": (OF_HOUSEHOLDS, "Purchases by renters in the first year of a crisis"),
    "crisis_welfare_by_age": ("share of consumption", "The welfare effect of the onset of a crisis"),
    "rate_cut": (RATE, "The cut in the mortgage rate at a reset"),
    "reset_ltv": ("fraction", "The loan-to-value ratio at a reset"),
    "hazard_before_reset": ("probability a year", "Default before the rate is cut"),
    "hazard_after_reset": ("probability a year", "Default after the rate is cut"),
}
_RATES = {
    "short_rate": (RATE, "The real short rate, paid in advance"),
    "inflation": (RATE, "Inflation"),
    "bond_yield": (RATE, "The nominal yield on which fixed rates are based, paid in advance"),
    "yield_curve": (RATE, "Nominal yields of zero-coupon bonds, paid in advance"),
    "spread": (RATE, "The mean spread on new loans, paid in advance"),
    "mortgage_rate": (RATE, "The mean nominal rate on new loans, paid in advance"),
    "state_share": ("share of years", "How often each aggregate state occurs"),
    "pool_spread": (RATE, "The spread on new loans, paid in advance"),
    "pool_quoted_rate": (RATE, "The nominal rate on new loans, as lenders quote it"),
    "pool_share_of_lending": ("share of new lending", "The amount lent in each pool"),
    "pool_gain_per_unit_lent": ("fraction of the amount lent", "Lenders' expected gain on new loans"),
}
_SOLUTION = {
    "forecast_rules": ("logs", "Next year's house price that households expect, at each price node"),
    "r_squared": ("fraction", "The fit of each forecast rule"),
    "rule_origin": ("", "The number of the aggregate state that a rule leads from"),
    "rule_destination": ("", "The number of the aggregate state that a rule leads to"),
    "residuals": ("as its tolerance", "The distance from equilibrium at each iteration"),
    "replicates": ("as its moment", "Each moment without one block of years"),
    "deviations": ("as its moment", "The other parts of each standard error; their squares add to its variance"),
    "birth_value": ("utility", "An entrant's lifetime value"),
    "birth_consumption_value": ("utility", "The part of an entrant's value that comes from consumption"),
}
_REGIONS = {
    "region_probability": ("probability", "The probability that a typical owner takes each action"),
    "region_case": ("", "The owner's income, and the state of the economy"),
    "region_action": ("", "The action; a move is any sale"),
    "region_age": ("years", "The owner's age"),
    "region_savings": (MONEY, "The owner's liquid savings"),
    "region_ltv": ("fraction", "The owner's loan over the value of the house, at that case's price"),
}
_PANEL = {
    "household": ("", "The household's number"),
    "crisis_year": _DIMENSIONS["crisis_year"],
    "year": ("years", "The year of the history"),
    "state": _HISTORIES["aggregate_state"],
    "price": _HISTORIES["price"],
    "age": _DIMENSIONS["age"],
    "income": (MONEY, "Income before tax"),
    "owns": ("1 or 0", "Whether it owns at the start of the year"),
    "default_flag": ("1 or 0", "Whether it must rent after a default"),
    "savings": (MONEY, "Liquid savings at the start of the year"),
    "balance": (MONEY, "The mortgage balance at the start of the year"),
    "house_size": ("houses of size 1", "The size of its house"),
    "action": ("", "The number of its action"),
    "consumption": (MONEY, "Consumption"),
    "rate": (RATE, "The rate of any loan that it ends the year with, paid in advance"),
}
_PACKED = {
    "column_savings": (MONEY, "The liquid savings of the households in each column"),
    "column_balance": (MONEY, "The mortgage balance of the households in each column"),
    "column_regime": ("", "The number of an owner's loan regime; -1 for a renter, and -2 with a default flag"),
    "column_house_size": ("houses of size 1", "The size of the house in each column, or 0"),
    "regime_origin": ("", "The number of the aggregate state in which a regime's loans were made"),
    "regime_pool": ("", "The number of a regime's pool"),
    "savings_grid": (MONEY, "The nodes for owners' savings"),
    "renter_savings_grid": (MONEY, "The nodes for renters' savings"),
    "balance_grid": (MONEY, "The nodes for the mortgage balance, with each size of house end to end"),
    "cash_grid": (MONEY, "The nodes for the cash of a household that has no loan, or has just repaid it"),
    "household_value": ("utility", "A household's value at the start of the year"),
    "lender_value": (MONEY, "The value of the household's loan to its lender"),
    "distribution": (OF_HOUSEHOLDS, "The population at the end of each history"),
    "policy_owns": ("houses of size 1", "The housing that a household expects to own at the end of the year"),
    "policy_savings": (_POSITION, "The savings of an owner who pays, on savings_grid"),
    "policy_loan": (_POSITION, "The regime and balance of an owner who pays, packed; results.choices unpacks them"),
    "policy_default_if_staying": (_CHANCES, "Default by an owner who is not forced to move"),
    "policy_refinance_if_staying": (_CHANCES, "Refinancing by an owner who is not forced to move"),
    "policy_sell_if_staying": (_CHANCES, "A sale by an owner who is not forced to move"),
    "policy_default_if_moving": (_CHANCES, "Default by an owner who is forced to move"),
    "menu_savings": (_POSITION, "The savings that are chosen at each level of cash"),
    "menu_loan": (_POSITION, "The offer and balance that are chosen, packed; -1 is to rent, and -2 with a flag"),
    "menu_consumption": (MONEY, "The consumption that is chosen at each level of cash"),
    "menu_lent": (MONEY, "The amount that is lent on that choice"),
    "menu_lender_gain": (MONEY, "The lender's expected gain on that choice"),
    "menu_share": ("probability", "The probability of each of several nearly tied choices"),
    "ported_*": ("packed", "A part of the plan of a mover who keeps the loan; results.choices unpacks it"),
}

ARRAYS: Described = {
    **labels.ARRAYS,
    **_DIMENSIONS,
    **_HISTORIES,
    **_CRISES,
    **_RATES,
    **_SOLUTION,
    **_REGIONS,
    **_PACKED,
    **{f"panel_{name}": described for name, described in _PANEL.items()},
    **{
        f"{name}_by_{by}": (units, f"{what}, by {by}")
        for name, (units, what) in _PROFILES.items()
        for by in ("age", "income")
    },
    **{f"{name}_quantiles": (units, f"Quantiles of {what}, by age") for name, (units, what) in _CENSUS.items()},
    **{f"{name}_bin": (units, f"A level of {what}") for name, (units, what) in _CENSUS.items()},
    **{f"{name}_distribution": ("share", f"The distribution of {what}") for name, (_, what) in _CENSUS.items()},
    **{
        f"trial_{name}": (units, f"{what}, in each trial behind the standard errors")
        for name, (units, what) in (_HISTORIES | _SOLUTION).items()
        if name in ("price", "aggregate_state", "birth_value", "birth_consumption_value")
    },
}
