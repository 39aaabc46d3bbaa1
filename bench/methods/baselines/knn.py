"""Nearest-neighbour imputation (Troyanskaya and others, 2001), as in scikit-learn."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bench.arrays import batches, groups
from bench.errors import require_choice, require_count
from bench.methods.baselines.learner import Learner
from bench.methods.baselines.linear import Linear
from bench.methods.baselines.moments import bracket, tabulate
from bench.network import Network
from bench.progress import progress
from bench.samples import Floats, Ints, Samples
from bench.transforms.scaling import Scaling, error_units
from bench.tuning.folds import rival_folds
from bench.tuning.losses import cost

#: scikit-learn's defaults come first, and stand if nothing can be held out.
_NEIGHBOURS, _WEIGHTS = (5, 1, 2, 3, 10, 20, 40, 80), ("uniform", "distance")
#: Each gap is compared with every donor, so a longer table gives this many, evenly spread.
_MOST_DONORS = 20_000
#: A squared distance under this, in standard scores, is rounding.
_SAME = 1e-12
#: Pairs of a moment and a donor whose distances are held at once.
_MOST_PAIRS = 2**21


class KNN(Learner):
    """scikit-learn's `KNNImputer` on standard scores: a gap takes its series' mean over the likest moments.

    Two moments are as far apart as the root mean square difference of the series that both have. The donors
    are the moments of `tune` and of `fit`. Time and the graph play no part, except that a moment with no
    samples or no donor gets a straight line.

    neighbours: how many donors are averaged.
    weights: "uniform", or "distance" for the inverse of each donor's distance.
    Whatever is None is chosen on held-out samples.

    >>> table = np.array([[1.0, 10.0], [2.0, 30.0], [8.0, 50.0], [1.4, np.nan]])
    >>> KNN(neighbours=2, weights="uniform").fit(Samples.from_grid(table)).predict(1, 3).round(6)
    array([20.])
    """

    def __init__(self, neighbours: int | None = None, weights: str | None = None) -> None:
        if neighbours is not None:
            require_count("neighbours", neighbours)
        require_choice("weights", weights, (None, *_WEIGHTS))
        self._options = [
            _Average(count, rule)
            for count in ([neighbours] if neighbours else _NEIGHBOURS)
            for rule in ([weights] if weights else _WEIGHTS)
        ]
        self._average = self._options[0]

    def details(self) -> dict[str, Any]:
        return dict(vars(self._average))

    def _choose(self, train: Samples, network: Network) -> None:
        unit, loss = error_units(train, network), np.zeros(len(self._options))
        for fold in rival_folds(train, network, self.seed) if len(self._options) > 1 else ():
            held, donors = fold.held, _Donors.of(fold.kept, network.n)
            estimates = donors.estimates(fold.kept, held.vertex, held.time, self._options)
            loss += np.nansum(cost((estimates - held.value) / unit[held.vertex], self.metadata.loss), axis=1)
        self._average = self._options[int(loss.argmin())]

    def _learn(self, samples: Samples, network: Network) -> None:
        self._donors = _Donors.of(samples, network.n)

    def _condition(self, observed: Samples, network: Network) -> None:
        self._observed, self._elsewhere = observed, Linear.like(self).fit(observed, network.adjacency)

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        estimate = self._donors.estimates(self._observed, vertex, time, [self._average])[0]
        return np.where(np.isnan(estimate), self._elsewhere.predict(vertex, time), estimate)


@dataclass(frozen=True)
class _Average:
    neighbours: int
    weights: str

    def of(self, squared_distance: Floats, score: Floats) -> Floats:
        """Both are (gaps, donors), nearest first. A donor at no finite distance counts for nothing."""
        squared_distance, score = squared_distance[:, : self.neighbours], score[:, : self.neighbours]
        weight = np.isfinite(squared_distance) if self.weights == "uniform" else squared_distance**-0.5
        total = weight.sum(axis=1)
        return (weight * score).sum(axis=1) / np.where(total > 0, total, np.nan)


@dataclass(frozen=True, eq=False)
class _Donors:
    scaling: Scaling
    #: (donors, N), with NaN gaps.
    scores: Floats

    @classmethod
    def of(cls, samples: Samples, n: int) -> Self:
        scaling = Scaling.fit(samples, Network.unlinked(n))
        scores = tabulate(scaling.forward(samples), n)[1]
        scores = scores[:: math.ceil(len(scores) / _MOST_DONORS)].copy()
        scores.flags.writeable = False  # Copies of a tuned method may then share them.
        return cls(scaling, scores)

    def estimates(self, observed: Samples, vertex: Ints, time: Floats, averages: list[_Average]) -> Floats:
        """(averages, Q) in the data's units, or NaN. Only the cells next to these places are filled."""
        n = self.scores.shape[1]
        moments, table = tabulate(self.scaling.forward(observed), n)
        before, after, weight = bracket(moments, time)
        cells, which = np.unique(np.append(before * n + vertex, after * n + vertex), return_inverse=True)
        found = np.tile(table.ravel()[cells], (len(averages), 1))
        gaps = np.isnan(found[0])
        row, column = np.divmod(cells[gaps], n)
        found[:, gaps] = self._at_gaps(table, row, column, averages)
        early, late = np.split(found[:, which], 2, axis=1)
        estimates = self.scaling.level[vertex] + self.scaling.scale[vertex] * (
            early + weight * (late - early)
        )
        return np.where(self.scaling.known[vertex], estimates, np.nan)

    def _at_gaps(self, table: Floats, row: Ints, column: Ints, averages: list[_Average]) -> Floats:
        found, most = np.full((len(averages), len(row)), np.nan), max(one.neighbours for one in averages)
        rows, place = np.unique(row, return_inverse=True)
        with progress("knn", len(row)) as advance:
            for part in batches(len(rows), len(self.scores), _MOST_PAIRS):
                between = _squared_distances(table[rows[part]], self.scores)
                inside = np.flatnonzero((place >= part.start) & (place < part.stop))
                for v, own in groups(column[inside]):
                    gaps, donors = inside[own], np.flatnonzero(~np.isnan(self.scores[:, v]))
                    distance, nearest = _smallest(between[place[gaps] - part.start][:, donors], most)
                    found[:, gaps] = [one.of(distance, self.scores[donors[nearest], v]) for one in averages]
                advance(len(inside))
        return found


def _squared_distances(a: Floats, b: Floats) -> Floats:
    """(A, B) mean squares over the columns that two rows both have; infinite if there are none."""
    (has_a, a), (has_b, b) = ((np.isfinite(x).astype(float), np.nan_to_num(x)) for x in (a, b))
    total, shared = np.hstack([a**2, -2 * a, has_a]) @ np.hstack([has_b, b, b**2]).T, has_a @ has_b.T
    return np.divide(total, shared, out=np.full(total.shape, np.inf), where=shared > 0).clip(_SAME)


def _smallest(table: Floats, count: int) -> tuple[Floats, Ints]:
    """Up to `count` entries of each row in rising order, and their columns."""
    columns = np.argpartition(table, min(count, table.shape[1]) - 1, axis=1)[:, :count]
    entries = np.take_along_axis(table, columns, axis=1)
    return np.sort(entries, axis=1), np.take_along_axis(columns, np.argsort(entries, axis=1), axis=1)
