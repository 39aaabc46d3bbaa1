"""The baseline that knows nothing of time or the graph."""

import numpy as np

from bench.graphs import Adjacency
from bench.methods.base import CheckedImputer
from bench.samples import Floats, Ints, Samples


class Mean(CheckedImputer):
    """Each vertex's mean; the mean of all samples at a vertex that has none."""

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        count = np.bincount(observed.vertex, minlength=adjacency.shape[0])
        total = np.bincount(observed.vertex, observed.value, minlength=adjacency.shape[0])
        self._level = np.where(count > 0, total / np.maximum(count, 1), observed.value.mean())

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        return self._level[vertex]
