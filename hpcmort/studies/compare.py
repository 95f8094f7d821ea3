"""Open several runs to be shown side by side, and give one run's moments relative to another's."""

import copy
import math
import os
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from hpcmort.api import open_results
from hpcmort.decks.base import printable
from hpcmort.decks.revisions import corrected_between
from hpcmort.errors import BadInput, DeckNotice
from hpcmort.models import room
from hpcmort.models.exhibits import Moment, Number
from hpcmort.report.moments import moment_named
from hpcmort.report.results import Results

if TYPE_CHECKING:
    import pandas as pd

Run = Results | str | Path
"""A finished run, or its folder."""

_DIFFERENCE = "_difference"


def _unlike_solvers(first: Results, run: Results) -> list[str]:
    revisions = (first.solver_revision, run.solver_revision)
    older = first if revisions[0] < revisions[1] else run
    if first.model != run.model or not (corrected := corrected_between(older.deck, revisions)):
        return []
    return [
        f"This run is of solver revision {run.solver_revision}, and {first.title} of revision {first.solver_revision}, "
        f"so they differ by a correction ({'; '.join(corrected)}) as well as by their decks."
    ]


def _tell_apart(runs: list[Results]) -> list[Results]:
    """Runs that share a title are told apart by their folders."""
    titles = Counter(run.title for run in runs)
    for run in runs:
        if titles[run.title] > 1:
            run.title = f"{run.title} ({printable(str(run.path))})"
    return runs


def open_runs(folders: Sequence[str | Path]) -> list[Results]:
    runs = _tell_apart([open_results(folder) for folder in folders])
    for run in runs[1:]:
        run.warnings += _unlike_solvers(runs[0], run)
    return runs


def open_run(run: Run) -> Results:
    """The caller's own Results are copied, so that retitling leaves them alone."""
    if isinstance(run, Results):
        return copy.copy(run)
    if not isinstance(run, str | os.PathLike):
        raise BadInput(f"A {type(run).__name__} is not a run. Give what hpcmort.run returned, or the run's folder.")
    return open_results(run)


def open_pair(base: Run, other: Run) -> list[Results]:
    runs = _tell_apart([open_run(base), open_run(other)])
    if runs[0].model != runs[1].model:
        raise BadInput(f"These runs are of different models ({runs[0].model}, {runs[1].model}). Compare runs of one.")
    return runs


def relative_numbers(base: Results, other: Results) -> dict[str, Number]:
    """The model's own relative moments. One that defines no differences also gets those of its headlines."""
    exhibits = room(base.model, "exhibits")
    relative: dict[str, Number] = exhibits.relative_moments(base, other)
    if any(name.endswith(_DIFFERENCE) for name in relative):
        return relative
    shared = [name for name in base.moments if name in other.moments]
    for name in [name for name in shared if moment_named(base.model, name).headline] or shared:
        errors = [run.standard_errors[name] for run in (base, other) if name in run.standard_errors]
        relative[name + _DIFFERENCE] = Number(
            other.moments[name] - base.moments[name],
            relative_moment_named(base.model, name + _DIFFERENCE).format,
            math.hypot(*errors) if errors else None,  # as if the two samples were independent
        )
    return relative


def relative_moment_named(model: str, name: str) -> Moment:
    """Like `moment_named`, but it also knows the differences that `relative_numbers` adds."""
    if name in room(model, "exhibits").MOMENTS or not name.endswith(_DIFFERENCE):
        return moment_named(model, name)
    level = moment_named(model, name.removesuffix(_DIFFERENCE))
    return level._replace(label=f"{level.label}, change", format="+" + level.format.lstrip("+"))


def comparison_notices(base: Results, other: Results) -> list[str]:
    exhibits, notices = room(base.model, "exhibits"), _unlike_solvers(base, other)
    if "welfare_gain" in exhibits.MOMENTS and "welfare_gain" not in exhibits.relative_moments(base, other):
        notices.append(f"Welfare cannot be compared for {other.title}: see the model's page for what must be alike.")
    return notices


def compare(base: Run, other: Run) -> "pd.DataFrame":
    """The moments of the run `other` relative to the run `base`, with the columns `value` and `standard_error`.

    Each run is given as Results or as its folder. A NAME_difference is other less base, a NAME_ratio is other over
    base, and `welfare_gain` is positive if households prefer other. Raises BadInput if the runs are of two models.
    """
    import pandas as pd

    runs = open_pair(base, other)
    rows = {name: (number.value, number.error) for name, number in relative_numbers(*runs).items()}
    for notice in comparison_notices(*runs):
        warnings.warn(notice, DeckNotice, stacklevel=2)
    frame = pd.DataFrame(list(rows.values()), index=list(rows), columns=["value", "standard_error"], dtype=float)
    return frame.rename_axis("moment")
