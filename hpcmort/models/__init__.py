"""The models. Each is a package, imported on first use, with the same rooms:

parameters.Parameters (the deck's schema), solver.ModelSolver, and exhibits (what its reports show).
"""

from importlib import import_module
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


def schema_of(model: Any) -> "type[Deck]":
    return room(model, "parameters").Parameters


def solver_of(model: str) -> "type[Solver]":
    return room(model, "solver").ModelSolver
