"""A run: price the loans that can be refinanced into, then the loan itself, and describe it."""

from hpcmort.models.base import Cost, Stage, Steps, finish
from hpcmort.models.campbell_cocco import moments
from hpcmort.models.campbell_cocco.actions import regions
from hpcmort.models.campbell_cocco.economy import Economy
from hpcmort.models.campbell_cocco.equilibrium import Pricing
from hpcmort.models.campbell_cocco.estimates import from_panel
from hpcmort.models.campbell_cocco.loan import Loan
from hpcmort.models.campbell_cocco.panel import simulate
from hpcmort.models.campbell_cocco.parameters import PAPERS_TERM, RATE_STATES, Parameters
from hpcmort.models.campbell_cocco.stress import along_stress_path
from hpcmort.models.stored_values import UtilityMemoSolver
from hpcmort.parallel.team import Team, alone


def _term_warnings(deck: Parameters) -> list[str]:
    term, target = deck.contract.term, deck.lender.target_profit
    priced = deck.contract.premium is None or (deck.refinancing_states() and deck.refinancing.premiums is None)
    if term == PAPERS_TERM or not target or not priced:
        return []
    return [
        f"lender.target_profit is {target:.1%} of the loan over its whole life, not a year, so the premium that earns "
        f"it depends on contract.term, here {term} and in the paper {PAPERS_TERM}. To compare terms, set the target to "
        "0 or give contract.premium."
    ]


class ModelSolver(UtilityMemoSolver):
    def __init__(self, deck: Parameters, team: Team) -> None:
        super().__init__(deck, team)
        self.deck, self.economy = deck, Economy(deck)
        self.pricing = Pricing(self.economy, team, self.memo)
        self.seconds = self.pricing.seconds

    @classmethod
    def cost(cls, deck: Parameters, ranks: int) -> Cost:
        term, loans = deck.contract.term, 1 + len(deck.refinancing_states())
        per_node, share = RATE_STATES * deck.grid.cash, -(-term // ranks) / term
        cells, last_year = per_node * (term * (term + 1) / 2) ** 2, per_node * (term + 1) ** 3
        stress_years, paths = len(deck.stress.house_growth) if deck.stress else 0, deck.simulation.paths
        memory = share * (5 * cells + max(4 * loans + 8 * bool(stress_years), 20) * last_year)
        memory += 4 * per_node * (stress_years + 2) ** 3 + paths * (
            500 * deck.simulation.households + 100 * term + 2000
        )
        solves = loans * (1 if deck.contract.premium is not None else 2 * loans + 1) + loans * stress_years / 3
        panel_seconds = paths * term * (3e-5 + 4e-7 * deck.simulation.households)
        sizes = "grid.cash, contract.term, simulation.paths or simulation.households"
        return Cost(memory, 3 + share * (60e-9 * cells * solves + panel_seconds), term // 2, sizes)

    @classmethod
    def compile(cls, deck: Parameters) -> None:
        tiny = {
            "contract": {"rate": "fixed", "term": 2, "ltv": 0.9, "lti": 4.0, "premium": 0.01},
            "refinancing": {"cost_share": 0.0, "states": [0], "premiums": [0.01]},
            "rates": deck.rates.model_dump() | {"initial_state": 1},
            "grid": {"cash": 16},
            "simulation": {"paths": 2, "households": 1},
            "stress": None,
        }
        finish(cls(Parameters.model_validate(deck.to_dict() | tiny), alone())._solve())

    def stages(self) -> dict[str, Stage]:
        return {"solution": self._solve}

    def _solve(self) -> Steps[None]:
        deck, outcome, state = self.deck, self.result, self.deck.rates.initial_state
        yield from self.announce_restart()
        if (rent := self.economy.rent_per_unit()).min() <= 0:
            outcome.warnings.append(
                f"Rent is negative in rate state {rent.argmin()}, as expected gains on houses exceed their costs. "
                "Lower housing.growth or housing.sd."
            )
        given = dict(zip(deck.refinancing.states, deck.refinancing.premiums or [], strict=False))
        for lower in deck.refinancing_states():
            if (premium := (yield from self.pricing.premium(lower, given.get(lower)))) is None:
                outcome.warnings.append(f"No loan is offered in rate state {lower}, so none refinances there.")
            else:
                self.pricing.lower_loans.append(Loan(self.economy, lower, premium))
                outcome.moments[f"premium_in_state_{lower}"] = premium
        if (premium := (yield from self.pricing.premium(state, deck.contract.premium))) is None:
            outcome.moments["offered"] = 0.0
            outcome.warnings.append(
                "The loan is not offered: no premium up to lender.premium_max earns lender.target_profit."
            )
            outcome.warnings += _term_warnings(deck)
            return
        solution, tallies = self.pricing.solved(state, premium, deck.grid.cash)
        outcome.add(moments.exact(solution, tallies))
        outcome.arrays |= regions(solution, self.team)
        gap = outcome.moments["profit"] - deck.lender.target_profit
        if deck.contract.premium is None and abs(gap) > deck.solver.profit_tolerance:
            outcome.warnings.append(
                f"No premium earns the target exactly: lenders earn {gap:.3%} more. Raise grid.cash."
            )
        outcome.warnings += _term_warnings(deck)
        if deck.stress:
            outcome.add((yield from along_stress_path(solution, deck.stress, self.team, self.memo)))
        if deck.simulation.paths:
            outcome.add(from_panel(solution, simulate(solution, self.team)))
