"""Imputation by chained equations (van Buuren and Groothuis-Oudshoorn, 2011), as in scikit-learn."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bench.errors import TooLargeError, require_count
from bench.graphs import Adjacency
from bench.methods.base import CheckedImputer
from bench.methods.baselines.linear import Linear
from bench.methods.baselines.moments import read_off, tabulate
from bench.samples import Floats, Ints, Samples
from bench.tuning.holdout import Plan, hold_out

if TYPE_CHECKING:
    from bench.methods.baselines.chained import Chain

MAX_VERTICES = 1000


class MICE(CheckedImputer):
    """scikit-learn's `IterativeImputer` with Bayesian ridge regression, on a table of moments by vertices.

    Each vertex is regressed on the others at the same moment, in turn and for several rounds. The
    regressions are learned in `tune`, or without it in `fit`. Time and the graph play no part, except
    that moments with no samples, and vertices with none to learn from, get straight lines.

    rounds: the passes over the vertices.
    predictors: each regression uses this many of the vertices most correlated with its own.
    Whatever is None is chosen on held-out samples.

    >>> table = np.outer(np.sin(np.arange(40.0)), [1.0, 2.0, -3.0])
    >>> table[8, 1] = np.nan
    >>> MICE().fit(Samples.from_grid(table)).predict(1, 8).round(1)  # 2 sin 8
    array([2.])
    """

    def __init__(self, rounds: int | None = None, predictors: int | None = None) -> None:
        for name, value in {"rounds": rounds, "predictors": predictors}.items():
            if value is not None:
                require_count(name, value)
        self._rounds, self._predictors = rounds, predictors
        self._tuned, self._details = False, dict[str, Any]()

    def details(self) -> dict[str, Any]:
        return dict(self._details)

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self._learn(train, adjacency.shape[0])
        self._tuned, self._n_vertices = True, None

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        if not self._tuned or len(self._known) != adjacency.shape[0]:
            self._learn(observed, adjacency.shape[0])
        self._moments, self._table = tabulate(observed, adjacency.shape[0])
        scores = (self._table[:, self._known] - self._level) / self._scale
        self._table[:, self._known] = self._level + self._scale * self._chain.fill(scores)
        self._elsewhere = Linear.like(self).fit(observed, adjacency)

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        estimate, unknown = read_off(self._moments, self._table, vertex, time), ~self._known[vertex]
        estimate[unknown] = self._elsewhere.predict(vertex[unknown], time[unknown])
        return estimate

    def _learn(self, samples: Samples, n: int) -> None:
        from bench.methods.baselines import chained  # scikit-learn is slow to import, and loads pandas.

        if n > MAX_VERTICES:
            raise TooLargeError(f"the graph is too large: mice takes up to {MAX_VERTICES:,} vertices")
        table = tabulate(samples, n)[1]
        # A vertex that never varied says nothing of the others, and they nothing of it.
        self._known = np.fmax.reduce(table) > np.fmin.reduce(table)
        table = table[:, self._known]
        self._level, self._scale = np.nanmean(table, axis=0), np.nanstd(table, axis=0)
        scores = (table - self._level) / self._scale
        masks = hold_out(samples, n, self.seed, Plan(share=0.1, silence=False)).masks
        held = tabulate(samples.with_values(masks[0] if masks else 0 * samples.value), n)[1] > 0
        rounds, predictors = chained.choose(
            scores, held[:, self._known], self._rounds, self._predictors, self.seed
        )
        self._chain: Chain = chained.learn(scores, rounds, predictors)
        self._details = {"rounds": rounds, "predictors": predictors}
