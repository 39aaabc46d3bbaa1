"""Reconstruct signals on graphs, and compare the methods that do."""

from importlib import import_module
from typing import Any

from bench import _tsl  # noqa: F401 (lets a plug-in import tsl, whichever method ran before it)
from bench.errors import BenchError, ConvergenceError, InputError, TooLargeError, UnsupportedError
from bench.imputer import Imputer, OnlineImputer
from bench.metadata import Metadata
from bench.samples import Samples

__all__ = [
    "BenchError",
    "ConvergenceError",
    "Dataset",
    "Imputer",
    "InputError",
    "Metadata",
    "OnlineImputer",
    "Samples",
    "TooLargeError",
    "UnsupportedError",
    "evaluate",
    "load_dataset",
    "load_results",
]

# These need pandas, which would double the time that `import bench` takes.
_LAZY = {
    "Dataset": "bench.data.dataset",
    "evaluate": "bench.notebook",
    "load_dataset": "bench.notebook",
    "load_results": "bench.results",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(_LAZY[name]), name)
    if name in ("masks", "methods", "results"):
        return import_module(f"bench.{name}")
    raise AttributeError(f"module 'bench' has no attribute {name!r}")
