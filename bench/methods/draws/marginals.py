"""The distribution of a reading, given a method's estimate and error bar, as held-out readings show it.

A reading is estimate + std * r. The distribution of r is tabulated for ranges of the estimate and the std,
and is the standard normal one unless the held-out readings say otherwise. A series that rests on its lowest
value is called dry there and wet elsewhere, as rain is. A logistic regression gives its chance of being dry,
and the tables are those of its wet readings.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import logit, ndtr, ndtri

from bench.arrays import groups
from bench.methods.draws.cells import Cells
from bench.methods.draws.chance import independent_count, own_effects, trust
from bench.methods.draws.pools import Ranges
from bench.methods.draws.quantiles import NORMAL, Bins, looked_up, table_of
from bench.samples import Floats, Ints

#: A table needs this many errors, worth this many independent ones; that of wet readings, this many of them.
_ERRORS_PER_BIN, _INDEPENDENT_PER_BIN, _WET_PER_BIN = 200, 25, 60
#: With fewer held-out readings than this, or fewer dry or wet ones than the second, none is learned from.
_FEWEST_ERRORS, _FEWEST_OF_EACH = 20, 3
#: The mean squared distance of a table of n values from its distribution's is about this many variances / n.
_TABLE_NOISE = 3.0
#: With fewer dry or wet readings than this, the chance of being dry is linear in its features.
_ENOUGH_FOR_CURVES = 100


@dataclass(frozen=True, eq=False)
class Marginals:
    """Of some places. Each array has a row for each."""

    #: (places, slices): its values when it is wet, before they are cut to lie from `low` to `high`.
    tables: Floats
    low: Floats
    high: Floats
    #: The chance that it lies on `floor` instead.
    dry: Floats
    floor: Floats

    def at(self, scores: Floats) -> Floats:
        """The (draws, places) values that are as likely to be exceeded as these normal scores are."""
        if not self.dry.any():
            return looked_up(self.tables, scores).clip(self.low, self.high)
        exceeding = ndtr(-scores) / np.maximum(1 - self.dry, 1e-12)
        wet = looked_up(self.tables, -ndtri(exceeding.clip(1e-9, 1 - 1e-9)))
        return np.where(exceeding < 1, wet.clip(self.low, self.high), self.floor)

    def mean(self) -> Floats:
        wet = self.tables.clip(self.low[:, None], self.high[:, None]).mean(axis=1)
        return self.dry * self.floor + (1 - self.dry) * wet

    def raised(self, gain: Floats) -> Self:
        """With each place's wet values `gain` times as high above the floor."""
        floor = self.floor[:, None]
        return replace(
            self, tables=floor + gain[:, None] * (np.maximum(self.tables, self.low[:, None]) - floor)
        )


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """Of one pool of series. It gives the `Marginals` at any of their places."""

    ranges: Ranges
    bins: Bins
    tables: Floats
    #: (N,) each series' own shift of r, and its own factor on r.
    shift: Floats
    stretch: Floats
    #: For resting series: the regression for being dry, and the gain on wet values by bin and by series.
    dry: Any = None
    bin_gain: Floats | None = None
    own_gain: Floats | None = None

    @classmethod
    def fit(cls, held: Cells, ranges: Ranges, widening: float = 1.0) -> "ErrorModel":
        """The errors in real gaps are taken to be `widening` times as large as those of the `held` cells."""
        n, is_dry = len(ranges.low), held.truth <= ranges.low[held.vertex]
        normal = cls(ranges, Bins(np.zeros(1), np.zeros((1, 1))), NORMAL[None], np.zeros(n), np.ones(n))
        if len(held) < _FEWEST_ERRORS:
            return normal
        if ranges.dry_share[held.vertex].all() and min(is_dry.sum(), (~is_dry).sum()) >= _FEWEST_OF_EACH:
            return _resting(normal, held, widening)
        return _continuous(normal, held, widening)

    def marginals(self, cells: Cells) -> Marginals:
        vertex, ranges, weights = cells.vertex, self.ranges, self.bins.weights(*_sizes(cells, self.ranges))
        centre, spread = cells.mean + cells.std * self.shift[vertex], cells.std * self.stretch[vertex]
        tables = centre[:, None] + spread[:, None] * (weights @ self.tables)
        low, high, none = ranges.low[vertex], ranges.high[vertex], np.zeros(len(cells))
        if self.dry is None:
            return Marginals(tables, low, high, none, none)
        assert self.bin_gain is not None and self.own_gain is not None
        gain = weights @ self.bin_gain * self.own_gain[vertex]
        dry = self.dry.predict_proba(_dry_features(cells, ranges))[:, 1]
        return Marginals(tables, ranges.least_wet[vertex], high, dry, low).raised(gain)


def _sizes(cells: Cells, ranges: Ranges) -> tuple[Floats, Floats]:
    """The estimates and their stds, in units that all series share."""
    origin, scale = np.where(ranges.dry_share > 0, ranges.low, ranges.level), ranges.scale[cells.vertex]
    return (cells.mean - origin[cells.vertex]) / scale, cells.std / scale


