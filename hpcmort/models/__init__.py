"""The models. Each is a package, imported on first use, with the same rooms:

parameters.Parameters (the deck's schema), solver.ModelSolver, and exhibits (what its reports show). It may also
have arrays (their units and descriptions) and decisions (for `Results.choices`).
"""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING, Any

from hpcmort.errors import BadInput
from hpcmort.schema import suggestion

if TYPE_CHECKING:
    from hpcmort.decks.base import Deck
    from hpcmort.models.base import Solver

MODELS = ("gkm", "campbell_cocco", "corbae_quintin", "fazilet", "krusell_smith")
SCENARIO = "gkm.scenarios"
"""Runs like a model, but starts from a solved run of gkm and not from a deck alone."""


def room(model: Any, name: str) -> ModuleType:
    if model is None:
        raise BadInput('model: is missing. Begin the deck with extends = "gkm/frm", or with model = "gkm".')
    if model not in (*MODELS, SCENARIO):
        raise BadInput(f"model: there is no model {model!r}. {suggestion(str(model), MODELS)}")
    return import_module(f"{__name__}.{model}.{name}")


def has_room(model: str, name: str) -> bool:
    return find_spec(f"{__name__}.{model}.{name}") is not None


def array_attributes(model: str, names: Iterable[str]) -> dict[str, dict[str, str]]:
    """The `description` and any `units` of those arrays that the model describes."""
    described, found = room(model, "arrays").ARRAYS if has_room(model, "arrays") else {}, {}
    patterns = [key for key in described if "*" in key]
    for name in names:
        if key := name if name in described else next((one for one in patterns if fnmatchcase(name, one)), None):
            units, description = described[key]
            found[name] = {"description": description} | ({"units": units} if units else {})
    return found


def schema_of(model: Any) -> "type[Deck]":
    return room(model, "parameters").Parameters


def solver_of(model: str) -> "type[Solver]":
    return room(model, "solver").ModelSolver
