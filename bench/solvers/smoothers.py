"""The faster of the two Kalman smoothers for a process."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from bench.samples import Floats, Samples
from bench.solvers.dynamics import Process
from bench.solvers.kalman import Smoother, Timeline

if TYPE_CHECKING:
    from bench.solvers.sweep import Sweep

AnySmoother: TypeAlias = "Smoother | Sweep"

#: Up to this many states, taking samples one by one beats products of matrices.
_FEW_STATES = 100


def smoother_for(process: Process, ordered: Samples, noise: Floats, single_precision: bool) -> AnySmoother:
    """Single precision is twice as fast on many states. On few it is never used."""
    if process.dynamics.size * process.n_vertices <= _FEW_STATES:
        from bench.solvers.sweep import Sweep  # Numba takes a while to load.

        return Sweep(process, ordered, noise)
    dtype = np.float32 if single_precision else np.float64
    return Smoother(process, Timeline(process.dynamics, ordered, process.n_vertices, dtype), noise)
