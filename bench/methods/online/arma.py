"""An ARMA model for each vertex, estimated by statsmodels and then run forward as samples arrive."""

import warnings
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from scipy.linalg import solve_discrete_lyapunov
from statsmodels.tsa.arima.model import ARIMA

from bench.errors import InputError, TooLargeError
from bench.graphs import Adjacency
from bench.methods.online.last_value import LastValue
from bench.samples import Floats, Ints, Samples

MAX_VERTICES = 1000
#: Each model is estimated on at most this many of the latest steps, but in hindsight on all.
_STEPS = 500


class Forecaster(Protocol):
    """One vertex's model, on a grid of steps."""

    def reset(self) -> None: ...

    def predict(self, step: int) -> float: ...

    def update(self, step: int, value: float) -> None: ...


class _Filter:
    """The Kalman filter of one stationary ARMA model, which can jump over any number of empty steps."""

    def __init__(self, mean: float, transition: Floats, selection: Floats) -> None:
        self._mean, self._transition = mean, transition
        self._stationary = solve_discrete_lyapunov(transition, selection @ selection.T)
        self.reset()

    def reset(self) -> None:
        self._state, self._reduction = np.zeros(len(self._transition)), np.zeros_like(self._transition)
        self._step: int | None = None

    def predict(self, step: int) -> float:
        return self._mean + float(self._jump(step)[0] @ self._state)

    def update(self, step: int, value: float) -> None:
        jump = self._jump(step)
        state, reduction = jump @ self._state, jump @ self._reduction @ jump.T
        cross = self._stationary[0] - reduction[0]
        # A second reading in one step finds no variance left, and is passed over.
        if cross[0] > 1e-9 * self._stationary[0, 0]:
            self._state = state + cross * (value - self._mean - state[0]) / cross[0]
            self._reduction, self._step = reduction + np.outer(cross, cross) / cross[0], step

    def _jump(self, step: int) -> Floats:
        return np.linalg.matrix_power(
            self._transition, 0 if self._step is None else max(step - self._step, 0)
        )


class ARMA(LastValue):
    """ARMA of `order` = (p, 0, q) about its mean. A vertex with too few samples gets its last value.

    A model whose estimation did not converge is used as it stands, and counted in `details`.

    >>> wave = np.sin(np.arange(60) / 3) + np.random.default_rng(0).normal(0, 0.01, 60)
    >>> ARMA().fit(Samples.from_grid(wave[:, None])).predict(0, 60).round(1)  # sin 20
    array([0.9])
    """

    def __init__(self, order: Sequence[int] = (2, 0, 2)) -> None:
        super().__init__()
        if (
            not isinstance(order, Sequence)
            or len(order) != 3
            or order[1]
            or not all(isinstance(k, int) and k >= 0 for k in order)
        ):
            raise InputError(f"order must be [p,0,q] for whole numbers p and q, not {order!r}")
        self._order, self._counts = tuple(order), {"not_converged": 0, "not_estimated": 0}

    def details(self) -> dict[str, Any]:
        return dict(self._counts)

    def _choose(self, train: Samples, adjacency: Adjacency) -> None:
        n = adjacency.shape[0]
        if n > MAX_VERTICES:
            name = type(self).__name__.lower()
            raise TooLargeError(f"the graph is too large: {name} takes up to {MAX_VERTICES:,} vertices")
        super()._choose(train, adjacency)
        self._origin = float(train.time.min()) if len(train) else 0.0
        self._filters: dict[int, Forecaster] = {}
        self._counts["not_converged"] = 0
        ordered = train.sorted()
        for vertex in np.unique(ordered.vertex).tolist():
            self._estimate(vertex, ordered[ordered.vertex == vertex])
        self._counts["not_estimated"] = n - len(self._filters)

    def _estimate(self, vertex: int, own: Samples) -> None:
        step = np.round((own.time - self._origin) / self._cadence).astype(np.int64)
        recent = (step > step[-1] - _STEPS) | (self._scored_after is not None)
        step, value = step[recent] - step[recent][0], own.value[recent]
        if len(np.unique(step)) < sum(self._order) + 3 or np.ptp(value) == 0:
            return
        # On a unit scale the optimiser converges far more often.
        series = np.full(step[-1] + 1, np.nan)
        series[step] = (value - value.mean()) / value.std()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Convergence is read from the result, and counted.
            try:
                self._filters[vertex], converged = self._model(series, float(value.mean()))
            except (np.linalg.LinAlgError, ValueError):
                converged = False
        self._counts["not_converged"] += not converged

    def _model(self, series: Floats, mean: float) -> tuple[Forecaster, bool]:
        """From standard scores with NaN in the empty steps; and whether its estimation converged."""
        model = ARIMA(series, order=self._order, trend="n", concentrate_scale=True)
        result = model.fit(cov_type="none", low_memory=True)
        model.update(result.params)
        forecaster = _Filter(mean, np.array(model["transition"]), np.array(model["selection"]))
        return forecaster, result.mle_retvals["converged"]

    def _start(self, adjacency: Adjacency) -> None:
        super()._start(adjacency)
        for one in self._filters.values():
            one.reset()

    def _learn(self, vertex: int, time: float, value: float) -> float:
        if vertex in self._filters:
            self._filters[vertex].update(
                round((time - self._origin) / self._cadence), value + (self._offset or 0.0)
            )
        return super()._learn(vertex, time, value)

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        estimate = super()._mean(vertex, time)
        for i, (v, t) in enumerate(zip(vertex.tolist(), time.tolist(), strict=True)):
            if v in self._filters:
                estimate[i] = self._filters[v].predict(round((t - self._origin) / self._cadence))
        return estimate
