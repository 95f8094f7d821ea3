"""What the rise in rates of 2022 did to moving, read from runs of the scenario us/2020-2024."""

import numpy as np

from hpcmort.report.results import Results

SCENARIO, YEAR_ZERO = "us/2020-2024", 2019
HIGH_RATES = (2022, 2023, 2024)


def in_years(run: Results, name: str, *years: int) -> float:
    """The mean of a yearly array over some calendar years."""
    return float(run[name].sel(year=[year - YEAR_ZERO for year in years]).mean())


def change(run: Results, name: str, *years: int) -> float:
    """Since 2019, as a share of the level then."""
    return in_years(run, name, *years) / in_years(run, name, YEAR_ZERO) - 1


def rate_gap(run: Results) -> float:
    """By how many points the rate on new loans exceeds that on outstanding ones, in the years of high rates."""
    return 100 * (in_years(run, "mortgage_rate", *HIGH_RATES) - in_years(run, "rate_on_outstanding_loans", *HIGH_RATES))


def effect_of_lock_in(frm: Results, portable: Results, name: str) -> float:
    """The change since 2019 under FRMs, against that under portable loans, which meet the same high rates."""
    return (1 + change(frm, name, *HIGH_RATES)) / (1 + change(portable, name, *HIGH_RATES)) - 1


def moving_lost_per_point(frm: Results, portable: Results) -> float:
    return float(np.expm1(np.log1p(effect_of_lock_in(frm, portable, "borrower_moving_rate")) / rate_gap(frm)))
