"""ARMA's best shot: each vertex's series is differenced if it needs to be, and its model cannot run away."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from statsmodels.tsa.stattools import kpss

from bench.methods.online.arma import ARMA, Forecaster
from bench.methods.online.arma_model import Model, estimate
from bench.samples import Floats

#: Roots are drawn in to this modulus, so that a trend fades and an old error is forgotten.
_LARGEST_ROOT = 0.995
#: The model's squared errors and the last value's are summed with this discount for each reading.
_DISCOUNT = 0.98
#: While the model's sum is above this multiple of the last value's, the last value answers.
_WORSE = 1.5


class _GuardedForecaster(Forecaster):
    """It gives way to the last value for as long as that has lately been the better forecast."""

    def reset(self) -> None:
        super().reset()
        self._last, self._own_squares, self._last_squares, self._count = self._mean, 0.0, 0.0, 0

    def predict(self, step: int) -> float:
        return self._last if self._own_squares > _WORSE * self._last_squares else super().predict(step)

    def update(self, step: int, value: float) -> float | None:
        if (error := super().update(step, value)) is not None:
            self._count += 1
            if self._count >= len(self._state):  # The first readings only settle the state.
                self._own_squares = _DISCOUNT * self._own_squares + error**2
                self._last_squares = _DISCOUNT * self._last_squares + (value - self._last) ** 2
        self._last = value
        return error


class ARIMA(ARMA):
    """For each vertex, ARIMA(1, d, 1) or ARIMA(2, d, 2), whichever has the lower AICc.

    d is 1 if the KPSS test rejects that the series is stationary, and otherwise 0. A vertex gets its last
    value if it has too few samples, and for as long as that has lately been the better forecast.

    >>> from bench import Samples
    >>> total = np.cumsum(np.random.default_rng(0).normal(10, 0.1, 60))
    >>> (ARIMA().fit(Samples.from_grid(total[:, None])).predict(0, 60) - total[-1]).round()
    array([10.])
    """

    _forecaster = _GuardedForecaster

    def __init__(self) -> None:
        super().__init__()

    def _model(self, series: Floats) -> Model:
        readings, models = series[~np.isnan(series)], []
        differenced = _needs_differencing(readings)
        for order in (1, 2):
            with suppress(np.linalg.LinAlgError, ValueError):
                models.append(estimate(series, order, differenced, order))
        # With no model, `min` raises the ValueError that counts as not converged.
        best = min(models, key=lambda model: _aicc(model, len(readings)))
        return replace(best, ar=-_damped(-best.ar), ma=_damped(best.ma))


def _needs_differencing(readings: Floats) -> bool:
    """A short lag window makes the test quick to reject: to difference is the safer mistake."""
    return bool(kpss(readings, nlags=int(3 * math.sqrt(len(readings)) / 13))[1] < 0.05)


def _aicc(model: Model, n_readings: int) -> float:
    k = len(model.ar) + len(model.ma) + 1
    return -2 * model.log_likelihood + 2 * k * n_readings / max(n_readings - k - 1, 0.1)


def _damped(coefficients: Floats) -> Floats:
    """Of the lag polynomial that begins with 1 and goes on with these."""
    roots = np.roots([1.0, *coefficients])
    return np.poly(roots * _LARGEST_ROOT / np.maximum(np.abs(roots), _LARGEST_ROOT)).real[1:]
