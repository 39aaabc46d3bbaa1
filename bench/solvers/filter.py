"""The Kalman filter one sample at a time, for a `Process` of first-order terms whose scale may drift.

`kalman.py` needs every sample in advance and one scale for all time. Here the D = k N states, ordered by
(term, vertex), are kept as a mean x and a covariance P, of which only the lower triangle is used. Term c
decays at its rate, by a_c = exp(-rate_c dt). With the stationary covariance V and a scale s at each vertex,

    P[cu, dv] <- a_c a_d P[cu, dv] + (1 - a_c a_d) s_u s_v V[cu, dv]

A reading at vertex v is h . x plus noise, where h is zero but for a `readout` of each term at v. With its
error e and that error's variance S, the gain is K = P h / S, and

    x <- x + K e             P <- P - S K K^T

The score comes from the disturbance smoother (Durbin and Koopman, Time Series Analysis by State Space
Methods, 2012, sections 4.5 and 7.3), whose adjoint r and information L move back over a sample as

    r <- r + h (e / S - K . r)             L <- (I - h K^T) L (I - K h^T) + h h^T / S
"""

import math
from typing import NamedTuple

import numpy as np

from bench.compiled import compiled, jitable
from bench.samples import Floats, Ints
from bench.solvers.score import Score


class Steps(NamedTuple):
    """What the filter did with each of M samples."""

    vertex: Ints
    #: The time since the sample before; infinite for the first.
    elapsed: Floats
    scale: Floats  # (M, N): s, where time has elapsed
    readout: Floats  # (M, k)
    gain: Floats  # (M, D)
    error: Floats
    variance: Floats
    #: The sample's noise variance, as a multiple of its vertex's.
    noise_factor: Floats

    @classmethod
    def blank(cls, vertex: Ints, n_vertices: int, n_terms: int) -> "Steps":
        m = len(vertex)
        tables = (np.zeros((m, width)) for width in (n_vertices, n_terms, n_terms * n_vertices))
        return cls(vertex, np.zeros(m), *tables, *np.zeros((3, m)))

    def first(self, count: int) -> "Steps":
        return Steps._make(part[:count] for part in self)


def coupling(rates: Floats, n_vertices: int) -> Floats:
    """(D, D): V is this times `Process.covariance`, entry by entry."""
    each = np.repeat(rates, n_vertices)
    return 2 * np.sqrt(np.outer(each, each)) / np.add.outer(each, each)


@jitable
def advance(covariance: Floats, stationary: Floats, rates: Floats, scale: Floats, elapsed: float) -> None:
    """Move P on in time, in place."""
    n = len(scale)
    kept, added = np.empty(len(covariance)), np.empty(len(covariance))
    for c in range(len(rates)):
        _renewal(rates, c, scale, elapsed, kept, added)
        for u in range(n):
            row, source, own = covariance[c * n + u], stationary[c * n + u], scale[u]
            for j in range(c * n + u + 1):
                row[j] = kept[j] * row[j] + own * added[j] * source[j]


@jitable
def _renewal(rates: Floats, c: int, scale: Floats, elapsed: float, kept: Floats, added: Floats) -> None:
    """For each state (d, v), write a_c a_d into `kept` and (1 - a_c a_d) s_v into `added`."""
    n = len(scale)
    for d in range(len(rates)):
        renewed = -math.expm1(-(rates[c] + rates[d]) * elapsed)
        for v in range(n):
            kept[d * n + v], added[d * n + v] = 1 - renewed, renewed * scale[v]


@jitable
def cross_covariance(covariance: Floats, readout: Floats, vertex: int, cross: Floats) -> None:
    """Write P h into `cross`."""
    size = len(covariance)
    for j in range(size):
        cross[j] = 0.0
    for c in range(len(readout)):
        i = c * (size // len(readout)) + vertex
        for j in range(i):
            cross[j] += readout[c] * covariance[i, j]
        for j in range(i, size):
            cross[j] += readout[c] * covariance[j, i]


@jitable
def read(states: Floats, readout: Floats, vertex: int) -> float:
    """h . states."""
    total = 0.0
    for c in range(len(readout)):
        total += readout[c] * states[c * (len(states) // len(readout)) + vertex]
    return total


@jitable
def correct(mean: Floats, covariance: Floats, cross: Floats, error: float, variance: float) -> None:
    """Take a reading into x and P, in place."""
    for i in range(len(mean)):
        row, gain = covariance[i], cross[i] / variance
        mean[i] += gain * error
        for j in range(i + 1):
            row[j] -= gain * cross[j]


def score(steps: Steps, rates: Floats) -> Score:
    """The gradient of the steps' log likelihood in `Process.covariance` and in each vertex's noise."""
    n, size = steps.scale.shape[1], steps.gain.shape[1]
    lower, noise = np.zeros((2, size, size)), np.zeros((2, n))
    _backward(steps, rates, lower[0], lower[1], noise)
    seen, expected = ((part + np.tril(part, -1).T) * coupling(rates, n) for part in lower)
    return Score(seen, expected, *noise)


@compiled(fastmath={"reassoc", "contract"})  # So that the sum over a row can be vectorised.
def _backward(steps: Steps, rates: Floats, seen: Floats, expected: Floats, noise: Floats) -> None:
    n, size = noise.shape[1], len(seen)
    adjoint, information = np.zeros(size), np.zeros((size, size))
    product, kept, added = np.empty(size), np.empty(size), np.empty(size)
    for m in range(len(steps.vertex) - 1, -1, -1):
        vertex, gain, readout = steps.vertex[m], steps.gain[m], steps.readout[m]
        for i in range(size):  # L K, from the lower triangle.
            row, own, total = information[i], gain[i], 0.0
            for j in range(i):
                total += row[j] * gain[j]
                product[j] += row[j] * own
            product[i] = total + row[i] * own
        coefficient, precision = steps.error[m] / steps.variance[m], 1 / steps.variance[m]
        for i in range(size):
            coefficient -= gain[i] * adjoint[i]
            precision += gain[i] * product[i]
        noise[0, vertex] += steps.noise_factor[m] * coefficient**2
        noise[1, vertex] += steps.noise_factor[m] * precision

        # L loses h w^T + w h^T, for w = L K - precision h / 2.
        for c in range(len(rates)):
            adjoint[c * n + vertex] += readout[c] * coefficient
            product[c * n + vertex] -= readout[c] * precision / 2
        for c in range(len(rates)):
            i = c * n + vertex
            for j in range(i + 1):
                information[i, j] -= readout[c] * product[j]
            for j in range(i, size):
                information[j, i] -= readout[c] * product[j]

        if steps.elapsed[m] == 0:
            continue
        for c in range(len(rates)):
            _renewal(rates, c, steps.scale[m], steps.elapsed[m], kept, added)
            for i in range(c * n, (c + 1) * n):
                row, own, own_adjoint = information[i], steps.scale[m, i - c * n], adjoint[i]
                for j in range(i + 1):
                    seen[i, j] += own * added[j] * own_adjoint * adjoint[j]
                    expected[i, j] += own * added[j] * row[j]
                    row[j] *= kept[j]
        for i in range(size):
            adjoint[i] *= math.exp(-rates[i // n] * steps.elapsed[m])
