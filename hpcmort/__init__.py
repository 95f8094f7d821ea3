"""An MPI-parallel solver for heterogeneous-agent mortgage models."""

from importlib import import_module
from typing import Any

from hpcmort.errors import BadInput, DeckNotice, HpcmortError, NotConverged, Stopped
from hpcmort.version import VERSION as __version__

__all__ = [
    "BadInput",
    "DeckNotice",
    "HpcmortError",
    "NotConverged",
    "Stopped",
    "__version__",
    "accuracy",
    "calibrate",
    "compare",
    "load_deck",
    "open_results",
    "run",
    "scenario",
    "sweep",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `hpcmort --help` does not wait for numpy and MPI.
    if name in ("load_deck", "open_results", "run"):
        return getattr(import_module("hpcmort.api"), name)
    if name in ("accuracy", "calibrate", "compare", "scenario", "sweep"):
        return getattr(import_module(f"hpcmort.studies.{name}"), name)
    raise AttributeError(f"module 'hpcmort' has no attribute {name!r}")
