"""M <- M + G^T G in compiled code, by BLAS's `syrk`. Numba's `dot` would work out both halves of it."""

import numpy as np

from bench.compiled import blas_routine, jitable
from bench.samples import Floats

#: Rows that are mirrored together, so that each line of the cache is used whole.
_BAND = 8
_UPPER, _PLAIN = ord("U"), ord("N")

_SINGLE, _DOUBLE = blas_routine("ssyrk", 10), blas_routine("dsyrk", 10)


@jitable
def add_gram(rows: Floats, matrix: Floats) -> None:
    """Both are C-contiguous and of one precision, and the matrix is symmetric."""
    # Fortran takes each argument by its address, and sees both arrays transposed.
    words = np.empty(4, np.int32)
    words[0], words[1] = len(matrix), len(rows)
    letters, one = words[2:].view(np.uint8), np.ones(1, matrix.dtype)
    letters[0], letters[1] = _UPPER, _PLAIN
    size, count, alpha = words.ctypes, words[1:].ctypes, one.ctypes
    arguments = (
        letters.ctypes,
        letters[1:].ctypes,
        size,
        count,
        alpha,
        rows.ctypes,
        size,
        alpha,
        matrix.ctypes,
        size,
    )
    if matrix.itemsize == 4:
        _SINGLE(*arguments)
    else:
        _DOUBLE(*arguments)
    _mirror(matrix)


@jitable
def _mirror(matrix: Floats) -> None:
    """Copy the lower triangle to the upper."""
    size = len(matrix)
    whole = size - size % _BAND
    for first in range(0, whole, _BAND):
        for j in range(first):
            for i in range(_BAND):
                matrix[j, np.uint64(first + i)] = matrix[np.uint64(first + i), j]
    for i in range(size):
        for j in range(i - i % _BAND if i < whole else 0, i):
            matrix[np.uint64(j), i] = matrix[i, np.uint64(j)]
