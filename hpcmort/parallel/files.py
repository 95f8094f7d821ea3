"""Writing one file from many ranks, and getting it safely to disk."""

import ctypes
import errno
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from hpcmort.parallel.team import LARGEST_MESSAGE, MPI, Team, pieces

LARGEST_WRITE = LARGEST_MESSAGE


def write_extents(path: Path, extents: Iterable[tuple[int, np.ndarray]], team: Team) -> None:
    """Write this rank's arrays at their byte offsets in an existing file, with MPI-IO. Collective."""
    failure: Exception | None = None
    try:
        # MPICH reads the text before a colon as the name of a file system.
        prefix = "ufs:" if ":" in str(path) and "MPICH" in MPI.get_vendor()[0] else ""
        file = MPI.File.Open(team.comm, prefix + str(path), MPI.MODE_WRONLY)
        status = MPI.Status()
        try:
            for offset, values in extents:
                for piece in pieces(values):
                    file.Write_at(offset, piece, status)
                    if piece.size and status.Get_count(MPI.BYTE) != piece.size:
                        raise OSError(errno.ENOSPC, "short write")
                    offset += piece.size
        except (MPI.Exception, OSError) as error:  # held back, since the other ranks are about to sync
            failure = error
        try:
            file.Sync()
        finally:
            file.Close()
    except MPI.Exception as error:
        failure = failure or error
    if isinstance(failure, MPI.Exception):
        raise OSError(MPI.Get_error_string(failure.Get_error_class()).strip())
    if failure:
        raise failure


def _fallocate(descriptor: int, size: int) -> int:
    """The error number of Linux's fallocate, or 0."""
    library = ctypes.CDLL(None, use_errno=True)
    if not (call := getattr(library, "fallocate64", None) or getattr(library, "fallocate", None)):
        return errno.ENOSYS
    return ctypes.get_errno() if call(descriptor, 0, ctypes.c_int64(0), ctypes.c_int64(size)) else 0


def reserve(path: Path) -> None:
    """Claim the disk space of a file with holes, so that a full disk shows before the ranks begin to write.

    A file system that cannot do so goes without. There, `posix_fallocate` would write to every block from this rank.
    """
    with path.open("r+b") as file:
        number = _fallocate(file.fileno(), path.stat().st_size)
    if number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        raise OSError(number, os.strerror(number))


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def publish(draft: Path, path: Path, previous: Path | None = None) -> None:
    """Give a finished draft its name, and the file that had that name the name `previous`."""
    sync(draft)
    if previous and path.exists():
        path.replace(previous)
    draft.replace(path)
    with suppress(OSError):  # some network file systems cannot sync a folder
        sync(path.parent)
