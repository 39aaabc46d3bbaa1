"""The drivers' present values and their running means over many time scales."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bench.methods.baselines.moments import bracket, rows_around
from bench.methods.table import Table
from bench.samples import Bools, Floats, Ints, Samples

#: A straight line stands in for a driver across up to this many of its usual intervals. Beyond, it is out.
_SHORT_GAP = 6.0
#: The running means that a record keeps, in numbers. Every model of every series asks for the same ones.
_MOST_KEPT = 20_000_000


@dataclass(frozen=True, eq=False)
class Record(Table):
    """The table of all series' standard scores, and when each series works."""

    #: Whether the series works from this moment to the next: it reports, or is in a short gap.
    works: Bools
    #: (N,) the usual time between two readings, of the series or, if it has none, of the table.
    interval: Floats
    #: By series and half-life.
    _means: dict[tuple[int, float], Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, samples: Samples, n: int) -> Self:
        table = Table.of(samples, n)
        moments, seen = table.moments, table.seen
        interval = np.full(n, np.median(np.diff(moments)) if len(moments) > 1 else 1.0)
        for v in np.flatnonzero(seen.sum(axis=0) > 1):
            interval[v] = np.median(np.diff(moments[seen[:, v]]))
        before, after = rows_around(seen)
        after = np.vstack([after[1:], np.full((1, n), -1)])
        # At either end of its readings, a series stands for one interval more.
        reach = np.abs(moments[np.maximum(before, after)] - moments[:, None]) < 1.001 * interval
        short = moments[after] - moments[before] <= _SHORT_GAP * interval
        works = np.where((before >= 0) & (after >= 0), short, reach & seen.any(axis=0))
        return cls(moments, table.lines, seen, works, interval)

    def readings(self, series: int) -> tuple[Floats, Floats]:
        """Their times and their scores."""
        rows = self.seen[:, series]
        return self.moments[rows], self.lines[rows, series]

    def working(self, series: Ints, time: Floats) -> Bools:
        """(Q, K) whether each of these series is known at each time."""
        before = bracket(self.moments, time)[0]
        on_it = (self.moments[before] == time)[:, None] & self.seen[np.ix_(before, series)]
        beyond = np.maximum(self.moments[0] - time, time - self.moments[-1])[:, None] > self.interval[series]
        return (self.works[np.ix_(before, series)] | on_it) & ~beyond

    def features(self, series: Ints, half_lives: Floats, time: Floats) -> Floats:
        """(Q, 1 + H, K) present values and running means, or NaN. A negative half-life looks ahead."""
        working, (before, after, share) = self.working(series, time), bracket(self.moments, time)

        between, found = np.flatnonzero(share), np.empty((1 + len(half_lives), len(series), len(time)))

        def read(course: Floats, values: Floats) -> None:
            values[:] = course[before]
            values[between] += share[between] * (course[after[between]] - values[between])

        for v, values in zip(series.tolist(), found[0], strict=True):
            read(self.lines[:, v], values)
        found[0, ~working.T] = np.nan
        for half_life, means in zip(half_lives.tolist(), found[1:], strict=True):
            for v, values in zip(series.tolist(), means, strict=True):
                read(self._kept_means(v, half_life), values)
            # No moment shows how old a mean has grown in a blackout, or beyond the record.
            stale = np.abs(time - self.moments[before if half_life > 0 else after]) > abs(half_life)
            means[stale & ~working.T] = np.nan
        return found.transpose(2, 0, 1)

    def _kept_means(self, series: int, half_life: float) -> Floats:
        if (means := self._means.get((series, half_life))) is None:
            if len(self._means) * len(self.moments) > _MOST_KEPT:
                self._means.clear()
            means = self._means[series, half_life] = self._running_means(series, half_life)
        return means

    def _running_means(self, series: int, half_life: float) -> Floats:
        from bench.methods.drivers.memory_loops import running_means  # Numba takes a while to load.

        order = slice(None, None, 1 if half_life > 0 else -1)
        elapsed = np.append(self.interval.min(), np.abs(np.diff(self.moments[order])))
        known = self.works[order, series] | self.seen[order, series]
        # The first reading after a blackout stands for no more than a short gap.
        longest = _SHORT_GAP * self.interval[series]
        return running_means(self.lines[order, series].copy(), known, elapsed, longest, abs(half_life))[order]
