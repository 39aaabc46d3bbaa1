"""GTRSS by one gradient step for each sample that arrives."""

import math
from typing import ClassVar

import numpy as np

from bench.compiled import compiled
from bench.errors import TooLargeError, require_number
from bench.graphs import Adjacency
from bench.kernels import Spectrum
from bench.methods.online.base import RATE_SHARES, Sequential
from bench.samples import Floats, Ints, Samples
from bench.tuning.search import Range

MAX_VERTICES = 3000


@compiled()
def _gradient_step(
    state: Floats,
    step_end: float,
    penalty: Floats,
    rate: float,
    cadence: float,
    vertex: int,
    time: float,
    value: float,
) -> tuple[float, float]:
    """`state` holds f, f_before, y and rate m. Returns the error before the update, and the step's end."""
    estimate, before, target, weight = state[0], state[1], state[2], state[3]
    if time >= step_end:
        step_end = time + 0.999 * cadence
        for v in range(len(estimate)):
            before[v], weight[v] = estimate[v], 0.0
    error = value - estimate[vertex]
    target[vertex], weight[vertex] = value, rate
    roughness = np.dot(penalty, estimate - before)
    for v in range(len(estimate)):
        estimate[v] -= weight[v] * (estimate[v] - target[v]) + roughness[v]
    return error, step_end


@compiled()
def _gradient_steps(
    state: Floats,
    step_end: float,
    penalty: Floats,
    rate: float,
    cadence: float,
    samples: tuple[Ints, Floats, Floats],
) -> tuple[Floats, float]:
    vertex, time, value = samples
    errors = np.empty(len(vertex))
    for i in range(len(vertex)):
        errors[i], step_end = _gradient_step(
            state, step_end, penalty, rate, cadence, vertex[i], time[i], value[i]
        )
    return errors, step_end


class OnlineGTRSS(Sequential):
    """f <- f - rate (m (f - y) + smoothing S (f - f_before)), where m marks this step's samples so far.

    S is (L + alpha I)^beta over its largest eigenvalue, so the paper's mu is `rate`, and its lambda is
    `smoothing` over that eigenvalue. Whatever is None is tuned. Data with no grid are cut into steps of
    their usual reporting gap.

    >>> method = OnlineGTRSS(rate=0.5, smoothing=1, alpha=0, beta=1)
    >>> method = method.fit(Samples([0, 1], [0, 0], [5.0, 5.0]), graph=[[0, 1], [1, 0]])
    >>> method.update(0, 1, 9.0)
    >>> method.predict([0, 1], 1)
    array([7., 5.])
    """

    _limits: ClassVar = {"alpha": 0.0, "smoothing": 0.0}

    def __init__(
        self,
        rate: float | None = None,
        smoothing: float | None = None,
        alpha: float | None = None,
        beta: float | None = None,
    ) -> None:
        super().__init__(rate=rate, smoothing=smoothing, alpha=alpha, beta=beta)
        for name, value in self._settings.items():
            require_number(name, value, allow_low=name != "rate")
        self._graph: Adjacency | None = None

    def _ranges(self, gap: float, span: float, adjacency: Adjacency) -> dict[str, Range]:
        degree = float(adjacency.sum()) / adjacency.shape[0] or 1.0
        return {
            "rate": RATE_SHARES,
            "smoothing": Range(1e-5, 100.0, 3),
            "alpha": Range(1e-5 * degree, 10 * degree),
            "beta": Range(0.1, 10.0),
        }

    def _stable_limit(self, settings: dict[str, float], adjacency: Adjacency) -> float:
        """An update multiplies f by I - rate (m + smoothing S), where m and S both have norm 1."""
        return 2 / (1 + settings["smoothing"])

    def _start(self, adjacency: Adjacency) -> None:
        n, settings = adjacency.shape[0], self._settings
        if n > MAX_VERTICES:
            raise TooLargeError(f"the graph is too large: online_gtrss takes up to {MAX_VERTICES:,} vertices")
        if adjacency is not self._graph:
            self._graph, self._eigenpairs = adjacency, Spectrum(adjacency).eigenpairs
        values, vectors = self._eigenpairs
        penalty = (values.clip(0) + settings["alpha"]) ** settings["beta"]
        self._penalty = (
            vectors * (settings["rate"] * settings["smoothing"] * penalty / (penalty.max() or 1.0))
        ) @ vectors.T
        self._pace = float(settings["rate"]), float(self._cadence)
        self._state, self._step_end = np.zeros((4, n)), -math.inf

    def _learn(self, vertex: int, time: float, value: float) -> float:
        error, self._step_end = _gradient_step(
            self._state, self._step_end, self._penalty, *self._pace, vertex, time, value
        )
        return error

    def _learn_all(self, arrivals: Samples) -> Floats:
        samples = arrivals.vertex, arrivals.time, arrivals.value
        errors, self._step_end = _gradient_steps(
            self._state, self._step_end, self._penalty, *self._pace, samples
        )
        return errors

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        return self._state[0, vertex] + (self._offset or 0.0)
