"""The compiled loops: take samples into a state, and forecast from one."""

import math

import numpy as np

from bench.compiled import compiled, jitable
from bench.methods.online.learned.adaptation import (
    activity,
    adapt,
    allow_for_fault,
    allow_for_surprise,
    beyond_chance,
    is_fault,
    own_factors,
)
from bench.methods.online.learned.state import (
    LOG_BALANCE,
    LOG_VARIANCE,
    LOG_WIDTH,
    SURPRISES,
    TIME,
    Adaptation,
    Kernel,
    State,
)
from bench.samples import Floats, Ints
from bench.solvers.filter import Steps, advance, correct, cross_covariance, read


@compiled()
def take(
    kernel: Kernel,
    adaptation: Adaptation,
    state: State,
    samples: tuple[Ints, Floats, Floats],
    steps: Steps,
    foreseen: Floats,
) -> None:
    """Take in vertices, times and scores, in time order, changing `state` in place.

    Unless they are empty, `steps` is filled in, and so is the (M, 3) `foreseen`: each error, the variance
    that was expected of it, and the shared factor in that variance.
    """
    (vertex, time, value), shared, n = samples, state.shared, len(kernel.noise)
    cross, scale, readout = np.empty(len(state.mean)), np.ones(n), np.empty(len(kernel.rates))
    for m in range(len(vertex)):
        v, elapsed = vertex[m], time[m] - shared[TIME]
        if elapsed > 0:
            _scales(kernel, state, scale)
            _move_on(kernel, adaptation, state, scale, elapsed)
            shared[TIME] = time[m]
        _readout(kernel, time[m], readout)
        cross_covariance(state.covariance, readout, v, cross)
        for_bars, heeded = own_factors(kernel, state, v)
        signal, noise_factor = max(read(cross, readout, v), 0.0), heeded * activity(kernel, state, v)
        error, variance = value[m] - read(state.mean, readout, v), signal + noise_factor * kernel.noise[v]
        share, factor = signal / variance, math.exp(shared[LOG_VARIANCE])
        deviation = math.sqrt(variance * factor * for_bars)
        if len(foreseen):
            foreseen[m, 0], foreseen[m, 1], foreseen[m, 2] = error, deviation**2, factor

        z, spike_variance = error / deviation, 0.0
        if abs(z) <= adaptation.surprise:
            shared[SURPRISES] = 0
        elif is_fault(kernel, state, v, error, heeded * factor):
            allow_for_fault(state, v, value[m], readout)
            variance = math.inf  # The filter learns nothing else from it.
        else:
            excess = variance * ((z / adaptation.surprise) ** 2 - 1)
            _scales(kernel, state, scale)
            spike_variance = allow_for_surprise(kernel, state, v, z, excess, scale)
            cross_covariance(state.covariance, readout, v, cross)
            variance += excess
        state.fault[v] = error if variance == math.inf else 0.0
        correct(state.mean, state.covariance, cross, error, variance)
        # What was put down to a spike may yet be a jump.
        state.covariance[v, v] += (error * spike_variance / variance) ** 2 / (factor * for_bars)

        if len(foreseen):
            steps.elapsed[m], steps.noise_factor[m] = elapsed, noise_factor
            steps.error[m], steps.variance[m] = error, variance
            _write(steps.scale[m], scale, 1.0)
            _write(steps.readout[m], readout, 1.0)
            _write(steps.gain[m], cross, 1 / variance)
        if state.n_samples[v]:
            adapt(kernel, adaptation, state, v, z, share)
        state.n_samples[v] += 1


@compiled()
def forecast(kernel: Kernel, adaptation: Adaptation, state: State, vertex: Ints, time: Floats) -> Floats:
    """(3, Q): the mean, the signal's variance and the noise's, at times from the state's own on."""
    n, rates, shared = len(kernel.noise), kernel.rates, state.shared
    answer, readout = np.empty((3, len(vertex))), np.empty(len(rates))
    for m in range(len(vertex)):
        v, elapsed = vertex[m], time[m] - shared[TIME]
        _readout(kernel, time[m], readout)
        (for_bars, heeded), active = own_factors(kernel, state, v), activity(kernel, state, v)
        change_factor = heeded * active**2 * math.exp(shared[LOG_BALANCE])
        mean, signal = 0.0, kernel.level_variance[v] if elapsed == math.inf else 0.0
        for c in range(len(rates)):
            mean += readout[c] * _decay(kernel, adaptation, c, elapsed) * state.mean[c * n + v]
            for d in range(c + 1):
                i, j, renewed = c * n + v, d * n + v, -math.expm1(-(rates[c] + rates[d]) * elapsed)
                entry = (1 - renewed) * state.covariance[i, j]
                entry += renewed * change_factor * kernel.stationary[i, j]
                signal += (1 if c == d else 2) * readout[c] * readout[d] * entry
        factor = for_bars * math.exp(shared[LOG_VARIANCE] + shared[LOG_WIDTH])
        answer[0, m] = mean
        answer[1, m] = factor * max(signal, 0.0) + state.fault[v] ** 2
        answer[2, m] = beyond_chance(adaptation, factor) * heeded * active * kernel.noise[v]
    return answer


@jitable
def _move_on(kernel: Kernel, adaptation: Adaptation, state: State, scale: Floats, elapsed: float) -> None:
    n, rates = len(kernel.noise), kernel.rates
    advance(state.covariance, kernel.stationary, rates, scale, elapsed)
    for c in range(len(rates)):
        decay = _decay(kernel, adaptation, c, elapsed)
        for v in range(n):
            state.mean[c * n + v] *= decay
    for v in range(n):
        if elapsed == math.inf:
            state.covariance[v, v] += kernel.level_variance[v]
        if state.log_own[v] > 0:
            unshared = (own_factors(kernel, state, v)[1] - 1) * scale[v] ** 2
            for c in range(len(rates)):
                for d in range(c + 1):
                    i, j, renewed = c * n + v, d * n + v, -math.expm1(-(rates[c] + rates[d]) * elapsed)
                    state.covariance[i, j] += renewed * unshared * kernel.stationary[i, j]


@jitable
def _scales(kernel: Kernel, state: State, scale: Floats) -> None:
    """Write the size of each vertex's changes, relative to the kernel's, into `scale`."""
    balance = math.exp(state.shared[LOG_BALANCE] / 2)
    for v in range(len(scale)):
        scale[v] = balance * activity(kernel, state, v) if kernel.usual_slope[v] else balance


@jitable
def _decay(kernel: Kernel, adaptation: Adaptation, c: int, elapsed: float) -> float:
    return 1.0 if c == 0 and adaptation.level_stays else math.exp(-kernel.rates[c] * elapsed)


@jitable
def _readout(kernel: Kernel, time: float, readout: Floats) -> None:
    for c in range(len(readout)):
        readout[c] = math.cos(kernel.frequency[c] * time - kernel.phase[c])


@jitable
def _write(target: Floats, source: Floats, factor: float) -> None:
    """Numba takes seconds to compile an assignment to a slice."""
    for i in range(len(source)):
        target[i] = factor * source[i]
