"""Any method, made fit for a user's table: scaled, and able to reach every sensor and moment."""

import copy

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bench.errors import ConvergenceError
from bench.graphs import Adjacency, laplacian
from bench.impute.catalogue import build_method
from bench.impute.scaling import Scaling
from bench.imputer import OnlineImputer
from bench.samples import Floats, Ints, Samples

_CHUNK = 500_000


class Model:
    """Readings go in and come out in the user's units."""

    def __init__(self, name: str, seed: int) -> None:
        self.name, self._method = name, build_method(name, seed)

    @property
    def provides_std(self) -> bool:
        return self._method.provides_std

    def tune(self, samples: Samples, graph: Adjacency) -> "Model":
        self._alike = Scaling.per_sensor(samples, graph).is_alike()
        self._shared = Scaling.shared(samples, graph)
        self._origin = samples.time.min()
        self._method.tune(self._scaled(samples, graph), graph)
        return self

    def fit(self, samples: Samples, graph: Adjacency) -> "Model":
        self._observed, self._graph = self._scaled(samples, graph), graph
        self._silent = np.bincount(samples.vertex, minlength=graph.shape[0]) == 0
        online = isinstance(self._method, OnlineImputer)
        self._method.fit(self._observed[:0] if online else self._observed, graph)
        return self

    def mean(self, vertex: Ints, time: Floats) -> Floats:
        score, silent, time = np.empty(len(vertex)), self._silent[vertex], time - self._origin
        score[~silent] = self._predict(vertex[~silent], time[~silent])
        score[silent] = self._from_neighbours(vertex[silent], time[silent])
        if not np.isfinite(score).all():
            raise ConvergenceError(f"{self.name} gave values that are not finite; try another --method")
        return self._scaling.readings(vertex, score)

    def std(self, vertex: Ints, time: Floats) -> Floats:
        """Of a reading, so with the noise. Only for a method that `provides_std`."""
        variance = np.empty(len(vertex))
        for part in _chunks(len(vertex), _CHUNK):
            place = vertex[part], time[part] - self._origin
            variance[part] = self._method.predict(*place, return_std=True)[1] ** 2
            variance[part] += self._method.noise_variance(*place)
        return self._scaling.spread[vertex] * np.sqrt(variance)

    def _scaled(self, samples: Samples, graph: Adjacency) -> Samples:
        self._scaling = self._shared if self._alike else Scaling.per_sensor(samples, graph)
        scores = self._scaling.scores(samples.vertex, samples.value)
        return Samples(samples.vertex, samples.time - self._origin, scores)

    def _predict(self, vertex: Ints, time: Floats) -> Floats:
        if isinstance(self._method, OnlineImputer):
            return _predict_in_order(copy.deepcopy(self._method), self._observed.sorted(), vertex, time)
        parts = [self._method.predict(vertex[part], time[part]) for part in _chunks(len(vertex), _CHUNK)]
        return np.concatenate([np.empty(0), *parts])

    def _from_neighbours(self, vertex: Ints, time: Floats) -> Floats:
        """A sensor with no readings is the weighted mean of its neighbours, whatever the method."""
        if not len(vertex):
            return np.empty(0)
        silent = np.flatnonzero(self._silent)
        rows = laplacian(self._graph)[silent]
        border = np.flatnonzero(~self._silent & (abs(rows).sum(axis=0) > 0))
        anchor = 1e-9 * (rows.data.max(initial=0.0) or 1.0)
        system = splu(sparse.csc_array(rows[:, silent] + anchor * sparse.eye_array(len(silent))))
        moments, which = np.unique(time, return_inverse=True)
        overall, score = self._observed.value.mean(), np.empty(len(vertex))
        for part in _chunks(len(moments), max(_CHUNK // (len(border) + len(silent)), 1)):
            n = len(moments[part])
            around = self._predict(np.repeat(border, n), np.tile(moments[part], len(border)))
            inside = overall - system.solve(rows[:, border] @ (around.reshape(len(border), n) - overall))
            here = (which >= part.start) & (which < part.stop)
            score[here] = inside[np.searchsorted(silent, vertex[here]), which[here] - part.start]
        return score


def _chunks(count: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]


def _predict_in_order(method: OnlineImputer, ordered: Samples, vertex: Ints, time: Floats) -> Floats:
    """An online method answers for each moment from the readings up to it."""
    estimate, taken = np.empty(len(vertex)), 0
    order = np.argsort(time, kind="stable")
    available = np.searchsorted(ordered.time, time[order], side="right")
    counts, starts = np.unique(available, return_index=True)
    for count, queries in zip(counts, np.split(order, starts)[1:], strict=True):
        for i in range(taken, count):
            method.update(int(ordered.vertex[i]), float(ordered.time[i]), float(ordered.value[i]))
        estimate[queries], taken = method.predict(vertex[queries], time[queries]), count
    return estimate
