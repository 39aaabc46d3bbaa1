"""All that is known of the vertices before any reading."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from bench.graphs import Adjacency, distances
from bench.metadata import Metadata
from bench.samples import Floats, Ints


@dataclass(frozen=True, eq=False)
class Network:
    adjacency: Adjacency
    metadata: Metadata = field(default_factory=Metadata)

    @classmethod
    def unlinked(cls, n: int) -> "Network":
        return cls(sparse.csr_array((n, n)))

    @property
    def n(self) -> int:
        return int(self.adjacency.shape[0])

    @cached_property
    def variable(self) -> Ints:
        """Each vertex's variable, numbered among those that are present."""
        return np.unique(self.metadata.variables(self.n), return_inverse=True)[1]

    @cached_property
    def distances(self) -> Floats | None:
        """(N, N), in units of the usual distance to the nearest other place; None without places."""
        if (points := self.metadata.points()) is None:
            return None
        between = distances(points)
        nearest = np.where(between > 0, between, np.inf).min(axis=1)
        return between / np.median(nearest) if np.isfinite(nearest).all() else None

    def subset(self, vertices: Ints) -> "Network":
        return Network(self.adjacency[vertices][:, vertices], self.metadata.subset(vertices))
