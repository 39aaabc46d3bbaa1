"""The compiled loops of `sweep.py`, which has their equations. Each changes the state that it is given."""

from typing import NamedTuple

import numpy as np

from bench.compiled import compiled, jitable
from bench.samples import Floats, Ints
from bench.solvers.dynamics import NEGLIGIBLE
from bench.solvers.gram import add_gram
from bench.solvers.motion import Motion, move_matrix, move_vector

#: The samples of one moment that enter R or L together. Each must be corrected for all that wait with it.
_MOST_FORWARD, _MOST_BACKWARD = 96, 48
#: Under this many multiplications, a call to BLAS costs more than a product does.
_WORTH_BLAS = 300
#: R and L are tidied after this many moves.
_UNTIDY_MOVES = 32

_Real = float | np.floating
_loop = compiled(nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")


class Track(NamedTuple):
    """Places in time order, and the process that they are on."""

    vertex: Ints
    #: Which of the motion's intervals leads to each place from the one before; -1 if no time passes.
    step: Ints
    forward: Motion
    backward: Motion
    #: (N, D) the stationary covariance of each vertex's signal with the state.
    loading: Floats
    #: The signal at vertex v is the sum of the states at `outputs + v`.
    outputs: Ints


# These take a table and the number of a row, since making a view of a short row costs as much as using it.


@jitable
def _add(factor: _Real, source: Floats, i: int, target: Floats, j: int) -> None:
    for column in range(source.shape[1]):
        target[j, column] += factor * source[i, column]


@jitable
def _dot(first: Floats, i: int, second: Floats, j: int) -> _Real:
    total = first.dtype.type(0)
    for column in range(first.shape[1]):
        total += first[i, column] * second[j, column]
    return total


@jitable
def _signal(states: Floats, i: int, outputs: Ints, vertex: int) -> _Real:
    """h . states[i]."""
    total = states.dtype.type(0)
    for term in range(len(outputs)):
        total += states[i, outputs[term] + vertex]
    return total


@jitable
def _tidy(matrix: Floats) -> None:
    """Rounding would build up an asymmetric part, and what decays would turn subnormal."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            mean = (matrix[i, j] + matrix[j, i]) / 2
            matrix[i, j] = matrix[j, i] = mean if abs(mean) > NEGLIGIBLE else 0.0


@_loop
def reduce(track: Track, noise: Floats, reduction: Floats) -> tuple[Floats, Floats]:
    """Move R forward. Returns each place's p, and 1 / S, which is 0 where the noise is infinite."""
    vertex, step, motion, _, loading, outputs = track
    size, count, real = len(reduction), len(noise), reduction.dtype.type
    cross, weight = np.empty((count, size), real), np.empty(count)
    gains, flat, waiting, moves = np.empty((_MOST_FORWARD, size), real), reduction.reshape(-1), 0, 0
    for m in range(count):
        v = vertex[m]
        if step[m] >= 0:
            move_matrix(motion, step[m], flat, size)
            if (moves := moves + 1) % _UNTIDY_MOVES == 0:
                _tidy(reduction)
        for j in range(size):
            cross[m, j] = loading[v, j]
        for term in range(len(outputs)):
            _add(real(-1), reduction, outputs[term] + v, cross, m)
        for earlier in range(waiting):
            _add(-_signal(gains, earlier, outputs, v), gains, earlier, cross, m)
        weight[m] = 1 / (_signal(cross, m, outputs, v) + noise[m])
        if weight[m]:
            root = real(np.sqrt(weight[m]))
            for j in range(size):
                gains[waiting, j] = root * cross[m, j]
            waiting += 1

        if m + 1 == count or step[m + 1] >= 0 or waiting == _MOST_FORWARD:
            if waiting * size * size < _WORTH_BLAS:
                for earlier in range(waiting):
                    for i in range(size):
                        _add(gains[earlier, i], gains, earlier, reduction, i)
            else:
                add_gram(gains[:waiting], reduction)
            waiting = 0
    return cross, weight


@_loop
def inform(track: Track, cross: Floats, weight: Floats, information: Floats, expected: Floats) -> Floats:
    """Move L back. Returns each place's p^T L p, and adds its part of the score to the (N, D) `expected`.

    At a sample, L gains h w^T + w h^T. The table `changes` holds first L p, and then that w.
    """
    vertex, step, _, motion, _, outputs = track
    size, real, stop, moves = len(information), information.dtype.type, len(weight), 0
    later, changes, flat = np.empty(stop), np.empty((_MOST_BACKWARD, size), real), information.reshape(-1)
    columns = np.empty((size, motion.n_vertices), real)
    while stop:
        first = stop - 1
        while first and step[first] < 0 and stop - first < _MOST_BACKWARD:
            first -= 1
        count = stop - first
        if count * size * size < _WORTH_BLAS:
            for b in range(count):
                for i in range(size):
                    changes[b, i] = _dot(information, i, cross, first + b)
        else:
            np.dot(cross[first:stop], information, changes[:count])

        for b in range(count - 1, -1, -1):
            m = first + b
            for after in range(b + 1, count):
                if weight[first + after]:
                    v, along = vertex[first + after], _dot(changes, after, cross, m)
                    _add(_signal(cross, m, outputs, v), changes, after, changes, b)
                    for term in range(len(outputs)):
                        changes[b, outputs[term] + v] += along
            later[m], scale = _dot(cross, m, changes, b), real(-weight[m])
            for j in range(size):
                changes[b, j] *= scale
            for term in range(len(outputs)):
                changes[b, outputs[term] + vertex[m]] += weight[m] * (1 + weight[m] * later[m]) / 2
            _add(real(1), changes, b, expected, vertex[m])

        _add_both_ways(changes, vertex[first:stop], outputs, columns, information)
        if step[first] >= 0:
            move_matrix(motion, step[first], flat, size)
            if (moves := moves + 1) % _UNTIDY_MOVES == 0:
                _tidy(information)
        stop = first
    return later


@jitable
def _add_both_ways(
    changes: Floats, vertex: Ints, outputs: Ints, columns: Floats, information: Floats
) -> None:
    """Add h w^T + w h^T for each sample. The (D, N) `columns` first gather the w by vertex."""
    columns.fill(0)
    for b in range(len(vertex)):
        v = np.uint64(vertex[b])
        for i in range(len(columns)):
            columns[i, v] += changes[b, i]
        for term in range(len(outputs)):
            _add(changes.dtype.type(1), changes, b, information, outputs[term] + vertex[b])
    for term in range(len(outputs)):
        start = np.uint64(outputs[term])
        for i in range(len(columns)):
            for u in range(np.uint64(columns.shape[1])):
                information[i, start + u] += columns[i, u]


@_loop
def innovations(track: Track, cross: Floats, weight: Floats, value: Floats, mean: Floats) -> Floats:
    """Move x forward. Returns each sample's e."""
    vertex, step, motion, _, _, outputs = track
    error, state = np.empty(len(value)), mean.reshape(1, -1)
    for m in range(len(value)):
        if step[m] >= 0:
            move_vector(motion, step[m], mean)
        error[m] = value[m] - _signal(state, 0, outputs, vertex[m])
        _add(weight[m] * error[m], cross, m, state, 0)
    return error


@_loop
def coefficients(
    track: Track, cross: Floats, weight: Floats, error: Floats, adjoint: Floats, seen: Floats
) -> Floats:
    """Move a back. Returns each sample's c, and adds its part of the score to the (N, D) `seen`."""
    vertex, step, _, motion, _, outputs = track
    found, state = np.empty(len(error)), adjoint.reshape(1, -1)
    for m in range(len(error) - 1, -1, -1):
        v, own = vertex[m], weight[m] * (error[m] - _dot(state, 0, cross, m))
        _add(own, state, 0, seen, v)
        for term in range(len(outputs)):
            seen[v, outputs[term] + v] += own**2 / 2
            adjoint[outputs[term] + v] += own
        found[m] = own
        if step[m] >= 0:
            move_vector(motion, step[m], adjoint)
    return found


@_loop
def covariance_times(track: Track, weights: Floats) -> Floats:
    """K @ weights, for the prior covariance K of the places: from the earlier ones, then from the later."""
    vertex, step, forward, backward, loading, outputs = track
    product, states = np.empty(len(weights)), np.zeros((2, loading.shape[1]))
    earlier, later = states[0], states[1]
    for m in range(len(weights)):
        if step[m] >= 0:
            move_vector(forward, step[m], earlier)
        _add(weights[m], loading, vertex[m], states, 0)
        product[m] = _signal(states, 0, outputs, vertex[m])
    for m in range(len(weights) - 1, -1, -1):
        product[m] += _dot(states, 1, loading, vertex[m])
        for term in range(len(outputs)):
            later[outputs[term] + vertex[m]] += weights[m]
        if step[m] >= 0:
            move_vector(backward, step[m], later)
    return product
