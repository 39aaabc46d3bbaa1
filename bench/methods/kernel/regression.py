"""Kernel ridge regression under settled kernels: exact where that is affordable, and local beyond."""

from contextlib import suppress
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from bench.errors import TooLargeError
from bench.kernels import GraphKernel, TimeKernel
from bench.kernels.graph import MAX_DENSE_VERTICES
from bench.methods.kernel.families import GraphKernels
from bench.prediction import Prediction
from bench.samples import Floats, Ints, Samples
from bench.solvers.local import NEIGHBOURHOOD, LocalPosterior
from bench.solvers.posterior import PATIENCE, Posterior, least_cost, too_large
from bench.solvers.problem import Problem
from bench.transforms.base import Chain

#: An exact answer that the cost model puts above this many seconds gives way to a local one, if one may.
_EXACT_SECONDS = 30.0
#: Overlapping neighbourhoods save nothing on a graph that is not a few times their size.
_LEAST_VERTICES = 2 * NEIGHBOURHOOD


class KernelFit:
    """The fit to `samples`, in their own units. Variances are for an amplitude of 1.

    Under solver="auto" a variance may be local. With `local_mean`, so may the mean.
    Under solver="local" both are.
    """

    def __init__(
        self,
        samples: Samples,
        centering: Chain,
        graph: GraphKernels,
        kernels: tuple[GraphKernel, TimeKernel],
        mu: float,
        solver: str,
        tolerance: float,
        local_mean: bool,
    ) -> None:
        self.centering, self.mu, self._tolerance = centering, mu, tolerance
        self._samples, self._graph, self._kernels = centering.forward(samples), graph, kernels
        self._may_be_local = solver == "auto" and graph.spectrum.size > _LEAST_VERTICES
        self.posterior: Posterior | LocalPosterior
        if solver == "local" or (local_mean and self._is_too_large(0)):
            self.posterior = self._local
            return
        try:
            self.posterior = Posterior(self.problem, solver)
        except TooLargeError:
            if not (local_mean and self._may_be_local):
                raise
            self.posterior = self._local

    @cached_property
    def problem(self) -> Problem:
        matrix = self._graph.matrix(self._kernels[0])
        return Problem(self._samples, matrix, self._kernels[1], self.mu, self._tolerance)

    @cached_property
    def local_variance(self) -> bool:
        """It depends on the fit alone, so that an error bar does not change with the other queries."""
        return isinstance(self.posterior, LocalPosterior) or self._is_too_large(len(self._samples) // 4 + 1)

    def prediction(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        prediction = Prediction.without_variance(self.posterior.mean(vertex, time))
        if with_variance:
            prediction = Prediction(
                prediction.mean, self._variance(vertex, time), np.full(len(vertex), self.mu)
            )
        return self.centering.inverse(vertex, time, prediction)

    def noise_variance(self, vertex: Ints, time: Floats) -> Floats:
        """It needs no posterior variance, which is the costly part."""
        noise = Prediction(
            self.posterior.mean(vertex, time), np.zeros(len(vertex)), np.full(len(vertex), self.mu)
        )
        return self.centering.inverse(vertex, time, noise).noise_variance

    def _variance(self, vertex: Ints, time: Floats) -> Floats:
        if not self._may_be_local:
            return self.posterior.variance(vertex, time)
        if not self.local_variance:
            with suppress(TooLargeError):
                return self.posterior.variance(vertex, time)
            self.local_variance = True
        return self._local.variance(vertex, time)

    @cached_property
    def _local(self) -> LocalPosterior:
        among = partial(self._graph.among, self._kernels[0])
        return LocalPosterior(self._samples, self._graph.neighbourhoods, among, self._kernels[1], self.mu)

    def _is_too_large(self, n_variances: int) -> bool:
        if not self._may_be_local:
            return False
        if self._graph.spectrum.size > MAX_DENSE_VERTICES and not self._kernels[0].is_sparse:
            return True
        if n_variances and self.problem.is_isolated:
            return False
        return least_cost(self.problem, n_variances) > _EXACT_SECONDS


def require_solvable(samples: Samples, n_vertices: int, time_kernel: TimeKernel) -> None:
    """Refuse now, and not after minutes of tuning, what no exact solver could do under the kindest ridge."""
    problem = Problem(samples, sparse.eye_array(n_vertices, format="csr"), time_kernel, mu=100.0)
    if least_cost(problem, 0) > PATIENCE:
        raise too_large(problem, "problem")
