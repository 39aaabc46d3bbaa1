"""A transition in time as a few steps that each mix two rows of the state, so that it needs no copy.

The state has k entries for each of N vertices, ordered by (entry, vertex), and moves by A (x) I. Each term's
block of A is upper triangular or 2 x 2, so A is a short product of matrices that touch two entries each.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from bench.compiled import jitable
from bench.samples import Floats, Ints
from bench.solvers.dynamics import NEGLIGIBLE, Dynamics


class Motion(NamedTuple):
    n_vertices: int
    #: (steps, 2) the entries that each step mixes, in order. If they are the same, it scales that one.
    pairs: Ints
    #: (intervals, steps, 2, 2) how it mixes them, for each length of time.
    factors: Floats

    @classmethod
    def of(cls, dynamics: Dynamics, n_vertices: int, intervals: Floats, dtype: type) -> "Motion":
        transition, pairs, factors = dynamics.transition(intervals), [], []
        transition[np.abs(transition) < NEGLIGIBLE] = 0.0
        for term, start in zip(dynamics.terms, dynamics.starts, strict=False):
            last = start + term.order - 1
            for a, b in list(combinations(range(start, last + 1), 2)) or [(start, start)]:
                factor = transition[:, [a, b]][:, :, [a, b]]
                if a < last - 1:  # Each entry is scaled once: in its first step, or the last in its last.
                    factor[:, 1, 1] = 1.0
                if b > a + 1:
                    factor[:, 0, 0] = 1.0
                pairs.append((a, b))
                factors.append(factor)
        return cls(n_vertices, np.array(pairs), np.ascontiguousarray(np.stack(factors, axis=1), dtype))

    def transposed(self) -> "Motion":
        return Motion(self.n_vertices, self.pairs[::-1].copy(), self.factors[:, ::-1].swapaxes(2, 3).copy())


@jitable(inline="always")
def _mix_rows(motion: Motion, interval: int, flat: Floats, start: int, stride: int, length: int) -> None:
    """Entry a's row begins at start + a stride. Numba vectorises these loops only if no index has a sign."""
    pairs, factors = motion.pairs, motion.factors
    for step in range(len(pairs)):
        first, second = np.uint64(start + pairs[step, 0] * stride), np.uint64(start + pairs[step, 1] * stride)
        a, b = factors[interval, step, 0, 0], factors[interval, step, 0, 1]
        c, d = factors[interval, step, 1, 0], factors[interval, step, 1, 1]
        if first == second:
            for j in range(np.uint64(length)):
                flat[first + j] *= a
        else:
            for j in range(np.uint64(length)):
                x, y = flat[first + j], flat[second + j]
                flat[first + j], flat[second + j] = a * x + b * y, c * x + d * y


@jitable
def move_vector(motion: Motion, interval: int, vector: Floats) -> None:
    """x <- A x."""
    _mix_rows(motion, interval, vector, 0, motion.n_vertices, motion.n_vertices)


@jitable
def move_matrix(motion: Motion, interval: int, flat: Floats, size: int) -> None:
    """M <- A M A^T, for a (size, size) matrix that is given flat."""
    n = motion.n_vertices
    _mix_rows(motion, interval, flat, 0, n * size, n * size)
    for row in range(size):
        _mix_rows(motion, interval, flat, row * size, n, n)
