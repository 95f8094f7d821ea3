"""From a borrower's stored choices to the probability of each action."""

import numpy as np

from hpcmort.models.campbell_cocco.backward import Solution
from hpcmort.models.campbell_cocco.household import LEAVES, REFINANCES
from hpcmort.models.campbell_cocco.loan import Terms
from hpcmort.parallel.team import Team
from hpcmort.storage.fields import Fields, array, labels

ACTIONS = ("default", "cash_out", "refinance", "pay")
SHOWN_YEAR = 5


def probabilities(choice: np.ndarray, terms: Terms, at: tuple[int, int, int], inertia: float) -> np.ndarray:
    """[action, cash], from the `choice` by cash at a node of the lattice: its row, state and count of inflation."""
    forced, underwater = float(terms.must_move[at]), float(terms.underwater[at])
    refinances = (1 - forced) * (1 - inertia) * (choice & REFINANCES > 0)
    leaves = forced + (1 - forced - refinances) * (choice & LEAVES > 0)
    return np.array([leaves * underwater, leaves * (1 - underwater), refinances, (1 - leaves - refinances).clip(0)])


def regions(solution: Solution, team: Team) -> Fields:
    """Where a typical borrower ends the loan, with rates as at origination and at their lowest. Collective."""
    loan, cash = solution.loan, solution.grids.cash.astype(float)
    if not (year := min(SHOWN_YEAR, len(solution.policies) - 1)):
        return {}
    cases = {"rates as at first": loan.state} | ({"lowest rates": 0} if loan.state else {"highest rates": 3})
    found, terms, middle = np.zeros((len(cases), len(ACTIONS), year + 1, cash.size)), loan.terms(year), year // 2
    inertia = loan.economy.deck.refinancing.inertia
    for row, policy in solution.policies[year].items():  # they are stored in order of rising LTV
        for by_row, state in zip(found, cases.values(), strict=True):
            by_row[:, year - row] = probabilities(
                policy.choice[middle, state, middle], terms, (row, state, middle), inertia
            )
    return labels(
        region_case=list(cases),
        region_ltv=loan.ltv(year)[::-1, middle].copy(),
        region_cash=loan.economy.deck.income.first_year * cash,
    ) | {
        "region_probability": array(team.merge(found), "region_case", "event", "region_ltv", "region_cash"),
        "region_year": array(year),
    }
