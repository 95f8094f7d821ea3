"""Where compiled kernels are kept between runs."""

import functools
import hashlib
import os
import tempfile
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def source_digest(root: Path) -> str:
    """A hash of every source under `root` that defines kernels.

    Numba notices an edit only in the file of the cached function, not in those of its callees, so the
    cache folder is named after all of them.
    """
    digest = hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        source = path.read_bytes()
        if b"numba" in source or b"numerics.jit" in source:
            digest.update(source)
    return digest.hexdigest()[:16]


@functools.cache
def cache_folder() -> Path:
    """The first writable of $NUMBA_CACHE_DIR, the user's cache and a fresh temporary folder."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    name = Path("hpcmort", source_digest(PACKAGE))
    for base in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), user_cache)):
        try:
            (base / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=base / name).close()
        except OSError:
            continue
        return base / name
    return Path(_temporary_folder().name)


@functools.cache
def _temporary_folder() -> "tempfile.TemporaryDirectory[str]":
    # Private to this process and removed at exit: code in a guessable shared path could be planted.
    return tempfile.TemporaryDirectory(prefix="hpcmort-kernels-")
