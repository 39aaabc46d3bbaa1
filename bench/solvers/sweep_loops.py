"""The compiled loops of `sweep.py`, which has their equations. Each changes the state that it is given."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from bench.compiled import compiled
from bench.samples import Floats, Ints

#: The samples that may wait to enter R. Each must be corrected for all that wait before it.
_MOST_AT_ONCE = 16

_loop = compiled(nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")


class Track(NamedTuple):
    """Places in time order, and the process that they are on."""

    vertex: Ints
    #: Which of the `transitions` leads to each place from the one before; -1 if no time passes.
    step: Ints
    transitions: Floats
    #: (N, D) the stationary covariance of each vertex's signal with the state.
    loading: Floats
    #: The signal at vertex v is the sum of the states at `outputs + v`.
    outputs: Ints


@register_jitable
def _move_vector(small: Floats, vector: Floats, scratch: Floats) -> None:
    """vector <- (small (x) I) @ vector."""
    n = len(vector) // len(small)
    for j in range(len(vector)):
        scratch[j], vector[j] = vector[j], 0.0
    for a in range(len(small)):
        for b in range(len(small)):
            factor = small[a, b]
            if factor != 0:
                for u in range(n):
                    vector[a * n + u] += factor * scratch[b * n + u]


@register_jitable
def _move_matrix(small: Floats, matrix: Floats, half: Floats) -> None:
    """M <- A M A^T, for A = small (x) I. Transposing keeps rounding from building up an asymmetric part."""
    np.dot(small, matrix.reshape(len(small), -1), half.reshape(len(small), -1))
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] = half[j, i]
    np.dot(small, matrix.reshape(len(small), -1), half.reshape(len(small), -1))
    _copy(half.reshape(-1), matrix.reshape(-1))


@register_jitable
def _copy(source: Floats, target: Floats) -> None:
    """Numba's own assignment to a slice is several times slower."""
    for j in range(len(source)):
        target[j] = source[j]


@register_jitable
def _add(factor: float, source: Floats, target: Floats) -> None:
    for j in range(len(source)):
        target[j] += factor * source[j]


@register_jitable
def _signal(states: Floats, outputs: Ints, vertex: int) -> float:
    """h . states."""
    total = 0.0
    for output in outputs:
        total += states[output + vertex]
    return total


@register_jitable
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for j in range(len(first)):
        total += first[j] * second[j]
    return total


@_loop
def reduce(track: Track, noise: Floats, reduction: Floats) -> tuple[Floats, Floats]:
    """Move R forward. Returns each place's p, and 1 / S, which is 0 where the noise is infinite.

    The samples of one moment enter R together, as one product of matrices.
    """
    size, count = len(reduction), len(noise)
    cross, weight = np.empty((count, size)), np.empty(count)
    scratch, gains, first = np.empty((size, size)), np.empty((_MOST_AT_ONCE, size)), 0
    for m in range(count):
        v, own = track.vertex[m], cross[m]
        if track.step[m] >= 0:
            _move_matrix(track.transitions[track.step[m]], reduction, scratch)
        _copy(track.loading[v], own)
        for output in track.outputs:
            _add(-1.0, reduction[output + v], own)
        for waiting in range(first, m):
            _add(-_signal(gains[waiting - first], track.outputs, v), cross[waiting], own)
        weight[m] = 1 / (_signal(own, track.outputs, v) + noise[m])
        for j in range(size):
            gains[m - first, j] = weight[m] * own[j]
        if m + 1 == count or m + 1 - first == _MOST_AT_ONCE or track.step[m + 1] >= 0:
            np.dot(gains[: m + 1 - first].T, cross[first : m + 1], scratch)
            _add(1.0, scratch.reshape(-1), reduction.reshape(-1))
            first = m + 1
    return cross, weight


@_loop
def inform(track: Track, cross: Floats, weight: Floats, information: Floats, expected: Floats) -> Floats:
    """Move L back. Returns each place's p^T L p, and adds its part of the score to the (N, D) `expected`."""
    size = len(information)
    later, scratch, change = np.empty(len(weight)), np.empty((size, size)), np.empty(size)
    for m in range(len(weight) - 1, -1, -1):
        v = track.vertex[m]
        np.dot(information, cross[m], change)
        later[m] = _dot(cross[m], change)
        if weight[m]:  # L gains h w^T + w h^T, where w is this change.
            for j in range(size):
                change[j] *= -weight[m]
            for output in track.outputs:
                change[output + v] += weight[m] * (1 + weight[m] * later[m]) / 2
            _add(1.0, change, expected[v])
            for output in track.outputs:
                _add(1.0, change, information[output + v])
                _add(1.0, change, information[:, output + v])
        if track.step[m] >= 0:
            _move_matrix(track.transitions[track.step[m]].T, information, scratch)
    return later


@_loop
def innovations(track: Track, cross: Floats, weight: Floats, value: Floats, mean: Floats) -> Floats:
    """Move x forward. Returns each sample's e."""
    error, scratch = np.empty(len(value)), np.empty(len(mean))
    for m in range(len(value)):
        if track.step[m] >= 0:
            _move_vector(track.transitions[track.step[m]], mean, scratch)
        error[m] = value[m] - _signal(mean, track.outputs, track.vertex[m])
        _add(weight[m] * error[m], cross[m], mean)
    return error


@_loop
def coefficients(
    track: Track, cross: Floats, weight: Floats, error: Floats, adjoint: Floats, seen: Floats
) -> Floats:
    """Move a back. Returns each sample's c, and adds its part of the score to the (N, D) `seen`."""
    found, scratch = np.empty(len(error)), np.empty(len(adjoint))
    for m in range(len(error) - 1, -1, -1):
        v, own = track.vertex[m], weight[m] * (error[m] - _dot(cross[m], adjoint))
        _add(own, adjoint, seen[v])
        for output in track.outputs:
            seen[v, output + v] += own**2 / 2
            adjoint[output + v] += own
        found[m] = own
        if track.step[m] >= 0:
            _move_vector(track.transitions[track.step[m]].T, adjoint, scratch)
    return found


@_loop
def covariance_times(track: Track, weights: Floats) -> Floats:
    """K @ weights, for the prior covariance K of the places: from the earlier ones, then from the later."""
    size = track.loading.shape[1]
    product, earlier, later, scratch = np.empty(len(weights)), np.zeros(size), np.zeros(size), np.empty(size)
    for m in range(len(weights)):
        if track.step[m] >= 0:
            _move_vector(track.transitions[track.step[m]], earlier, scratch)
        _add(weights[m], track.loading[track.vertex[m]], earlier)
        product[m] = _signal(earlier, track.outputs, track.vertex[m])
    for m in range(len(weights) - 1, -1, -1):
        product[m] += _dot(track.loading[track.vertex[m]], later)
        for output in track.outputs:
            later[output + track.vertex[m]] += weights[m]
        if track.step[m] >= 0:
            _move_vector(track.transitions[track.step[m]].T, later, scratch)
    return product