def _continuous(normal: ErrorModel, held: Cells, widening: float) -> ErrorModel:
    """Each series is shrunk toward its pool, each bin toward all the bins, and those toward the normal."""
    n, vertex, gap = len(normal.shift), held.vertex, held.gap
    size = np.abs(held.residual)
    stretch = (1 + own_effects(size, vertex, gap, n) / (size.mean() or 1.0)).clip(0.05)
    residual = held.residual / stretch[vertex]
    shift = own_effects(residual, vertex, gap, n)
    residual -= shift[vertex]

    centred, mean = widening * (residual - residual.mean()), residual.mean()
    for_shape = independent_count(np.abs(centred) - np.abs(centred).mean(), gap)
    whole, noise = table_of(centred), _TABLE_NOISE * centred.var() / for_shape
    shape = NORMAL + (whole - NORMAL) * trust(np.mean((whole - NORMAL) ** 2), noise)
    # An estimate lies somewhere from the median to the mean, so that much of a bias needs no evidence.
    likely = np.median([mean, 0.0, mean - np.median(residual)])
    doubt = 2 * np.mean(residual**2) / independent_count(residual, gap)
    level = likely + (mean - likely) * trust((mean - likely) ** 2, doubt)

    sizes = _sizes(held, normal.ranges)
    bins = Bins.fit(*sizes, min(len(held) / _ERRORS_PER_BIN, for_shape / _INDEPENDENT_PER_BIN))
    row = bins.weights(*sizes).argmax(axis=1)
    factor = 1 + own_effects(np.abs(centred), row, gap, len(bins)) / (np.abs(centred).mean() or 1.0)
    excess = _tables(centred, row, len(bins)) - factor[:, None] * whole
    excess -= excess.mean(axis=1, keepdims=True)
    excess *= trust(np.mean(excess**2), noise * len(bins))
    levels = level + own_effects(residual, row, gap, len(bins))
    tables = np.sort(levels[:, None] + factor[:, None] * shape + excess, axis=1)
    return replace(normal, bins=bins, tables=tables, shift=shift * stretch, stretch=stretch)


def _resting(normal: ErrorModel, held: Cells, widening: float) -> ErrorModel:
    """The gains make the expected values of the held-out readings add up to what those do."""
    ranges, n = normal.ranges, len(normal.shift)
    wet = held[held.truth > ranges.low[held.vertex]]
    bins = Bins.fit(*_sizes(wet, ranges), len(wet) / _WET_PER_BIN)
    tables = _tables(wet.residual, bins.weights(*_sizes(wet, ranges)).argmax(axis=1), len(bins))
    tables += (widening - 1) * (tables - tables.mean(axis=1, keepdims=True))
    dry = _dry_regression(held, ranges)
    model = replace(
        normal, bins=bins, tables=tables, dry=dry, bin_gain=np.ones(len(bins)), own_gain=np.ones(n)
    )

    marginals, scale = model.marginals(held), ranges.scale[held.vertex]
    truth, gain = (held.truth - marginals.floor) / scale, np.ones(len(bins))
    weights = bins.weights(*_sizes(held, ranges))
    for _ in range(4):  # The bins overlap, and the bounds take some of each step back.
        expected = (marginals.raised(weights @ gain).mean() - marginals.floor) / scale
        gain = (gain * (truth @ weights + 1e-12) / (expected @ weights + 1e-12)).clip(0.1, 10)
    own = 1 + own_effects(truth - expected, held.vertex, held.gap, n) / truth.mean()
    return replace(model, bin_gain=gain, own_gain=own.clip(0.5, 2))


def _tables(values: Floats, row: Ints, n_bins: int) -> Floats:
    """A bin that ties have left empty takes that of all the values."""
    own = dict(groups(row))
    return np.array([table_of(values[own.get(i, slice(None))]) for i in range(n_bins)])


def _dry_features(cells: Cells, ranges: Ranges) -> Floats:
    height, std = _sizes(cells, ranges)
    height, share = height.clip(0), logit(ranges.dry_share[cells.vertex])
    sizes = np.log(height + 0.02), np.arcsinh(height / std), np.log(std + 0.002)
    return np.column_stack([*sizes, share, cells.other_days <= ranges.low[cells.vertex]])


def _dry_regression(held: Cells, ranges: Ranges) -> Any:
    from sklearn.linear_model import LogisticRegression  # It is slow to load, and only draws need it.
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import MinMaxScaler, PolynomialFeatures, StandardScaler

    is_dry = held.truth <= ranges.low[held.vertex]
    degree = 2 if min(is_dry.sum(), (~is_dry).sum()) >= _ENOUGH_FOR_CURVES else 1
    steps = MinMaxScaler((-1, 1), clip=True), PolynomialFeatures(degree), StandardScaler()
    regression = make_pipeline(*steps, LogisticRegression(solver="newton-cholesky"))
    return regression.fit(_dry_features(held, ranges), is_dry)
