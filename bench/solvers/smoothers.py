"""The faster of the two Kalman smoothers for a process."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from bench.samples import Floats, Samples
from bench.solvers.dynamics import Process
from bench.solvers.kalman import Smoother, Timeline

if TYPE_CHECKING:
    from bench.solvers.sweep import Sweep

AnySmoother: TypeAlias = "Smoother | Sweep"

#: A sweep moves all the states at each moment. Beyond this many, that pays only if a moment has a sample
#: for each so many states.
_FEW_STATES, _STATES_PER_SAMPLE = 100, 40
#: Samples x states, which a smoother keeps.
_MANY_NUMBERS = 5_000_000


def smoother_for(process: Process, ordered: Samples, noise: Floats, single_precision: bool) -> AnySmoother:
    """Single precision is twice as fast on many states, and takes half the memory on many samples."""
    states, moments = process.dynamics.size * process.n_vertices, 1 + np.count_nonzero(np.diff(ordered.time))
    is_large = states > _FEW_STATES or states * len(ordered) > _MANY_NUMBERS
    dtype = np.float32 if single_precision and is_large else np.float64
    if states <= max(_FEW_STATES, _STATES_PER_SAMPLE * len(ordered) / moments):
        from bench.solvers.sweep import Sweep  # Numba takes a while to load.

        return Sweep(process, ordered, noise, dtype)
    return Smoother(process, Timeline(process.dynamics, ordered, process.n_vertices, dtype), noise)
