"""An MPI-parallel solver for heterogeneous-agent mortgage models."""

from importlib import import_module
from typing import Any

from hpcmort.errors import BadInput, HpcmortError, NotConverged, Stopped
from hpcmort.version import VERSION as __version__

__all__ = [
    "BadInput",
    "HpcmortError",
    "NotConverged",
    "Stopped",
    "__version__",
    "load_deck",
    "open_results",
    "run",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `hpcmort --help` does not wait for numpy and MPI.
    if name in ("load_deck", "open_results", "run"):
        return getattr(import_module("hpcmort.api"), name)
    raise AttributeError(f"module 'hpcmort' has no attribute {name!r}")
