"""Ways to walk through arrays."""

from collections.abc import Iterator

import numpy as np

from bench.samples import Floats, Ints


def batches(n_rows: int, row_length: int, entries: int = 2**19) -> Iterator[slice]:
    """Slices of rows, so that a working array stays at about this many entries."""
    size = max(entries // max(row_length, 1), 1)
    return (slice(start, start + size) for start in range(0, n_rows, size))


def groups(label: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct label, in increasing order, with the positions that hold it."""
    order = np.argsort(label, kind="stable")
    distinct, first = np.unique(label[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, first)[1:], strict=True)


def group_means(label: Ints, value: Floats, size: int) -> Floats:
    """(size,): the mean of the values with each label, and 0 for a label that has none."""
    return np.bincount(label, value, size) / np.maximum(np.bincount(label, minlength=size), 1)


def ranks_in_groups(label: Ints, value: Floats | None = None) -> Ints:
    """Each entry's rank from 0 among those with its label: by value, or else by position.

    >>> ranks_in_groups(np.array([7, 2, 7, 7]), np.array([0.5, 9.0, 0.1, 0.3])).tolist()
    [2, 0, 0, 1]
    """
    order = np.argsort(label, kind="stable") if value is None else np.lexsort((value, label))
    rank = np.empty(len(label), dtype=np.int64)
    rank[order] = np.arange(len(label)) - np.searchsorted(label[order], label[order])
    return rank


def vertex_moments(vertex: Ints, value: Floats, n: int) -> tuple[Ints, Floats, Floats]:
    """Each vertex's count, mean and sample variance."""
    # Taking one of its readings off first makes a constant vertex's variance exactly 0.
    count, some = np.bincount(vertex, minlength=n), np.zeros(n)
    some[vertex] = value
    mean = some + group_means(vertex, value - some[vertex], n)
    return count, mean, np.bincount(vertex, (value - mean[vertex]) ** 2, n) / np.maximum(count - 1, 1)
