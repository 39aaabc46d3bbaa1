"""ARMA's best shot: each vertex's series is differenced if it needs to be, and its model cannot run away."""

import math
from typing import Any

import numpy as np
from statsmodels.tsa.arima import model as statsmodels
from statsmodels.tsa.stattools import kpss

from bench.methods.online.arma import ARMA
from bench.samples import Floats

#: Roots are drawn in to this modulus, so that a trend fades and an old error is forgotten.
_LARGEST_ROOT = 0.995
#: The variance of a differenced series' first level, in those of a step: the first reading decides it.
_DIFFUSE = 1e6
#: After this many steps, nothing but that level is left of a state.
_LONG_AGO = 2**13
#: The model's squared errors and the last value's are summed with this discount for each reading.
_DISCOUNT = 0.98
#: While the model's sum is above this multiple of the last value's, the last value answers.
_WORSE = 1.5


class _GuardedFilter:
    """The Kalman filter of an ARIMA model in Harvey's form, which gives way to the last value if it is worse.

    `ar` and `ma` are lag polynomials, from lag 0 on. `ar` includes the differencing.
    """

    def __init__(self, mean: float, ar: Floats, ma: Floats) -> None:
        size = max(len(ar) - 1, len(ma))
        transition, selection = np.eye(size, k=1), np.pad(ma, (0, size - len(ma)))
        transition[: len(ar) - 1, 0] = -ar[1:]
        #: The transition over 1, 2, 4, ... steps, and the covariance that they add.
        self._jumps: list[tuple[Floats, Floats]] = [(transition, np.outer(selection, selection))]
        self._mean, self._size = mean, size
        self.reset()

    def reset(self) -> None:
        ((transition, added),) = self._jumps_over(_LONG_AGO)
        self._state, self._covariance = np.zeros(self._size), added + _DIFFUSE * transition @ transition.T
        self._step: int | None = None
        self._last, self._own_squares, self._last_squares, self._count = self._mean, 0.0, 0.0, 0

    def predict(self, step: int) -> float:
        if self._own_squares > _WORSE * self._last_squares:
            return self._last
        state = self._state
        for transition, _ in self._jumps_to(step):
            state = transition @ state
        return self._mean + float(state[0])

    def update(self, step: int, value: float) -> None:
        if self._step is not None and step <= self._step:  # The model has one reading in a step.
            self._last = value
            return
        state, covariance = self._state, self._covariance
        for transition, added in self._jumps_to(step):
            state, covariance = transition @ state, transition @ covariance @ transition.T + added
        error, gain = value - self._mean - state[0], covariance[0] / covariance[0, 0]
        covariance = covariance - np.outer(gain, covariance[0])
        self._state, self._covariance = state + gain * error, (covariance + covariance.T) / 2
        if self._count >= self._size:
            self._own_squares = _DISCOUNT * self._own_squares + error**2
            self._last_squares = _DISCOUNT * self._last_squares + (value - self._last) ** 2
        self._step, self._last, self._count = step, value, self._count + 1

    def _jumps_to(self, step: int) -> list[tuple[Floats, Floats]]:
        return self._jumps_over(0 if self._step is None else max(step - self._step, 0))

    def _jumps_over(self, steps: int) -> list[tuple[Floats, Floats]]:
        while len(self._jumps) < steps.bit_length():
            transition, added = self._jumps[-1]
            self._jumps.append((transition @ transition, transition @ added @ transition.T + added))
        return [jump for bit, jump in enumerate(self._jumps) if steps >> bit & 1]


class ARIMA(ARMA):
    """For each vertex, ARIMA(1, d, 1) or ARIMA(2, d, 2), whichever has the lower AICc.

    d is 1 if the KPSS test rejects that the series is stationary, and otherwise 0. A vertex gets its last
    value if it has too few samples, and for as long as that has lately been the better forecast.

    >>> from bench import Samples
    >>> total = np.cumsum(np.random.default_rng(0).normal(10, 0.1, 60))
    >>> (ARIMA().fit(Samples.from_grid(total[:, None])).predict(0, 60) - total[-1]).round()
    array([10.])
    """

    def __init__(self) -> None:
        super().__init__()

    def _model(self, series: Floats, mean: float) -> tuple[_GuardedFilter, bool]:
        differences = _differences(series[~np.isnan(series)])
        results = []
        for order in (1, 2):
            try:
                model = statsmodels.ARIMA(
                    series, order=(order, differences, order), trend="n", concentrate_scale=True
                )
                results.append(model.fit(cov_type="none", low_memory=True))
            except (np.linalg.LinAlgError, ValueError):
                continue
        # With no result, `min` raises the ValueError that counts as not converged.
        best = min((one for one in results if math.isfinite(one.llf)), key=lambda one: _aicc(one, series))
        ar = np.convolve(_damped(best.polynomial_ar), [1.0, -1.0] if differences else [1.0])
        return _GuardedFilter(mean, ar, _damped(best.polynomial_ma)), best.mle_retvals["converged"]


def _differences(readings: Floats) -> int:
    """A short lag window makes the test quick to reject: to difference is the safer mistake."""
    return int(kpss(readings, nlags=int(3 * math.sqrt(len(readings)) / 13))[1] < 0.05)


def _aicc(result: Any, series: Floats) -> float:
    """statsmodels' own would count the missing steps as readings."""
    k, n = len(result.params) + 1, int(np.isfinite(series).sum())
    return float(-2 * result.llf + 2 * k * n / max(n - k - 1, 0.1))


def _damped(polynomial: Floats) -> Floats:
    roots = np.roots(polynomial)
    return np.atleast_1d(np.poly(roots * _LARGEST_ROOT / np.maximum(np.abs(roots), _LARGEST_ROOT)).real)
