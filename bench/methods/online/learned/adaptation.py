"""How the filter follows a stream whose scale drifts, and survives its jumps and spikes.

Each scale takes a small step up the likelihood of each error, as in score-driven models. The width of the
intervals follows the share that they have missed, as in adaptive conformal inference.
"""

import math

from bench.compiled import jitable
from bench.methods.online.learned.state import (
    LAST_SURPRISED,
    LEAST_SURPRISE,
    LOG_BALANCE,
    LOG_VARIANCE,
    LOG_WIDTH,
    MEAN_SQUARE_TRACE,
    SURPRISES,
    Adaptation,
    Kernel,
    State,
)
from bench.samples import Floats
from bench.solvers.filter import read

#: A normal 90% interval ends at this many variances.
_CHI_SQUARED_90 = 2.7055
#: An error counts for at most this many standard deviations, so that one spike cannot upset a scale.
_MOST_DEVIATIONS = 3.0
#: A counter's scale stays within these multiples of its usual one.
_SLOWEST, _FASTEST = 0.15, 1e3
#: Up to this logarithm, a vertex's own factor may be chance, and only widens its error bars.
_SLACK = 1.0
#: Under a lower logarithm, a factor would be too slow to recover when a still stream moves again.
_LOWEST, _HIGHEST = -8.0, 40.0
#: An error of this many usual changes is a fault. Its variance would drown all others in rounding.
_FAULT = 1e3
#: This many surprises in a row, at different vertices, are a jump of the whole network.
_SHARED_JUMP = 3


@jitable
def activity(kernel: Kernel, state: State, v: int) -> float:
    """A counter's steps vary in proportion to its slope: this is that over its usual one, and otherwise 1."""
    if kernel.usual_slope[v] == 0 or state.n_samples[v] < 2:
        return 1.0
    slope = 0.0
    for c in range(1, len(kernel.rates)):
        if kernel.frequency[c] == 0:
            slope -= kernel.rates[c] * state.mean[c * len(kernel.noise) + v]
    return min(math.hypot(slope / kernel.usual_slope[v], _SLOWEST), _FASTEST)


@jitable
def own_factors(kernel: Kernel, state: State, v: int) -> tuple[float, float]:
    """The vertex's own factor in two parts: one for its error bars, and one that the filter heeds.

    The second adds to its noise, and to the changes that it does not share with other vertices.
    """
    for_bars = min(state.log_own[v], 0.0 if kernel.usual_slope[v] else _SLACK)
    return math.exp(for_bars), math.exp(state.log_own[v] - for_bars)


@jitable
def beyond_chance(adaptation: Adaptation, factor: float) -> float:
    """The factor, drawn toward 1 if chance alone could have moved it so far: a sensor's noise is steady.

    A logarithm that moves at some pace wanders by chance with a variance of about that pace.
    """
    logarithm, chance = math.log(factor), adaptation.shared_pace + adaptation.own_pace
    return math.exp(logarithm**3 / (logarithm**2 + 4 * chance)) if chance else factor


@jitable
def is_fault(kernel: Kernel, state: State, v: int, error: float, factor: float) -> bool:
    usual = kernel.step_covariance[v, v] * activity(kernel, state, v) ** 2 + kernel.noise[v]
    return abs(error) > _FAULT * math.sqrt(factor * usual)


@jitable
def allow_for_fault(state: State, v: int, value: float, readout: Floats) -> None:
    """A lone one, such as an error code, is passed over. At a first or a repeated one, the level moves."""
    if state.fault[v] or state.n_samples[v] == 0:
        state.mean[v] = 0.0  # First, or a huge old level would round the new one away.
        state.mean[v] = value - read(state.mean, readout, v)


@jitable
def allow_for_surprise(kernel: Kernel, state: State, v: int, z: float, excess: float, scale: Floats) -> float:
    """Explain `excess` variance in a reading by a jump of levels. Returns the part that is left to noise.

    One reading cannot tell a jump from a spike, so each is given half. The next one settles it.
    """
    shared, covariance, n = state.shared, state.covariance, len(kernel.noise)
    if state.n_samples[v] == 0:
        covariance[v, v] += excess
        return 0.0
    goes_on = shared[SURPRISES] > 0 and shared[LAST_SURPRISED] != v
    shared[SURPRISES] = shared[SURPRISES] + 1 if goes_on else 1
    shared[LEAST_SURPRISE] = min(shared[LEAST_SURPRISE], z * z) if goes_on else z * z
    shared[LAST_SURPRISED] = v
    # Counters catch up on their reports one by one, and that says nothing of the others.
    if shared[SURPRISES] >= _SHARED_JUMP and kernel.usual_slope[v] == 0:
        together = excess * shared[LEAST_SURPRISE] / (z * z)
        size = together / (kernel.step_covariance[v, v] * scale[v] ** 2)
        for u in range(n):
            for w in range(u + 1):
                covariance[u, w] += size * kernel.step_covariance[u, w] * scale[u] * scale[w]
        excess -= together
    covariance[v, v] += excess / 2
    return excess / 2


@jitable
def adapt(kernel: Kernel, adaptation: Adaptation, state: State, v: int, z: float, share: float) -> None:
    """After an error of z standard deviations, `share` of whose variance was the signal's."""
    shared, trace = state.shared, state.trace[v]
    missed = z * z > _CHI_SQUARED_90 * math.exp(shared[LOG_WIDTH])
    z = min(max(z, -_MOST_DEVIATIONS), _MOST_DEVIATIONS)
    own_pace = adaptation.counter_pace if kernel.usual_slope[v] else adaptation.own_pace
    state.log_own[v] = _bounded(state.log_own[v] + own_pace * (z * z - 1))
    if z == 0:  # A constant series says nothing of the others' scale.
        return
    shared[LOG_VARIANCE] = _bounded(shared[LOG_VARIANCE] + adaptation.shared_pace * (z * z - 1))
    shared[LOG_WIDTH] = _bounded(shared[LOG_WIDTH] + adaptation.shared_pace * (missed - 0.1))
    # Errors that keep their sign show a filter that is too slow: it takes too much of the signal for noise.
    shared[MEAN_SQUARE_TRACE] += 0.01 * (trace**2 - shared[MEAN_SQUARE_TRACE])
    lag = z * trace / math.sqrt(shared[MEAN_SQUARE_TRACE] + 1e-3)
    shared[LOG_BALANCE] = min(max(shared[LOG_BALANCE] + adaptation.balance_pace * lag, _LOWEST), -_LOWEST)
    state.trace[v] = (1 - share) * (trace + share * z)


@jitable
def _bounded(logarithm: float) -> float:
    return min(max(logarithm, _LOWEST), _HIGHEST)
