"""Amounts in a currency, for decks that say what a unit of income is worth."""

from hpcmort.models.base import Outcome

SUFFIX = "_in_currency"
AMOUNTS = ("mean_price", "mean_income", "mean_consumption", "median_net_worth_")
"""How the names of the moments that are amounts begin."""


def with_amounts_in_currency(outcome: Outcome, unit: float | None) -> Outcome:
    def converted(amounts: dict[str, float]) -> dict[str, float]:
        known = [name for name in amounts if name.startswith(AMOUNTS) and not name.endswith(SUFFIX)]
        return {name + SUFFIX: amounts[name] * unit for name in known} if unit else {}

    outcome.moments |= converted(outcome.moments)
    outcome.standard_errors |= converted(outcome.standard_errors)
    return outcome
