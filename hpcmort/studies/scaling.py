"""Strong and weak scaling studies, from the timings that every run records."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcmort.api import load_deck
from hpcmort.decks.base import Deck, flatten
from hpcmort.errors import BadInput, HpcmortError, NotConverged, Stopped
from hpcmort.models.exhibits import Chart, Exhibit, Number, Panel, Series, Table
from hpcmort.report.files import write_files
from hpcmort.report.pages import exhibit_files, write_page
from hpcmort.report.results import Results
from hpcmort.runner.folder import RunFolder
from hpcmort.storage.writer import reporting, write_text

PHASES = {"compute": "Compute", "communication": "Communication", "waiting": "Waiting", "io": "I/O"}


def _launch_command(launcher: str | None, ranks: int) -> list[str]:
    if launcher is None:
        beside_python = Path(sys.executable).with_name("mpiexec")
        return [str(beside_python) if beside_python.exists() else "mpiexec", "-n", str(ranks)]
    if "{ranks}" not in launcher:
        raise BadInput('--launcher: mark the rank count with {ranks}, as in "srun --mpi=pmix -n {ranks}".')
    return shlex.split(launcher.replace("{ranks}", str(ranks)))


def run_study(deck: Deck, counts: Sequence[int], weak: bool, launcher: str | None, folder: Path) -> list[Path]:
    """Solve the deck once on each rank count. Runs that are done already are kept."""
    if weak and not deck.GROWS_WITH_RANKS:
        raise BadInput(f"--weak: {deck.model} has no size that can grow with the ranks. Leave the option out.")
    sizes, folders = flatten(deck.to_dict()), []
    for ranks in counts:
        command, run = _launch_command(launcher, ranks), folder / f"{ranks}-ranks"
        if not shutil.which(command[0]):
            raise BadInput(f"--launcher: {command[0]} is not on the path. Name the launcher of your MPI.")
        grown = {key: sizes[key] * ranks // counts[0] for key in deck.GROWS_WITH_RANKS} if weak else {}
        with reporting(folder):
            folder.mkdir(parents=True, exist_ok=True)
        write_text(run.with_suffix(".toml"), load_deck(deck, grown).to_toml())
        command += [sys.executable, "-m", "hpcmort", "run", str(run.with_suffix(".toml")), "-o", str(run)]
        if not (RunFolder(run).read_summary() or {}).get("converged"):
            command.append("--fresh")  # a resumed run cannot be timed
        # An explicit environment leaves out what this process's own MPI has set, which would mislead the launcher.
        if status := subprocess.run(command, env=dict(os.environ), stdin=subprocess.DEVNULL).returncode:
            failure = {kind.status: kind for kind in (BadInput, NotConverged, Stopped)}.get(status, HpcmortError)
            raise failure(f"The run on {ranks} ranks ended with status {status}; its message is above.")
        folders.append(run)
    return folders


def collect(folders: Sequence[Path], weak: bool, output: Path) -> tuple[Table, Path]:
    """The study's table, and its report. Speed-up is against the run with the fewest ranks."""
    runs = sorted(map(Results, folders), key=lambda run: run.summary["provenance"]["ranks"])
    for run in runs:
        timing, may_differ = run.summary.get("timing"), run.deck.GROWS_WITH_RANKS if weak else ()
        if not timing or timing["wall_seconds"] > timing["launch_seconds"] + 1e-3:
            raise BadInput(
                f"{run.path} was not solved in one go, so its timings are partial. Run it again with --fresh."
            )
        if keys := [key for key in runs[0].deck.differences(run.deck) if key not in may_differ]:
            raise BadInput(
                f"{run.path} differs from {runs[0].path} in {', '.join(keys)}. "
                "Give runs of one deck, or --weak if sizes grow."
            )
    ranks = np.array([run.summary["provenance"]["ranks"] for run in runs])
    phases = {
        label: np.array([run.summary["timing"][f"{name}_seconds"] for run in runs]) for name, label in PHASES.items()
    }
    seconds, ideal = np.sum(list(phases.values()), axis=0), ranks / ranks[0]
    speed_up = seconds[0] / seconds * (ideal if weak else 1)
    megabytes = np.array([run.summary["timing"]["peak_bytes_per_rank"] for run in runs]) / 1e6

    columns = {
        "Ranks": (ranks, ".0f"),
        "Seconds": (seconds, ".1f"),
        **{label: (values, ".1f") for label, values in phases.items()},
        "Speed-up": (speed_up, ".2f"),
        "Efficiency": (speed_up / ideal, ".0%"),
        "MB per rank": (megabytes, ".0f"),
    }
    rows = [[Number(values[k], style) for values, style in columns.values()] for k in range(len(runs))]
    title = f"{'Weak' if weak else 'Strong'} scaling: {runs[0].title}"
    table = Table(
        "scaling",
        title,
        list(columns),
        rows,
        "Seconds are means over ranks, without compilation or the report.",
    )
    panels = [
        Panel(
            "Time by phase",
            "Ranks",
            "Seconds",
            [Series(label, ranks, y, colour=k + 1) for k, (label, y) in enumerate(phases.items())],
        ),
        Panel(
            "Speed-up",
            "Ranks",
            "Times as much work a second",
            [Series("Measured", ranks, speed_up), Series("Ideal", ranks, ideal, dash=2)],
        ),
        Panel("Memory", "Ranks", "Peak MB per rank", [Series("Measured", ranks, megabytes)]),
    ]
    exhibits: list[Exhibit] = [table, Chart("scaling", "By rank count", panels)]
    write_files(output, exhibit_files(exhibits))
    return table, write_page(
        output / "scaling.html", title, f"{runs[0].summary['provenance']['mpi_vendor']}.", exhibits
    )
