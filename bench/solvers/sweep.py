"""What `kalman.Smoother` gives, one sample at a time in compiled loops. It is faster on few states,
and where many samples share each moment.

A moves the state in time, and h reads a sample's signal from it. The state's mean is x, and its covariance is
the prior's, V, less a reduction R. Between two samples x <- A x and R <- A R A^T, and at a sample y

    p = (V - R) h        S = h . p + noise        e = y - h . x
    x <- x + p e / S     R <- R + p p^T / S

The adjoint a and the information L of later samples move back by a <- A^T a and L <- A^T L A, and at a sample

    c = (e - p . a) / S        a <- a + h c        L <- B^T L B + h h^T / S,  with B = I - p h^T / S

where c is its entry of (K + noise)^-1 y. A query is a sample with infinite noise: earlier samples leave
h . p of its variance, and later ones explain p^T L p of that.
"""

import copy
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from bench.arrays import batches, groups
from bench.parallel import cached_property
from bench.samples import Floats, Ints, Samples
from bench.solvers import sweep_loops as loops
from bench.solvers.dynamics import Dynamics, Process
from bench.solvers.motion import Motion
from bench.solvers.score import Score

#: R and L are kept once for each stretch of this many samples, so a variance reruns only its own stretch.
_STRETCH = 4096
#: If the vectors p would take more bytes than this, they are worked out again whenever they are needed.
_MOST_KEPT = 2e8


@dataclass(frozen=True, eq=False)
class _Stretch:
    rows: slice
    #: The time of the sample before, and R there.
    start: float
    reduction: Floats
    track: loops.Track
    #: For each sample: p, if it is kept, and 1 / S.
    cross: Floats | None
    weight: Floats


