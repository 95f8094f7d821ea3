"""What a run says as it goes: to run.log, to the screen, and to `hpcmort status`. Only the leader speaks."""

import json
import os
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from hpcmort.decks.base import printable
from hpcmort.models.base import Iteration, Pause
from hpcmort.runner.folder import RunFolder
from hpcmort.terminal import WIDTH, wrapped
from hpcmort.version import FORMAT_VERSION

SECONDS_BETWEEN_LINES = 60
"""In a batch log, a long activity reports this often."""
_MARGIN = " " * 9
"""As wide as the time at the start of a line."""


def describe(residuals: dict[str, Any]) -> str:
    """Each against its tolerance."""
    return ", ".join(f"{name} {value:.2g} against {tolerance:g}" for name, (value, tolerance) in residuals.items())


def _on_a_terminal() -> bool:
    """MPICH's launcher hands ranks a pipe, so look also at where the launcher's own output goes."""
    if sys.stdout.isatty():
        return "OMPI_COMM_WORLD_SIZE" not in os.environ or _launcher_has_terminal()
    return "PMI_SIZE" in os.environ and _launcher_has_terminal()


def _launcher_has_terminal() -> bool:
    import psutil

    with suppress(OSError, psutil.Error):
        for parent in psutil.Process().parents()[:2]:
            if parent.name().startswith(("mpiexec", "mpirun", "orterun", "prterun")):
                return os.readlink(f"/proc/{parent.pid}/fd/1").startswith(("/dev/pts/", "/dev/tty"))
    return False


class Log:
    def __init__(self, folder: RunFolder, leads: bool, quiet: bool) -> None:
        self._folder, self._leads, self._shown = folder, leads, leads and not quiet
        self._started = self._last_line = self._last_status = time.monotonic()
        self.status: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "stage": "start",
            "iteration": 0,
            "residuals": {},
        }
        self._heading: list[str] = []
        self._note = ""
        self._bar: Any = None
        if self._shown and _on_a_terminal():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            columns = (
                TextColumn("{task.description}", markup=False),
                BarColumn(12),
                TextColumn("{task.fields[residuals]}"),
            )
            self._bar = Progress(*columns, console=Console(force_terminal=True), transient=True, auto_refresh=False)
            self._task = self._bar.add_task("starting", total=1, residuals="")
            self._bar.start()

    def say(self, text: str, show: bool = True) -> None:
        if not self._leads:
            return
        self._last_line = time.monotonic()
        # A log that cannot be written must not cost the run; the checkpoint will report the disk.
        with suppress(OSError), self._folder.log.open("a", encoding="utf-8", errors="surrogateescape") as file:
            file.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')}  {text}\n")
        if show:
            self._show(text)

    def _show(self, text: str, timed: bool = True) -> None:
        if not self._shown:
            return
        start, encoding = f"{self._last_line - self._started:5.0f} s  " if timed else _MARGIN, sys.stdout.encoding
        text = printable(start + text).encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")
        lines = "\n".join(wrapped(text, indent=_MARGIN))
        with suppress(BrokenPipeError):
            if self._bar:
                self._bar.console.print(lines, markup=False, highlight=False, soft_wrap=True)
            else:
                print(lines, flush=True)

    def iteration(self, stage: str, event: Iteration) -> None:
        """On the screen, residuals stand in columns under their tolerances. Each line of run.log is complete."""

        def row(first: object, cells: Iterable[str]) -> str:
            widths = (max(len(name), 8) + 2 for name in residuals)
            return f"{first:>9}" + "".join(map(str.rjust, cells, widths))

        residuals = {name: [float(r.value), r.tolerance] for name, r in event.residuals.items()}
        self.status |= {"stage": stage, "iteration": event.number, "residuals": residuals}
        self.say(f"{stage} {event.number:3d}  {describe(residuals)}  {event.note}".rstrip(), show=False)
        heading = [row("iteration", residuals), row("tolerance", (f"{limit:.3g}" for _, limit in residuals.values()))]
        if heading != self._heading:
            self._heading = heading
            for line in heading:
                self._show(line, timed=False)
        note, self._note = event.note * (event.note != self._note), event.note
        line = row(event.number, (f"{value:.2g}" for value, _ in residuals.values()))
        fits = len(f"{_MARGIN}{line}  {note}") <= WIDTH
        self._show(line + f"  {note}" * fits)
        if not fits:
            self._show(f"  {note}", timed=False)
        self._publish()

    def progress(self, stage: str, event: Pause) -> None:
        now, changed = time.monotonic(), stage != self.status["stage"]
        self.status |= {"stage": stage, "activity": event.activity, "done": event.done}
        if self._bar:
            residuals = "  ".join(f"{name} {pair[0]:.1e}" for name, pair in list(self.status["residuals"].items())[:2])
            self._bar.update(
                self._task,
                description=f"{stage}: {event.activity}",
                completed=event.done,
                residuals=residuals,
            )
            self._bar.refresh()
        elif now - self._last_line > SECONDS_BETWEEN_LINES:
            self.say(f"{stage}: {event.activity} {event.done:.0%}")
        if changed or now - self._last_status > 2:
            self._publish()

    def _publish(self) -> None:
        self._last_status, draft = time.monotonic(), self._folder.progress.with_suffix(".tmp")
        if self._leads:
            with suppress(OSError):
                draft.write_text(json.dumps(self.status))
                draft.replace(self._folder.progress)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
