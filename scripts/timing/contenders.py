"""Each contender takes a case, does its imports and set-up, and returns the work to be timed."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg

from bench import Samples
from bench.errors import require_memory
from bench.kernels import Gaussian, Quadratic, Spectrum
from bench.methods import GTRSS, KRRGGSP
from bench.methods.kernel.families import GraphKernels
from bench.solvers.local import LocalPosterior
from bench.solvers.posterior import Posterior
from bench.solvers.problem import Problem
from timing.problems import ACCURACY, Case, graph_kernel

Work = Callable[[], np.ndarray | None]


def _model(case: Case, **options: object) -> KRRGGSP:
    return KRRGGSP(case.b, case.gamma, case.mu, "none", **options).fit(case.observed, case.graph)


def ours(case: Case, solver: str = "auto") -> Work:
    queries = case.queries
    return lambda: _model(case, solver=solver).predict(*queries)


def ours_variance(case: Case, solver: str = "auto") -> Work:
    return lambda: _model(case, amplitude=1, solver=solver).predict(*case.queries, return_std=True)[0]


def ours_std(case: Case, solver: str = "auto") -> Work:
    """The standard deviations themselves, to tell how far local ones are from exact ones."""
    return lambda: _model(case, amplitude=1, solver=solver).predict(*case.queries, return_std=True)[1]


def local_std(case: Case) -> Work:
    def work() -> np.ndarray:
        graph = GraphKernels(case.graph, normalized=False)
        among = partial(graph.among, Quadratic(case.b))
        local = LocalPosterior(case.observed, graph.neighbourhoods, among, Gaussian(case.gamma), case.mu)
        return np.sqrt(local.variance(*case.queries))

    return work


def ours_all_variances(case: Case) -> Work:
    """Every hidden sample, calibration included."""
    return lambda: _model(case).predict(case.hidden.vertex, case.hidden.time, return_std=True) and None


def ours_tuning(case: Case) -> Work:
    return lambda: KRRGGSP().tune(case.observed, case.graph) and None


def ours_tight(case: Case) -> Work:
    """The reference where no dense solve fits in memory."""
    matrix = Quadratic(case.b).matrix(Spectrum(case.graph))
    return lambda: Posterior(Problem(case.observed, matrix, Gaussian(case.gamma), case.mu, 1e-10)).mean(
        *case.queries
    )


def _kernel(case: Case, vertex: np.ndarray, time: np.ndarray) -> np.ndarray:
    require_memory(8.0 * len(vertex) * len(case.observed), "The kernel matrix", "")
    graph, matrix = graph_kernel(case), np.empty((len(vertex), len(case.observed)))
    for start in range(0, len(vertex), 32):
        rows = slice(start, start + 32)
        # The cut keeps subnormal numbers, which are very slow, out of the factorisation.
        exponent = np.minimum((time[rows, None] - case.observed.time) ** 2 / case.gamma, 80)
        matrix[rows] = np.exp(-exponent) * graph[vertex[rows]].take(case.observed.vertex, axis=1)
    return matrix


def scipy_cholesky(case: Case) -> Work:
    def work() -> np.ndarray:
        matrix = _kernel(case, case.observed.vertex, case.observed.time)
        matrix.flat[:: len(matrix) + 1] += case.mu
        factor = scipy.linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
        return _kernel(case, *case.queries) @ scipy.linalg.cho_solve(
            factor, case.observed.value, check_finite=False
        )

    return work


def sklearn_kernel_ridge(case: Case) -> Work:
    from sklearn.kernel_ridge import KernelRidge

    def work() -> np.ndarray:
        model = KernelRidge(alpha=case.mu, kernel="precomputed")
        model.fit(_kernel(case, case.observed.vertex, case.observed.time), case.observed.value)
        return model.predict(_kernel(case, *case.queries))

    return work


def gpytorch_exact(case: Case) -> Work:
    """The Hadamard multitask model of GPyTorch's documentation, with its default solver settings."""
    import gpytorch
    import torch

    require_memory(32.0 * len(case.observed) ** 2, "GPyTorch's kernel matrix", "")
    torch.set_default_dtype(torch.float64)
    graph = torch.tensor(graph_kernel(case))

    class Model(gpytorch.models.ExactGP):
        def __init__(self) -> None:
            inputs = (torch.tensor(case.observed.time)[:, None], torch.tensor(case.observed.vertex)[:, None])
            super().__init__(
                inputs, torch.tensor(case.observed.value), gpytorch.likelihoods.GaussianLikelihood()
            )
            self.in_time = gpytorch.kernels.RBFKernel()
            self.on_graph = gpytorch.kernels.IndexKernel(len(graph), rank=len(graph))
            self.likelihood.noise, self.in_time.lengthscale = case.mu, (case.gamma / 2) ** 0.5
            self.on_graph.covar_factor.data = torch.linalg.cholesky(graph)
            self.on_graph.var = torch.full((len(graph),), 1e-12)

        def forward(self, time: torch.Tensor, vertex: torch.Tensor) -> object:
            covariance = self.in_time(time).mul(self.on_graph(vertex))
            return gpytorch.distributions.MultivariateNormal(torch.zeros(len(time)), covariance)

    def work() -> np.ndarray:
        vertex, time = (torch.tensor(part)[:, None] for part in case.queries)
        with torch.no_grad(), gpytorch.settings.skip_posterior_variances():
            return Model().eval()(time, vertex).mean.numpy()

    return work


