"""The general-equilibrium model in words: what a deck describes, and what a run or a comparison found."""

from typing import Any

import numpy as np

from hpcmort.contracts.terms import Contract
from hpcmort.models.gkm.deck.parameters import Parameters
from hpcmort.models.gkm.results.labels import IN_CURRENCY
from hpcmort.models.labels import counted, listed, percent

FINDINGS = (
    "A house costs {mean_price} units of income on average, and {ownership} of households own one.",
    "In the deck's currency, that house costs {mean_price_in_currency}.",
    "New loans cost {mean_mortgage_rate} a year, and {mean_default_rate} of owners default in a year.",
    "By the trough of a crisis, house prices {crisis_price_trough:rise by #|fall by #} and consumption "
    "{crisis_consumption_trough:rises by #|falls by #}.",
    "At the worst point {crisis_underwater} of owners owe more than their house is worth, and {crisis_default_8y} "
    "default within eight years.",
)
COMPARISON_FINDINGS = (
    "At the trough of a crisis, house prices are {crisis_price_trough_difference:# higher|# lower} and consumption is "
    "{crisis_consumption_trough_difference:# higher|# lower}.",
    "Default over its first eight years is {crisis_default_8y_difference:# higher|# lower}.",
    "In the long run a house costs {mean_price_difference:# units of income more|# units of income less}, and the rate "
    "on new loans is {mean_mortgage_rate_difference:# higher|# lower}.",
    "At the baseline's house prices, an entrant {welfare_gain:gains #|loses #} of lifetime consumption.",
)
_RATES = {"fixed": "a fixed rate", "indexed": "an adjustable rate"}


def _terms(contract: Contract) -> list[str]:
    """Those that a plain loan lacks."""
    initial, conversion = contract.initial, contract.conversion
    phrases = {
        "reset_years": f"a reset every {counted(contract.reset_years or 0, 'year')}",
        "initial": f"other terms in its first {counted(initial.years if initial else 0, 'year')}",
        "cap": "a cap on the rate",
        "floor": "a floor under the rate",
        "conversion": f"an option to convert to {_RATES[conversion.to] if conversion else ''}",
        "deferral": "principal that the young may put off",
        "relief": f"lower payments in {listed(contract.relief.states if contract.relief else [])}",
        "price_indexation": "payments that fall with house prices",
        "underwater_refinancing": "refinancing under water",
        "prepayment_penalty": f"a prepayment penalty of {percent(contract.prepayment_penalty)}",
        "portable": "the right to keep it on moving",
        "buyback": "the right to buy it back below par",
        "ltv_limit": f"an LTV limit of {percent(contract.ltv_limit or 0)}",
    }
    return [phrase for key, phrase in phrases.items() if getattr(contract, key) != Contract.model_fields[key].default]


def _loan(contract: Contract) -> str:
    term = f"a term of {counted(contract.term, 'year')}" if contract.term else "a term of the borrower's remaining life"
    return listed([_RATES[contract.rate], term, *_terms(contract)])


def _range(values: Any) -> str:
    low, high = np.min(values), np.max(values)
    return percent(low) if low == high else f"{percent(low)} to {percent(high)}"


def economy_in_words(deck: Parameters) -> str:
    life, states, housing = deck.life, len(deck.aggregate.states), deck.housing
    risk = "There is no aggregate risk."
    if not deck.stationary:
        risk = f"The economy moves at random between {states * (1 + bool(deck.aggregate.rate_noise))} aggregate states."
    loans = [
        f"The loan `{name}` has {_loan(one)}." if name else f"Every loan has {_loan(one)}."
        for name, one in deck.menu.items()
    ]
    supply = "a stock of houses that grows with the price" if housing.supply_elasticity else "a fixed stock of houses"
    return " ".join(
        [
            f"Households live from age {life.entry_age} to {life.entry_age + life.years - 1}, and either rent or own "
            f"one of {supply}. The house price clears the market, and lenders break even.",
            risk,
            f"The real short rate is {_range(deck.aggregate.short_rate)}, and a new loan may be at most "
            f"{_range(deck.credit.ltv_limit)} of the house's value.",
            *[f"Borrowers choose among {len(loans)} loans."] * (len(loans) > 1),
            *loans,
        ]
    )


def _crisis_in_brief(deck: Parameters) -> str:
    """Empty if the deck has none."""
    if not (crisis := deck.crisis):
        return ""
    names = deck.aggregate.states

    def move(what: str, values: Any) -> list[str]:
        before, then = (
            np.broadcast_to(values, len(names))[names.index(one)] for one in (crisis.state_before, crisis.state)
        )
        return [f"{what} goes from {percent(before)} to {percent(then)}"] * bool(before != then)

    log_income = np.broadcast_to(deck.aggregate.log_income, len(names))
    income = np.expm1(log_income[names.index(crisis.state)] - log_income[names.index(crisis.state_before)])
    chains = np.broadcast_to(deck.aggregate.income_transition or "", len(names))
    changes = [
        *[f"all incomes {'rise' if income > 0 else 'fall'} by {percent(abs(income))}"] * bool(income),
        *["households' own income risk changes"]
        * bool(chains[names.index(crisis.state)] != chains[names.index(crisis.state_before)]),
        *move("the LTV limit", deck.credit.ltv_limit),
        *move("the real short rate", deck.aggregate.short_rate),
        *move("inflation", deck.aggregate.inflation),
        *move("lenders' cost of capital", deck.lender.cost_of_capital),
    ]
    return (
        f"A crisis is a move to the state `{crisis.state}`, after {counted(crisis.years_before, 'year')} in "
        f"`{crisis.state_before}`{': ' * bool(changes)}{listed(changes)}. It lasts at least "
        f"{counted(crisis.least_years, 'year')}, and then ends at random."
    )


def setting(deck: Parameters) -> list[str]:
    if not (crisis := deck.crisis):
        return [economy_in_words(deck)]
    surprise = crisis.surprise and f" As it begins, every loan unexpectedly gets {_loan(crisis.surprise.contract)}."
    measured = f" Its results describe the mean path of {crisis.runs:,} simulated crises."
    return [economy_in_words(deck), _crisis_in_brief(deck) + (surprise or "") + measured]


def group_notes(deck: Parameters) -> dict[str, str]:
    notes = {"Crisis": _crisis_in_brief(deck)} if deck.crisis else {}
    if deck.income.unit:
        notes[IN_CURRENCY] = f"A unit of income is {deck.income.unit:,g} {deck.income.currency or 'in currency'}."
    return notes
