"""The finer grids and tighter tolerances under which a deck is solved again, to measure its error."""

from collections.abc import Callable
from typing import Any, NamedTuple

from hpcmort.decks.base import Deck, Grids, Spacing, flatten

TIGHTENING = 3
TOLERANCE = "tolerance"
"""The name of the refinement that tightens the tolerances. All others are grids."""

_DOUBLED: dict[Spacing, Callable[[Any], Any]] = {
    "nodes": lambda nodes: 2 * nodes - 1,  # a new node in each interval, so the old ones stay
    "intervals": lambda intervals: 2 * intervals,
    "step": lambda step: step / 2,
}


class Refinement(NamedTuple):
    before: dict[str, Any]
    after: dict[str, Any]

    def __str__(self) -> str:
        return ", ".join(f"{key} from {self.before[key]:.6g} to {value:.6g}" for key, value in self.after.items())


def _grids(deck: Deck) -> Grids:
    if deck.GRIDS is not None:
        return deck.GRIDS
    grids: Grids = {}
    for key, (quick, _, paper) in deck.PRESETS.items():
        table, name = key.split(".")
        if table == "grid" and type(quick) is int:
            grids[name] = {key: "nodes"}
        elif table == "grid" and type(quick) is float and paper < quick:  # a number that grows is a bound
            grids[name] = {key: "step"}
    return grids


def _tolerances(deck: Deck) -> tuple[str, ...]:
    if deck.TOLERANCES is not None:
        return deck.TOLERANCES
    return tuple(key for key in flatten(deck.to_dict()) if key.startswith("solver.") and key.endswith("tolerance"))


def refinements_of(deck: Deck) -> dict[str, Refinement]:
    """By name: the tolerances together, then each grid. Keys that the deck leaves unset are passed over."""
    given = deck.implied_sizes() | flatten(deck.to_dict())
    values = {key: value for key, value in given.items() if not key.startswith(deck.idle_keys())}
    changes = {TOLERANCE: {key: values[key] / TIGHTENING for key in _tolerances(deck) if key in values}}
    for name, keys in _grids(deck).items():
        changes[name] = {key: _DOUBLED[spacing](values[key]) for key, spacing in keys.items() if key in values}
    return {name: Refinement({key: values[key] for key in after}, after) for name, after in changes.items() if after}


def is_simulated(deck: Deck) -> bool:
    """Whether the model's results come from a simulation, as they do if the resolution sets its size."""
    return any(key.startswith("simulation.") and not key.startswith(deck.idle_keys()) for key in deck.PRESETS)


def unrefined_sizes(deck: Deck) -> list[str]:
    """The sizes that the resolution sets, and that neither a refinement nor a standard error accounts for."""
    refined = {key for refinement in refinements_of(deck).values() for key in refinement.after}
    return [
        key for key in deck.PRESETS if key not in refined and not key.startswith(("simulation.", *deck.idle_keys()))
    ]
