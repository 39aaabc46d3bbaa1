"""The layers of detail that a profile is made of, each from the samples of the *other* cycles.

So what is left of a sample is as large as what is left of a value that was never seen, and a regression can
honestly weigh the layers: a smooth shape, its finer points, the shape and level of working days apart, and
what similar vertices show.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bench.arrays import batches, group_means, vertex_moments
from bench.network import Network
from bench.samples import Floats, Ints, Samples
from bench.transforms.kriged_levels import kriging_weights
from bench.tuning.periods import Cycle

#: A day changes kind, as a holiday does, only if the other kind leaves under this share of its error.
_OTHER_KIND = 0.6
_SIMILAR = 10
#: Kinds of day differ far more than two days of a kind, so what other days say counts for little.
_KIND_STRENGTH = 0.25


class Layers:
    """The sums of samples by (cycle, phase, vertex), and the layers of a profile that they give."""

    def __init__(self, cycle: Cycle, samples: Samples, network: Network) -> None:
        self.cycle, n = cycle, network.n
        sizes, mean, variance = vertex_moments(samples.vertex, samples.value, n)
        self.scale = np.sqrt(variance)
        self.fill = None if sizes.all() else kriging_weights(mean, sizes > 0, network)[0]
        self._mean = mean
        number, phase = np.divmod(np.round(cycle.position(samples.time)).astype(np.int64), cycle.phases)
        self._cycles, row = np.unique(number, return_inverse=True)
        shape = (len(self._cycles), cycle.phases, n)
        cell = (row * cycle.phases + phase) * n + samples.vertex
        # Many samples in one bin of one cycle say little more of the usual course than one does.
        total = group_means(cell, self.scores(samples), math.prod(shape)).reshape(shape)
        count = (np.bincount(cell, minlength=total.size) > 0).reshape(shape).astype(float)
        # A cycle's own level is taken off, or the gaps would turn it into false shape.
        level = np.zeros((len(self._cycles), 1, n))
        for _ in range(3):
            shape_now = shrunk(((total - count * level).sum(axis=0), count.sum(axis=0)), 0.7, 0.0)
            level = (total - count * shape_now).sum(axis=1, keepdims=True) / (
                count.sum(axis=1, keepdims=True) + 2
            )
        self._shapes = np.stack([total - count * level, count], axis=1).astype(np.float32)
        heard = count.any(axis=1, keepdims=True)
        self._levels = np.stack([level * heard, heard], axis=1).astype(np.float32)
        self._kind = self._kinds(total, count)
        self._of_all, self._of_kinds = self._totals(0 * self._kind, 1), self._totals(self._kind, 2)
        self._wide, self._narrow = max(cycle.phases / 32, 1.0), max(cycle.phases / 144, 0.6)
        self._weight, self._similar = _similar(shape_now)
        for array in (self._shapes, self._levels):
            array.flags.writeable = False  # Copies of a tuned method may then share them.

    def scores(self, samples: Samples) -> Floats:
        return (samples.value - self._mean[samples.vertex]) / np.where(self.scale > 0, self.scale, 1)[
            samples.vertex
        ]

    def at(self, cycles: Ints) -> Iterator[Floats]:
        """Each layer in these cycles, as a (cycles, phases or 1, N) array."""
        every, every_level = self._without_own(self._of_all, 0 * cycles, cycles)
        alike, alike_level = self._without_own(self._of_kinds, self._kind_of(cycles), cycles)
        broad = shrunk(every, self._wide, 0.0)
        smooth = shrunk(every, self._narrow, broad)
        exact = shrunk(every, 0.0, smooth)
        by_kind = self._of_kind(alike, every - alike, self._narrow, smooth)
        by_kind_exact = shrunk(alike, 0.0, by_kind + exact - smooth)
        yield from (broad, smooth - broad, exact - smooth, by_kind - smooth)
        yield by_kind_exact - by_kind - exact + smooth
        yield from map(self._by_similar, (smooth, by_kind - smooth, by_kind_exact - by_kind))
        yield self._of_kind(alike_level, every_level - alike_level, 0.0, 0.0)

    def gather(self, vertex: Ints, bins: Ints, weights: Floats | None = None) -> Floats:
        """(places, layers) in the vertices' standard deviations; or under (layers, N) weights, their sum."""
        number, phase = np.divmod(bins, self.cycle.phases)
        cycles, row = np.unique(number, return_inverse=True)
        found, places = [], []
        for part in batches(len(cycles), self._shapes[0].size):
            rows = np.flatnonzero((row >= part.start) & (row < part.stop))
            layers = list(self.at(cycles[part]))
            if weights is not None:
                table: Any = sum(w * layer for w, layer in zip(weights * self.scale, layers, strict=True))
                layers = [table if self.fill is None else table @ self.fill.T]
            at = row[rows] - part.start
            found.append(np.transpose([x[at, phase[rows] % x.shape[1], vertex[rows]] for x in layers]))
            places.append(rows)
        return np.concatenate(found)[np.argsort(np.concatenate(places))]

    def _by_similar(self, layer: Floats) -> Floats:
        """How much the similar vertices' layer differs from each one's own."""
        return layer @ self._similar - layer * self._similar.any(axis=0)

    def _totals(self, label: Ints, size: int) -> list[Floats]:
        """The sums of the shapes and of the levels, over the cycles with each label."""
        parts = self._shapes, self._levels
        return [np.array([part[label == k].sum(axis=0) for k in range(size)]) for part in parts]

    def _without_own(self, totals: list[Floats], label: Ints, cycles: Ints) -> list[Floats]:
        """For each of these cycles, the `totals` of the others with its label."""
        row, present = self._find(cycles)
        own = [part[row] * present[:, None, None, None] for part in (self._shapes, self._levels)]
        return [np.moveaxis(part[label] - mine, 1, 0) for part, mine in zip(totals, own, strict=True)]

    def _kind_of(self, cycles: Ints) -> Ints:
        row, present = self._find(cycles)
        return np.where(present, self._kind[row], self.cycle.is_weekend(cycles))

    def _of_kind(self, alike: Floats, others: Floats, width: float, prior: Floats | float) -> Floats:
        """From the sums over one kind of day. Where those are few, it is the other kind's course, changed
        as it changes at similar vertices."""
        if not self._kind.any():
            return shrunk(alike, width, prior)
        this, other = (shrunk(sums, width, prior, 0.1) for sums in (alike, others))
        both = np.minimum(alike[1].mean(axis=-2, keepdims=True), others[1].mean(axis=-2, keepdims=True))
        sure = both / (both + 0.5)
        change = ((this - other) * sure) @ self._similar / (sure @ self._weight + 0.05)
        return shrunk(alike, width, other + change, _KIND_STRENGTH)

    def _find(self, cycles: Ints) -> tuple[Ints, Floats]:
        row = np.minimum(np.searchsorted(self._cycles, cycles), len(self._cycles) - 1)
        return row, self._cycles[row] == cycles

    def _kinds(self, total: Floats, count: Floats) -> Ints:
        """0 for a working day and 1 for another: by the calendar, unless the day clearly says otherwise."""
        kind = self.cycle.is_weekend(self._cycles)
        if np.bincount(kind, minlength=2).min() < 3:
            return kind
        errors = []
        for k in (0, 1):
            mine = (kind == k)[:, None, None]
            usual = ((total * mine).sum(axis=0) - total * mine) / (
                (count * mine).sum(axis=0) - count * mine + 0.1
            )
            errors.append((count * (total - usual) ** 2).sum(axis=(1, 2)))
        own, other = np.choose(kind, errors), np.choose(1 - kind, errors)
        return np.where((other < _OTHER_KIND * own) & (count.sum(axis=(1, 2)) >= 20), 1 - kind, kind)


def shrunk(sums: Any, width: float, prior: Floats | float, strength: float = 1.0) -> Floats:
    """For (totals, counts): the prior, plus their mean difference from it over about `width` phases.

    The prior counts as `strength` more samples.
    """
    difference, count = sums[0] - sums[1] * prior, sums[1]
    if width:
        height = width * math.sqrt(2 * math.pi)
        difference, count = (
            height * gaussian_filter1d(x, width, -2, mode="wrap", truncate=3) for x in (difference, count)
        )
    return prior + difference / (count + strength)


def _similar(shapes: Floats) -> tuple[Floats, Floats]:
    """(N, N) weights, whose column v averages the few vertices with (phases, N) shapes most like v's; and
    the same times the factors that bring each to v's size."""
    size = np.linalg.norm(shapes, axis=0) + 1e-12
    correlation = (shapes / size).T @ (shapes / size) - 2 * np.eye(len(size))
    threshold = np.sort(correlation, axis=0)[-min(_SIMILAR, len(size))]
    weight = (correlation >= np.maximum(threshold, 0.5)) / (1.02 - correlation)
    weight /= np.maximum(weight.sum(axis=0), 1e-12)
    return weight.astype(np.float32), (weight * correlation * size / size[:, None]).astype(np.float32)
