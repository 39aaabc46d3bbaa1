"""The memory that learning takes at its peak. `scripts/speed.py` sets this beside the real peaks."""

import math
from dataclasses import dataclass
from typing import Self

from bench.errors import require_memory
from bench.memory import memory_limit
from bench.methods.kernel.learned.partition import CORE, MAX_WHOLE, SIZE
from bench.methods.kernel.learned.structure import most_states
from bench.parallel import MOST_FOR_THREADS

#: In bytes: a Python process with its libraries; the learned covariances; and the samples' copies.
_PROCESS, _PER_VERTEX, _PER_SAMPLE = 3e8, 30_000.0, 400.0
#: Three smoothers are alive at a time, each with four bytes for a sample and a state, up to a limit.
_PER_SAMPLE_AND_STATE, _MOST_FOR_SMOOTHERS = 12.0, 5e8
#: The share of the memory that may be reckoned with. The rest is for what the reckoning misses.
_SHARE = 0.75


@dataclass(frozen=True)
class Footprint:
    """In bytes: what is needed in any case, and for each part of the graph that is at work."""

    shared: float
    per_worker: float
    parts: int

    @classmethod
    def of(cls, n_vertices: int, n_samples: int) -> Self:
        size, parts = (n_vertices, 1) if n_vertices <= MAX_WHOLE else (SIZE, math.ceil(n_vertices / CORE))
        numbers = n_samples * size / n_vertices * size * most_states(size)
        smoothers = min(_PER_SAMPLE_AND_STATE * numbers, _MOST_FOR_SMOOTHERS)
        shared = _PROCESS + _PER_VERTEX * n_vertices + _PER_SAMPLE * n_samples
        return cls(shared, smoothers + _PROCESS * (parts > MOST_FOR_THREADS), parts)

    def peak(self, cores: int) -> float:
        return self.shared + min(cores, self.most_workers) * self.per_worker

    @property
    def most_workers(self) -> int:
        """Where memory is short, fewer parts are at work than there are cores."""
        return max(min(int((_SHARE * memory_limit() - self.shared) / (self.per_worker + 1)), self.parts), 1)

    def require(self, what: str) -> None:
        require_memory(self.peak(1), what, "Split the data by period or by region.", _SHARE)
