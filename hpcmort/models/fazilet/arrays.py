"""The units and the description of each array in this model's results."""

from hpcmort.models.fazilet.labels import MONEY
from hpcmort.models.labels import Described

_RATE = "fraction a year"

ARRAYS: Described = {
    "age": ("years", "The year of working life, from 1"),
    "contract": ("", "The name of a contract"),
    "down_payment": ("share of the price", "The down payment"),
    "rate": (_RATE, "The mortgage rate"),
    "year": ("years", "The year of the price path; year 0 is the steady state"),
    "tenure": ("", "The statuses that panel_tenure numbers"),
    "action": ("", "The actions that panel_action numbers"),
    "outright_by_age": ("share of the cohort", "Owners who have no loan"),
    "holders_by_age": ("share of the cohort", "Borrowers"),
    "new_loans": ("share of households a year", "New loans"),
    "offered_premium": (_RATE, "The offered rate less the riskless rate; NaN if there is no offer"),
    "default_ltv": ("fraction", "The least loan-to-value ratio at which a borrower defaults, at the lowest price"),
    "region_probability": ("probability", "Whether a borrower takes each action"),
    "region_case": ("", "The aggregate house price"),
    "region_action": ("", "The action"),
    "region_income": (MONEY, "The borrower's income"),
    "region_ltv": ("fraction", "The loan over the value of the house"),
    "path_price": ("multiple of the steady state's", "The aggregate house price in each year"),
    "path_ownership": ("share of households", "Owners in each year"),
    "path_*foreclosure_rate": ("share of loans a year", "Foreclosures in each year, of all loans or of one contract"),
    "path_*lender_loss*": ("share of the balance", "Lenders' loss in each year, on the loans that the name says"),
    "panel_household": ("", "The household's number"),
    "panel_age": ("years", "The year of working life, from 1"),
    "panel_income": (MONEY, "Income"),
    "panel_tenure": ("", "The number of its status at the start of the year"),
    "panel_assets": (MONEY, "Assets at the start of the year; a debt is negative"),
    "panel_house_value": (MONEY, "The value of any house that it owns"),
    "panel_action": ("", "The number of its action"),
    "panel_consumption": (MONEY, "Consumption"),
    "panel_rate": (_RATE, "The rate of any loan"),
    "panel_contract": ("", "The number of its contract; -1 without a loan"),
}
