"""The runs behind the US pages. Each is solved when it is first asked for, and the two pages share them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hpcmort import api
from hpcmort.parallel.team import Team
from hpcmort.report.results import Results
from hpcmort.runner.stops import StopRequests
from hpcmort.studies.accuracy import refined_runs
from hpcmort.studies.refinements import is_simulated
from hpcmort.studies.scenario import scenario_on

DESIGNS: Mapping[str, tuple[str, dict[str, Any]]] = {
    "frm": ("30-year FRM", {}),
    "portable": ("Portable", {"contract.portable": True}),
    "danish": ("Danish", {"contract.buyback": 1.0}),
    "term_15": ("15 years", {"contract.term": 15}),
    "term_50": ("50 years", {"contract.term": 50}),
    "ltv_cap": ("LTV cap of 85%", {"credit.ltv_limit": 0.85}),
    "lti_cap": ("LTI cap of 4.5", {"credit.lti_limit": 4.5}),
    "fine_coupons": ("30-year FRM", {"grid.coupons": 9}),
}
"""The title of each, and the keys that it changes."""

SHORT_HISTORIES = {"simulation.years": 320, "simulation.households": 0}
"""Refinements meet the same shocks, so these show what a finer grid changes."""


class Refined(NamedTuple):
    reference: Results  # the run, or the same on short histories
    by_refinement: dict[str, Results | None]  # of the reference; None if it failed


class Runs(NamedTuple):
    """All methods are collective. An `elasticity` of None is the deck's own."""

    team: Team
    folder: Path
    chosen_resolution: str | None
    stops: StopRequests
    fresh: bool
    collect: bool
    seen: set[Path]

    def resolution(self, costly: bool) -> str:
        """Unless the user chooses one, scenarios and aggregate risk are solved at quick resolution."""
        return self.chosen_resolution or ("quick" if costly else "standard")

    def _is_due(self, folder: Path) -> bool:
        due = not self.collect and folder not in self.seen
        self.seen.add(folder)
        return due

    def _solved(self, deck: str, design: str, elasticity: float | None, resolution: str) -> Results:
        (title, changes), name = DESIGNS[design], design
        baseline = None if (design, elasticity) == ("frm", None) else self._solved(deck, "frm", None, resolution)
        if baseline and elasticity is not None:  # the supply curve turns about the baseline's equilibrium
            stock = baseline.moments["ownership"] * baseline.moments["mean_house_size"]
            curve = {"supply": stock, "supply_price": baseline.moments["mean_price"], "supply_elasticity": elasticity}
            changes, name = changes | {"housing": curve}, f"{design}-elasticity-{elasticity:g}"
        folder = self.folder / f"{deck}-{resolution}" / name
        if self._is_due(folder):
            loaded = api.load_deck(deck, changes | {"title": title}, resolution=resolution)
            guess = baseline.path if baseline else None
            api.run_on(self.team, loaded, folder, self.stops, guess, self.fresh, quiet=False, report=True)
        return self.team.by_leader(lambda: Results(folder))

    def stationary(self, design: str = "frm", elasticity: float | None = None) -> Results:
        return self._solved("us/baseline", design, elasticity, self.resolution(costly=False))

    def with_risk(self, design: str = "frm", elasticity: float | None = None) -> Results:
        return self._solved("us/cycle", design, elasticity, self.resolution(costly=True))

    def followed(self, scenario: str, design: str = "frm", elasticity: float | None = None) -> Results:
        start = self._solved("us/baseline", design, elasticity, self.resolution(costly=True)).path
        folder = start.with_name(f"{start.name}-{scenario.removeprefix('us/')}")
        if self._is_due(folder):
            scenario_on(self.team, start, scenario, folder, self.stops, fresh=self.fresh)
        return self.team.by_leader(lambda: Results(folder))

    def refined(self, run: Results) -> Refined:
        """When runs are only collected, one that has no error budget has no refinements."""
        simulated = is_simulated(run.deck)
        folder = run.path.with_name(run.path.name + "-short" * simulated)
        if self.collect and not folder.with_name(f"{folder.name}-accuracy").exists():
            return Refined(run, {})
        if simulated and self._is_due(folder):
            short = api.load_deck(run.deck, SHORT_HISTORIES)
            api.run_on(self.team, short, folder, self.stops, run.path, self.fresh, quiet=False, report=False)
        reference, fresh = (
            self.team.by_leader(lambda: Results(folder)),
            self._is_due(folder / "accuracy") and self.fresh,
        )
        return Refined(reference, refined_runs(self.team, reference, self.stops, fresh))