class Sweep:
    """The posterior of `process` given samples in time order, with noise of these (M,) variances."""

    def __init__(self, process: Process, samples: Samples, noise: Floats, dtype: type = np.float64) -> None:
        if (np.diff(samples.time) < 0).any():
            raise ValueError("samples must be in time order")
        self.process, self.samples, self.noise = process, samples, noise
        self._dtype = dtype
        self._loading: Floats = process.loading.reshape(process.n_vertices, -1).astype(dtype)
        self._outputs = process.n_vertices * np.array(process.dynamics.starts[:-1])
        self._size, self._values = self._loading.shape[1], samples.value
        self._stretches: list[_Stretch] = []
        reduction: Floats = np.zeros((self._size, self._size), dtype)
        is_kept = reduction.itemsize * self._size * len(samples) <= _MOST_KEPT
        for rows in batches(len(samples), 1, _STRETCH):
            start, before = samples.time[max(rows.start - 1, 0)], reduction.copy()
            track = self._track(samples.vertex[rows], samples.time[rows], start)
            cross, weight = loops.reduce(track, np.array(noise[rows]), reduction)
            self._stretches.append(_Stretch(rows, start, before, track, cross if is_kept else None, weight))
        #: By stretch: L at its last sample.
        self._informations = {len(self._stretches) - 1: np.zeros_like(reduction)}

    def with_values(self, values: Floats) -> Self:
        """For (M, count) other values at the same places. Its `mean` has a column for each."""
        other = copy.copy(self)
        other._values = values
        vars(other).pop("_solved", None)
        return other

    @property
    def log_likelihood(self) -> float:
        (error,), weight = self._solved[0], np.concatenate([one.weight for one in self._stretches])
        return float(np.sum(np.log(weight / (2 * math.pi)) - weight * error**2) / 2)

    def mean(self, vertex: Ints, time: Floats) -> Floats:
        samples, found = self.samples, self._solved[1]
        order, track = self._merged(slice(None), vertex, time, samples.time[0])
        asked, means = np.argsort(order)[len(samples) :], np.empty((len(found), len(vertex)))
        for mean, own in zip(means, found, strict=True):
            mean[:] = loops.covariance_times(track, np.append(own, np.zeros(len(vertex)))[order])[asked]
        return means.T if self._values.ndim > 1 else means[0]

    def explained(self, vertex: Ints, time: Floats) -> Floats:
        """The part of the prior variance that the samples explain."""
        queries = dict(groups(np.searchsorted([one.start for one in self._stretches[1:]], time)))
        explained, count = np.empty(len(vertex)), len(self._stretches)
        for i in reversed(range(min(queries, default=count), count)):
            if i not in queries and i - 1 in self._informations:
                continue
            stretch, rows = self._stretches[i], queries.get(i, vertex[:0])
            order, track = self._merged(stretch.rows, vertex[rows], time[rows], stretch.start)
            noise = np.append(self.noise[stretch.rows], np.full(len(rows), np.inf))[order]
            cross, weight = loops.reduce(track, noise, stretch.reduction.copy())
            information = self._informations[i].copy()
            later = loops.inform(track, cross, weight, information, np.zeros(self._loading.shape))
            self._informations[i - 1] = information
            asked = np.argsort(order)[len(stretch.weight) :]
            left = cross[asked[:, None], vertex[rows, None] + self._outputs].sum(axis=1) - later[asked]
            explained[rows] = self.process.variance[vertex[rows]] - left
        return explained

    def score(self) -> Score:
        _, (found,), seen = self._solved
        information, expected = np.zeros_like(self._stretches[0].reduction), np.zeros(self._loading.shape)
        diagonal = np.empty(len(found))
        for one in reversed(self._stretches):
            later = loops.inform(one.track, self._cross(one), one.weight, information, expected)
            diagonal[one.rows] = one.weight * (1 + one.weight * later)
        in_loading = np.reshape([seen, expected], (2, *self.process.loading.shape))
        return Score.of(self.process, in_loading, self.samples.vertex, found, diagonal)

    @cached_property
    def _solved(self) -> tuple[Floats, Floats, Floats]:
        """(count, M) tables of e and of c, and the (N, D) part of the score that c gives."""
        values = np.array(self._values.T, ndmin=2, order="C")
        errors, found, seen = np.empty_like(values), np.empty_like(values), np.zeros(self._loading.shape)
        means, adjoints = np.zeros((2, len(values), self._size))
        for one in self._stretches:
            cross = self._cross(one)
            for value, error, mean in zip(values, errors, means, strict=True):
                error[one.rows] = loops.innovations(one.track, cross, one.weight, value[one.rows], mean)
        for one in reversed(self._stretches):
            cross = self._cross(one)
            for own, error, adjoint in zip(found, errors, adjoints, strict=True):
                own[one.rows] = loops.coefficients(
                    one.track, cross, one.weight, error[one.rows], adjoint, seen
                )
        return errors, found, seen

    def _cross(self, stretch: _Stretch) -> Floats:
        if stretch.cross is not None:
            return stretch.cross
        return loops.reduce(stretch.track, np.array(self.noise[stretch.rows]), stretch.reduction.copy())[0]

    def _merged(self, rows: slice, vertex: Ints, time: Floats, start: float) -> tuple[Ints, loops.Track]:
        """The order in time of these rows' samples followed by these places, and the track through all."""
        vertex, time = np.append(self.samples.vertex[rows], vertex), np.append(self.samples.time[rows], time)
        order = np.argsort(time, kind="stable")
        return order, self._track(vertex[order], time[order], start)

    def _track(self, vertex: Ints, time: Floats, start: float) -> loops.Track:
        elapsed = np.diff(time, prepend=start)
        intervals = np.unique(elapsed[elapsed > 0])
        step = np.searchsorted(intervals, elapsed, side="right") - 1
        motions = _motions(self.process.dynamics, self.process.n_vertices, intervals.tobytes(), self._dtype)
        return loops.Track(np.array(vertex), step, *motions, self._loading, self._outputs)


@lru_cache(maxsize=64)
def _motions(dynamics: Dynamics, n: int, intervals: bytes, dtype: type) -> tuple[Motion, Motion]:
    """Forward and backward. On a grid, most stretches have the same few intervals."""
    forward = Motion.of(dynamics, n, np.frombuffer(intervals), dtype)
    return forward, forward.transposed()
