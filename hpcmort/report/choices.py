"""A model's decisions as an xarray dataset."""

import inspect
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from hpcmort.decks.revisions import solver_notices
from hpcmort.errors import BadInput, DeckNotice
from hpcmort.models import SCENARIO, has_room, room
from hpcmort.models.decisions import Decisions, Quantity
from hpcmort.parallel.launch import forget_launcher_if_serial
from hpcmort.schema import suggestion

if TYPE_CHECKING:
    from hpcmort.report.results import Results

_AT_NEAREST_NODE = ("income", "house_value", "price_level")
"""The nearest node's level differs with the age and the state, so it cannot label a list of these."""


def decisions_of(run: "Results") -> Decisions:
    if run.model == SCENARIO:
        raise BadInput(
            "A scenario keeps no decisions. Ask the run that it started from or, for a lasting reform, a run of the "
            "reformed deck."
        )
    if not has_room(run.model, "decisions"):
        raise BadInput(f"The model {run.model} does not give its decisions. See `results.dataset`.")
    decisions: Decisions = room(run.model, "decisions").ModelDecisions(run)
    if decisions.SOLVES_AGAIN:
        forget_launcher_if_serial()
        from hpcmort.parallel.team import alone
        from hpcmort.runner.compilation import compile_kernels

        compile_kernels(run.deck, alone(), lambda: None)
        if solver_notices(run.deck, run.solver_revision):
            notice = "These are the corrected solver's decisions, at the prices of a run that predates the correction."
            warnings.warn(notice, DeckNotice, stacklevel=4)
    return decisions


def _variables(quantities: Mapping[str, Quantity]) -> dict[str, xr.Variable]:
    return {
        name: xr.Variable(dims, values, {"description": description} | ({"units": units} if units else {}))
        for name, (values, dims, units, description) in quantities.items()
    }


def _stacked(decisions: Decisions, where: Mapping[str, Any]) -> xr.Dataset:
    several = [key for key, value in where.items() if isinstance(value, Iterable) and not isinstance(value, str)]
    if not several:
        variables, coordinates = decisions.at(**where)
        return xr.Dataset(_variables(variables), _variables(coordinates))
    key, values = several[0], list(where[several[0]])
    if not values:
        raise BadInput(f"{key}: the list is empty. Give at least one value.")
    # From the last to the first, since ages are solved from the oldest.
    parts = [_stacked(decisions, {**where, key: value}) for value in reversed(values)][::-1]
    if any(part.coords.keys() != parts[0].coords.keys() for part in parts):
        raise BadInput(f"{key}: these households are described in different ways. Ask for one value at a time.")
    if key in _AT_NEAREST_NODE:
        parts = [part.rename({key: f"{key}_at_node"}) if key in part.coords else part for part in parts]
    stacked = xr.concat(parts, key, data_vars="all", coords="different", compat="equals", join="outer")
    return stacked if key in stacked.coords else stacked.assign_coords({key: values})


def choices_at(decisions: Decisions, where: Mapping[str, Any]) -> xr.Dataset:
    """A keyword with a list of values becomes a dimension."""
    known = list(inspect.signature(decisions.at).parameters)
    for key in where.keys() - known:
        raise BadInput(
            f"{key}: the choices of {decisions.run.deck.model} do not depend on it. {suggestion(key, known)}"
        )
    given = {key: where[key] for key in known if where.get(key) is not None}
    arrays = {key: np.asarray(value).tolist() for key, value in given.items() if hasattr(value, "ndim")}
    return _stacked(decisions, given | arrays)
