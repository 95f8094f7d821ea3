"""The units and the description of each array in this model's results."""

from hpcmort.models import labels
from hpcmort.models.corbae_quintin.labels import MONEY
from hpcmort.models.labels import Described

_RATE, _OF_LOANS = "fraction a period", "share of loans a period"

ARRAYS: Described = labels.ARRAYS | {
    "assets": (MONEY, "Liquid assets at the start of a period"),
    "contract": ("", "The name of a contract"),
    "loan_age": ("periods", "The age of a loan"),
    "product": ("", "A contract with a size of house"),
    "event": ("", "The events that panel_event numbers"),
    "period": ("periods", "The period of the transition; period 0 is the steady state"),
    "offered_rate": (_RATE, "The rate that lenders offer; NaN if they make no offer"),
    "choice": ("", "The number of the product that a household takes if it may buy; -1 is to rent"),
    "entrants": ("share of entrants", "Households that enter mid-age"),
    "birth_share": ("share of the newborn", "The newborn, by income"),
    "young_value": ("utility", "The value of a young household"),
    "option_value": ("utility", "The value of a household that may buy"),
    "birth_consumption_weight": ("utility", "The weight that turns a gain at birth into a consumption equivalent"),
    "default_hazard": (_OF_LOANS, "Default, by the age of the loan"),
    "sale_hazard": (_OF_LOANS, "Sales, by the age of the loan"),
    "new_loan_contract": ("", "The number of the contract, for each kind of buyer"),
    "new_loan_rate": (_RATE, "The rate, for each kind of buyer"),
    "new_loan_mass": ("share of households", "The buyers of each kind in a period"),
    "region_probability": ("probability", "Whether a borrower takes each action"),
    "region_case": ("", "The borrower's income and house"),
    "region_action": ("", "The action"),
    "region_loan_age": ("periods", "The age of the loan"),
    "region_loan": ("", "The contract, house and rate of the most common new loan"),
    "panel_contract": ("", "The number of the loan's contract"),
    "panel_house": ("", "The number of the house's size at purchase"),
    "panel_rate": (_RATE, "The loan's rate"),
    "panel_amount": (MONEY, "The amount lent"),
    "panel_income": (MONEY, "The borrower's income at origination"),
    "panel_assets": (MONEY, "The borrower's assets at origination"),
    "panel_last_age": ("periods", "The loan's age when it ends"),
    "panel_event": ("", "The number of the event that ends the loan"),
    "path_price": ("multiple of the first price", "The price of housing in each period"),
    "path_tax": (MONEY, "The lump-sum tax in each period"),
    "path_*foreclosure_rate": (_OF_LOANS, "Foreclosures in each period, among the loans or owners that the name says"),
    "path_*_default_rate": (_OF_LOANS, "Default in each period, of the contract and kind that the name says"),
    "path_loss_given_default*": ("share of the balance", "Lenders' loss on a default in each period"),
    "path_*_share_of_stock": ("share of all loans", "The contract's loans in each period"),
    "path_*_share_of_loans": ("share of new loans", "The contract's new loans in each period"),
    "path_defaults_underwater": ("share of defaults", "Defaults with negative equity in each period"),
    "path_underwater_who_stay": ("share of owners with negative equity", "Those who stay, in each period"),
    "path_mid_aged_ownership": ("share of the mid-aged", "Owners in each period"),
}
