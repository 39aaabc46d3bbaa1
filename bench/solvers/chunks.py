"""Samples in time order, cut into the chunks that the Kalman filter takes in at once.

A state has k entries for each of N vertices, D = k N in all, ordered by (entry, vertex). Whatever depends
on times alone is worked out once for each distinct moment, and on a grid once for all chunks that are alike.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bench.arrays import batches
from bench.errors import require_memory
from bench.samples import Floats, Ints, Samples
from bench.solvers.dynamics import NEGLIGIBLE, Dynamics

#: Chunks of more moments than this seldom repeat, and remembering them would only take memory.
_REPEATING = 64


def _remembered(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function of the dynamics, a dtype and arrays of times."""

    @lru_cache(maxsize=512)
    def from_bytes(dynamics: Dynamics, dtype: type, *times: bytes) -> Any:
        return function(dynamics, dtype, *map(np.frombuffer, times))

    def call(dynamics: Dynamics, dtype: type, *times: Floats) -> Any:
        if max(map(len, times)) > _REPEATING:
            return function(dynamics, dtype, *times)
        return from_bytes(dynamics, dtype, *(one.tobytes() for one in times))

    return call


def _flushed(array: Floats, dtype: type) -> Floats:
    return np.where(np.abs(array) < NEGLIGIBLE, 0.0, array).astype(dtype)


@_remembered
def _links(dynamics: Dynamics, dtype: type, elapsed: Floats) -> tuple[Floats, Floats]:
    """The readout from the start to each moment; and the transitions to the end, last from the start."""
    moments, end = elapsed[:-1], elapsed[-1]
    readout = dynamics.readout(np.maximum(moments, 0.0))
    carry = dynamics.transition(np.maximum(end - np.append(moments, 0.0), 0.0))
    return _flushed(readout, dtype), _flushed(carry, dtype)


@_remembered
def _lags(dynamics: Dynamics, dtype: type, first: Floats, second: Floats) -> tuple[Floats, Ints]:
    """The (lags, 2 k) readouts, in the first half for a lag of 0 or more; and each pair's row among them."""
    lag = (first[:, None] - second).ravel()
    which = np.arange(len(lag))
    if len(lag) <= _REPEATING**2:
        lag, which = np.unique(lag, return_inverse=True)
    readout, later = _flushed(dynamics.readout(np.abs(lag)), dtype), lag[:, None] >= 0
    return np.hstack([readout * later, readout * ~later]), which.reshape(len(first), len(second))


class Chunk:
    """Places between two times, `start` and `end`, with their links to the state at each."""

    def __init__(
        self, dynamics: Dynamics, n: int, vertex: Ints, time: Floats, start: float, end: float, dtype: type
    ) -> None:
        self.dynamics, self.n, self.dtype = dynamics, n, dtype
        self.vertex, self.start, self.end = vertex, start, end
        moments, self.moment = np.unique(time, return_inverse=True)
        self.elapsed = moments - start
        self.readout, carry = _links(dynamics, dtype, np.append(self.elapsed, end - start))
        self.carry, self.transition = carry[:-1], carry[-1]
        # Where places fill much of their grid, it is quicker to work on all of it and pick them out.
        cell = self.moment * n + vertex
        on_grid = len(moments) * n <= len(vertex) * dynamics.size and bool((cell[1:] > cell[:-1]).all())
        self._cell = cell if on_grid else None

    def observe(self, states: Floats) -> Floats:
        """H X: the signal at each place that (D, ...) states at the start imply."""
        k, rest = self.dynamics.size, states.shape[1:]
        if self._cell is not None:
            return (self.readout @ states.reshape(k, -1)).reshape(-1, *rest).take(self._cell, axis=0)
        rows = states.reshape(k, self.n, -1)[:, self.vertex].transpose(1, 0, 2)
        return (self.readout[self.moment, None, :] @ rows).reshape(-1, *rest)

    def observe_transposed(self, weights: Floats) -> Floats:
        """H^T W, for (places, ...) weights."""
        if self._cell is None:
            return self.design().T @ weights
        grid: Floats = np.zeros((len(self.readout) * self.n, *weights.shape[1:]), self.dtype)
        grid[self._cell] = weights
        return (self.readout.T @ grid.reshape(len(self.readout), -1)).reshape(-1, *weights.shape[1:])

    def design(self) -> Floats:
        """H itself, (places, D)."""
        matrix: Floats = np.zeros((len(self.vertex), self.dynamics.size, self.n), self.dtype)
        matrix[np.arange(len(self.vertex)), :, self.vertex] = self.readout[self.moment]
        return matrix.reshape(len(self.vertex), -1)

    def with_end_state(self, loading: Floats) -> Floats:
        """(places, D): the prior covariance of each place with the state at the end."""
        return (self.carry[self.moment] @ loading[self.vertex]).reshape(len(self.vertex), -1)

    def pairs(self, other: "Chunk") -> "Pairs":
        readout, which = _lags(self.dynamics, self.dtype, self.elapsed, other.elapsed)
        lag = which.take(other.moment, axis=1)[self.moment]
        return Pairs(readout, lag, (self.vertex * self.n)[:, None] + other.vertex, self.n**2)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Each place of one chunk with each of another. Their covariance is readout[lag] . loading[vertices]."""

    readout: Floats
    lag: Ints
    vertices: Ints
    n_squared: int

    @property
    def _tabulated(self) -> bool:
        """Whether a table over all lags and pairs of vertices is the shorter way."""
        return len(self.readout) * self.n_squared <= self.lag.size * self.readout.shape[1]

    def covariance(self, loading: Floats) -> Floats:
        """For an (N^2, 2 k) loading."""
        if self._tabulated:
            return (self.readout @ loading.T).take(self.lag * self.n_squared + self.vertices)
        return np.einsum("ija,ija->ij", self.readout.take(self.lag, 0), loading.take(self.vertices, 0))

    def gradient(self, weights: Floats) -> Floats:
        """(2 k, N^2): that of sum(weights * covariance) in the loading."""
        if self._tabulated:
            index = (self.lag * self.n_squared + self.vertices).ravel()
            table = np.bincount(index, weights.ravel(), len(self.readout) * self.n_squared)
            return self.readout.T @ table.reshape(len(self.readout), -1)
        index, lag, flat = self.vertices.ravel(), self.lag.ravel(), weights.ravel()
        return np.array([np.bincount(index, flat * one[lag], self.n_squared) for one in self.readout.T])


class Timeline:
    """Samples in time order, cut into chunks. It serves every `Process` with the same dynamics."""

    def __init__(self, dynamics: Dynamics, samples: Samples, n: int, dtype: type = np.float64) -> None:
        if (np.diff(samples.time) < 0).any():
            raise ValueError("samples must be in time order")
        self.samples, self.dtype, states = samples, dtype, dynamics.size * n
        size = int(np.clip(states // 2, 64 + 32 * (n > 16), 128))
        require_memory(
            8.0 * (len(samples) * (1.3 * states + size + dynamics.size**2) + 8 * states**2),
            f"A state-space solve for {len(samples):,} samples on {n:,} vertices",
            "Fit a shorter time span, or use krr_ggsp with the Gaussian kernel.",
        )
        self.rows = list(batches(len(samples), 1, size))
        self.ends = np.array([samples.time[rows][-1] for rows in self.rows])
        self.chunks = [
            Chunk(dynamics, n, samples.vertex[rows], samples.time[rows], start, end, dtype)
            for rows, start, end in zip(self.rows, [samples.time[0], *self.ends[:-1]], self.ends, strict=True)
        ]
