"""Where compiled kernels are kept between runs."""

import functools
import hashlib
import os
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def _kernel_sources(root: Path) -> dict[Path, bytes]:
    sources = {path: path.read_bytes() for path in sorted(root.rglob("*.py"))}
    signs = (b"import numba", b"from numba", b"numerics.jit import")
    return {path: text for path, text in sources.items() if any(sign in text for sign in signs)}


def source_digest(root: Path) -> str:
    """A hash of every source under `root` that defines kernels.

    Numba notices an edit only in the file of the cached function, not in those of its callees, so the
    cache folder is named after all of them.
    """
    return hashlib.sha256(b"".join(_kernel_sources(root).values())).hexdigest()[:16]


def compiled_marker(model: str) -> Path:
    """A file that exists once a model's kernels are cached. Its name covers all that makes numba start afresh."""
    from llvmlite.binding import get_host_cpu_features, get_host_cpu_name

    stamps = [(str(path), path.stat().st_mtime) for path in _kernel_sources(PACKAGE)]
    chosen = [os.environ.get(name) for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES")]
    processor = (get_host_cpu_name(), get_host_cpu_features().flatten(), chosen)
    build = repr((stamps, sys.version, version("numba"), processor))
    return cache_folder() / f"{model}.{hashlib.sha256(build.encode()).hexdigest()[:16]}.compiled"


@functools.cache
def cache_folder() -> Path:
    """The first writable of $NUMBA_CACHE_DIR, the user's cache and a fresh temporary folder.

    Numba's cache does not record whether bounds checks were on, so kernels that have them get a folder of their own.
    """
    from numba import config

    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    name = Path("hpcmort", source_digest(PACKAGE) + "-boundscheck" * bool(vars(config)["BOUNDSCHECK"]))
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
