"""Which keys a reform may change, and the deck of a single year of a path."""

from collections.abc import Mapping
from typing import Any

from hpcmort.models.gkm.deck.parameters import Parameters

_SOLVING = "says how the economy is solved or studied, not what it is. Set it in the run that the scenario starts from."
_FIXED = {
    "life.years": "would give households other ages than they have",
    "life.entry_age": "would give households other ages than they have",
    "life.survival": "would change the size of the population",
    "housing.sizes": "would leave owners in houses that are not on the ladder",
    "housing.shock_probability": "sets the grids that households' balances lie on",
    "aggregate.states": "would leave the economy in a state that no longer exists",
    "aggregate.transition": "matters only under aggregate risk, and a known path has none",
    "aggregate.rate_noise": "matters only under aggregate risk, and a known path has none",
    "lender.crisis_state_price": "matters only under aggregate risk, and a known path has none",
    "lender.long_rate_gap": "matters only under aggregate risk, and a known path has none",
    "lender.target_spread": "is a device for calibration, and a reform can change lender.cost_of_capital instead",
}
_ECONOMIC = "preferences life income aggregate tax housing refinancing default credit lender contract contracts"


def refusal(before: Parameters, after: Parameters) -> tuple[str, str] | None:
    """A key that may not change, and why."""
    if len(before.income.levels) != len(after.income.levels):
        return "income", f"households are on {len(before.income.levels)} income nodes. Keep that many."
    for key in before.differences(after):
        if key in _FIXED:
            return key, f"cannot be reformed, since it {_FIXED[key]}. Solve the other deck, and compare the two runs."
        if key.partition(".")[0] not in _ECONOMIC.split():
            return key, _SOLVING
    return None


def one_state(deck: Parameters, state: str, values: Mapping[str, float], kappa_shift: float = 0.0) -> Parameters:
    """The stationary economy that stays in `state`, with the `values` of any of a scenario's paths."""
    number = deck.aggregate.states.index(state)

    def picked(table: Any, *keys: str) -> dict[str, Any]:
        own = {key: value[number] if isinstance(value := getattr(table, key), list) else value for key in keys}
        return own | {key: values[key] for key in keys if key in values}

    aggregate = picked(deck.aggregate, "short_rate", "inflation", "income_transition") | {
        "states": [state],
        "transition": [[1.0]],
        "rate_noise": 0.0,
        "log_income": values.get("log_income", 0.0) + _at(deck.aggregate.log_income, number),
    }
    kappa = values.get("cost_of_capital", _at(deck.lender.cost_of_capital, number) + kappa_shift)
    return deck.model_copy(
        update={
            "aggregate": deck.aggregate.model_copy(update=aggregate),
            "credit": deck.credit.model_copy(update=picked(deck.credit, "ltv_limit", "pti_limit", "lti_limit")),
            "lender": deck.lender.model_copy(
                update={"cost_of_capital": kappa, "target_spread": None, "long_rate_gap": None}
            ),
            "crisis": None,
        }
    )


def _at(by_state: Any, number: int) -> float:
    return float(by_state[number] if isinstance(by_state, list) else by_state)
