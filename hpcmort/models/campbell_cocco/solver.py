"""A run: price the loans that can be refinanced into, then the loan itself, and describe it."""

import functools
import time

import numpy as np

from hpcmort.models.base import Cost, Residual, Stage, Steps, finish
from hpcmort.models.campbell_cocco import moments
from hpcmort.models.campbell_cocco.cash import make_grids
from hpcmort.models.campbell_cocco.economy import Economy
from hpcmort.models.campbell_cocco.lender import PremiumSearch, follow, over_life
from hpcmort.models.campbell_cocco.loan import Loan
from hpcmort.models.campbell_cocco.panel import simulate
from hpcmort.models.campbell_cocco.parameters import RATE_STATES, Parameters
from hpcmort.models.campbell_cocco.sweep import Solution, solve_backward
from hpcmort.models.memo import MemoSolver
from hpcmort.parallel.team import Team, alone

COARSE_NODES = 40
"""The search for a premium begins on a cash grid of this size."""


class ModelSolver(MemoSolver):
    def __init__(self, deck: Parameters, team: Team) -> None:
        super().__init__(deck, team)
        self.deck, self.economy = deck, Economy(deck)
        self._loans: list[Loan] = []
        self._latest: dict[tuple[int, float, int], tuple[Solution, np.ndarray]] = {}

    @classmethod
    def cost(cls, deck: Parameters, ranks: int) -> Cost:
        term, loans = deck.contract.term, 1 + len(deck.refinancing_states())
        per_node, share = RATE_STATES * deck.grid.cash, -(-term // ranks) / term
        cells, last_year = per_node * (term * (term + 1) / 2) ** 2, per_node * (term + 1) ** 3
        memory = (
            share * (5 * cells + max(4 * loans, 20) * last_year)
            + 500 * deck.simulation.paths * deck.simulation.households
        )
        solves = loans * (1 if deck.contract.premium is not None else 2 * loans + 1)
        return Cost(
            memory, 3 + 60e-9 * cells * share * solves, term // 2, "grid.cash, contract.term or simulation.paths"
        )

    @classmethod
    def compile(cls, deck: Parameters) -> None:
        tiny = {
            "contract": {"rate": "fixed", "term": 2, "ltv": 0.9, "lti": 4.0, "premium": 0.01},
            "refinancing": {"cost_share": 0.0, "states": [0], "premiums": [0.01]},
            "rates": deck.rates.model_dump() | {"initial_state": 1},
            "grid": {"cash": 16}, "simulation": {"paths": 2, "households": 1}, "stress": None,
        }  # fmt: skip
        finish(cls(Parameters.model_validate(deck.to_dict() | tiny), alone())._solve())

    def stages(self) -> dict[str, Stage]:
        return {"solution": self._solve}

    def _solved(self, state: int, premium: float, nodes: int) -> tuple[Solution, np.ndarray]:
        if (key := (state, premium, nodes)) not in self._latest:
            self._latest, started = {}, time.perf_counter()
            solution = solve_backward(
                [*self._loans, Loan(self.economy, state, premium)], make_grids(self.deck, nodes), self.team
            )
            self._latest[key] = (
                solution,
                follow(solution, [self.economy.aggregate] * (self.deck.contract.term - 1), self.team),
            )
            self.seconds["solve_and_forward_seconds"] = time.perf_counter() - started
        return self._latest[key]

    def _surplus(self, state: int, nodes: int, premium: float) -> Steps[float]:
        def profit() -> np.ndarray:
            return np.array(
                [over_life(self._solved(state, premium, nodes)[1], "value").sum() / self.deck.contract.lti - 1]
            )

        gap = float((yield from self.memo.step("pricing", profit))[0]) - self.deck.lender.target_profit
        note = f"premium {premium:.3%} in rate state {state}, {nodes} cash nodes"
        yield from self.memo.report("profit", Residual(gap, self.deck.solver.profit_tolerance), note)
        return gap

    def _premium(self, state: int, given: float | None) -> Steps[float | None]:
        if given is not None:
            return given
        highest, tolerance = self.deck.lender.premium_max, self.deck.solver.profit_tolerance
        search, coarse = PremiumSearch(highest), functools.partial(self._surplus, state, COARSE_NODES)
        if self.deck.grid.cash > COARSE_NODES and not (yield from search.run(coarse, 10 * tolerance)):
            search = PremiumSearch(highest)  # the coarse grid is no proof that there is no offer
        offered = yield from search.run(functools.partial(self._surplus, state, self.deck.grid.cash), tolerance)
        return search.premium if offered else None

    def _solve(self) -> Steps[None]:
        deck, outcome, state = self.deck, self.result, self.deck.rates.initial_state
        if (rent := self.economy.rent_per_unit()).min() <= 0:
            outcome.warnings.append(
                f"Rent is negative in rate state {rent.argmin()}, as expected gains on houses exceed their costs. "
                "Lower housing.growth or housing.sd."
            )
        given = dict(zip(deck.refinancing.states, deck.refinancing.premiums or [], strict=False))
        for lower in deck.refinancing_states():
            if (premium := (yield from self._premium(lower, given.get(lower)))) is None:
                outcome.warnings.append(f"No loan is offered in rate state {lower}, so none refinances there.")
            else:
                self._loans.append(Loan(self.economy, lower, premium))
                outcome.moments[f"premium_in_state_{lower}"] = premium
        if (premium := (yield from self._premium(state, deck.contract.premium))) is None:
            outcome.moments["offered"] = 0.0
            outcome.warnings.append(
                "The loan is not offered: no premium up to lender.premium_max earns lender.target_profit."
            )
            return
        solution, tallies = self._solved(state, premium, deck.grid.cash)
        outcome.add(moments.exact(solution, tallies))
        gap = outcome.moments["profit"] - deck.lender.target_profit
        if deck.contract.premium is None and abs(gap) > deck.solver.profit_tolerance:
            outcome.warnings.append(
                f"No premium earns the target exactly: lenders earn {gap:.3%} more. Raise grid.cash."
            )
        if deck.stress:
            outcome.add(moments.along_stress_path(solution, deck.stress, self.team))
        if deck.simulation.paths:
            outcome.add(moments.from_panel(solution, simulate(solution, self.team)))
