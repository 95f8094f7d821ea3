"""Open several runs to be shown side by side."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from hpcmort.api import open_results
from hpcmort.report.results import Results


def open_runs(folders: Sequence[str | Path]) -> list[Results]:
    """The runs' results. Those that share a title are told apart by their folders."""
    runs = [open_results(folder) for folder in folders]
    titles = Counter(run.title for run in runs)
    for run in runs:
        if titles[run.title] > 1:
            run.title = f"{run.title} ({run.path})"
    return runs
