"""The Gaussian likelihood of many small sets of samples, under a sum of time x vertex kernels.

LAPACK is slow on matrices this small. So each is inverted by the sweep operator (Goodnight, A Tutorial on the
SWEEP Operator, The American Statistician 33, 1979), whose pivots are those of a Cholesky factorisation.
"""

import math

import numpy as np

from bench.compiled import compiled, jitable
from bench.errors import ConvergenceError
from bench.samples import Floats, Ints
from bench.solvers.linalg import NOT_DEFINITE

#: This many pivots are applied to the matrix together, as one product.
_BLOCK = 16
#: The terms of the sum. A fixed number lets their loop be unrolled; unused ones are zero.
_TERMS = 3


def loss_and_gradients(
    temporal: Floats, spatial: Floats, noise: float, lag: Ints, pair: Ints, value: Floats
) -> tuple[float, Floats, Floats, float]:
    """The negative log likelihood less its constant, and its gradient in the first three arguments.

    `value` is (patches, size). In patch p, samples i and j have the covariance
    temporal[:, lag[p, i, j]] . spatial[:, pair[p, i, j]], of up to three terms.
    """
    count = len(temporal)
    in_time, on_graph = (np.pad(part, ((0, _TERMS - count), (0, 0))).T.copy() for part in (temporal, spatial))
    loss, by_time, by_graph, by_noise = _loops(in_time, on_graph, noise, lag, pair, value)
    if not math.isfinite(loss):
        raise ConvergenceError(NOT_DEFINITE)
    return loss, by_time.T[:count], by_graph.T[:count], by_noise


@compiled(nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")
def _loops(
    temporal: Floats, spatial: Floats, noise: float, lag: Ints, pair: Ints, value: Floats
) -> tuple[float, Floats, Floats, float]:
    size = value.shape[1]
    loss, by_time, by_graph, by_noise = 0.0, np.zeros(temporal.shape), np.zeros(spatial.shape), 0.0
    matrix = np.empty((size + 1, size + 1))
    for p in range(len(value)):
        for i in range(size):
            for j in range(i + 1):
                when, where, total = lag[p, i, j], pair[p, i, j], 0.0
                for term in range(_TERMS):
                    total += temporal[when, term] * spatial[where, term]
                matrix[i, j] = matrix[j, i] = total
            matrix[i, i] += noise
            matrix[i, size] = matrix[size, i] = value[p, i]
        matrix[size, size] = 0.0

        log_determinant = _sweep(matrix)
        loss += (log_determinant - float(matrix[size, size])) / 2
        for i in range(size):
            for j in range(i + 1):
                slope = -(matrix[i, j] + matrix[size, i] * matrix[size, j])
                if i == j:
                    slope /= 2
                    by_noise += slope
                when, where = lag[p, i, j], pair[p, i, j]
                for term in range(_TERMS):
                    by_time[when, term] += slope * spatial[where, term]
                    by_graph[where, term] += slope * temporal[when, term]
    return loss, by_time, by_graph, by_noise


@jitable
def _sweep(matrix: Floats) -> float:
    """Turn [[K, y], [y^T, 0]] into [[-K^-1, c], [c^T, -y . c]], for c = K^-1 y. Returns log det K.

    With its pivot d, row i gives u = row - e_i. The matrix then loses u u^T / d, and its entry (i, i) 2 more.
    """
    width, log_determinant = len(matrix), 0.0
    rows, gains, product = np.empty((_BLOCK, width)), np.empty((_BLOCK, width)), np.empty((width, width))
    for first in range(0, width - 1, _BLOCK):
        count = min(_BLOCK, width - 1 - first)
        for b in range(count):
            i = first + b
            for j in range(width):
                rows[b, j] = matrix[i, j]
            for earlier in range(b):
                factor = gains[earlier, i]
                for j in range(width):
                    rows[b, j] -= factor * rows[earlier, j]
            pivot = rows[b, i]
            log_determinant += math.log(pivot)
            rows[b, i] -= 1
            for j in range(width):
                gains[b, j] = rows[b, j] * (1 / pivot)
        np.dot(gains[:count].T, rows[:count], product)
        flat, change = matrix.reshape(-1), product.reshape(-1)
        for j in range(len(flat)):
            flat[j] -= change[j]
        for i in range(first, first + count):
            matrix[i, i] -= 2
    return log_determinant
