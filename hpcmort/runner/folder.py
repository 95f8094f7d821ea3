"""A run's folder and the names of its files."""

import json
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from hpcmort.errors import BadInput, Unreadable
from hpcmort.runner.lock import FolderLock
from hpcmort.version import FORMAT_VERSION


class RunFolder:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        try:
            (self.path / "run.log").exists()
        except OSError as error:
            raise BadInput(f"{self.path} cannot be opened: {error.strerror}. Name another folder.") from None
        self.deck = self.path / "deck.toml"
        self.checkpoint = self.path / "checkpoint.h5"
        self.previous_checkpoint = self.path / "checkpoint.previous.h5"
        self.results = self.path / "results.h5"
        self.summary = self.path / "summary.json"
        self.log = self.path / "run.log"
        self.report = self.path / "report.html"
        self.progress = self.path / ".progress.json"
        self._lock = FolderLock(self.path / ".lock")
        self._claim = self.path / ".hpcmort"

    def is_claimed(self) -> bool:
        """Whether a run has begun here, so that files with a run's names are that run's."""
        return self._claim.exists()

    def claim(self) -> None:
        self._claim.touch()

    @staticmethod
    def existing(*paths: Path) -> list[Path]:
        try:
            return [path for path in paths if path.exists()]
        except OSError as error:
            raise Unreadable(error.filename, error.strerror) from None

    def checkpoints(self) -> list[Path]:
        """Those that exist, newest first."""
        return self.existing(self.checkpoint, self.previous_checkpoint)

    def outputs(self) -> list[Path]:
        """The existing files that a run would write."""
        names = (
            self.summary,
            self.results,
            self.report,
            self.checkpoint,
            self.previous_checkpoint,
            self.progress,
        )
        return self.existing(*names, self.log, self.deck)

    def why_no_run(self) -> str:
        """A message for a path that holds no run, with the likeliest mistake."""
        if (self.path / "points").is_dir():
            return f"{self.path} holds a study. Its tables and report are there already, and its runs are in points/."
        beside = [path for end in ("quick", "paper") if (path := Path(f"{self.path}-{end}")).is_dir()]
        cure = f"Did you mean {beside[0]}?" if beside else "Give a folder that `hpcmort run` wrote."
        return f"There is no run in {self.path}. {cure}"

    def read_summary(self) -> dict[str, Any] | None:
        """summary.json, or None if it is missing or not hpcmort's."""
        try:
            summary = json.loads(self.summary.read_text(encoding="utf-8"))
            version = summary["format_version"]
        except (OSError, ValueError, KeyError, TypeError):
            return None
        if version > FORMAT_VERSION:
            raise BadInput(f"{self.summary} has format version {version}, newer than this release. Upgrade hpcmort.")
        return summary

    def running(self) -> str | None:
        """Who is running here, if anyone."""
        return self._lock.holder()

    def locked(self, stop_reason: Callable[[], str] = lambda: "") -> AbstractContextManager[None]:
        """Create the folder and hold it. For one rank to call. A reason to stop ends any wait for the lock."""
        return self._lock.held(stop_reason)
