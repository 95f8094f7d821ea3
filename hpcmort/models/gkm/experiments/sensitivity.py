"""What the errors in the rules and spreads do to the results.

A small version of the economy is measured under the equilibrium's beliefs, and again under each of the shifts of
`equilibrium.uncertainty`, on the same shocks. Only the changes are used, and those need no fine grid or long history.

A small shift would be lost in the jumps of discrete choices, so it is magnified, and its effects are scaled back.
"""

from collections.abc import Callable, Sequence

import numpy as np

from hpcmort.models.base import Pause, Steps, finish
from hpcmort.models.gkm.deck.parameters import Parameters
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.equilibrium.search import Equilibrium
from hpcmort.models.gkm.equilibrium.uncertainty import CONTRASTS, shifted
from hpcmort.models.gkm.experiments.crisis import Markets, markets_of, valued_states
from hpcmort.models.gkm.experiments.measurement import Measurement
from hpcmort.models.gkm.population.histories import TESTING, draw_histories
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.storage.fields import Fields, array
from hpcmort.storage.reader import StoredFile

TRIALS = CONTRASTS + 2
"""The equilibrium's own beliefs, each contrast, and the step that was not taken."""

MOST: dict[str, dict[str, float]] = {
    "grid": {"savings": 10, "balances": 10, "renter_refinement": 2, "shortfall": 8, "prepayment": 12},
    "simulation": {"burn_in": 5, "candidates": 50, "crisis_oversampling": 0.0},
    "crisis": {"runs": 16, "horizon": 8},
}
YEARS_PER_HISTORY = 30

MOST_MAGNIFICATION = 6
LINEAR_RULE_SHIFT, LINEAR_SPREAD_SHIFT = 0.012, 0.001
"""No shift is magnified beyond these: the median over the rules' knots, and the largest over the spreads."""


def small_version(deck: Parameters) -> Parameters:
    most = {table: dict(sizes) for table, sizes in MOST.items()}
    most["simulation"]["years"] = YEARS_PER_HISTORY * deck.simulation.histories
    most["crisis"]["least_years"] = most["crisis"]["horizon"]
    tables = {table: getattr(deck, table) for table in most if getattr(deck, table)}
    return deck.model_copy(
        update={
            name: table.model_copy(update={key: min(size, getattr(table, key)) for key, size in most[name].items()})
            for name, table in tables.items()
        }
    )


def _magnification(search: Equilibrium, trial: int) -> float:
    rules, spreads = np.split(np.abs(search.error_shifts[trial - 1]), [search.guess.rules.size])
    size = max(np.median(rules) / LINEAR_RULE_SHIFT, spreads.max() / LINEAR_SPREAD_SHIFT)
    return float(1 / np.clip(size, 1 / MOST_MAGNIFICATION, 1))


class Sensitivity:
    """`summarise` turns a finished measurement into named arrays, which are kept by trial."""

    def __init__(self, deck: Parameters, summarise: Callable[[Measurement], dict[str, np.ndarray]]) -> None:
        self.deck, self._summarise = small_version(deck), summarise
        self.trials: list[dict[str, np.ndarray]] = []
        self._markets: list[HousingMarket] = []

    def _markets_in(self, trial: int, factor: float, searches: Sequence[Equilibrium]) -> Markets:
        for number, search in enumerate(searches):
            shift = search.error_shifts[trial - 1] * factor
            guess = shifted(search.economy, search.guess, shift, search.target_spread is not None)
            if number == len(self._markets):
                self._markets.append(HousingMarket(Economy(self.deck), search.menu, guess, search.grid))
            self._markets[number].set_guess(guess)
        return markets_of(self.deck, self._markets)

    def run(self, searches: Sequence[Equilibrium]) -> Steps[None]:
        """Collective."""
        economy = Economy(self.deck)
        states = draw_histories(economy, TESTING, searches[0].grid.team)
        while len(self.trials) < TRIALS:
            trial = len(self.trials)
            factor = min(_magnification(search, trial) for search in searches) if trial else 0.0
            measurement = Measurement(self._markets_in(trial, factor, searches), states, take_censuses=False)
            for market in self._markets:
                finish(market.solve(valued_states(economy)))
            finish(measurement.run(""))
            found = self._summarise(measurement)
            for name, unshifted in self.trials[0].items() if trial else ():
                found[name] = (unshifted + (found[name] - unshifted) / factor).astype(unshifted.dtype)
            self.trials.append(found)
            yield Pause("errors of the fit", len(self.trials) / TRIALS)
        self.release()

    def release(self) -> None:
        while self._markets:
            self._markets.pop().store.free()

    def stacked(self, name: str) -> np.ndarray:
        return np.array([trial[name] for trial in self.trials])

    def state(self) -> Fields:
        return {
            f"trials_{name}": array(self.stacked(name), "trial", *(f"trial_{name}_{axis}" for axis in range(one.ndim)))
            for name, one in (self.trials[0].items() if self.trials else ())
        }

    def restore(self, stored: StoredFile, names: Sequence[str]) -> None:
        kept = {name: stored[f"trials_{name}"] for name in names if f"trials_{name}" in stored}
        kept = kept if len(kept) == len(names) else {}
        self.trials = [dict(zip(kept, parts, strict=True)) for parts in zip(*kept.values(), strict=True)]
