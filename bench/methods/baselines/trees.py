"""Gradient-boosted trees on the other series, their lags and running means, and the calendar."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

import numpy as np

from bench.arrays import batches, groups
from bench.errors import TooLargeError, require_count
from bench.metadata import SQUARED, check_loss
from bench.methods.base import retune
from bench.methods.baselines.learner import Learner
from bench.methods.baselines.moments import tabulate
from bench.methods.baselines.regression import MAX_VERTICES, Regression
from bench.methods.baselines.tree_features import Features
from bench.nearest import times_around
from bench.network import Network
from bench.progress import progress
from bench.samples import Floats, Ints, Samples, concatenate
from bench.transforms.scaling import Scaling
from bench.tuning.folds import rival_folds
from bench.tuning.subsets import time_windows
from bench.tuning.windows import TimeWindows, learns_in_fit

if TYPE_CHECKING:
    from bench.methods.baselines.boosting import TreeBlend

#: Folds are drawn until they hold this many samples, which bounds the time on a table of any size.
_ENOUGH_EXAMPLES, _MOST_FOLDS = 60_000, 10
#: Of each fold, under windows.
_MOST_WINDOWS = 200
#: A series with this many examples gets trees of its own. The others share those of their variable.
_ENOUGH_FOR_OWN_TREES = 4000
#: Places whose features are held at once.
_MOST_PLACES = 100_000


class Trees(Learner):
    """scikit-learn's histogram gradient boosting, trained on samples hidden in gaps like the real ones.

    The trees see the calendar, the series' own readings around the gap and in other cycles, the estimate of
    `Regression`, and the eight series that correlate best: their present values, their last change and their
    running means. Where trees do not help, that estimate stands. A series with many gaps also gets
    trees that learn all its readings from the calendar and the others alone. The graph plays no part.

    trees: the most in one model. Held-out stretches of time decide how many are used.
    loss: "squared_error" aims at the mean, and "absolute_error" at the median. None takes that of the
        `metadata`, or else the first.

    >>> x = np.random.default_rng(0).uniform(-2, 2, 2000)
    >>> table = np.column_stack([x, x**2])
    >>> table[::10, 1] = np.nan
    >>> estimate = Trees().fit(Samples.from_grid(table)).predict(1, np.arange(0, 2000, 10))
    >>> bool(np.abs(estimate - x[::10] ** 2).mean() < 0.1)
    True
    """

    def __init__(self, trees: int = 300, loss: str | None = None) -> None:
        require_count("trees", trees)
        check_loss(loss)
        self._most_trees, self._loss = trees, loss
        self._models: dict[int, TreeBlend] = {}

    def details(self) -> dict[str, Any]:
        return {"trees": sum(part.trees for blend in self._models.values() for part in blend.parts)}

    def _choose(self, train: Samples, network: Network) -> None:
        if network.n > MAX_VERTICES:
            raise TooLargeError(f"the graph is too large: trees takes up to {MAX_VERTICES:,} vertices")
        self._start = Regression()
        self._start.seed, self._start.metadata = self.seed, self.metadata
        self._start.tune(train, network.adjacency)

    def _learn(self, samples: Samples, network: Network) -> None:
        self._scaling = Scaling.fit(samples, Network.unlinked(network.n))
        scores = self._scaling.forward(samples)
        self._features = Features.fit(scores, network)
        self._models, self._model_of = {}, network.variable
        if parts := list(self._examples(samples, network)):
            features, examples = zip(*parts, strict=True)
            self._boost(np.vstack(features), concatenate(examples), scores, network)
        retune(self._start, samples, network.adjacency)

    def _examples(self, samples: Samples, network: Network) -> Iterator[tuple[Floats, Samples]]:
        """The features of held-out samples, and those samples as standard scores."""
        draws = (rival_folds(samples, network, self.seed + draw) for draw in range(_MOST_FOLDS))
        windows, count = TimeWindows.of(samples, self.metadata), 0
        for fold in islice(chain.from_iterable(draws), _MOST_FOLDS):
            retune(self._start, fold.kept, network.adjacency)
            for part in windows.cut(fold, _MOST_WINDOWS) if windows else [fold]:
                self._condition(part.kept, network)
                yield self._described(part.held.vertex, part.held.time), self._scaling.forward(part.held)
                count += len(part.held)
            if count >= _ENOUGH_EXAMPLES:
                return

    def _boost(self, features: Floats, examples: Samples, scores: Samples, network: Network) -> None:
        from bench.methods.baselines.boosting import Examples, Grower  # scikit-learn is slow to import.

        grower = Grower(self._most_trees, self._loss or self.metadata.loss or SQUARED, self.seed)
        moments, table = tabulate(scores, network.n)
        has_own = np.bincount(examples.vertex, minlength=network.n) >= _ENOUGH_FOR_OWN_TREES
        self._model_of = np.where(has_own, np.arange(network.n), network.n + network.variable)
        with progress("trees", len(examples)) as advance:
            for label, rows in groups(self._model_of[examples.vertex]):
                in_gaps, readings = Examples(features[rows], examples[rows]), None
                if label < network.n and learns_in_fit(self.metadata):
                    own = time_windows(scores[scores.vertex == label], _ENOUGH_EXAMPLES)
                    described = self._features.of_moments(moments, table, own.vertex, own.time)
                    described[:, self._features.lost_together(in_gaps.features, described)] = np.nan
                    readings = Examples(described, own)
                if model := grower.blend(in_gaps, readings):
                    self._models[label] = model
                advance(len(rows))

    def _condition(self, observed: Samples, network: Network) -> None:
        self._scores = self._scaling.forward(observed)
        self._start.fit(observed, network.adjacency)

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        estimate, scaling = self._start.predict(vertex, time), self._scaling
        is_reading = times_around(self._scores, vertex, time)[0] == time
        has_trees = scaling.known & np.isin(self._model_of, list(self._models))
        gaps = np.flatnonzero(has_trees[vertex] & ~is_reading)
        for part in batches(len(gaps), 1, _MOST_PLACES):
            own = vertex[gaps[part]]
            features, scores = self._described(own, time[gaps[part]]), np.empty(len(own))
            for label, rows in groups(self._model_of[own]):
                scores[rows] = self._models[label].predict(features[rows])
            estimate[gaps[part]] = scaling.level[own] + scaling.scale[own] * scores
        return estimate

    def _described(self, vertex: Ints, time: Floats) -> Floats:
        start = self._scaling.forward(Samples(vertex, time, self._start.predict(vertex, time)))
        return self._features.at(self._scores, vertex, time, start.value)
