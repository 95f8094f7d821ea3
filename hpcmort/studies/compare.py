"""Open several runs to be shown side by side, and give one run's moments relative to another's."""

import copy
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
from hpcmort.report.moments import check_one_model, relative_numbers
from hpcmort.report.opening import welfare_notices
from hpcmort.report.results import Results

if TYPE_CHECKING:
    import pandas as pd

Run = Results | str | Path
"""A finished run, or its folder."""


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
            run.title = f"{run.title} in {printable(str(run.path))}"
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
    check_one_model(runs)
    return runs


def comparison_notices(base: Results, other: Results) -> list[str]:
    relative = room(base.model, "exhibits").relative_moments(base, other)
    return _unlike_solvers(base, other) + welfare_notices(base, other, relative)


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
