"""The update rules of `online_rff`, compiled: in NumPy each takes a dozen calls, which are all its cost.

Each rule takes (M,) vertices, times and values in turn, changes the (N, F) weights in place, and returns the
errors e of the predictions made before each update. `root` is g(L) as a sparse matrix's three arrays.
"""

import math

import numpy as np

from bench.compiled import compiled, jitable
from bench.samples import Floats, Ints

#: Where each row starts, then the entries' columns and values.
Root = tuple[Ints, Ints, Floats]
Arrivals = tuple[Ints, Floats, Floats]


@compiled()
def sgd(
    weights: Floats,
    shrink: float,
    root: Root,
    frequency: Floats,
    samples: Arrivals,
    rate: float,
    decay: float,
) -> tuple[Floats, float]:
    """c = shrink * weights, so that decay touches one number. Returns the new shrink too."""
    (starts, columns, entries), (vertex, time, value) = root, samples
    errors, z = np.empty(len(vertex)), np.empty(weights.shape[1])
    for m in range(len(vertex)):
        near, mix = columns[starts[vertex[m]] : starts[vertex[m] + 1]], entries[starts[vertex[m]] :]
        _features(frequency, time[m], z)
        errors[m] = value[m] - shrink * _estimate(weights, near, mix, z)
        shrink *= 1 - decay
        for i in range(len(near)):
            push = rate * errors[m] * mix[i] / shrink
            for k in range(len(z)):
                weights[near[i], k] += push * z[k]
        if shrink < 1e-100:
            for v in range(len(weights)):
                for k in range(len(z)):
                    weights[v, k] *= shrink
            shrink = 1.0
    return errors, shrink


@compiled(fastmath={"reassoc", "contract"})  # So that the sum over a row can be vectorised.
def rls(
    weights: Floats,
    covariance: Floats,
    root: Root,
    frequency: Floats,
    samples: Arrivals,
    mu: float,
    forgetting: float,
) -> Floats:
    """`covariance` is (N, F, F): that of each vertex's own weights.

    It moves back toward the prior, I. To divide it by a forgetting factor, as is usual, would blow up the
    directions that slow features never excite.
    """
    (starts, columns, entries), (vertex, time, value) = root, samples
    errors, z = np.empty(len(vertex)), np.empty(weights.shape[1])
    for m in range(len(vertex)):
        near, mix = columns[starts[vertex[m]] : starts[vertex[m] + 1]], entries[starts[vertex[m]] :]
        _features(frequency, time[m], z)
        errors[m], variance = value[m] - _estimate(weights, near, mix, z), mu
        cross = np.empty((len(near), len(z)))
        for i in range(len(near)):
            own = covariance[near[i]]
            for k in range(len(z)):
                total = 0.0
                for j in range(len(z)):
                    total += own[k, j] * z[j]
                cross[i, k] = mix[i] * ((1 - forgetting) * total + forgetting * z[k])
                variance += mix[i] * cross[i, k] * z[k]
        for i in range(len(near)):
            own = covariance[near[i]]
            for k in range(len(z)):
                gain = cross[i, k] / variance
                weights[near[i], k] += gain * errors[m]
                for j in range(len(z)):
                    own[k, j] = (1 - forgetting) * own[k, j] - gain * cross[i, j]
                own[k, k] += forgetting
    return errors


@jitable
def _features(frequency: Floats, time: float, z: Floats) -> None:
    height = 1 / math.sqrt(len(frequency))
    for k in range(len(frequency)):
        z[2 * k], z[2 * k + 1] = (
            height * math.cos(frequency[k] * time),
            height * math.sin(frequency[k] * time),
        )


@jitable
def _estimate(weights: Floats, near: Ints, mix: Floats, z: Floats) -> float:
    total = 0.0
    for i in range(len(near)):
        for k in range(len(z)):
            total += mix[i] * weights[near[i], k] * z[k]
    return total