def gpytorch_kronecker(case: Case) -> Work:
    """A masked Kronecker product, as in BoTorch's latent Kronecker GP, with the faster Toeplitz factor."""
    import torch
    from linear_operator import operators, utils

    n, steps = case.graph.shape[0], int(case.observed.time.max()) + 1

    def work() -> np.ndarray:
        cell = torch.tensor(case.observed.vertex * steps + case.observed.time.astype(int))
        mask = torch.zeros(n * steps, dtype=torch.bool).index_fill(0, cell, True)
        in_time = operators.ToeplitzLinearOperator(
            torch.tensor(Gaussian(case.gamma).at_lag(np.arange(float(steps))))
        )
        full = operators.KroneckerProductLinearOperator(torch.tensor(graph_kernel(case)), in_time)
        masked, value = operators.MaskedLinearOperator(full, mask, mask), torch.tensor(case.observed.value)
        solution = utils.linear_cg(
            lambda x: masked @ x + case.mu * x,
            value[cell.argsort(), None],
            tolerance=0.1 * ACCURACY,
            eps=1e-30,
            max_iter=5000,
        )
        mean = (full @ torch.zeros(n * steps, dtype=torch.float64).masked_scatter(mask, solution)).reshape(
            n, steps
        )
        return mean.numpy()[case.queries[0], case.queries[1].astype(int)]

    return work


def ours_gtrss(case: Case) -> Work:
    vertex, time = case.queries
    return lambda: GTRSS(*case.gtrss, step=1).fit(case.observed, case.graph).predict(vertex, time.round())


def grin_update(case: Case, dense: bool = True) -> Work:
    """One Adam update at tsl's published width: 8 windows of 24 steps."""
    import torch

    from bench.methods.neural.grin import GRINNetwork

    torch.manual_seed(0)
    network = GRINNetwork(case.graph, 64, dense=dense)
    optimizer, value = torch.optim.Adam(network.parameters()), torch.randn(8, 24, case.graph.shape[0])

    def work() -> None:
        optimizer.zero_grad()
        (network.estimates(value, value > 0) - value).abs().mean().backward()
        optimizer.step()

    return work


def online_updates(case: Case) -> Work:
    """100,000 updates, each at a time of its own."""
    from bench.methods import OnlineRFF

    some = case.observed[np.arange(100_000) % len(case.observed)]
    stream = Samples(some.vertex, some.time + 1e-9 * np.arange(len(some)), some.value).sorted()
    rows = list(zip(stream.vertex.tolist(), stream.time.tolist(), stream.value.tolist(), strict=True))
    model = OnlineRFF().tune(case.observed[:3000], case.graph).fit(Samples([], [], []), case.graph)

    def work() -> None:
        for row in rows:
            model.update(*row)

    return work


def learned_updates(case: Case, count: str) -> Work:
    """This many updates of `online_learned`, each at a time of its own, as the case's samples repeat."""
    from bench.methods import OnlineLearned

    stream = case.observed.sorted()
    rows = list(zip(stream.vertex.tolist(), stream.time.tolist(), stream.value.tolist(), strict=True))
    period = float(np.ceil(stream.time[-1]))
    feed = ((v, time + lap * period, value) for lap in itertools.count(1) for v, time, value in rows)
    model = OnlineLearned().fit(stream, case.graph)
    model.predict(0, period)  # So that all is compiled.

    def work() -> None:
        for row in itertools.islice(feed, int(count)):
            model.update(*row)
        model.predict(*row[:2])  # The filter takes in its latest samples when it is asked.

    return work
