"""Each series' sum and mean in each period, with a 90% interval from joint draws of its gaps."""

import logging

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import sparse

from bench.arrays import groups
from bench.impute.ledger import Ledger
from bench.impute.possible import Possible
from bench.impute.wanted import Wanted
from bench.samples import Bools, Floats, Ints
from bench.tables.words import listed
from bench.transforms.trend import is_reset

log = logging.getLogger("bench.impute")

#: The ends of an interval are then known to a tenth of its half-width.
DRAWS_FOR_TOTALS = 200


class Totals:
    """A total is linear in the ledger's cells: a sum has weights of 1, and a counter's rise of 1 and -1.

    `wanted` says which of them may be estimated. A total that needs any other gap is left empty.
    """

    def __init__(self, ledger: Ledger, wanted: Wanted, possible: Possible, names: list[str]) -> None:
        self._ledger, self.wanted, self._possible, self._names = ledger, wanted, possible, names
        vertex, n_periods = ledger.vertex, len(ledger.periods.labels)
        keys, self._row = np.unique(
            vertex * n_periods + ledger.periods.number(ledger.time), return_inverse=True
        )
        self._series, self._period = np.divmod(keys, n_periods)

        counts = (possible.kind == "counter")[vertex]
        starts = np.flatnonzero(counts[:-1] & (np.diff(vertex) == 0))
        elapsed, (rate, in_reset) = np.diff(ledger.time)[starts], _rates_in_resets(ledger, possible, starts)
        summed, risen = np.flatnonzero(~counts), starts[~in_reset]
        weight = np.repeat([1.0, 1.0, -1.0], [len(summed), len(risen), len(risen)])
        cells = self._row[np.hstack([summed, risen, risen])], np.hstack([summed, risen + 1, risen])
        weights = sparse.csr_array((weight, cells), (len(keys), len(vertex)))

        gaps, filled = wanted.is_gap, wanted.estimated
        self._n_steps = self._by_row(~counts) + self._by_row(elapsed / ledger.step[vertex[starts]], starts)
        self._known, self._weights = weights @ np.nan_to_num(ledger.values), weights[:, filled]
        self._lacking = abs(weights) @ (gaps & ~filled) > 0
        self._lost_in_resets = self._by_row(rate * elapsed, starts)
        self._drawn: list[Floats] = []
        self._moved = np.zeros(np.count_nonzero(filled))

    def add(self, drawn: Floats, bounded: Floats, rng: Generator) -> None:
        """One draw of the filled cells, before and after it was bounded."""
        bounded = bounded.clip(*self._ledger.limits[:, self.wanted.estimated])
        # What a counter rose by as it was reset is anything up to twice its rise around then.
        self._drawn.append(self._weights @ bounded + self._lost_in_resets * rng.uniform(0, 2))
        self._moved += bounded - drawn

    def table(self, mean: Floats) -> pd.DataFrame:
        """`mean` is the filled cells' before bounds. The draws tell what those add, and need tell no more."""
        ledger, is_direction = self._ledger, (self._possible.kind == "direction")[self._series]
        expected = (
            self._known + self._weights @ (mean + self._moved / len(self._drawn)) + self._lost_in_resets
        )
        lower, upper = self._known + np.quantile(self._drawn, [0.05, 0.95], axis=0, method="weibull")
        total = np.where(self._lacking | is_direction, np.nan, expected)
        columns = {
            "period": np.array(ledger.periods.labels, dtype=object)[self._period],
            "series": np.array(self._names, dtype=object)[self._series],
            "total": total,
            # A rare storm may lift the mean above the 95th percentile.
            "lower": np.minimum(lower, total),
            "upper": np.maximum(upper, total),
            "mean": np.where(is_direction, self._mean_directions(mean), total / self._n_steps.clip(1e-300)),
            "share_filled": self._by_row(np.isnan(ledger.values)) / np.bincount(self._row),
        }
        shown = np.flatnonzero(self._n_steps > 0)
        self._tell(shown)
        return (
            pd.DataFrame(columns)
            .iloc[shown[np.argsort(self._period[shown], kind="stable")]]
            .reset_index(drop=True)
        )

    def _by_row(self, values: np.ndarray, cells: Ints | slice = slice(None)) -> Floats:
        return np.bincount(self._row[cells], values, len(self._series)).astype(float)

    def _mean_directions(self, mean: Floats) -> Floats:
        """That of the unit vectors. It is NaN, as their sum is, where a cell is left empty."""
        values, degrees = self._ledger.values.copy(), self._possible.degrees
        values[self.wanted.estimated] = mean
        angle = np.radians(values * degrees[self._ledger.vertex])
        found = np.degrees(np.arctan2(self._by_row(np.sin(angle)), self._by_row(np.cos(angle))))
        samples = self._possible.samples
        start = -180 * np.isin(self._series, samples.vertex[samples.value < 0])
        return ((found.round(9) - start) % 360 + start) / degrees[self._series]

    def _tell(self, shown: Ints) -> None:
        if len(lacking := shown[self._lacking[shown]]):
            log.warning(
                "%s total(s) of %s are left empty, as they need gaps that are not filled, or absent rows "
                "that would not be; see --fill-all, --max-gap and --inside",
                f"{len(lacking):,}",
                listed([self._names[v] for v in np.unique(self._series[lacking])]),
            )
        time, periods, margin = self._ledger.time, self._ledger.periods, 1.5 * self._ledger.step.max()
        starts_late, ends_early = (
            periods.edges[:-1] < time.min() - margin,
            periods.edges[1:] > time.max() + margin,
        )
        partial = np.intersect1d(np.flatnonzero(starts_late | ends_early), self._period[shown])
        if len(partial) and np.isfinite(periods.edges[-1]):
            labels = " and ".join(periods.labels[i] for i in partial)
            log.warning("the table covers only a part of %s, and so do the totals", labels)


def _rates_in_resets(ledger: Ledger, possible: Possible, starts: Ints) -> tuple[Floats, Bools]:
    """Whether the step from each of these cells to the next lies between the two readings around a reset.

    There the counter is taken to rise as it does for as long before and after. The rate is 0 elsewhere.
    """
    rate, in_reset, samples = np.zeros(len(starts)), np.zeros(len(starts), dtype=bool), possible.samples
    for series, rows in groups(ledger.vertex[starts]):
        own = samples[slice(*np.searchsorted(samples.vertex, [series, series + 1]))]
        if len(own) < 2:
            continue
        resets, length = is_reset(own.value[:-1], own.value[1:], own.value.min()), np.diff(own.time)
        risen = np.append(0, np.cumsum(np.diff(own.value) * ~resets))
        early, late = (
            (own.time[:-1] - length).clip(own.time[0]),
            (own.time[1:] + length).clip(max=own.time[-1]),
        )
        around = np.interp(late, own.time, risen) - np.interp(early, own.time, risen)
        interval = np.searchsorted(own.time, ledger.time[starts[rows]], side="right")
        in_reset[rows] = np.pad(resets, 1)[interval]
        rate[rows] = np.pad(resets * around / (late - early - length).clip(1e-300), 1)[interval]
    return rate, in_reset
