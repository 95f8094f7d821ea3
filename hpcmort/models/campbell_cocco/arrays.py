"""The units and the description of each array in this model's results."""

from hpcmort.models import labels
from hpcmort.models.campbell_cocco.labels import MONEY
from hpcmort.models.labels import Described

_PRICE = "multiple of the price at origination"

ARRAYS: Described = labels.ARRAYS | {
    "year": ("years", "The age of the loan"),
    "event": ("", "How a loan ends; other is to go on paying"),
    "event_probability": ("share of all loans", "Loans that end in each way in each year, or else go on"),
    "balance": ("share of the amount lent", "The nominal balance at the start of the year"),
    "stress_year": ("years", "The year of the stress path"),
    "stress_cumulative": ("share of all loans", "Loans that have ended in each way so far, or else go on"),
    "stress_house_price": (_PRICE, "The real house price along the stress path"),
    "ltv": ("fraction", "The middle of a band of the highest loan-to-value ratio that a loan reached"),
    "default_by_ltv": ("share of loans", "Default in the panel, by the highest loan-to-value ratio"),
    "defaulters_extra_payment_to_income": ("share of income", "Defaulters' payments less those of other borrowers"),
    "path_house_price": (_PRICE, "The real house price on each simulated path"),
    "path_short_rate": ("fraction a year", "The nominal short rate on each simulated path"),
    "path_defaults": ("share of households", "Default on each simulated path"),
    "path_in_wave": ("1 or 0", "Whether over 80% of the path's households default"),
    "region_probability": ("probability", "The probability that a typical borrower takes each action"),
    "region_case": ("", "The state of interest rates"),
    "region_year": ("years", "The age of the loan"),
    "region_ltv": ("fraction", "The loan over the value of the house"),
    "region_cash": (MONEY, "Cash on hand"),
    "panel_path": ("", "The number of the loan's path"),
    "panel_event": ("", "The number of the event that ends the loan"),
    "panel_last_year": ("years", "The last year in which the borrower kept the loan"),
    "panel_worst_ltv": ("fraction", "The loan-to-value ratio at default, or else at its highest"),
    "panel_worst_payment_to_income": ("share of income", "The payment at that time"),
}
