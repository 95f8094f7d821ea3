"""A run's folder: the names of its files, and the lock that keeps a second run out."""

import errno
import fcntl
import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from hpcmort.errors import BadInput
from hpcmort.version import FORMAT_VERSION

HEARTBEAT_SECONDS = 5
STALE_SECONDS = 30
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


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
        self._lock = self.path / ".lock"
        self._claim = self.path / ".hpcmort"

    def is_claimed(self) -> bool:
        """Whether a run has begun here, so that files with a run's names are that run's."""
        return self._claim.exists()

    def claim(self) -> None:
        self._claim.touch()

    def checkpoints(self) -> list[Path]:
        """Those that exist, newest first."""
        return [path for path in (self.checkpoint, self.previous_checkpoint) if path.exists()]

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
        return [path for path in (*names, self.log, self.deck) if path.exists()]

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

    def _holder(self, descriptor: int, mode: int) -> str | None:
        """Take the lock, or say who has it.

        The operating system drops a lock when its process dies, however it dies. But some cluster file systems have
        no locks, or locks that one node alone sees, so a holder is also known by its heartbeat.
        """
        holder, locked = os.pread(descriptor, 200, 0).decode(errors="replace"), True
        try:
            fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
        except BlockingIOError:
            return holder or "another process"
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            locked = False
        if not holder or time.time() - self._lock.stat().st_mtime > STALE_SECONDS:
            return None
        if holder.endswith(f" on {socket.gethostname()}"):
            return holder if not locked and psutil.pid_exists(int(holder.split()[1])) else None
        return holder

    def _wait_for_lock(self, descriptor: int) -> None:
        """A killed job takes an instant to die, or on another node until its heartbeat is stale."""
        started, beat = time.monotonic(), self._lock.stat().st_mtime
        while holder := self._holder(descriptor, fcntl.LOCK_EX):
            patience = 1 if holder.endswith(f" on {socket.gethostname()}") else STALE_SECONDS + 2
            if time.monotonic() - started > patience or self._lock.stat().st_mtime != beat:
                raise BadInput(
                    f"{self.path} is in use by {holder}. Wait for that run, or choose another folder with -o."
                )
            time.sleep(0.1)

    def running(self) -> str | None:
        """Who is running here, if anyone."""
        with suppress(OSError), self._lock.open("rb") as file:
            return self._holder(file.fileno(), fcntl.LOCK_SH)
        return None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Create the folder and hold it. For one rank to call."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(self._lock, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise BadInput(f"Cannot write in {self.path}: {error.strerror}. Choose another folder with -o.") from None
        try:
            self._wait_for_lock(descriptor)
            with self._signed(descriptor):
                yield
        finally:
            os.close(descriptor)

    @contextmanager
    def _signed(self, descriptor: int) -> Iterator[None]:
        released = threading.Event()

        def beat() -> None:
            while not released.wait(HEARTBEAT_SECONDS):
                with suppress(OSError):
                    os.utime(self._lock)

        with suppress(OSError):  # a full disk is reported by the first write that matters
            os.ftruncate(descriptor, 0)
            os.pwrite(descriptor, f"process {os.getpid()} on {socket.gethostname()}".encode(), 0)
        threading.Thread(target=beat, daemon=True).start()
        try:
            yield
        finally:
            released.set()
            with suppress(OSError):
                os.ftruncate(descriptor, 0)
