"""The folder's lock, on mocks of other nodes and of cluster file systems."""

import errno
import fcntl
import os
import threading
import time

import pytest

import hpcmort
from hpcmort.runner import lock
from hpcmort.runner.folder import RunFolder


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Signed by a run on another node. Time runs a hundred times as fast."""
    for name in ("HEARTBEAT_SECONDS", "STALE_SECONDS", "LEASE_SECONDS"):
        monkeypatch.setattr(lock, name, getattr(lock, name) / 100)
    (tmp_path / ".lock").write_text("process 1 on another-node")
    return RunFolder(tmp_path)


def fail_to_lock(monkeypatch, number, seconds=1e9):
    until = time.monotonic() + seconds

    def flock(*arguments):
        if time.monotonic() < until:
            raise OSError(number, "mock")

    monkeypatch.setattr(fcntl, "flock", flock)
    return until


def test_errno_524_means_no_locks_and_the_heartbeat_guards_the_folder(tmp_path, monkeypatch):
    fail_to_lock(monkeypatch, 524)
    with RunFolder(tmp_path).locked(), pytest.raises(hpcmort.BadInput, match="in use"), RunFolder(tmp_path).locked():
        pass


def test_a_dead_nodes_lease_is_waited_out(folder, monkeypatch):
    lease_ends = fail_to_lock(monkeypatch, errno.EWOULDBLOCK, seconds=0.9)
    with folder.locked():
        assert time.monotonic() > lease_ends


@pytest.mark.parametrize("signal", ["", "SIGTERM"])
def test_a_lock_that_never_lapses_ends_in_the_status_that_requeues(folder, monkeypatch, signal):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 1e9 if signal else 0.2)
    fail_to_lock(monkeypatch, errno.EWOULDBLOCK)
    with pytest.raises(hpcmort.Stopped, match="still locked by process 1"), folder.locked(lambda: signal):
        pass


def test_a_clock_that_runs_ahead_admits_no_second_run(folder, monkeypatch):
    fail_to_lock(monkeypatch, errno.ENOSYS)
    monkeypatch.setattr(lock, "STALE_SECONDS", 30)
    monkeypatch.setattr(time, "time", lambda now=time.time: now() + 300)
    assert folder.running() == "process 1 on another-node"
    threading.Timer(0.5, os.utime, [folder.path / ".lock"]).start()
    with pytest.raises(hpcmort.BadInput, match="in use by process 1"), folder.locked():
        pass
