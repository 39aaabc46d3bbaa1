"""Samples that share their times: K times a vector is K_G @ Z @ K_T on the zero-filled grid.

Conjugate gradients solve (K + mu I) c = y with that product. With Z holding c, the mean at (v, t) is row v
of K_G Z times k_T(times, t).

Source: Saatci (2011), Scalable Inference for Structured Gaussian Process Models, chapter 5.
"""

import math
from functools import cached_property

import numpy as np

from bench.arrays import batches
from bench.errors import require_memory
from bench.kernels import Gaussian
from bench.parallel import one_thread
from bench.samples import Floats, Ints
from bench.solvers.linalg import conjugate_gradients
from bench.solvers.problem import ENTRY_SECONDS, FLOP_SECONDS, Problem, Solver


class GridSolver(Solver):
    name = "grid"

    @staticmethod
    def cost(problem: Problem, n_variances: int) -> float:
        time, n = problem.samples.time, problem.n_vertices
        if time.ndim != 1:
            return math.inf
        # The distinct times among some samples are a lower bound, which lets the bump solver win cheaply.
        moments = np.unique(time[:: max(len(time) // 4000, 1)])
        if len(moments) < 3000 or not isinstance(problem.time_kernel, Gaussian):
            moments = np.unique(time)
        steps = len(moments)
        row_sum = np.abs(problem.time_kernel(moments[steps // 2 :][:1], moments)).sum()
        condition = 1 + row_sum * len(time) / (n * steps) * problem.graph_diagonal.max() / problem.mu
        iterations = 0.5 * math.sqrt(condition) * math.log(100 / problem.tolerance)
        each = 2 * n * steps * (min(n, 200) + steps) * FLOP_SECONDS + len(time) * ENTRY_SECONDS + 2e-5
        return steps * steps * ENTRY_SECONDS + iterations * each * max(n_variances, 1)

    def mean(self, vertex: Ints, time: Floats) -> Floats:
        mean, weights = np.empty(len(vertex)), self._weights
        for rows in batches(len(vertex), len(self._moments)):
            moments, column = np.unique(time[rows], return_inverse=True)
            across_time = self.problem.time_kernel(moments, self._moments)
            mean[rows] = np.einsum("ij,ij->i", weights[vertex[rows]], across_time[column])
        return mean

    def explained(self, vertex: Ints, time: Floats) -> Floats:
        """One solve for each query, so other solvers are faster for all but a few."""
        samples, explained = self.problem.samples, np.empty(len(vertex))
        for i in range(len(vertex)):
            cross = self.problem.covariance(vertex[i : i + 1], time[i : i + 1], samples.vertex, samples.time)[
                0
            ]
            explained[i] = cross @ self._solve(cross, math.sqrt(self.problem.graph_diagonal.max()))
        return explained

    @cached_property
    def _moments(self) -> Floats:
        moments = np.unique(self.problem.samples.time)
        require_memory(
            32.0 * len(moments) * (len(moments) + self.problem.n_vertices),
            f"The grid solve for {len(moments):,} distinct times",
            "Use solver=auto with a Gaussian, Laplacian or Matern time kernel, or fewer times.",
        )
        return moments

    @cached_property
    def _cell(self) -> Ints:
        samples = self.problem.samples
        return samples.vertex * len(self._moments) + np.searchsorted(self._moments, samples.time)

    @cached_property
    def _time_matrix(self) -> Floats:
        return self.problem.time_kernel(self._moments, self._moments)

    @cached_property
    def _weights(self) -> Floats:
        return self._spread(self._solve(self.problem.samples.value, self.problem.scale))

    def _spread(self, coefficients: Floats) -> Floats:
        """K_G @ Z. Samples that share a cell add up in it."""
        shape = (self.problem.n_vertices, len(self._moments))
        return self.problem.graph_operator @ np.bincount(self._cell, coefficients, math.prod(shape)).reshape(
            shape
        )

    def _solve(self, rhs: Floats, scale: float) -> Floats:
        problem = self.problem
        with one_thread():
            return conjugate_gradients(
                lambda residual: residual / problem.mu,
                lambda direction: (self._spread(direction) @ self._time_matrix).take(self._cell),
                rhs,
                0.3 * problem.tolerance * scale / math.sqrt(problem.graph_diagonal.max()),
            )
