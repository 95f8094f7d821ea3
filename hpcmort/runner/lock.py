"""The lock that keeps a second run out of a folder.

The operating system drops a lock when its process dies, however it dies. But some cluster file systems have no locks,
or locks that one node alone sees, and NFS keeps a dead node's lock until its lease ends. So the holder also signs the
lock's file and touches it every few seconds: its heartbeat.
"""

import errno
import fcntl
import os
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from hpcmort.errors import BadInput, Stopped

HEARTBEAT_SECONDS = 5.0
STALE_SECONDS = 30.0
LEASE_SECONDS = 200.0
"""How long a lock with no heartbeat is waited for. NFS version 4 usually ends a dead node's lease after 90 seconds."""


def _lives_here(holder: str) -> bool:
    return _is_local(holder) and psutil.pid_exists(int(holder.split()[1]))


def _is_local(holder: str) -> bool:
    return holder.endswith(f" on {socket.gethostname()}")


class FolderLock:
    def __init__(self, path: Path) -> None:
        self.path, self.folder = path, path.parent

    def _last_beat(self) -> float:
        with self.path.open("rb") as file:  # opening makes NFS ask the server, whereas `stat` may answer from a cache
            return os.fstat(file.fileno()).st_mtime

    def _now(self) -> float:
        """By the clock of the file server, which stamps the heartbeat; a node's own may be minutes off."""
        with suppress(OSError), tempfile.TemporaryFile(dir=self.folder) as file:
            return os.fstat(file.fileno()).st_mtime
        return time.time()  # a reader who may not write here

    def _holder(self, descriptor: int, mode: int) -> str | None:
        """Take the lock, or say who has it."""
        holder, has_locks = os.pread(descriptor, 200, 0).decode(errors="replace"), True
        try:
            fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EWOULDBLOCK, errno.EACCES):
                return holder or "another process"
            has_locks = False  # file systems say so in many ways, such as errno 524 on Cray's DVS
        if not holder or self._now() - self._last_beat() > STALE_SECONDS:
            return None
        if _is_local(holder):
            return holder if not has_locks and _lives_here(holder) else None
        return holder

    def holder(self) -> str | None:
        with suppress(OSError), self.path.open("rb") as file:
            return self._holder(file.fileno(), fcntl.LOCK_SH)
        return None

    def _wait(self, descriptor: int, stop_reason: Callable[[], str]) -> None:
        """Outwait a dead holder. A live one is known by its process or by its next heartbeat."""
        started, beat, announced = time.monotonic(), self._last_beat(), False
        while holder := self._holder(descriptor, fcntl.LOCK_EX):
            waited = time.monotonic() - started
            if self._last_beat() != beat or (waited > 1 and _lives_here(holder)):  # a killed job takes an instant
                raise BadInput(
                    f"{self.folder} is in use by {holder}. Wait for that run, or choose another folder with -o."
                )
            if waited > LEASE_SECONDS or stop_reason():
                raise Stopped(
                    f"{self.folder} is still locked by {holder}, which shows no sign of life. "
                    "Nothing was changed, and the same command tries again."
                )
            if waited > 2 * HEARTBEAT_SECONDS and not announced:
                print(f"Waiting for the lock that {holder} left in {self.folder} to lapse.", file=sys.stderr)
                announced = True
            time.sleep(0.1)

    @contextmanager
    def held(self, stop_reason: Callable[[], str]) -> Iterator[None]:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise BadInput(f"Cannot write in {self.folder}: {error.strerror}. Choose another folder with -o.") from None
        try:
            self._wait(descriptor, stop_reason)
            with self._signed(descriptor):
                yield
        finally:
            os.close(descriptor)

    @contextmanager
    def _signed(self, descriptor: int) -> Iterator[None]:
        released, path = threading.Event(), self.path.absolute()

        def beat() -> None:
            while not released.wait(HEARTBEAT_SECONDS):
                with suppress(OSError):
                    os.utime(path)  # with no time given, NFS uses the server's

        with suppress(OSError):  # a full disk is reported by the first write that matters
            os.ftruncate(descriptor, 0)
            os.pwrite(descriptor, f"process {os.getpid()} on {socket.gethostname()}".encode(), 0)
            os.fsync(descriptor)  # for other nodes to see
        threading.Thread(target=beat, daemon=True).start()
        try:
            yield
        finally:
            released.set()
            with suppress(OSError):
                os.ftruncate(descriptor, 0)
