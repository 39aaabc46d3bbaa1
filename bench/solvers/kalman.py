"""Exact inference for a `Process` at any timestamps, in time linear in the number of samples.

The filter takes in a chunk of consecutive samples y at once, whatever their times. Let x be the state's
mean at the chunk's start, and R how far earlier samples have reduced its covariance below the prior's. A
moves the state to the chunk's end, and H reads the chunk's signal from it. K is the chunk's prior
covariance, and C its prior covariance with the end state. Then

    S = K - H R H^T + noise      G = S^-1/2 (C - H R A^T)      e = S^-1/2 (y - H x)
    x <- A x + G^T e             R <- A R A^T + G^T G

The backward pass is the modified Bryson-Frazier smoother (Bierman, Factorization Methods for Discrete
Sequential Estimation, 1977), which never inverts a state covariance. With B = A - G^T S^-1/2 H, the adjoint
a and the information L that later samples hold on the end state move back as

    c = S^-T/2 (e - G a)         a <- A^T a + H^T c            L <- B^T L B + H^T S^-1 H

and c is the chunk's part of (K + noise)^-1 y. For time kernels as state-space models, see Sarkka and Solin,
Applied Stochastic Differential Equations (2019), chapter 12.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bench.arrays import batches, groups
from bench.parallel import cached_property, one_thread
from bench.samples import Floats, Ints
from bench.solvers.chunks import Chunk, Timeline
from bench.solvers.dynamics import Process
from bench.solvers.linalg import whitener
from bench.solvers.score import Score

__all__ = ["Smoother", "Timeline"]

#: R and L are kept once for each stretch of this many chunks, so a variance reruns only its own stretch.
_STRETCH = 24


def _times_left(small: Floats, matrix: Floats) -> Floats:
    """(small (x) I) @ matrix."""
    return (small @ matrix.reshape(len(small), -1)).reshape(matrix.shape)


def _times_right(matrix: Floats, small: Floats) -> Floats:
    """matrix @ (small (x) I)^T."""
    return (small @ matrix.reshape(len(matrix), len(small), -1)).reshape(matrix.shape)


@dataclass(frozen=True)
class FilterStep:
    """What the filter learned from one chunk."""

    white: Floats  # S^-1/2
    gain: Floats  # G
    error: Floats  # e

    def reduction(self, chunk: Chunk, before: Floats) -> Floats:
        # Transposing keeps rounding from building up an asymmetric part.
        after = _times_left(chunk.transition, _times_left(chunk.transition, before).T)
        after += self.gain.T @ self.gain
        return after


class Smoother:
    """The posterior of `process` given the timeline's values, with noise of these (M,) variances."""

    def __init__(self, process: Process, timeline: Timeline, noise: Floats) -> None:
        self.process, self.timeline, self.samples, self.noise = process, timeline, timeline.samples, noise
        self.n_states = process.dynamics.size * process.n_vertices
        self._loading: Floats = process.loading.astype(timeline.dtype)
        # For a pair of vertices: the loading if the first's place is the later, then if it is the earlier.
        both = np.concatenate([self._loading.transpose(2, 0, 1), self._loading.transpose(0, 2, 1)], axis=2)
        self._pair_loading = both.reshape(process.n_vertices**2, -1)
        self._reductions: list[Floats] = []
        self._informations = {(len(timeline.chunks) - 1) // _STRETCH: self._zeros(2)}

    @cached_property
    def steps(self) -> list[FilterStep]:
        timeline, mean, reduction, steps = self.timeline, self._zeros(1), self._zeros(2), []
        value: Floats = timeline.samples.value.astype(timeline.dtype)
        self._reductions.clear()
        with one_thread():
            for i, (chunk, rows) in enumerate(zip(timeline.chunks, timeline.rows, strict=True)):
                if i % _STRETCH == 0:
                    self._reductions.append(reduction)
                seen = chunk.observe(reduction)
                innovation = (self._prior(chunk, chunk) - chunk.observe(seen.T)).astype(float, copy=False)
                innovation.ravel()[:: len(innovation) + 1] += self.noise[rows]
                white: Floats = whitener(innovation).astype(timeline.dtype, copy=False)
                gain = white @ (chunk.with_end_state(self._loading) - _times_right(seen, chunk.transition))
                steps.append(step := FilterStep(white, gain, white @ (value[rows] - chunk.observe(mean))))
                mean = _times_left(chunk.transition, mean) + step.error @ gain
                reduction = step.reduction(chunk, reduction)
        return steps

    def with_values(self, values: Floats) -> "Smoother":
        """For (M, count) other values at the same places, whose `mean` is (Q, count). It reuses the gains."""
        values, steps = values.astype(self.timeline.dtype), []
        mean: Floats = np.zeros((self.n_states, values.shape[1]), self.timeline.dtype)
        with one_thread():
            for chunk, rows, step in zip(self.timeline.chunks, self.timeline.rows, self.steps, strict=True):
                steps.append(replace(step, error=step.white @ (values[rows] - chunk.observe(mean))))
                mean = _times_left(chunk.transition, mean) + step.gain.T @ steps[-1].error
        other = Smoother(self.process, self.timeline, self.noise)
        other.steps, other._reductions = steps, self._reductions
        return other

    @property
    def log_likelihood(self) -> float:
        total = sum(np.log(step.white.diagonal()).sum() - step.error @ step.error / 2 for step in self.steps)
        return float(total - len(self.noise) * math.log(2 * math.pi) / 2)

    @cached_property
    def adjoints(self) -> tuple[list[Floats], list[Floats]]:
        """For each chunk, its coefficients c and the adjoint a of its end state."""
        adjoint, adjoints = self._zero_state(), []
        coefficients: list[Floats] = []
        for chunk, step in zip(self.timeline.chunks[::-1], self.steps[::-1], strict=True):
            adjoints.append(adjoint)
            coefficients.append(own := step.white.T @ (step.error - step.gain @ adjoint))
            adjoint = _times_left(chunk.transition.T, adjoint) + chunk.observe_transposed(own)
        return coefficients[::-1], adjoints[::-1]

    @cached_property
    def _earlier(self) -> list[Floats]:
        """For each chunk, the part of its start state's posterior mean that earlier coefficients give."""
        states = [self._zero_state()]
        for chunk, own in zip(self.timeline.chunks[:-1], self.adjoints[0], strict=False):
            states.append(
                _times_left(chunk.transition, states[-1]) + chunk.with_end_state(self._loading).T @ own
            )
        return states

    def mean(self, vertex: Ints, time: Floats) -> Floats:
        mean = np.empty((len(vertex), *self.steps[0].error.shape[1:]))
        with one_thread():
            (coefficients, adjoints), earlier = self.adjoints, self._earlier
            for i, members in self._assign(time).items():
                for rows, query in self._queries(i, members, vertex, time):
                    mean[rows] = (
                        query.observe(earlier[i])
                        + self._prior(query, self.timeline.chunks[i]) @ coefficients[i]
                        + query.with_end_state(self._loading) @ adjoints[i]
                    )
        return mean

    def explained(self, vertex: Ints, time: Floats) -> Floats:
        """The part of the prior variance that the samples explain."""
        explained, queries = np.empty(len(vertex)), self._assign(time)
        wanted, last = {i // _STRETCH for i in queries}, (len(self.steps) - 1) // _STRETCH
        with one_thread():
            for stretch in range(last, min(wanted, default=last + 1) - 1, -1):
                if stretch not in wanted and stretch - 1 in self._informations:
                    continue
                members = range(stretch * _STRETCH, min((stretch + 1) * _STRETCH, len(self.steps)))
                information, reductions = self._informations[stretch], [self._reductions[stretch]]
                for i in members[:-1] if stretch in wanted else ():
                    reductions.append(self.steps[i].reduction(self.timeline.chunks[i], reductions[-1]))
                for i in reversed(members):
                    for rows, query in self._queries(i, queries.get(i, vertex[:0]), vertex, time):
                        explained[rows] = self._explained(i, query, reductions[i % _STRETCH], information)
                    information = self._back(i, information)[2]
                self._informations[stretch - 1] = information
        return explained

    def score(self) -> Score:
        process, timeline = self.process, self.timeline
        n, k = process.n_vertices, process.dynamics.size
        identity: Floats = np.eye(n, dtype=timeline.dtype)
        # Pairs of samples in two chunks meet through the earlier one's end state; the others directly.
        across, within = np.zeros((2, n, k * n)), np.zeros((2, 2 * k, n * n))
        diagonal = np.empty(len(timeline.samples))
        with one_thread():
            coefficients, adjoints = self.adjoints
            information = self._zeros(2)
            for i in reversed(range(len(self.steps))):
                coupling, precision, information = self._back(i, information)
                chunk, c = timeline.chunks[i], coefficients[i]
                diagonal[timeline.rows[i]] = precision.diagonal()
                pairs, indicator, carry = (
                    chunk.pairs(chunk),
                    identity[chunk.vertex].T,
                    chunk.carry[chunk.moment],
                )
                carry = carry.transpose(0, 2, 1)
                by_vertex = indicator @ (c[:, None, None] * carry).reshape(len(c), -1)
                across[0] += (by_vertex.reshape(n * k, k) @ adjoints[i].reshape(k, n)).reshape(n, -1)
                across[1] -= indicator @ (carry @ coupling.reshape(len(c), k, n)).reshape(len(c), -1)
                within[0] += pairs.gradient(np.outer(c, c))
                within[1] += pairs.gradient(precision)
        later, earlier = within.reshape(2, 2, k, n, n).swapaxes(0, 1)
        # In `Process.loading`'s order. Each pair within a chunk was counted from both of its ends.
        parts = across.reshape(2, n, k, n) + (later.transpose(0, 3, 1, 2) + earlier.transpose(0, 2, 1, 3)) / 2
        return Score.of(process, parts, timeline.samples.vertex, np.concatenate(coefficients), diagonal)

    def _back(self, i: int, information: Floats) -> tuple[Floats, Floats, Floats]:
        """Chunk i's S^-T/2 G L, its block of (K + noise)^-1, and L at its start."""
        chunk, step = self.timeline.chunks[i], self.steps[i]
        gain, back = step.white.T @ step.gain, chunk.transition.T
        coupling = gain @ information
        precision = step.white.T @ step.white + coupling @ gain.T
        inner = chunk.observe_transposed(precision / 2).T - _times_right(coupling, back)
        half = chunk.observe_transposed(inner)
        half += _times_right(_times_left(back / 2, information), back)
        return coupling, precision, half + half.T

    def _explained(self, i: int, query: Chunk, reduction: Floats, information: Floats) -> Floats:
        """By earlier samples, by those of chunk i, and by later ones."""
        chunk, step, known = self.timeline.chunks[i], self.steps[i], query.observe(reduction)
        within = (self._prior(query, chunk) - chunk.observe(known.T).T) @ step.white.T
        onward = query.with_end_state(self._loading) - _times_right(known, chunk.transition)
        onward -= within @ step.gain
        parts = ((known, query.design()), (within, within), (onward @ information, onward))
        return np.sum([np.einsum("ij,ij->i", *pair) for pair in parts], axis=0)

    def _zeros(self, rank: int) -> Floats:
        return np.zeros((self.n_states,) * rank, self.timeline.dtype)

    def _zero_state(self) -> Floats:
        """With a column for each set of values, if there are several."""
        return np.zeros((self.n_states, *self.steps[0].error.shape[1:]), self.timeline.dtype)

    def _prior(self, first: Chunk, second: Chunk) -> Floats:
        return first.pairs(second).covariance(self._pair_loading)

    def _assign(self, time: Floats) -> dict[int, Ints]:
        """The queries that fall within each chunk."""
        return dict(groups(np.searchsorted(self.timeline.ends[:-1], time)))

    def _queries(self, i: int, members: Ints, vertex: Ints, time: Floats) -> Iterator[tuple[Ints, Chunk]]:
        home = self.timeline.chunks[i]
        for part in batches(len(members), 1, 256):
            rows = members[part]
            yield (
                rows,
                Chunk(home.dynamics, home.n, vertex[rows], time[rows], home.start, home.end, home.dtype),
            )
