"""A plug-in method. Try it with `python -m bench -cd examples method=smoother`."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bench import Imputer, InputError, Samples
from bench.graphs import as_adjacency


class Smoother(Imputer):
    """Interpolates each vertex in time, then moves it by `pull` toward the mean of its neighbours."""

    def __init__(self, pull: float = 0.3) -> None:
        if not 0 <= pull <= 1:
            raise InputError(f"pull must be from 0 to 1, not {pull}")
        self.pull = pull

    def fit(self, observed: Samples, graph: Any) -> Self:
        self._graph = as_adjacency(graph)
        ordered = observed.sorted()
        self._series = [ordered[ordered.vertex == vertex] for vertex in range(self._graph.shape[0])]
        self._level = ordered.value.mean()
        return self

    def predict(self, vertex: ArrayLike, time: ArrayLike, return_std: bool = False) -> np.ndarray:
        times, column = np.unique(time, return_inverse=True)
        own = np.array([self._interpolate(series, times) for series in self._series])
        degree = self._graph.sum(axis=1)[:, None]
        around = np.divide(self._graph @ own, degree, out=own.copy(), where=degree > 0)
        return (own + self.pull * (around - own))[np.asarray(vertex, dtype=int), column]

    def details(self) -> dict[str, Any]:
        return {"pull": self.pull}

    def _interpolate(self, series: Samples, times: np.ndarray) -> np.ndarray:
        if len(series) == 0:
            return np.full(len(times), self._level)
        return np.interp(times, series.time, series.value)
