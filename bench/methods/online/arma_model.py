"""An ARIMA model of one series, in state-space form, and its estimation by maximum likelihood.

The search is that of statsmodels: its first guess, its parameters, and 50 steps of L-BFGS. Only the
likelihood is our own, as nearly all of statsmodels' time goes into setting up each evaluation of it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from statsmodels.tsa.arima.model import ARIMA

from bench.compiled import compiled, jitable
from bench.samples import Floats

#: The variance of a differenced series' first level, in those of a step: the first reading decides it.
_DIFFUSE = 1e6
#: A series is taken to have begun 2 to this power of steps ago, so its variance is finite at a unit root too.
_DOUBLINGS = 22
_MOST_STEPS = 50
#: Of a parameter, for the gradient.
_NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Model:
    """x_t = ar . (x_t-1, x_t-2, ...) + e_t + ma . (e_t-1, ...), where x is the series or its change."""

    ar: Floats
    ma: Floats
    differenced: bool
    log_likelihood: float
    converged: bool


def estimate(series: Floats, p: int, differenced: bool, q: int) -> Model:
    """From standard scores with NaN in the empty steps, of which the first is not one."""
    peer = ARIMA(series, order=(p, int(differenced), q), trend="n", concentrate_scale=True)
    free, converged = peer.untransform_params(peer.start_params).astype(float), True
    if len(free):
        arguments, options = (p, differenced, series), {"maxiter": _MOST_STEPS}
        result = minimize(_loss_and_gradient, free, arguments, "L-BFGS-B", jac=True, options=options)
        free, converged = result.x, bool(result.success)
    log_likelihood = -len(series) * _loss_and_gradient(free, p, differenced, series)[0]
    if not math.isfinite(log_likelihood):
        raise ValueError("the likelihood is not finite")
    return Model(_stationary(free[:p]), -_stationary(free[p:]), differenced, log_likelihood, converged)


@jitable
def state_space(ar: Floats, ma: Floats, differenced: bool) -> tuple[Floats, Floats, Floats]:
    """The transition, the covariance that a step adds, and the covariance before the first reading.

    The state is the series itself, and then x in Harvey's form.
    """
    size = 1 + max(len(ar), len(ma) + 1)
    transition, selection = np.zeros((size, size)), np.zeros(size)
    selection[0] = selection[1] = 1.0
    for i in range(len(ma)):
        selection[i + 2] = ma[i]
    for i in range(len(ar)):
        transition[i + 1, 1] = ar[i]
    for i in range(1, size - 1):
        transition[i, i + 1] = 1.0
    added = np.empty((size, size))
    for i in range(size):
        transition[0, i] = transition[1, i]
        for j in range(size):
            added[i, j] = selection[i] * selection[j]

    first, jump, scratch = added.copy(), transition.copy(), np.empty((size, size))
    for _ in range(_DOUBLINGS):
        _move_on(first, jump, first.copy(), scratch)
        jump = np.dot(jump, jump)
    if differenced:
        transition[0, 0], first[0, 0] = 1.0, first[0, 0] + _DIFFUSE
    return transition, added, first


@compiled()
def _loss_and_gradient(free: Floats, p: int, differenced: bool, series: Floats) -> tuple[float, Floats]:
    loss, gradient = _loss(free, p, differenced, series), np.empty(len(free))
    for i in range(len(free)):
        nudged = free.copy()
        nudged[i] += _NUDGE
        gradient[i] = (_loss(nudged, p, differenced, series) - loss) / _NUDGE
    return loss, gradient


@jitable
def _loss(free: Floats, p: int, differenced: bool, series: Floats) -> float:
    """The negative log likelihood for each step, at the variance of e that makes it least."""
    transition, added, covariance = state_space(_stationary(free[:p]), -_stationary(free[p:]), differenced)
    size = len(transition)
    state, cross, scratch = np.zeros(size), np.empty(size), np.empty((size, size))
    squares, log_variances, count = 0.0, 0.0, 0
    for step in range(len(series)):
        if not math.isnan(series[step]):
            error, variance = series[step] - state[0], covariance[0, 0]
            if not variance > 0:
                return math.inf
            if step or not differenced:
                squares += error**2 / variance
                log_variances += math.log(variance)
                count += 1
            for i in range(size):
                cross[i] = covariance[0, i]
            for i in range(size):
                state[i] += cross[i] * error / variance
                for j in range(size):
                    covariance[i, j] -= cross[i] * cross[j] / variance
        for i in range(size):
            cross[i] = 0.0
            for j in range(size):
                cross[i] += transition[i, j] * state[j]
        state, cross = cross, state
        _move_on(covariance, transition, added, scratch)
    return (count * (math.log(2 * math.pi * squares / count) + 1) + log_variances) / (2 * len(series))


@jitable
def _move_on(covariance: Floats, transition: Floats, added: Floats, scratch: Floats) -> None:
    """P <- T P T^T + Q, in place. For matrices this small, loops are ten times quicker than BLAS."""
    size = len(covariance)
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += transition[i, k] * covariance[k, j]
            scratch[i, j] = total
    for i in range(size):
        for j in range(i + 1):
            total = added[i, j]
            for k in range(size):
                total += scratch[i, k] * transition[j, k]
            covariance[i, j] = covariance[j, i] = total


@jitable
def _stationary(free: Floats) -> Floats:
    """The coefficients of a stationary autoregression, from any numbers, by way of partial correlations."""
    coefficients = np.zeros(len(free))
    for k in range(len(free)):
        partial, earlier = -free[k] / math.hypot(1.0, free[k]), coefficients.copy()
        for i in range(k):
            coefficients[i] -= partial * earlier[k - 1 - i]
        coefficients[k] = partial
    return coefficients
