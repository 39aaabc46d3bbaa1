"""The drivers' present values and their running means over many time scales."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.linalg import solve_banded

from bench.methods.baselines.moments import bracket, rows_around
from bench.methods.table import Table
from bench.samples import Bools, Floats, Ints, Samples

#: A straight line stands in for a driver across up to this many of its usual intervals. Beyond, it is out.
_SHORT_GAP = 6.0
#: A running mean is not known if the driver was out for more than this share of what it covers.
_MOST_OUT = 0.5
#: The running means that a record keeps, in numbers. Every model of every series asks for the same ones.
_MOST_KEPT = 10_000_000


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

        between, found = np.flatnonzero(share), np.empty((len(time), 1 + len(half_lives), len(series)))

        def read(table: Floats) -> Floats:
            values = table.take(before, axis=0)
            values[between] += share[between, None] * (table[after[between]] - values[between])
            return values

        found[:, 0] = np.where(working, read(self.lines[:, series]), np.nan)
        for i, half_life in enumerate(half_lives.tolist(), 1):
            found[:, i] = read(self._kept_means(series, half_life))
            # No moment shows how old a mean has grown in a blackout, or beyond the record.
            stale = np.abs(time - self.moments[before if half_life > 0 else after]) > abs(half_life)
            found[stale, i] = np.where(working[stale], found[stale, i], np.nan)
        return found

    def _kept_means(self, series: Ints, half_life: float) -> Floats:
        if len(self._means) * len(self.moments) > _MOST_KEPT:
            self._means.clear()
        known = self._means.copy()  # Another thread may clear them meanwhile.
        if new := [v for v in series.tolist() if (v, half_life) not in known]:
            means = self._running_means(np.array(new), half_life)
            found = {(v, half_life): own for v, own in zip(new, means.T, strict=True)}
            known.update(found)
            self._means.update(found)
        kept = [known[v, half_life] for v in series.tolist()]
        return np.column_stack(kept) if kept else np.empty((len(self.moments), 0))

    def _running_means(self, series: Ints, half_life: float) -> Floats:
        """m_i = a m_(i-1) + (1 - a) x_i with a = 2^(-dt / half-life), as one bidiagonal solve."""
        order = slice(None, None, 1 if half_life > 0 else -1)
        moments, lines = self.moments[order], self.lines[order][:, series]
        known = (self.works[:, series] | self.seen[:, series])[order]
        elapsed = np.append(self.interval.min(), np.abs(np.diff(moments)))
        kept = 0.5 ** (elapsed / abs(half_life))
        # The first reading after a blackout stands for no more than a short gap.
        taken = known * (
            1 - 0.5 ** (np.minimum(elapsed[:, None], _SHORT_GAP * self.interval[series]) / abs(half_life))
        )
        bands = np.array([np.ones(len(kept)), -np.roll(kept, -1)])
        sums = solve_banded(
            (1, 0), bands, np.column_stack([taken * lines, taken, 1 - kept]), check_finite=False
        )
        total, weight, possible = sums[:, : len(series)], sums[:, len(series) : -1], sums[:, -1:]
        # Near the record's start, what came before counts as the usual level.
        means = total / np.maximum(weight + 1 - possible, 1e-12)
        return np.where(weight >= (1 - _MOST_OUT) * possible, means, np.nan)[order]
