"""Open several runs to be shown side by side."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from hpcmort.api import open_results
from hpcmort.decks.base import printable
from hpcmort.decks.revisions import corrected_between
from hpcmort.report.results import Results


def _unlike_solvers(first: Results, run: Results) -> list[str]:
    revisions = (first.solver_revision, run.solver_revision)
    older = first if revisions[0] < revisions[1] else run
    if first.model != run.model or not (corrected := corrected_between(older.deck, revisions)):
        return []
    return [
        f"This run is of solver revision {run.solver_revision}, and {first.title} of revision {first.solver_revision}, "
        f"so they differ by a correction ({'; '.join(corrected)}) as well as by their decks."
    ]


def open_runs(folders: Sequence[str | Path]) -> list[Results]:
    """The runs' results. Those that share a title are told apart by their folders."""
    runs = [open_results(folder) for folder in folders]
    titles = Counter(run.title for run in runs)
    for run in runs:
        if titles[run.title] > 1:
            run.title = f"{run.title} ({printable(str(run.path))})"
    for run in runs[1:]:
        run.warnings += _unlike_solvers(runs[0], run)
    return runs
