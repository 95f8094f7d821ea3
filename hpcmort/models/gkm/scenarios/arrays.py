"""The units and the description of each array in a scenario's results."""

from hpcmort.models.gkm import arrays
from hpcmort.models.gkm.arrays import OF_HOUSEHOLDS, OF_OWNERS_A_YEAR, RATE
from hpcmort.models.gkm.results.labels import MONEY
from hpcmort.models.labels import Described

_LOSS = "share of the loan book a year"
_YEARLY = {
    **{
        name: arrays.ARRAYS[name]
        for name in ("ownership", "consumption", "default_rate", "debt", "income", "inflation")
    },
    "house_price": ("multiple of year 0's", "The real house price"),
    "lender_loss": (_LOSS, "Lenders' losses on default"),
    "moving_rate": (OF_OWNERS_A_YEAR, "Sales of a house"),
    "refinancing_rate": (OF_OWNERS_A_YEAR, "Refinancing"),
    "mortgage_rate": (RATE, "The nominal rate on new loans, as lenders quote it"),
    "underwater": ("share of owners", "Owners who owe more than the house is worth"),
    "renter_purchases": (f"{OF_HOUSEHOLDS} a year", "Purchases by renters"),
    "first_time_buyers": (f"{OF_HOUSEHOLDS} a year", "First purchases of a house"),
    "first_time_buyer_age": ("years", "The mean age of first-time buyers"),
    "excess_demand": ("share of the stock", "Housing that is owned beyond what is supplied"),
    "short_rate": (RATE, "The real short rate"),
    "log_income": ("logs", "The aggregate part of every household's income"),
    "ltv_limit": ("share of the house's value", "The limit on a new loan"),
}

ARRAYS: Described = {
    **{name: arrays.ARRAYS[name] for name in ("age", "tenure", "own_log_income", "ownership_by_age")},
    **_YEARLY,
    **{f"{name}_baseline": (units, f"{what}, without the scenario") for name, (units, what) in _YEARLY.items()},
    "year": ("years", "The year of the scenario; year 0 is the economy as it was solved"),
    "news_year": ("years", "The year in which a surprise comes"),
    "birth_year": ("years", "The year in which a cohort enters"),
    "ltv_band": ("", "A band of the loan over the house's value"),
    "rate_band": ("", "A band of the loan's yearly rate"),
    "house_price_by_run": (MONEY, "The house price in each run of the forced states"),
    "book_by_ltv": ("share of the loan book", "Mortgage debt, by LTV"),
    "rate_on_outstanding_loans": ("a year", "The mean nominal rate on outstanding loans, as lenders quote it"),
    "borrower_moving_rate": ("share of borrowers a year", "Owners with a loan who move"),
    "loans_by_rate": ("share of loans", "Outstanding loans, by rate"),
    "default_rate_by_ltv": ("share of borrowers a year", "Default, by LTV"),
    "default_rate_by_age": (OF_OWNERS_A_YEAR, "Default, by age"),
    "lender_loss_by_*": (_LOSS, "The part of lenders' losses that comes from each group"),
    "welfare_by_*": ("share of consumption", "The lasting change in consumption that is worth as much as the news"),
    "in_favour_by_*": ("share of the group", "Households that gain from the news"),
    "households_by_tenure": (OF_HOUSEHOLDS, "Owners and renters when the news comes"),
}
