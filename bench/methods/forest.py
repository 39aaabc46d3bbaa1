"""Gradient-boosted trees as plain arrays (Friedman, Stochastic Gradient Boosting, 2002).

A tree sums only some of the rows and features, and grows without Python's lock. scikit-learn's trees do
neither, and would be most of the wait for a fill.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from bench.errors import InputError
from bench.metadata import SQUARED
from bench.samples import Floats, Ints
from bench.tuning.losses import cost

#: The rows whose quantiles are the edges of the bins.
_ROWS_FOR_EDGES = 5000
#: Growth stops when this many trees in a row have not lowered the judges' mean loss by so much.
_PATIENCE, _LEAST_GAIN = 10, 1e-4


@dataclass(frozen=True)
class Growth:
    trees: int
    leaves: int
    least_rows: int = 20
    learning_rate: float = 0.1
    #: Each tree sees about this many rows at most, and each split chooses among this share of the features.
    rows: int = 8000
    features: float = 0.3


@dataclass(frozen=True, eq=False)
class Forest:
    """The nodes of all trees, one after another. A leaf is its own child. No input may be NaN.

    >>> x = np.linspace(0, 1, 400)[:, None]
    >>> forest = Forest.grow(x, 1.0 * (x[:, 0] > 0.5), "squared_error", 0, Growth(trees=60, leaves=4))
    >>> forest.predict(np.array([[0.2], [0.8]])).round(2).tolist()
    [0.0, 1.0]
    """

    baseline: float
    roots: Ints
    feature: Ints
    threshold: Floats
    #: (nodes, 2): where to go if the feature is at most the threshold, and where otherwise.
    children: Ints
    value: Floats

    @classmethod
    def grow(
        cls,
        inputs: Floats,
        target: Floats,
        loss: str,
        seed: int,
        growth: Growth,
        judges: tuple[Floats, Floats] | None = None,
    ) -> Self:
        """It stops once it no longer helps the `judges`: other inputs, and their targets."""
        from bench.methods import tree_loops  # Numba takes a while to load.

        rng, centre = np.random.default_rng(seed), np.mean if loss == SQUARED else _median
        inputs, edges = np.ascontiguousarray(inputs, float), _edges(inputs, tree_loops.BINS, rng)
        bins, (n_rows, n_features) = tree_loops.binned(inputs, edges), inputs.shape
        baseline, seen = float(centre(target)), math.ceil(growth.features * n_features)
        residual, trees, losses = target - baseline, [], []
        left, root = judges[1] - baseline if judges else np.empty(0), np.zeros(1, np.int64)
        for _ in range(growth.trees):
            rows = np.flatnonzero(rng.random(n_rows, np.float32) < growth.rows / n_rows)
            features = rng.random((2 * growth.leaves - 1, n_features)).argsort(axis=1)[:, :seen].copy()
            slope = residual if loss == SQUARED else np.sign(residual)
            feature, cut, children, stretch = tree_loops.grow(bins, slope, rows, features, growth.least_rows)
            value, by_leaf = np.zeros(len(feature)), residual[rows]
            for leaf in np.flatnonzero(children[:, 0] == children[:, 1]).tolist():
                value[leaf] = growth.learning_rate * centre(by_leaf[slice(*stretch[leaf])])
            trees.append(cls(0.0, root, feature, edges[feature, cut], children, value))
            residual -= tree_loops.leaf_sums(bins, root, feature, cut, children, value)
            if judges:
                left -= trees[-1].predict(judges[0])
                losses.append(cost(left, loss).mean())
                if (
                    len(losses) > _PATIENCE
                    and min(losses[-_PATIENCE:]) > losses[-_PATIENCE - 1] - _LEAST_GAIN
                ):
                    break
        return cls._joined(baseline, trees)

    @classmethod
    def _joined(cls, baseline: float, trees: list[Self]) -> Self:
        roots = np.cumsum([0, *(len(one.value) for one in trees[:-1])])
        children = np.vstack([one.children + root for one, root in zip(trees, roots, strict=True)])
        feature, threshold, value = (
            np.hstack([getattr(one, name) for one in trees]) for name in ("feature", "threshold", "value")
        )
        return cls(baseline, roots, feature, threshold, children, value)

    def predict(self, inputs: Floats) -> Floats:
        """(Q,) from (Q, F) inputs."""
        from bench.methods.tree_loops import leaf_sums

        self._check(inputs.shape[1])
        nodes = self.roots, self.feature, self.threshold, self.children, self.value
        return self.baseline + leaf_sums(np.ascontiguousarray(inputs, float), *nodes)

    def _check(self, n_features: int) -> None:
        """The compiled loop checks no index, and these arrays may come from a file."""
        size = len(self.value)
        fits = self.children.shape == (size, 2) and self.feature.shape == self.threshold.shape == (size,)
        limits = (self.roots, size), (self.children, size), (self.feature, n_features)
        if not fits or any(index.min() < 0 or index.max() >= limit for index, limit in limits):
            raise InputError("the model's trees are damaged; fit it again")


def _edges(inputs: Floats, count: int, rng: np.random.Generator) -> Floats:
    """(F, count): each lies halfway between two values that occur, or is infinite."""
    edges = np.full((inputs.shape[1], count), np.inf)
    ranked = np.sort(inputs[rng.permutation(len(inputs))[:_ROWS_FOR_EDGES]].T.astype(float))
    for own, values in zip(edges, ranked, strict=True):
        below = np.flatnonzero(np.diff(values))
        if len(below) >= count:
            wanted = np.arange(1, count) * len(values) // count
            below = np.unique(below[np.searchsorted(below[:-1], wanted)])
        own[: len(below)] = (values[below] + values[below + 1]) / 2
    return edges


def _median(values: Floats) -> float:
    """NumPy's takes several times as long on so few."""
    ranked = np.sort(values)
    return (ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2
