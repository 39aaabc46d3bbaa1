"""Draws of a `Process`, and of what its posterior mean gets wrong, in time linear in the number of moments.

A posterior's error does not depend on the values that it was given. So it is drawn by making up a truth from
the prior, and smoothing noisy samples of that (Durbin and Koopman, A simple and efficient simulation smoother
for state space time series analysis, Biometrika 89, 2002).
"""

import numpy as np
from numpy.random import Generator

from bench.arrays import batches
from bench.samples import Floats, Ints
from bench.solvers.dynamics import Process
from bench.solvers.smoothers import AnySmoother


def posterior_errors(smoother: AnySmoother, vertex: Ints, time: Floats, count: int, rng: Generator) -> Floats:
    """(Q, count) joint draws of the noise-free signal less its posterior mean."""
    samples = smoother.samples
    places = np.append(samples.vertex, vertex), np.append(samples.time, time)
    read, truth = np.split(prior_draws(smoother.process, *places, count, rng), [len(samples)])
    read += np.sqrt(smoother.noise)[:, None] * rng.standard_normal(read.shape)
    return truth - smoother.with_values(read).mean(vertex, time)


def prior_draws(process: Process, vertex: Ints, time: Floats, count: int, rng: Generator) -> Floats:
    """(Q, count) joint draws of the signal.

    With covariance = L L^T, each column of L is an independent source of noise that drives all the terms. A
    source has only `dynamics.size` states, so a new interval needs no factor of a large matrix.
    """
    dynamics, n = process.dynamics, process.n_vertices
    n_sources, stationary = len(dynamics.terms) * n, dynamics.shared_covariance
    factor = _square_root(process.covariance.reshape(n_sources, n_sources))
    mixing = np.hstack(np.split(factor, len(dynamics.terms)))  # (N, terms x sources)

    moments, moment = np.unique(time, return_inverse=True)
    intervals, interval = np.unique(np.diff(moments, prepend=moments[0]), return_inverse=True)
    transition = dynamics.transition(intervals)
    renewal = _square_root(stationary - transition @ stationary @ transition.transpose(0, 2, 1))

    order, draws = np.argsort(moment, kind="stable"), np.empty((len(vertex), count))
    ranked = moment[order]
    state = _square_root(stationary) @ rng.standard_normal((dynamics.size, n_sources * count))
    for some in batches(len(moments), state.size):
        states = renewal[interval[some]] @ rng.standard_normal((len(interval[some]), *state.shape))
        for step, new in zip(interval[some].tolist(), states, strict=True):
            new += transition[step] @ state
            state = new
        signal = mixing @ states[:, dynamics.starts[:-1]].reshape(len(states), -1, count)
        rows = order[slice(*np.searchsorted(ranked, [some.start, some.stop]))]
        draws[rows] = signal[moment[rows] - some.start, vertex[rows]]
    return draws


def _square_root(covariance: Floats) -> Floats:
    """The symmetric one, of each matrix in a stack. Unlike Cholesky's, it exists for a singular matrix."""
    variance, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(variance.clip(0))[..., None, :]) @ np.swapaxes(axes, -1, -2)
