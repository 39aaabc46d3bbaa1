"""What the built-in methods share: checks on their input, and a `Prediction` from any of them."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bench.arrays import batches
from bench.errors import ConvergenceError, InputError, UnsupportedError
from bench.graphs import Adjacency, as_adjacency, undirected
from bench.imputer import Imputer
from bench.metadata import Metadata
from bench.prediction import Prediction, joined
from bench.samples import Floats, Ints, Samples, as_queries, check_observed

#: A method is asked for this many places at a time, which bounds the memory that it takes.
_MOST_PLACES = 500_000


class CheckedImputer(Imputer):
    """Checks what comes in, so that a subclass holds only its own mathematics."""

    #: Whether `time` may be an (M, D) index.
    _takes_index = False
    #: Whether its estimate of a sample that it was tuned on owes nothing to that sample, or to those near it.
    _is_cross_fitted = False
    _n_vertices: int | None = None

    def tune(self, train: Samples, graph: Any) -> Self:
        """Choose what was left open from the `train` samples, for later calls to `fit`."""
        self._tune(train, self._checked(train, graph))
        return self

    def fit(self, observed: Samples, graph: Any = None) -> Self:
        """Take in `observed`: `Samples` of (M,) vertices, times and values. It tunes if `tune` has not.

        graph: an (N, N) adjacency matrix, dense or sparse; a networkx graph; or None for no edges. Unless
            the method `takes_directed_graph`, each pair of vertices keeps the larger of its two weights.
        """
        adjacency = self._checked(observed, graph)
        self._n_vertices = None
        self._fit(observed, adjacency)
        self._n_vertices = adjacency.shape[0]
        return self

    def predict(self, vertex: ArrayLike, time: ArrayLike, return_std: bool = False) -> Any:
        """The (Q,) estimates at (Q,) vertices and times; with `return_std`, also the signal's deviations."""
        queries = self._queries(vertex, time)
        return self._mean_and_std(*queries) if return_std else self._mean(*queries)

    def _retune(self, train: Samples, adjacency: Adjacency) -> None:
        """After `tune`, learn from these samples in place of those. Choices that were costly may be kept."""
        self.tune(train, adjacency)

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        """Most baselines have nothing to tune."""

    @abstractmethod
    def _fit(self, observed: Samples, adjacency: Adjacency) -> None: ...

    @abstractmethod
    def _mean(self, vertex: Ints, time: Floats) -> Floats: ...

    def _mean_and_std(self, vertex: Ints, time: Floats) -> tuple[Floats, Floats]:
        raise UnsupportedError(f"{type(self).__name__} gives no error bars; the KRR methods do")

    def _queries(self, vertex: ArrayLike, time: ArrayLike) -> tuple[Ints, Floats]:
        if self._n_vertices is None:
            raise InputError(f"{type(self).__name__} is not fitted: call fit first")
        vertices, times = as_queries(vertex, time, self._n_vertices)
        if times.ndim != 1 and not self._takes_index:
            raise InputError(f"time must be a 1-D array, not of shape {times.shape}")
        return vertices, times

    def _checked(self, samples: Samples, graph: Any) -> Adjacency:
        """The graph as an adjacency matrix; None stands for one with no edges."""
        if graph is None:
            n = int(samples.vertex.max(initial=0)) + 1 if isinstance(samples, Samples) else 1
            graph = sparse.csr_array((n, n))
        adjacency = as_adjacency(graph, directed=True)
        check_observed(samples, adjacency.shape[0])
        if isinstance(self.metadata, Metadata):  # A plug-in's subclass may use that name for its own ends.
            self.metadata.check(adjacency.shape[0])
        if samples.time.ndim != 1 and not self._takes_index:
            raise UnsupportedError(
                f"{type(self).__name__} needs one time per sample, not an index of several"
            )
        return adjacency if self.takes_directed_graph else undirected(adjacency)


class PredictingImputer(CheckedImputer):
    """For a method that finds its mean and both its variances in one pass."""

    provides_std = True
    #: The last places that were asked with error bars, and the answer. Their noise is usually asked next.
    _last: tuple[Ints, Floats, Prediction] | None = None

    def fit(self, observed: Samples, graph: Any = None) -> Self:
        self._last = None
        return super().fit(observed, graph)

    def noise_variance(self, vertex: ArrayLike, time: ArrayLike) -> Floats:
        return self._remembered(*self._queries(vertex, time)).noise_variance.copy()

    @abstractmethod
    def _prediction(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction: ...

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        return self._prediction(vertex, time, False).mean

    def _mean_and_std(self, vertex: Ints, time: Floats) -> tuple[Floats, Floats]:
        prediction = self._remembered(vertex, time)
        return prediction.mean.copy(), np.sqrt(prediction.signal_variance)

    def _remembered(self, vertex: Ints, time: Floats) -> Prediction:
        if not (self._last and np.array_equal(vertex, self._last[0]) and np.array_equal(time, self._last[1])):
            self._last = vertex, time, self._prediction(vertex, time, True)
        return self._last[2]


def retune(method: Imputer, train: Samples, adjacency: Adjacency) -> None:
    """Have a tuned method learn from these samples in place of the earlier ones."""
    if isinstance(method, CheckedImputer):
        method._retune(train, adjacency)
    else:
        method.tune(train, adjacency)


def ask(method: Imputer, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
    """Any fitted method's prediction. It has variances if they are wanted and the method gives them."""
    parts = [Prediction.without_variance(np.empty(0))]
    for rows in batches(len(vertex), 1, _MOST_PLACES):
        if with_variance and method.provides_std:
            mean, std = method.predict(vertex[rows], time[rows], return_std=True)
            noise = np.broadcast_to(method.noise_variance(vertex[rows], time[rows]), len(mean))
            parts.append(Prediction(mean, std**2, noise))
        else:
            parts.append(Prediction.without_variance(method.predict(vertex[rows], time[rows])))
    prediction = joined(parts)
    if not np.isfinite(prediction.mean).all():
        raise ConvergenceError("the method gave estimates that are not finite")
    if with_variance and method.provides_std and not np.isfinite(prediction.variance).all():
        raise ConvergenceError("the method gave error bars that are not finite")
    return prediction
