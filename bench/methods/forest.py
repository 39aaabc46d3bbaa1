"""Boosted trees as plain arrays. scikit-learn grows them, and has no part in storing or using them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from threadpoolctl import threadpool_limits

from bench.arrays import batches
from bench.samples import Floats, Ints

#: Few bins, and a third of the features for each split, make each tree quick to grow.
QUICK = {"max_bins": 63, "max_features": 0.3}
#: Every row takes this many steps down every tree.
_DEPTH = 8


@dataclass(frozen=True, eq=False)
class Forest:
    """The nodes of all trees, one after another. A leaf is its own child. No input may be NaN.

    >>> x = np.linspace(0, 1, 400)[:, None]
    >>> forest = Forest.grow(x, 1.0 * (x[:, 0] > 0.5), "squared_error", 0, {"max_iter": 60})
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
        settings: Mapping[str, Any],
        judges: tuple[Floats, Floats] | None = None,
    ) -> Self:
        """`settings` are `HistGradientBoostingRegressor`'s. It stops once it no longer helps the `judges`."""
        from sklearn.ensemble import HistGradientBoostingRegressor  # It is slow to import.

        model = HistGradientBoostingRegressor(
            loss,
            random_state=seed % 2**32,
            max_depth=_DEPTH,
            early_stopping=judges is not None,
            **QUICK,
            **settings,
        )
        x_judged, y_judged = judges or (None, None)
        # If a core has other work, OpenMP's threads wait for each other, and are far slower than one.
        with threadpool_limits(1, "openmp"):
            return cls.of(model.fit(inputs, target, X_val=x_judged, y_val=y_judged))

    @classmethod
    def of(cls, model: Any) -> Self:
        """scikit-learn shows these trees in private attributes alone. A test holds them to its `predict`."""
        trees = [one.nodes for [one] in model._predictors]
        nodes, sizes = np.concatenate(trees), [len(tree) for tree in trees]
        roots = np.cumsum(sizes) - sizes
        children = np.column_stack([nodes["left"], nodes["right"]]) + np.repeat(roots, sizes)[:, None]
        children = np.where(nodes["is_leaf"][:, None], np.arange(len(nodes))[:, None], children)
        feature, threshold, value = (nodes[name].copy() for name in ("feature_idx", "num_threshold", "value"))
        return cls(float(model._baseline_prediction.item()), roots, feature, threshold, children, value)

    def predict(self, inputs: Floats) -> Floats:
        """(Q,) from (Q, F) inputs."""
        total, children = np.empty(len(inputs)), self.children.ravel()
        for rows in batches(len(inputs), len(self.roots), 2**15):
            some = np.ascontiguousarray(inputs[rows])
            first, node = some.shape[1] * np.arange(len(some))[:, None], np.tile(self.roots, (len(some), 1))
            for _ in range(_DEPTH):
                is_above = some.take(first + self.feature.take(node)) > self.threshold.take(node)
                node = children.take(2 * node + is_above)
            total[rows] = self.value.take(node).sum(axis=1)
        return self.baseline + total
