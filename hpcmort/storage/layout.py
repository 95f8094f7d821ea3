"""What writer and reader agree on: checksums, and how HDF5's failures are put to the user.

Datasets are contiguous and uncompressed, so that MPI-IO can fill them without HDF5's help. That rules out
HDF5's own checksums. Each dataset instead carries the CRC-32 of its parts' CRC-32s, which does not depend
on who wrote which part; the file carries one of its header.
"""

import errno
import os
import re
import zlib
from pathlib import Path

import numpy as np

from hpcmort.errors import HpcmortError

LIBRARY_VERSION = ("v108", "v108")
"""The oldest HDF5 format whose own metadata is checksummed."""


class Damaged(HpcmortError):
    """A file is truncated, corrupted or not one of hpcmort's."""


def checksum(values: np.ndarray | str) -> int:
    if isinstance(values, str):
        return zlib.crc32(values.encode())
    return zlib.crc32(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)


def system_failure(error: Exception) -> str | None:
    """What the operating system said, if HDF5 failed in a call to it rather than on the file's contents."""
    quoted = re.search(r"errno = (\d+)", str(error))
    number = getattr(error, "errno", None) or (int(quoted[1]) if quoted else 0)
    # These follow from a wild address in a corrupted file, or from a folder in a file's place.
    of_contents = (0, errno.EINVAL, errno.EOVERFLOW, errno.EFBIG, errno.EISDIR)
    return None if number in of_contents else os.strerror(number)


def check_locking(error: Exception, path: Path) -> None:
    if "unable to lock" in str(error).lower() or "lock request" in str(error).lower():
        raise HpcmortError(
            f"HDF5 could not lock {path}, as happens on some shared file systems. "
            "Set HDF5_USE_FILE_LOCKING=FALSE in the job's environment; hpcmort guards its folder itself."
        ) from error
