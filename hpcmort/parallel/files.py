"""Writing one file from many ranks, and getting it safely to disk."""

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


def reserve(path: Path) -> None:
    """Claim the disk space of a file with holes, so that a full disk shows before the ranks begin to write."""
    with path.open("r+b") as file:
        try:
            os.posix_fallocate(file.fileno(), 0, path.stat().st_size)
        except AttributeError:  # macOS
            pass
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                raise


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
