"""scikit-learn's histogram gradient boosting, with as many trees as help at times that it did not see."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor

from bench.samples import Bools, Floats, Ints, Samples

#: Few bins, and a third of the features for each split, make each tree quick to grow.
_SETTINGS = {"max_bins": 63, "max_features": 0.3, "min_samples_leaf": 30, "n_iter_no_change": 10}
#: The examples are cut into this many stretches of time, and one in five of those judges the trees.
_STRETCHES = 20
#: With fewer on either side, no split could be told from noise.
_FEWEST_EXAMPLES = 20
#: Those that a blend may have. The judges could not tell finer ones apart.
_WEIGHTS = np.linspace(0, 1, 5)


@dataclass(frozen=True, eq=False)
class Examples:
    #: (M, F), with NaN gaps.
    features: Floats
    samples: Samples

    def __getitem__(self, rows: Bools) -> "Examples":
        return Examples(self.features[rows], self.samples[rows])


@dataclass(frozen=True, eq=False)
class Boosted:
    model: HistGradientBoostingRegressor
    #: The features that it reads, counted from the last.
    columns: Ints
    #: Whether the trees add to the first feature, or stand alone.
    corrects: bool

    @property
    def trees(self) -> int:
        return int(self.model.n_iter_)

    def predict(self, features: Floats) -> Floats:
        return self.model.predict(features[:, self.columns]) + (features[:, 0] if self.corrects else 0.0)

    def lesson(self, examples: Examples) -> tuple[Floats, Floats]:
        """scikit-learn's X and y."""
        start = examples.features[:, 0] if self.corrects else 0.0
        return examples.features[:, self.columns], examples.samples.value - start

    def regrown(self, examples: Examples) -> "Boosted":
        """With the number of trees that the judges found best."""
        count = max(int(self.model.validation_score_.argmax()), 1)
        model = clone(self.model).set_params(max_iter=count, early_stopping=False)
        return replace(self, model=model.fit(*self.lesson(examples)))


@dataclass(frozen=True, eq=False)
class TreeBlend:
    parts: list[Boosted]
    weights: list[float]

    def predict(self, features: Floats) -> Floats:
        return np.dot(self.weights, [part.predict(features) for part in self.parts])

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """It never changes, and a method is copied for each window."""
        return self


@dataclass(frozen=True)
class Grower:
    """Trees are judged on stretches of time. A random split would reward learning the examples by heart."""

    most_trees: int
    loss: str
    seed: int

    def blend(self, in_gaps: Examples, readings: Examples | None) -> TreeBlend | None:
        """The first feature `in_gaps` is an estimate, and `readings` have only the last. None if trees fail.

        Trees that correct that estimate do best in short gaps, but in long ones they must first undo its
        errors. So both kinds are grown, and the better is blended with the trees of the `readings`.
        """
        edges = np.quantile(in_gaps.samples.time, np.arange(1, _STRETCHES) / _STRETCHES)

        def is_judge(examples: Examples) -> Bools:
            return np.searchsorted(edges, examples.samples.time) % 5 == 2

        taught, judges = in_gaps[~is_judge(in_gaps)], in_gaps[is_judge(in_gaps)]
        if min(len(taught.samples), len(judges.samples)) < _FEWEST_EXAMPLES:
            return None
        kinds = (self._grown(taught, judges, corrects) for corrects in (True, False))
        best = max(kinds, key=lambda one: one.model.validation_score_.max())
        if best.corrects and not best.model.validation_score_.argmax():
            return None
        if readings is not None:
            plain = self._grown(readings[~is_judge(readings)], judges, corrects=False)
            if weight := self._weight(plain, best, judges):
                return TreeBlend([plain.regrown(readings), best.regrown(in_gaps)], [weight, 1 - weight])
        return TreeBlend([best.regrown(in_gaps)], [1.0])

    def _grown(self, taught: Examples, judges: Examples, corrects: bool) -> Boosted:
        model = HistGradientBoostingRegressor(
            self.loss, max_iter=self.most_trees, early_stopping=True, random_state=self.seed, **_SETTINGS
        )
        # scikit-learn cannot bin a feature that is always missing.
        columns = np.flatnonzero(~np.isnan(taught.features).all(axis=0)) - taught.features.shape[1]
        boosted = Boosted(model, columns, corrects)
        x, y = boosted.lesson(judges)
        model.fit(*boosted.lesson(taught), X_val=x, y_val=y)
        return boosted

    def _weight(self, first: Boosted, second: Boosted, judges: Examples) -> float:
        """That of the first in their best blend."""
        errors = [one.predict(judges.features) - judges.samples.value for one in (first, second)]
        blended = np.abs(np.outer(_WEIGHTS, errors[0]) + np.outer(1 - _WEIGHTS, errors[1]))
        return float(_WEIGHTS[np.sum(blended ** (2 if self.loss == "squared_error" else 1), axis=1).argmin()])
