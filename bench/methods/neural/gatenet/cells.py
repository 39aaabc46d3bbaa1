"""Vertices as a table of variables by sensors."""

from dataclasses import dataclass

import numpy as np

from bench.metadata import Metadata
from bench.samples import Ints

#: With more cells than this for each vertex, most of the work would go to empty ones.
_SPARSEST = 3


@dataclass(frozen=True, eq=False)
class Cells:
    """(N,) each vertex's row and column. A cell that has no vertex is never observed."""

    variable: Ints
    sensor: Ints

    @classmethod
    def of(cls, metadata: Metadata, n: int) -> "Cells":
        """One row of n sensors, if sensors and variables make no such table."""
        labels = metadata.variables(n), metadata.sensors(n)
        table = cls(*(np.unique(label, return_inverse=True)[1] for label in labels))
        if len(np.unique(table.cell)) == n and table.shape[0] * table.shape[1] <= _SPARSEST * n:
            return table
        return cls(np.zeros(n, dtype=np.int64), np.arange(n))

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.variable.max()) + 1, int(self.sensor.max()) + 1

    @property
    def cell(self) -> Ints:
        return self.variable * self.shape[1] + self.sensor
