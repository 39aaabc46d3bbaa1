"""The Gaussian kernel at any timestamps, as f(v, t) = sum_j w[v, j] bump_j(t) with prior K_G (x) I on w.

With G_v the Gram matrix of the bumps at vertex v's samples and b_v their products with the values, the
posterior of w has precision K_G^-1 (x) I + G / mu, and its mean solves (mu K_G^-1 (x) I + G) w = b.
G is banded, as only nearby bumps overlap.

Source: the weight-space view of Rasmussen and Williams (2006), Gaussian Processes for Machine Learning,
section 2.1, with the Gaussian kernel built from Gaussian bumps as in its section 4.2.1.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from bench.arrays import batches
from bench.errors import require_memory
from bench.kernels import Gaussian
from bench.parallel import one_thread
from bench.samples import Floats, Ints
from bench.solvers.bump_basis import BumpBasis, Resolution
from bench.solvers.linalg import BlockTridiagonal, conjugate_gradients
from bench.solvers.problem import ENTRY_SECONDS, FLOP_SECONDS, Problem, Solver


def _plan(problem: Problem, tolerance: float) -> tuple[Resolution, float, float]:
    """The resolution, the length scale, and how many length scales the samples span."""
    assert isinstance(problem.time_kernel, Gaussian)
    length = problem.time_kernel.length
    lengths = float(np.ptp(problem.samples.time)) / length
    # An error in the kernel is magnified by the signal-to-noise ratio of the samples under one bump,
    busiest = _most_within(problem.samples.time, 2 * length)
    crowd = 1 + busiest / problem.n_vertices
    error = tolerance * min(problem.mu / (problem.graph_diagonal.max() * crowd), 0.1)
    # and again by extrapolating from samples that all lie under a few bumps.
    error /= max(10 * busiest / len(problem.samples), 1)
    return Resolution(max(error, 1e-15)), length, lengths


def _most_within(time: Floats, width: float) -> float:
    """Roughly the most samples in any stretch of this width. Bursts hold far more than the average."""
    stride = max(len(time) // 1000, 1)
    probe = np.sort(time[::stride])
    within = np.searchsorted(probe, probe + width, side="right") - np.arange(len(probe))
    # A probe always finds itself, which says nothing of the samples between probes.
    return max(stride * (int(within.max()) - 1), len(time) * width / (width + probe[-1] - probe[0]))


class BumpSolver(Solver):
    name = "bumps"

    @staticmethod
    def cost(problem: Problem, n_variances: int) -> float:
        if not isinstance(problem.time_kernel, Gaussian) or problem.samples.time.ndim != 1:
            return math.inf
        resolution, _, lengths = _plan(problem, problem.tolerance * (100 if n_variances else 1))
        n, m, taps = problem.n_vertices, len(problem.samples), 2 * resolution.radius + 1
        unknowns = n * min(lengths / resolution.spacing + taps, m * taps)
        if n_variances:
            return 11 * unknowns * (n * resolution.bandwidth) ** 2 * FLOP_SECONDS + n_variances * 1e-6
        return 1e-3 + (6 * m + 12 * unknowns * math.log(1 / problem.tolerance)) * ENTRY_SECONDS

    def mean(self, vertex: Ints, time: Floats) -> Floats:
        (basis, weights), mean = self._fit, np.empty(len(vertex))
        with one_thread():
            for rows in batches(len(vertex), 32, 2**17):
                column, value = basis.evaluate(time[rows])
                mean[rows] = np.einsum(
                    "ij,ij->i", weights.take(vertex[rows, None] * basis.size + column), value
                )
        return mean

    def explained(self, vertex: Ints, time: Floats) -> Floats:
        (basis, gain), explained = self._gain, np.empty(len(vertex))
        for rows in batches(len(vertex), 32, 2**17):
            column, value = basis.evaluate(time[rows])
            place, taps = vertex[rows, None] * basis.size + column, value.shape[1]
            explained[rows] = sum(
                (2 if d else 1)
                * np.einsum(
                    "ij,ij,ij->i", gain[d].take(place[:, : taps - d]), value[:, : taps - d], value[:, d:]
                )
                for d in range(min(len(gain), taps))
            )
        return explained

    def _basis(self, tolerance: float) -> BumpBasis:
        resolution, length, _ = _plan(self.problem, tolerance)
        return BumpBasis(self.problem.samples, self.problem.n_vertices, length, resolution)

    @cached_property
    def _fit(self) -> tuple[BumpBasis, Floats]:
        """w = K_G a, where (mu G^-1 + K_G) a = G^-1 b for the Gram matrices G and projections b.

        K_G is split into its diagonal, which goes with G into a banded preconditioner, and the rest.
        Neither G nor K_G is ever inverted, so either may be singular, and K_G may stay sparse.
        """
        problem, graph, diagonal = self.problem, self.problem.graph_operator, self.problem.graph_diagonal
        between = _off_diagonal(graph, diagonal)
        with one_thread():
            # The basis and the iteration each get a part of the error allowed, with room to spare.
            basis = self._basis(0.1 * problem.tolerance)
            # The ridge is as small as the basis's own error, and keeps G definite in spite of it.
            ridge = (0.1 * basis.resolution.error + 1e-14) * basis.band[:, :, 0].max()
            factor = basis.factor(diagonal / problem.mu, 1 + ridge * diagonal / problem.mu)

            def precondition(residual: Floats) -> Floats:
                solved = factor.solve(residual)
                np.subtract(residual, solved, out=solved)
                return np.multiply(solved, 1 / diagonal[:, None], out=solved)

            def coupling(block: Floats) -> Floats:
                return between @ block

            isolated = factor.solve(basis.projection) / problem.mu
            target = 0.1 * problem.tolerance * problem.scale / math.sqrt(diagonal.max())
            coefficients = isolated - conjugate_gradients(precondition, coupling, coupling(isolated), target)
            return basis, graph @ coefficients

    @cached_property
    def _gain(self) -> tuple[BumpBasis, Floats]:
        """gain[d, v, j]: the prior less the posterior covariance of w[v, j] and w[v, j + d].

        With w = K_G^(1/2) z, the precision of z is banded in time, so one factor gives its inverse's band.
        """
        basis, n = self._basis(100 * self.problem.tolerance), self.problem.n_vertices
        width = basis.resolution.bandwidth
        n_groups = math.ceil(basis.size / width)
        require_memory(
            8.0 * (2 * n_groups + 6) * (n * width) ** 2,
            f"The variance on {n:,} vertices and {basis.size:,} bumps",
            "Ask for the mean alone, or fit a shorter time span.",
        )
        values, vectors = np.linalg.eigh(self.problem.dense_graph)
        root = vectors * np.sqrt(np.maximum(values, 0.0))
        gain = np.zeros((2 * width, n, n_groups * width))
        with one_thread():
            factor = BlockTridiagonal(_whitened_precision(basis, root / math.sqrt(self.problem.mu), n_groups))
            for group, diagonal, below in factor.inverse_blocks():
                strip = np.eye(len(diagonal)) - diagonal
                strip = strip if below is None else np.vstack([strip, -below])
                # own[a, b, v] = root[v] @ (block a, b of the strip) @ root[v]
                own = np.einsum(
                    "vu,aubv->abv", root, (strip.reshape(-1, n) @ root.T).reshape(-1, n, width, n)
                )
                for b in range(width):
                    gain[: len(own) - b, :, group * width + b] = own[b:, b]
        return basis, np.ascontiguousarray(gain[: width + 1, :, : basis.size])


def _off_diagonal(graph: Any, diagonal: Floats) -> Any:
    if isinstance(graph, LinearOperator):
        return graph - aslinearoperator(sparse.diags_array(diagonal))
    return graph - (sparse.diags_array(diagonal) if sparse.issparse(graph) else np.diag(diagonal))


def _whitened_precision(
    basis: BumpBasis, root: Floats, n_groups: int
) -> Iterator[tuple[Floats | None, Floats]]:
    """I + root^T G root, ordered by bump and then vertex, in groups of bumps as long as the band."""
    n, width = len(root), basis.resolution.bandwidth
    left = None
    for group in range(n_groups):
        strip = np.zeros((2 * width, n, width, n))
        for b, band in enumerate(basis.band[:, group * width : (group + 1) * width].transpose(1, 2, 0)):
            strip[b : b + width + 1, :, b] = (root.T * band[:, None, :]) @ root
        diagonal, below = strip.reshape(2, n * width, n * width)
        yield left, diagonal + np.eye(n * width)
        left = below
