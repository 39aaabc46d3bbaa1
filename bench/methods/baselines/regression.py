"""Ridge regression on the other series, with its residual carried into the gap."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bench.errors import TooLargeError, require_number
from bench.methods.baselines.filled import Filled
from bench.methods.baselines.learner import Learner
from bench.methods.baselines.linear import Linear
from bench.methods.baselines.moments import interpolated, read_off, tabulate
from bench.methods.baselines.residuals import carried, decay_rates
from bench.network import Network
from bench.samples import Bools, Floats, Ints, Samples
from bench.transforms.scaling import Scaling, error_units
from bench.tuning.folds import rival_folds
from bench.tuning.losses import cost

#: Every pair of series is correlated once, which beyond this takes minutes.
MAX_VERTICES = 3000
_RIDGES = (1e-5, 1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3, 1.0, 3.0)
_MOST_PASSES = 3
#: In the choice of a series' ridge, the mean error of all series counts as this many of its own.
_PRIOR_ERRORS = 30
#: A regression takes this many of the series that correlate best with its own. More only add noise and time.
_MOST_PREDICTORS = 80


class Regression(Learner):
    """Each series is a linear function of the others at the same moment, plus an autoregressive residual.

    In standard scores, the weights w of series v minimise mean (y_v - c - w . y_others)^2 + ridge |w|^2
    over its samples. A gap in another series counts as a straight line at first, and in each further pass
    as that series' last estimate. The residuals at both ends of a gap fade into it as their own
    autocorrelation says. `fit` learns from its samples and from those of `tune`. The graph plays no part.

    ridge: None chooses one for each series on held-out samples, as the number of passes is.

    >>> table = np.outer(np.sin(np.arange(40.0)), [1.0, 2.0, -3.0])
    >>> table[8:14, 1] = np.nan
    >>> Regression().fit(Samples.from_grid(table)).predict(1, 11).round(1)  # 2 sin 11
    array([-2.])
    """

    def __init__(self, ridge: float | None = None) -> None:
        if ridge is not None:
            require_number("ridge", ridge)
        self._ridges = np.array(_RIDGES if ridge is None else [ridge])
        self._settings: dict[str, Any] = {}

    def details(self) -> dict[str, Any]:
        return self._settings and self._settings | {"ridge": float(np.median(self._settings["ridge"]))}

    def state(self) -> dict[str, Any]:
        return {"settings": self._settings, "train": self._train and vars(self._train)}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        method = cls()
        method._settings, method._train = state["settings"], state["train"] and Samples(**state["train"])
        method._n_trained = len(method._settings.get("ridge", ()))
        return method

    def _learn(self, samples: Samples, network: Network) -> None:
        self._model = _models(samples, network.n, self._settings["ridge"][None])[0]

    def _condition(self, observed: Samples, network: Network) -> None:
        moments, table = self._model.fill(observed, self._settings["passes"])[-1]
        lines = Linear.like(self).fit(observed, network.adjacency)
        self._filled = Filled(moments, table, self._model.scaling.known, lines)

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        return self._filled.at(vertex, time)

    def _choose(self, train: Samples, network: Network) -> None:
        if (n := network.n) > MAX_VERTICES:
            raise TooLargeError(f"the graph is too large: regression takes up to {MAX_VERTICES:,} vertices")
        unit, ridges = error_units(train, network), np.tile(self._ridges[:, None], n)
        loss, count = np.zeros((_MOST_PASSES, len(ridges), n)), np.zeros(n)
        for fold in rival_folds(train, network, self.seed):
            held, count = fold.held, count + np.bincount(fold.held.vertex, minlength=n)
            for i, model in enumerate(_models(fold.kept, n, ridges)):
                for j, filled in enumerate(model.fill(fold.kept, _MOST_PASSES)):
                    error = read_off(*filled, held.vertex, held.time) - held.value
                    loss[j, i] += np.bincount(
                        held.vertex, cost(error / unit[held.vertex], self.metadata.loss), n
                    )
        best = int(loss.min(axis=1).sum(axis=1).argmin())
        # As ratios to each series' least error, so that one that is hard to fill does not choose for all.
        evidence = count * np.log((loss[best] + 1e-300) / (loss[best].min(axis=0) + 1e-300))
        evidence += evidence.sum(axis=1, keepdims=True) * _PRIOR_ERRORS / max(count.sum(), 1)
        self._settings = {"ridge": self._ridges[evidence.argmin(axis=0)], "passes": best + 1}


@dataclass(frozen=True, eq=False)
class _Model:
    scaling: Scaling
    #: (N, N): column v holds the weights of series v. The intercepts and the residuals' rates are (N,).
    weights: Floats
    intercept: Floats
    decay_rate: Floats

    def fill(self, observed: Samples, passes: int) -> list[tuple[Floats, Floats]]:
        """After each pass, the (T,) moments and the (T, N) table in the data's units."""
        moments, scores = tabulate(self.scaling.forward(observed), len(self.intercept))
        filled, carry = interpolated(moments, scores), carried(moments, ~np.isnan(scores), self.decay_rate)
        tables: list[tuple[Floats, Floats]] = []
        for _ in range(passes):
            regressed = filled @ self.weights + self.intercept
            filled = regressed + carry(scores - regressed)
            tables.append((moments, self.scaling.level + self.scaling.scale * filled))
        return tables


def _models(samples: Samples, n: int, ridges: Floats) -> list[_Model]:
    """A model for each row of the (K, N) ridges. One eigendecomposition for each series serves all K."""
    scaling = Scaling.fit(samples, Network.unlinked(n))
    moments, scores = tabulate(scaling.forward(samples), n)
    seen, filled = ~np.isnan(scores), interpolated(moments, scores)
    products, weights = filled.T @ filled, np.zeros((len(ridges), n, n))
    strength = products**2 / np.maximum(products.diagonal(), 1e-12)
    np.fill_diagonal(strength, -1.0)
    for v in np.flatnonzero(seen.sum(axis=0) > 1) if n > 1 else ():
        others = np.argsort(-strength[v], kind="stable")[: min(_MOST_PREDICTORS, n - 1)]
        covariance = _covariance(filled, products, np.append(others, v), seen[:, v])
        values, vectors = np.linalg.eigh(covariance[:-1, :-1])
        shrunk = covariance[-1, :-1] @ vectors / (values.clip(0) + ridges[:, v, None])
        weights[:, others, v] = shrunk @ vectors.T
    models = []
    for one in weights:
        residual = np.where(seen, scores - filled @ one, 0.0)
        intercept = residual.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        models.append(_Model(scaling, one, intercept, decay_rates(moments, residual - intercept, seen)))
    return models


def _covariance(table: Floats, products: Floats, columns: Ints, rows: Bools) -> Floats:
    """Of these columns over these rows. `products` are those over all rows, so only the others are read."""
    left_out = table[np.ix_(~rows, columns)]
    mean = (table[:, columns].sum(axis=0) - left_out.sum(axis=0)) / rows.sum()
    return (products[np.ix_(columns, columns)] - left_out.T @ left_out) / rows.sum() - np.outer(mean, mean)
