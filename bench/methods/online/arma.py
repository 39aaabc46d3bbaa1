"""An ARMA model for each vertex, estimated by statsmodels and then run forward as samples arrive."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from statsmodels.tsa.arima.model import ARIMA

from bench.errors import InputError, TooLargeError
from bench.graphs import Adjacency
from bench.methods.online.arma_model import Model, state_space
from bench.methods.online.last_value import LastValue
from bench.samples import Floats, Ints, Samples

MAX_VERTICES = 1000
#: Each model is estimated on at most this many of the latest steps, but in hindsight on all.
_STEPS = 500


class Forecaster:
    """The Kalman filter of one vertex's model, which can jump over any number of empty steps."""

    def __init__(self, model: Model, mean: float) -> None:
        transition, added, self._first_covariance = state_space(model.ar, model.ma, model.differenced)
        #: The transition over 1, 2, 4, ... steps, and the covariance that they add.
        self._jumps, self._mean = [(transition, added)], mean
        self.reset()

    def reset(self) -> None:
        self._state, self._covariance = np.zeros(len(self._first_covariance)), self._first_covariance
        self._step: int | None = None

    def predict(self, step: int) -> float:
        state = self._state
        for transition, _ in self._jumps_to(step):
            state = transition.dot(state)
        return self._mean + float(state[0])

    def update(self, step: int, value: float) -> float | None:
        """Returns the forecast's error. A late reading, or a second one in a step, is passed over."""
        if self._step is not None and step <= self._step:
            return None
        state, covariance = self._state, self._covariance
        for transition, added in self._jumps_to(step):
            state, covariance = transition.dot(state), transition.dot(covariance).dot(transition.T) + added
        error, gain = value - self._mean - state[0], covariance[0] / covariance[0, 0]
        covariance = covariance - gain[:, None] * covariance[0]
        self._state, self._covariance, self._step = (
            state + gain * error,
            (covariance + covariance.T) / 2,
            step,
        )
        return float(error)

    def _jumps_to(self, step: int) -> list[tuple[Floats, Floats]]:
        steps = 0 if self._step is None else max(step - self._step, 0)
        while len(self._jumps) < steps.bit_length():
            transition, added = self._jumps[-1]
            self._jumps.append((transition @ transition, transition @ added @ transition.T + added))
        return [self._jumps[bit] for bit in range(steps.bit_length()) if steps >> bit & 1]


class ARMA(LastValue):
    """ARMA of `order` = (p, 0, q) about its mean. A vertex with too few samples gets its last value.

    A model whose estimation did not converge is used as it stands, and counted in `details`.

    >>> wave = np.sin(np.arange(60) / 3) + np.random.default_rng(0).normal(0, 0.01, 60)
    >>> ARMA().fit(Samples.from_grid(wave[:, None])).predict(0, 60).round(1)  # sin 20
    array([0.9])
    """

    _forecaster = Forecaster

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
            warnings.simplefilter("ignore")  # Convergence is read from the model, and counted.
            try:
                model = self._model(series)
            except (np.linalg.LinAlgError, ValueError):
                self._counts["not_converged"] += 1
                return
        self._filters[vertex] = self._forecaster(model, float(value.mean()))
        self._counts["not_converged"] += not model.converged

    def _model(self, series: Floats) -> Model:
        """From standard scores with NaN in the empty steps."""
        result = ARIMA(series, order=self._order, trend="n", concentrate_scale=True).fit(
            cov_type="none", low_memory=True
        )
        ar, ma = -result.polynomial_ar[1:], result.polynomial_ma[1:]
        return Model(ar, ma, False, result.llf, result.mle_retvals["converged"])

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
