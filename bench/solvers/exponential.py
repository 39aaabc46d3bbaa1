"""The posterior mean under the Laplacian time kernel, which needs only one state for each vertex.

With k_T = exp(-|s - t| / l), the signal is x(t + d) = exp(-d / l) x(t) + noise, of stationary covariance
K_G. A Kalman filter takes in runs of samples at once, and a backward pass gives c = (K + mu I)^-1 y. The
mean sum_j K_G[v, v_j] exp(-|t - t_j| / l) c_j is then two running sums, from the past and from the future.
`kalman.Smoother` gives the same for any dynamics, but tuning does this often enough to want it lean.

Source: Sarkka and Solin (2019), Applied Stochastic Differential Equations, chapters 10 and 12.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from bench.arrays import batches
from bench.errors import require_memory
from bench.parallel import one_thread
from bench.samples import Floats, Ints, Samples
from bench.solvers.linalg import whitener


def _decay(lag: Floats) -> Floats:
    """The cut keeps out subnormal numbers, which are very slow."""
    return np.exp(-np.minimum(np.abs(lag), 90.0))


class ExponentialMean:
    """For `samples` in time order, an (N, N) `graph` = K_G, the kernel's `length` and the ridge `mu`."""

    def __init__(self, samples: Samples, graph: Floats, length: float, mu: float) -> None:
        n, self._length = len(graph), length
        self._moments, step = np.unique(samples.time, return_inverse=True)
        require_memory(
            8.0 * (len(samples) * (n + 128) + 3 * len(self._moments) * n),
            f"A state-space solve for {len(samples):,} samples on {n:,} vertices",
            "Fit a shorter time span, or use solver=local.",
        )
        with one_thread():
            coefficients = _coefficients(samples, graph, length, mu)
        impulse = sparse.csr_array((coefficients, (step, samples.vertex)), (len(self._moments), n)) @ graph
        # Each running sum solves a bidiagonal system with a unit diagonal.
        band = np.ones((2, len(self._moments)))
        band[1, :-1] = -_decay(np.diff(self._moments) / length)
        self._past, self._future = (
            lapack.dtbtrs(band, impulse, uplo="L", trans=way, diag="U")[0] for way in "NT"
        )

    def at(self, vertex: Ints, time: Floats) -> Floats:
        after, mean = np.searchsorted(self._moments, time, side="right"), np.zeros(len(vertex))
        for sums, step in ((self._past, after - 1), (self._future, after)):
            nearest = np.clip(step, 0, len(self._moments) - 1)
            weight = _decay((time - self._moments[nearest]) / self._length)
            mean += (nearest == step) * weight * sums[nearest, vertex]
        return mean


def _coefficients(samples: Samples, graph: Floats, length: float, mu: float) -> Floats:
    n, now, runs = len(graph), samples.time[0], []
    # `reduction` is how far the samples so far have lowered the state's covariance from K_G.
    mean, reduction = np.zeros(n), np.zeros((n, n))
    for rows in batches(len(samples), 1, int(np.clip(n // 2, 48, 128))):
        v, elapsed = samples.vertex[rows], (samples.time[rows] - now) / length
        carried, decay = _decay(elapsed), _decay(elapsed[:, None] - elapsed)
        # Each sample's covariance with the state at its own time. Only the lower triangle is read below.
        cross = graph[v] - carried[:, None] ** 2 * reduction[v]
        innovation = np.multiply(decay, cross.take(v, axis=1).T, order="C")
        innovation.flat[:: len(v) + 1] += mu
        white = whitener(innovation)
        gain, error = (white * decay[-1]) @ cross, white @ (samples.value[rows] - carried * mean[v])
        mean = carried[-1] * mean + error @ gain
        reduction *= carried[-1] ** 2
        reduction += gain.T @ gain
        now = samples.time[rows][-1]
        runs.append((v, carried, white, gain, error))
    adjoint, coefficients = np.zeros(n), []
    for v, carried, white, gain, error in reversed(runs):
        coefficients.append((error - gain @ adjoint) @ white)
        adjoint = carried[-1] * adjoint + np.bincount(v, carried * coefficients[-1], n)
    return np.concatenate(coefficients[::-1])
