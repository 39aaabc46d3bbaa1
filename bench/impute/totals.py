"""Each series' sum and mean in each period, with a 90% interval from joint draws of its gaps."""

import logging

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import sparse

from bench.impute.ledger import Ledger
from bench.impute.possible import Possible
from bench.impute.resets import Resets
from bench.impute.wanted import Wanted
from bench.samples import Bools, Floats, Ints
from bench.tables.words import counted, listed

log = logging.getLogger("bench.impute")

#: The ends of an interval are then known to a tenth of its half-width.
DRAWS_FOR_TOTALS = 200
#: A step may be shorter than the usual one by this share of it, as February is.
_SLACK = 0.15

_UNFILLED = (
    "they need gaps that are not filled, or absent rows that would not be; see --fill-all, --max-gap and "
    "--inside"
)
_UNFIT = (
    "they hold a likely code for a gap, or a reading that catches up on one; --replace-suspects takes those "
    "for gaps, and --keep-spikes counts them"
)
_UNSEEN_RESETS = "the counter is often reset, and may have been more than once, or unseen, in a gap there"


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
        elapsed = np.diff(ledger.time)[starts]
        resets = Resets.at(possible.samples, vertex[starts], ledger.time[starts], ledger.step)
        summed, risen = np.flatnonzero(~counts), starts[~resets.found]
        weight = np.repeat([1.0, 1.0, -1.0], [len(summed), len(risen), len(risen)])
        cells = self._row[np.hstack([summed, risen, risen])], np.hstack([summed, risen + 1, risen])
        weights = sparse.csr_array((weight, cells), (len(keys), len(vertex)))

        gaps, filled = wanted.is_gap, wanted.estimated
        steps = elapsed / ledger.step[vertex[starts]]
        self._n_steps = self._by_row(~counts) + self._by_row(steps, starts)
        unread = gaps[starts] | gaps[starts + 1] | resets.found
        self._n_filled = self._by_row(~counts & gaps) + self._by_row(steps * unread, starts)
        self._known, self._weights = weights @ np.nan_to_num(ledger.values), weights[:, filled]
        self._lost_in_resets = self._by_row(resets.rate * elapsed, starts)
        self._has_fall = self._by_row(resets.fell, starts) > 0
        #: The totals that are left empty, by the reason.
        self._empty = {
            _UNFILLED: abs(weights) @ (gaps & ~filled) > 0,
            _UNFIT: self._by_row(ledger.unfit) > 0,
            _UNSEEN_RESETS: self._by_row(resets.unknown, starts) > 0,
        }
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
        is_empty, n_steps = np.any(list(self._empty.values()), axis=0), self._n_steps.clip(1e-300)
        total = np.where(is_empty | is_direction, np.nan, expected)
        columns = {
            "period": np.array(ledger.periods.labels, dtype=object)[self._period],
            "series": np.array(self._names, dtype=object)[self._series],
            "total": total,
            # A rare storm may lift the mean above the 95th percentile.
            "lower": np.minimum(lower, total),
            "upper": np.maximum(upper, total),
            "mean": np.where(is_direction & ~is_empty, self._mean_directions(mean), total / n_steps),
            "share_filled": self._n_filled / n_steps,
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
        for reason, is_empty in self._empty.items():
            if len(rows := shown[is_empty[shown]]):
                log.warning(
                    "%s: %s left empty, as %s",
                    self._named(rows),
                    counted(len(rows), "total is", "totals are"),
                    reason,
                )
        if len(rows := shown[self._has_fall[shown]]):
            log.warning(
                "%s: the counter falls, but too little for a reset. That is taken off its rise, so if it was "
                "replaced, %s too small",
                self._named(rows),
                counted(len(rows), "total is", "totals are"),
            )
        if len(partial := np.unique(self._period[shown[self._is_partial()[shown]]])):
            labels = " and ".join(self._ledger.periods.labels[i] for i in partial)
            log.warning("the table covers only a part of %s, and so do the totals", labels)

    def _named(self, rows: Ints) -> str:
        return listed([self._names[v] for v in np.unique(self._series[rows])])

    def _is_partial(self) -> Bools:
        """Whether the period has room for another reading beyond the table, or for more of a rise."""
        ledger, edges = self._ledger, self._ledger.periods.edges
        if np.isinf(edges[-1]):
            return np.zeros(len(self._series), dtype=bool)
        times, step = pd.Series(ledger.time).groupby(ledger.vertex), ledger.step[self._series]
        before = (times.min()[self._series].to_numpy() - edges[self._period]) / step
        after = (edges[self._period + 1] - times.max()[self._series].to_numpy()) / step
        counts = (self._possible.kind == "counter")[self._series]
        return np.where(
            counts, np.maximum(before, after) > _SLACK, (before > 1 - _SLACK) | (after > 1 + _SLACK)
        )
