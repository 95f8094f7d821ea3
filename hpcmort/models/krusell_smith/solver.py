"""The fixed point in the law of motion, log K' = a + b log K in each aggregate state."""

from collections.abc import Iterator

import numpy as np

from hpcmort.errors import NotConverged
from hpcmort.models.base import Cost, Event, Iteration, Outcome, Residual, Solver, Stage
from hpcmort.models.krusell_smith.household import Economy, simulate, solve_savings
from hpcmort.models.krusell_smith.parameters import Parameters
from hpcmort.models.moments import edge_mass
from hpcmort.numerics import markov, regression
from hpcmort.numerics.grids import lottery, shifted_geometric
from hpcmort.parallel.team import Team, alone, ordered_sum
from hpcmort.storage.fields import Fields, array, labels
from hpcmort.storage.reader import StoredFile

STATES = ("bad", "good")


def make_economy(deck: Parameters) -> Economy:
    technology, beta, employment = deck.technology, deck.preferences.beta, 1 - np.array(deck.aggregate.unemployment)
    ratio = (technology.capital_share / (1 / beta - 1 + technology.depreciation)) ** (
        1 / (1 - technology.capital_share)
    )
    steady = ratio * technology.hours * employment.mean()
    return Economy(
        shifted_geometric(deck.grid.assets_max * steady, deck.grid.assets, 0.02 * steady),
        np.log(steady) + deck.grid.capital_range * np.linspace(-1, 1, deck.grid.capital),
        deck.aggregate.transition(),
        np.array(deck.aggregate.productivity),
        employment,
        **deck.preferences.model_dump(),
        **technology.model_dump(),
    )


class ModelSolver(Solver):
    def __init__(self, deck: Parameters, team: Team) -> None:
        super().__init__(deck, team)
        self.deck, self.economy, settings = deck, make_economy(deck), deck.simulation
        periods = settings.burn_in + max(settings.periods // settings.histories, 50)
        chain = self.economy.transition[:, 0].sum(axis=2)
        self.states = markov.typical_histories(
            chain, (settings.seed,), settings.histories, periods, settings.burn_in, 50
        )
        self.knots = self.economy.log_capital[[0, -1]]  # two knots make the spline a line
        self.rules = np.tile(self.knots.mean() + 0.95 * (self.knots - self.knots.mean()), (2, 1))
        self.savings = np.tile(0.9 * self.economy.assets, (2, deck.grid.capital, 2, 1))
        self.iteration, self.converged = 0, False

    @classmethod
    def cost(cls, deck: Parameters, ranks: int) -> Cost:
        nodes, periods, histories = deck.grid.assets, deck.simulation.periods, deck.simulation.histories
        kept = histories * max(periods // histories, 50)
        discarded = histories * deck.simulation.burn_in
        seconds = nodes * (4e-4 * deck.grid.capital + 6e-7 * (kept + discarded) / min(ranks, histories))
        memory = 100 * nodes * deck.grid.capital + 200 * kept + 48 * discarded
        sizes = "grid.assets, grid.capital, simulation.periods, simulation.histories or simulation.burn_in"
        return Cost(memory, seconds + 3, histories, sizes)

    @classmethod
    def compile(cls, deck: Parameters) -> None:
        tiny = {"grid": {"assets": 10, "capital": 2}, "simulation": {"periods": 200, "burn_in": 0}}
        next(cls(Parameters.model_validate(deck.to_dict() | tiny), alone())._iterate())

    def stages(self) -> dict[str, Stage]:
        return {"equilibrium": self._iterate}

    def _simulate(self) -> tuple[np.ndarray, regression.Fit, float]:
        """Log capital [history, period], its regression, and the mass on the top node. Ranks share the histories."""
        economy, team, kept = self.economy, self.team, slice(self.deck.simulation.burn_in, None)
        capital, sums, at_top = (
            np.zeros(self.states.shape),
            np.zeros((len(self.states), 2, 3, 3)),
            np.zeros(len(self.states)),
        )
        node, upper = lottery(economy.assets, np.exp(self.knots.mean()))
        for history in range(team.rank, len(self.states), team.size):
            states, mass = self.states[history], np.zeros((2, economy.assets.size))
            mass[:, node : node + 2] = np.outer(
                [1 - economy.employment[states[0]], economy.employment[states[0]]], [1 - upper, upper]
            )
            simulate(economy, self.savings, states, mass, capital[history])
            x, at_top[history] = np.log(capital[history, kept]), mass[:, -1].sum()
            sums[history] = regression.cross_products(self.knots, 2, states[kept][:-1], x[:-1], x[1:])
        fit = regression.fit(self.knots, ordered_sum(team.merge(sums)), 0.0, self.rules, 1e-12)
        return np.log(team.merge(capital)[:, kept]), fit, team.merge(at_top).max()

    def _iterate(self) -> Iterator[Event]:
        while not self.converged:
            forecast = self.rules @ regression.basis(self.knots, self.economy.log_capital).T
            if not solve_savings(self.economy, forecast, self.savings):
                raise NotConverged("The savings policy does not settle. Lower solver.damping or preferences.beta.")
            log_capital, fit, _ = self._simulate()
            seen = regression.basis(self.knots, np.array([log_capital.min(), log_capital.max()]))
            gap = Residual(np.abs((fit.values - self.rules) @ seen.T).max(), self.deck.solver.tolerance)
            self.iteration, self.converged = self.iteration + 1, gap.met
            if not self.converged:
                self.rules += self.deck.solver.damping * (fit.values - self.rules)
            yield Iteration(self.iteration, {"rules": gap}, self.converged)

    def state(self) -> Fields:
        progress = labels(knot=self.knots) | {"iteration": array(self.iteration), "converged": array(self.converged)}
        return {
            "rules": array(self.rules, "state", "knot"),
            "savings": array(self.savings, "state", "capital_node", "employed", "asset_node"),
            **progress,
        }

    def restore(self, stored: StoredFile) -> None:
        self.rules, self.savings = stored["rules"], stored["savings"]
        self.iteration, self.converged = int(stored["iteration"]), bool(stored["converged"])

    def warm_start(self, stored: StoredFile) -> None:
        # The other run's lines, moved to this economy's steady state.
        lines = regression.basis(stored["knot"] - stored["knot"].mean(), self.knots - self.knots.mean())
        self.rules = stored["rules"] @ lines.T - stored["knot"].mean() + self.knots.mean()

    def outcome(self) -> Outcome:
        (log_capital, fit, at_top), states = self._simulate(), self.states[:, self.deck.simulation.burn_in :]
        moments = {"mean_capital": np.exp(log_capital).mean(), "sd_log_capital": log_capital.std()}
        for name, values, r_squared in zip(STATES, fit.values, fit.r_squared, strict=True):
            slope, intercept = np.polyfit(self.knots, values, 1)
            moments |= {f"intercept_{name}": intercept, f"slope_{name}": slope, f"r_squared_{name}": r_squared}
        moments["den_haan_r2_40q"] = regression.den_haan_r_squared(self.knots, self.rules, states, log_capital, 40)
        series = {"capital": np.exp(log_capital), "aggregate_state": states}
        arrays = labels(state=STATES) | {name: array(values, "history", "period") for name, values in series.items()}
        outcome = Outcome(moments, arrays)
        outcome.add(edge_mass("asset", at_top, "Raise grid.assets_max", allowed=1e-4))
        if log_capital.min() < self.knots[0] or log_capital.max() > self.knots[1]:
            outcome.warnings.append("Capital left its grid, so policies are extrapolated. Raise grid.capital_range.")
        return outcome
