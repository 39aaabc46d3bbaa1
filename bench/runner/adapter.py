"""Any imputer with scikit-learn's interface, as a method."""

from typing import Any

import numpy as np

from bench.errors import InputError
from bench.graphs import Adjacency
from bench.imputer import Imputer
from bench.methods.base import CheckedImputer
from bench.methods.baselines.linear import Linear
from bench.methods.baselines.moments import tabulate
from bench.samples import Floats, Ints, Samples


def as_method(given: Any, what: str) -> Imputer:
    if isinstance(given, Imputer):
        return given
    if isinstance(given, type):
        raise InputError(f"{what} is the class {given.__name__}; give an instance of it")
    if not all(hasattr(given, name) for name in ("fit", "transform", "get_params")):
        raise InputError(
            f"{what} must give a bench.Imputer or a scikit-learn imputer, not a {type(given).__name__}"
        )
    return TableImputer(given)


class TableImputer(CheckedImputer):
    """Fits `imputer` to the tuning samples, and transforms the observed ones, with a row for each moment.

    A vertex that the tuning samples lack is answered by `Linear`, since scikit-learn would drop its column.
    """

    def __init__(self, imputer: Any) -> None:
        self._imputer, self._tuned, self._known = imputer, False, np.ones(0, dtype=bool)

    def details(self) -> dict[str, Any]:
        return {} if self._known.all() else {"linear_stood_in": True}

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self._learn(train, adjacency.shape[0])
        self._tuned = True

    def _learn(self, samples: Samples, n: int) -> None:
        from sklearn.base import clone

        model = clone(self._imputer)
        unseeded = [
            key for key, x in model.get_params().items() if key.endswith("random_state") and x is None
        ]
        model.set_params(**dict.fromkeys(unseeded, self.seed % 2**32))
        self._known = np.bincount(samples.vertex, minlength=n) > 0
        self._model = model.fit(tabulate(samples, n)[1][:, self._known])

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        n = adjacency.shape[0]
        if not self._tuned or len(self._known) != n:
            self._learn(observed, n)
        self._moments, table = tabulate(observed, n)
        # The last row answers for every moment that has no sample.
        self._table = np.vstack([table, np.full(n, np.nan)])
        gappy = self._table[:, self._known]
        filled, seen = np.asarray(self._model.transform(gappy.copy()), dtype=float), ~np.isnan(gappy)
        if filled.shape != gappy.shape or not np.allclose(filled[seen], gappy[seen]):
            raise InputError(
                f"{type(self._imputer).__name__} must return its input with the gaps filled: "
                "the same columns, in the same units"
            )
        self._table[:, self._known] = filled
        self._elsewhere = Linear.like(self).fit(observed, adjacency)

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        row = np.searchsorted((self._moments[:-1] + self._moments[1:]) / 2, time)
        reach = np.diff(self._moments).min() / 2 if len(self._moments) > 1 else np.spacing(abs(time))
        row[np.abs(time - self._moments[row]) >= reach] = -1
        estimate, unknown = self._table[row, vertex], ~self._known[vertex]
        estimate[unknown] = self._elsewhere.predict(vertex[unknown], time[unknown])
        return estimate
