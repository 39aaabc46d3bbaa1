"""Kernel ridge regression with a graph x time kernel."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bench.errors import InputError, require_choice, require_flag, require_number
from bench.graphs import Adjacency, same_graph
from bench.kernels import GraphKernel, TimeKernel
from bench.metadata import SQUARED
from bench.methods.base import CheckedImputer
from bench.methods.kernel.centers import CENTERS, centering
from bench.methods.kernel.families import GRAPH_FAMILIES, TIME_FAMILIES, GraphKernels, named_time_kernel
from bench.methods.kernel.ggsp_tuning import Loss, ShorterScale, best_settings
from bench.methods.kernel.regression import KernelFit, require_solvable
from bench.network import Network
from bench.prediction import Prediction
from bench.progress import progress
from bench.samples import Floats, Ints, Samples
from bench.solvers.posterior import SOLVERS
from bench.transforms.base import Chain
from bench.transforms.levels import vertex_means
from bench.tuning.calibration import Errors, calibrate
from bench.tuning.folds import TuningFolds, calibration_folds, tuning_folds
from bench.tuning.holdout import Fold
from bench.tuning.losses import cost
from bench.tuning.windows import learns_in_fit

#: Held-out errors are ranked just as well by a rough solve.
_TUNING_TOLERANCE = 1e-2

Advance = Callable[[float], object]


class KRRGGSP(CheckedImputer):
    """Minimises sum (f(v, t) - y)^2 + mu |f|^2 under the kernel K_G[u, v] k_T(s, t).

    `fit(observed, graph)` takes M `bench.Samples` and a graph on N vertices: a networkx graph, an (N, N)
    adjacency matrix, or None for no edges. `predict(vertex, time)` takes (Q,) vertices and (Q,) times, and
    gives k^T (K + mu I)^-1 y at each; with `return_std=True`, also the posterior standard deviation.
    Whatever is left as None is tuned on held-out observations, by `tune(train, graph)` or else by `fit`.

    b: the graph kernel's spectrum falls from 1 to b, so 1 ignores the graph.
    gamma: the time scale: exp(-d^2 / gamma) for "gaussian", and a length for the other kernels.
    mu: the ridge, which is the noise's variance over the signal's.
    center: which mean is taken off first: "none", "global", "vertex", "adjusted" for each vertex's mean
        allowing for when it was observed, or "train" for its mean in the samples given to `tune`.
    graph_kernel, time_kernel: a family's name, or a kernel from `bench.kernels`, which needs no b or gamma.
    laplacian: "combinatorial" or "normalized".
    amplitude: the factor on the posterior variance. 1 gives the paper's formula; None calibrates it.
    solver: "auto", or one of "dense", "bumps", "banded", "grid" and "state_space", which are exact, and
        "local", which works from neighbourhoods. On a large graph, "auto" takes its error bars from that.
    shorter_scale: shorten a tuned Gaussian scale for samples of another period, or denser ones.

    Source: Jian, Tay and Eldar, Kernel Based Reconstruction for Generalized Graph Signal Processing.

    >>> observed = Samples(vertex=[0], time=[0.0], value=[3.0])
    >>> model = KRRGGSP(b=0.0, gamma=1.0, mu=0.5, center="none").fit(observed, [[0, 1], [1, 0]])
    >>> model.predict([0, 1], [0.0, 0.0]).round(6).tolist()
    [1.5, 1.5]
    """

    provides_std = True
    _takes_index = True
    #: About how many settings the search tries, to show its progress.
    _trials = 150
    _own_center = "vertex"
    _local_mean = False

    def __init__(
        self,
        b: float | None = None,
        gamma: float | None = None,
        mu: float | None = None,
        center: str | None = None,
        *,
        graph_kernel: str | GraphKernel = "quadratic",
        time_kernel: str | TimeKernel = "gaussian",
        laplacian: str = "combinatorial",
        amplitude: float | None = None,
        solver: str = "auto",
        shorter_scale: bool = True,
    ) -> None:
        if b is not None:
            require_number("b", b, high=1, allow_low=True)
        for name, value in {"gamma": gamma, "mu": mu, "amplitude": amplitude}.items():
            if value is not None:
                require_number(name, value)
        require_choice("center", center, (*CENTERS, None))
        require_flag("shorter_scale", shorter_scale)
        require_choice("laplacian", laplacian, ("combinatorial", "normalized"))
        require_choice("solver", solver, ("auto", *SOLVERS, "local"))
        self._given: dict[str, Any] = {"mu": mu, "center": center}
        for setting, value, name, kernel, families in (
            ("b", b, "graph_kernel", graph_kernel, GRAPH_FAMILIES),
            ("gamma", gamma, "time_kernel", time_kernel, TIME_FAMILIES),
        ):
            if not isinstance(kernel, GraphKernel if setting == "b" else TimeKernel):
                require_choice(name, kernel, families)
                if kernel != "identity":
                    self._given[setting] = value
            elif value is not None:
                raise InputError(f"{setting} has no effect when {name} is a kernel object; leave it out")
        self._graph_kernel, self._time_kernel = graph_kernel, time_kernel
        self._normalized, self._solver, self._given_amplitude = laplacian == "normalized", solver, amplitude
        self._chosen, self._settings, self._tuned = dict(self._given), dict(self._given), False
        self._shortens = shorter_scale
        self._shorter: ShorterScale | None = None
        self._window_amplitude: float | None = None
        self._train_level: Floats | None = None
        self._on_graph: GraphKernels | None = None
        self._at_edge: tuple[str, ...] = ()

    def details(self) -> dict[str, Any]:
        details = {**self._settings, "at_edge": list(self._at_edge)}
        if self._n_vertices is not None:
            details.update(solver=self._fitted.posterior.solver, amplitude=self._amplitude)
            if self._amplitude is not None and self._fitted.local_variance:
                details["error_bars"] = "local"
        return details

    def noise_variance(self, vertex: ArrayLike, time: ArrayLike) -> Floats | float:
        places = self._queries(vertex, time)
        noise = self._fitted.noise_variance(*places) if self._settings.get("shift") else self._fitted.mu
        return self._calibrated_amplitude() * noise

    def predict_local(self, vertex: int, time: ArrayLike) -> Floats:
        """The estimate at one vertex, summed from only the samples at vertices that K_G links to it.

        Under a polynomial graph kernel of degree L, those lie within L hops.
        """
        vertices, times = self._queries(int(vertex), time)
        problem = self._fitted.problem
        matrix = problem.graph_matrix if sparse.issparse(problem.graph_matrix) else problem.dense_graph
        near = problem.samples[np.isin(problem.samples.vertex, matrix[[vertices[0]]].nonzero()[1])]
        coefficients = (near.value - self._fitted.posterior.mean(near.vertex, near.time)) / problem.mu
        cross = problem.covariance(vertices, times, near.vertex, near.time)
        local = Prediction.without_variance(cross @ coefficients)
        return self._fitted.centering.inverse(vertices, times, local).mean

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self._learn(train, adjacency)
        self._settings, self._tuned = self._chosen, True
        if self._one_window and self._given_amplitude is None:
            # One window holds too few samples to calibrate on, and there are hundreds of them.
            folds = tuning_folds(train, Network(adjacency, self.metadata), self.seed + 1).folds
            self._window_amplitude = self._calibrate(folds, adjacency)

    def _retune(self, train: Samples, adjacency: Adjacency) -> None:
        """The few settings are kept. All else is taken from the samples of `fit`."""
        self._learn_levels(train, adjacency)

    @property
    def _one_window(self) -> bool:
        return not learns_in_fit(self.metadata)

    def _learn_levels(self, train: Samples, adjacency: Adjacency) -> None:
        if self._one_window or self._given["center"] == "train":
            self._train_level = vertex_means(train, adjacency)

    def _learn(self, train: Samples, adjacency: Adjacency) -> None:
        self._shorter, self._window_amplitude = None, None
        self._learn_levels(train, adjacency)
        if None in self._given.values():
            with progress(f"tuning {type(self).__name__}", self._trials) as advance:
                self._choose(train, adjacency, advance)

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        if not isinstance(self._graph_kernel, str):
            self._on_graph = None  # Its owner may have changed the kernel since its matrix was kept.
        if not self._tuned:
            if self._solver == "auto" and self._time_kernel != "gaussian" and None in self._given.values():
                kernel = named_time_kernel(self._time_kernel, self._given.get("gamma") or 1e-12)
                require_solvable(observed, adjacency.shape[0], kernel)
            self._learn(observed, adjacency)
        self._settings = self._chosen
        if self._shorter and observed.time.ndim == 1:
            self._settings = self._chosen | {"gamma": self._shorter.apply(self._chosen["gamma"], observed)}
        self._observed, self._adjacency = observed, adjacency
        self._amplitude = self._given_amplitude or self._window_amplitude
        if self._settings.get("shift") and observed.value.min() < 0:
            # These samples have no square roots, unlike those that were tuned on.
            self._settings, self._amplitude = self._settings | {"shift": 0.0}, None
        self._fitted = self._solve(observed, adjacency, self._settings)

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        return self._prediction(vertex, time, False).mean

    def _mean_and_std(self, vertex: Ints, time: Floats) -> tuple[Floats, Floats]:
        prediction = self._prediction(vertex, time, True)
        return prediction.mean, np.sqrt(self._calibrated_amplitude() * prediction.signal_variance)

    def _prediction(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        if time.shape[1:] != self._observed.time.shape[1:]:
            raise InputError(f"time has shape {time.shape}, unlike the fitted {self._observed.time.shape}")
        return self._fitted.prediction(vertex, time, with_variance)

    def _centers(self) -> list[str]:
        """Those to choose from. A window's own means are noisy, so there the training means compete."""
        if self._given["center"]:
            return [self._given["center"]]
        return ["global", self._own_center, *(["train"] if self._one_window else [])]

    def _kernels(self, adjacency: Adjacency) -> GraphKernels:
        if self._on_graph is None or not same_graph(self._on_graph.adjacency, adjacency):
            self._on_graph = GraphKernels(adjacency, self._normalized)
        return self._on_graph

    def _solve(
        self,
        samples: Samples,
        adjacency: Adjacency,
        settings: dict[str, Any],
        tolerance: float = 1e-6,
        chain: Chain | None = None,
    ) -> KernelFit:
        graph = self._kernels(adjacency)
        kernels = (
            graph.kernel(settings.get("graph_kernel", self._graph_kernel), settings.get("b", 1.0)),
            named_time_kernel(settings.get("time_kernel", self._time_kernel), settings.get("gamma", 1.0)),
        )
        chain = chain or centering(
            samples, adjacency, settings["center"], self._train_level, settings.get("shift", 0.0)
        )
        return KernelFit(
            samples, chain, graph, kernels, settings["mu"], self._solver, tolerance, self._local_mean
        )

    def _loss(self, held_out: TuningFolds, advance: Advance) -> Loss:
        """That of the metadata, or else the squared error, on the held-out samples at some settings."""
        folds, adjacency = held_out.folds, held_out.adjacency

        @cache
        def centerings(center: str, shift: float) -> list[Chain]:
            # Windows keep the whole graph. On a patch of it, the samples' own means stand in for training's.
            own = "vertex" if center == "train" and not self._one_window else center
            return [centering(fold.kept, adjacency, own, self._train_level, shift) for fold in folds]

        def loss(settings: dict[str, Any]) -> float:
            total = 0.0
            for fold, chain in zip(
                folds, centerings(settings["center"], settings.get("shift", 0.0)), strict=True
            ):
                fit = self._solve(fold.kept, adjacency, settings, _TUNING_TOLERANCE, chain)
                estimate = fit.prediction(fold.held.vertex, fold.held.time, False).mean
                total += cost(estimate - fold.held.value, self.metadata.loss or SQUARED).sum()
            advance(1)
            return total

        return loss

    def _choose(self, whole: Samples, adjacency: Adjacency, advance: Advance) -> None:
        """Minimise the loss over the settings that were left out."""
        held_out = tuning_folds(whole, Network(adjacency, self.metadata), self.seed)
        loss, gaussian = self._loss(held_out, advance), self._time_kernel == "gaussian"
        best = best_settings(self._given, self._centers(), held_out, loss, gaussian)
        self._chosen, self._at_edge = best.values, best.at_edge
        if gaussian and self._given["gamma"] is None:
            self._measure_shorter_scale(whole, best.loss, loss)

    def _measure_shorter_scale(self, whole: Samples, best_loss: float, loss: Loss) -> None:
        # One window's density is mostly chance, and its error bars are calibrated for one scale.
        if self._shortens and whole.time.ndim == 1 and not self._one_window:
            self._shorter = ShorterScale.measure(
                whole, self._chosen["gamma"], best_loss, lambda gamma: loss(self._chosen | {"gamma": gamma})
            )

    def _calibrated_amplitude(self) -> float:
        if self._amplitude is None:
            folds = calibration_folds(self._observed, self._adjacency.shape[0], self.seed, effort=1 / 3)
            self._amplitude = self._calibrate(folds, self._adjacency)
        return self._amplitude

    def _calibrate(self, folds: list[Fold], adjacency: Adjacency) -> float:
        def errors(fold: Fold) -> Errors:
            fit, held = self._solve(fold.kept, adjacency, self._settings, 1e-4), fold.held
            return Errors.of(fit.prediction(held.vertex, held.time, True), held.value)

        return calibrate(errors, folds)
