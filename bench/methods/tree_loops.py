"""The compiled loops of `forest.py`: to grow one regression tree from histograms, and to walk down trees.

The leaf that gains most is split first, as in Ke et al., LightGBM: A Highly Efficient Gradient Boosting
Decision Tree (2017). Each node may choose among a few features of its own, and only those are summed.
"""

import numpy as np

from bench.compiled import compiled, jitable
from bench.samples import Floats, Ints

BINS = 64
#: No leaf lies deeper, so that every row can take this many steps down every tree.
DEPTH = 8

_loop = compiled(nogil=True, error_model="numpy")


@_loop
def binned(inputs: Floats, edges: Floats) -> np.ndarray:
    """How many of its feature's (F, BINS) rising edges lie below each input. The last is infinite."""
    bins = np.empty(inputs.shape, np.uint8)
    for row in range(inputs.shape[0]):
        for feature in range(inputs.shape[1]):
            below, half = 0, BINS // 2
            while half:
                below += half * (edges[feature, below + half - 1] < inputs[row, feature])
                half //= 2
            bins[row, feature] = below
    return bins


@jitable
def _histogram(bins: np.ndarray, target: Floats, rows: Ints, features: Ints, sums: Floats) -> None:
    """Write the (features, BINS, 2) sums of the target and counts of the rows."""
    sums.fill(0.0)
    for row in rows:
        own, value = bins[row], target[row]
        for i in range(len(features)):
            place = own[np.uint64(features[i])]
            sums[i, place, 0] += value
            sums[i, place, 1] += 1.0


@jitable
def _best_split(sums: Floats, least_rows: int) -> tuple[float, int, int]:
    """What it takes off the squared error, its place among the features, and the last bin to go left."""
    total, count = 0.0, 0.0
    for place in range(BINS):
        total, count = total + sums[0, place, 0], count + sums[0, place, 1]
    best, unsplit = (0.0, 0, 0), total**2 / count
    for i in range(len(sums)):
        left, left_count = 0.0, 0.0
        for place in range(BINS):
            left, left_count = left + sums[i, place, 0], left_count + sums[i, place, 1]
            if sums[i, place, 1] and least_rows <= left_count <= count - least_rows:
                gain = left**2 / left_count + (total - left) ** 2 / (count - left_count) - unsplit
                if gain > best[0]:
                    best = gain, i, place
    return best


@jitable
def _part(bins: np.ndarray, rows: Ints, feature: int, cut: int, spare: Ints) -> int:
    """Put the rows that go left first, and count them. A branch here could not be predicted."""
    n_left = n_right = 0
    for i in range(len(rows)):
        row = rows[i]
        rows[n_left] = spare[n_right] = row
        goes_left = bins[row, feature] <= cut
        n_left, n_right = n_left + goes_left, n_right + 1 - goes_left
    for i in range(n_right):
        rows[n_left + i] = spare[i]
    return n_left


@_loop
def grow(
    bins: np.ndarray, target: Floats, rows: Ints, features: Ints, least_rows: int
) -> tuple[Ints, Ints, Ints, Ints]:
    """Each node's feature, its last bin to go left, its children, and its stretch of the reordered `rows`.

    `features` has a row for each node that the tree may get: those that it can choose among.
    """
    size = len(features)
    feature, cut, depth = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64)
    children, stretch = np.zeros((size, 2), np.int64), np.zeros((size, 2), np.int64)
    gain, sums, spare = np.zeros(size), np.empty((features.shape[1], BINS, 2)), np.empty_like(rows)
    stretch[0, 1], count = len(rows), 1
    while True:
        for new in range(max(count - 2, 0), count):
            children[new, 0] = children[new, 1] = new
            if depth[new] < DEPTH and count < size:
                _histogram(bins, target, rows[stretch[new, 0] : stretch[new, 1]], features[new], sums)
                gain[new], which, cut[new] = _best_split(sums, least_rows)
                feature[new] = features[new, which]
        node = np.argmax(gain)
        if count == size or not gain[node]:
            return feature[:count], cut[:count], children[:count], stretch[:count]

        start, stop = stretch[node, 0], stretch[node, 1]
        middle = start + _part(bins, rows[start:stop], feature[node], cut[node], spare)
        stretch[count, 0], stretch[count, 1] = start, middle
        stretch[count + 1, 0], stretch[count + 1, 1] = middle, stop
        children[node, 0], children[node, 1] = count, count + 1
        depth[count] = depth[count + 1] = depth[node] + 1
        gain[node], count = 0.0, count + 2


@_loop
def leaf_sums(
    inputs: np.ndarray, roots: Ints, feature: Ints, threshold: np.ndarray, children: Ints, value: Floats
) -> Floats:
    """Many rows take each step together, so that none has to wait for its own last one."""
    total, nodes = np.zeros(len(inputs)), np.empty(64, np.uint64)
    for first in range(0, len(inputs), len(nodes)):
        some = inputs[first : first + len(nodes)]
        for root in roots:
            nodes[:] = root
            for _ in range(DEPTH):
                for row in range(len(some)):
                    node = nodes[row]
                    is_above = some[row, np.uint64(feature[node])] > threshold[node]
                    nodes[row] = children[node, np.uint64(is_above)]
            for row in range(len(some)):
                total[first + row] += value[nodes[row]]
    return total
