"""A table in which the readings around any place are quick to look up."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bench.methods.baselines.moments import interpolated, read_off, tabulate
from bench.samples import Bools, Floats, Ints, Samples

#: Which of a series' own readings are looked at on each side of a gap, counted from it.
_RANKS = np.array([0, 1, 2, 3, 5, 8, 12, 19])


@dataclass(frozen=True, eq=False)
class Around:
    """A series' own readings before and after some places. Arrays are (Q, 2 sides, ranks)."""

    #: Their rows in the table. One that does not exist has the row of the nearest that does.
    rows: Ints
    exists: Bools
    #: (Q,) the weight of the later side on a straight line across the gap.
    share: Floats

    def of(self, lines: Floats, series: Ints) -> Floats:
        """(Q, 2, ranks, K) values of (Q, K) series at those readings' moments."""
        return lines[self.rows[..., None], series[:, None, None]]

    def across(self, values: Floats) -> Floats:
        """On the straight line between the two nearest."""
        share = self.share.reshape(-1, *[1] * (values.ndim - 3))
        return (1 - share) * values[:, 0, 0] + share * values[:, 1, 0]

    def mean(self, values: Floats) -> Floats:
        weight = self.exists / np.maximum(self.exists.sum(axis=(1, 2), keepdims=True), 1)
        return np.einsum("qsr,qsr...->q...", weight, values)


@dataclass(frozen=True, eq=False)
class Table:
    """(T, N) values at (T,) moments, with straight lines across their gaps; and which are readings."""

    moments: Floats
    lines: Floats
    seen: Bools

    @classmethod
    def of(cls, samples: Samples, n: int) -> Self:
        moments, table = tabulate(samples, n)
        return cls(moments, interpolated(moments, table), ~np.isnan(table))

    def at(self, vertex: Ints, time: Floats) -> tuple[Floats, Bools]:
        """The values, and whether readings rather than lines give them."""
        inside = (time >= self.moments[0]) & (time <= self.moments[-1])
        known = read_off(self.moments, self.seen, vertex, time) > 0.5
        return read_off(self.moments, self.lines, vertex, time), known & inside

    def around(self, vertex: Ints, time: Floats) -> Around:
        column, row = np.nonzero(self.seen.T)
        n_rows = len(self.moments)
        after = np.searchsorted(column * n_rows + row, vertex * n_rows + np.searchsorted(self.moments, time))
        wanted = after[:, None, None] + np.array([-1 - _RANKS, _RANKS])
        first, beyond = np.searchsorted(column, [vertex, vertex + 1])[:, :, None, None]
        rows = row[np.minimum(np.maximum(wanted, first), beyond - 1).clip(0)]
        early, late = self.moments[rows[:, :, 0]].T
        share = ((time - early) / np.where(late > early, late - early, np.inf)).clip(0, 1)
        return Around(rows, (wanted >= first) & (wanted < beyond), share)
