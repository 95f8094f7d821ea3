"""The way from a study's baseline to one of its points, as a scenario in which the point's deck is the reform."""

from pathlib import Path
from typing import Any

from hpcmort import api
from hpcmort.decks.base import Deck
from hpcmort.decks.overrides import UNSET
from hpcmort.models import SCENARIO, room
from hpcmort.models.exhibits import Number
from hpcmort.parallel.team import Team
from hpcmort.report.moments import TRANSITION, numbers_of
from hpcmort.report.results import Results
from hpcmort.runner.stops import StopRequests


def reform_between(before: Deck, after: Deck) -> dict[str, Any]:
    """A table that is gone is taken back whole."""
    reform: dict[str, Any] = {}
    for key, (_, value) in before.differences(after).items():
        node, parts = after.to_dict(), key.split(".")
        while len(parts) > 1 and isinstance(node.get(parts[0]), dict):
            node, parts = node[parts[0]], parts[1:]
        gone = key.removesuffix(".".join(parts)) + parts[0]
        reform |= {gone: UNSET} if value is None else {key: value}
    return reform


def follow_transition(
    team: Team, baseline: Path, deck: Deck, folder: Path, stops: StopRequests, fresh: bool
) -> dict[str, Number]:
    """Collective."""

    def load() -> Deck:
        start = Results(baseline)
        return room(SCENARIO, "loading").load_scenario(
            start, {"news": [{"reform": reform_between(start.deck, deck)}]}, None
        )

    api.run_on(team, team.by_leader(load), folder, stops, None, fresh, quiet=True, report=False)
    return team.by_leader(lambda: {TRANSITION + name: number for name, number in numbers_of(Results(folder)).items()})
