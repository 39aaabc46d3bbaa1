"""A method that the user names: an `auto` of one member, made able to reach every series and moment."""

import copy
import logging
from typing import Any

import numpy as np

from bench.arrays import batches
from bench.graphs import Adjacency
from bench.impute.catalogue import build_method
from bench.imputer import Imputer, OnlineImputer
from bench.methods.auto.comparison import Makers
from bench.methods.auto.ensemble import Ensemble
from bench.methods.base import PredictingImputer, ask, retune
from bench.methods.draws.method import DrawingImputer
from bench.methods.transformed import Transformed
from bench.network import Network
from bench.prediction import Prediction, joined
from bench.samples import Floats, Ints, Samples
from bench.transforms.levels import spread_over_graph
from bench.transforms.scaling import OneUnit

log = logging.getLogger("bench.impute")

#: Cells of the table of neighbours that silent vertices are filled from at a time.
_MOST_CELLS = 500_000


class Named(Ensemble):
    """`with_std` says whether error bars will be wanted: a method's own may cost more than its estimates."""

    _weighs_silent = False

    def __init__(self, name: str, minutes: float, with_std: bool) -> None:
        # A network would train anew for each further fold, so it is given no time for any.
        super().__init__(0.0 if getattr(build_method(name, 0), "trains", False) else minutes)
        self._anchor, self._own_error_bars = name, with_std

    def _makers(self, train: Samples, network: Network, n_folds: int) -> Makers:
        return {self._anchor: lambda: in_users_units(build_method(self._anchor, self.seed))}

    def _drawing_member(self) -> DrawingImputer:
        wrapper: Any = self._chosen.members[self._anchor]
        inner = wrapper.method._method
        return inner if isinstance(inner, DrawingImputer) else super()._drawing_member()

    def _ask(self, member: Imputer, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        if with_variance and self._own_error_bars and member.provides_std:
            try:
                return ask(member, vertex, time, True)
            except Exception as error:  # Whatever went wrong, the fill is worth more than its error bars.
                log.warning(
                    "%s gave no error bars (%s), so they come from its hidden readings", self._anchor, error
                )
                self._own_error_bars = False
        return ask(member, vertex, time, False)


def in_users_units(method: Imputer) -> Transformed:
    return Transformed(_Everywhere(method), [OneUnit.fit])


class _Everywhere(PredictingImputer):
    """An online method answers from the readings up to each moment, and a silent vertex by its neighbours."""

    def __init__(self, method: Imputer) -> None:
        self._method, self.provides_std = method, method.provides_std

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self._method.metadata = self.metadata
        self.provides_std = self._method.tune(train, adjacency).provides_std

    def _retune(self, train: Samples, adjacency: Adjacency) -> None:
        retune(self._method, train, adjacency)

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        self._observed, self._graph = observed, adjacency
        self._has_samples = np.bincount(observed.vertex, minlength=adjacency.shape[0]) > 0
        self._method.fit(observed[:0] if isinstance(self._method, OnlineImputer) else observed, adjacency)

    def _prediction(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        prediction = self._own(vertex, time, with_variance)
        if len(silent := np.flatnonzero(~self._has_samples[vertex])):
            prediction.mean[silent] = self._from_neighbours(vertex[silent], time[silent])
        return prediction

    def _own(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        if isinstance(self._method, OnlineImputer):
            method, ordered = copy.deepcopy(self._method), self._observed.sorted()
            return _predict_in_order(method, ordered, vertex, time, with_variance)
        return ask(self._method, vertex, time, with_variance)

    def _from_neighbours(self, vertex: Ints, time: Floats) -> Floats:
        """At each moment, the silent vertices take the weighted mean of their neighbours' estimates."""
        silent = ~self._has_samples
        near = np.flatnonzero(silent | (self._graph @ silent > 0))
        if silent[near].all():
            return np.full(len(vertex), self._observed.value.mean())
        graph, known = self._graph[near][:, near], ~silent[near]
        (moments, which), estimate = np.unique(time, return_inverse=True), np.empty(len(vertex))
        for part in batches(len(moments), len(near), _MOST_CELLS):
            table = np.zeros((len(near), len(moments[part])))
            places = np.repeat(near[known], table.shape[1]), np.tile(moments[part], known.sum())
            table[known] = self._own(*places, False).mean.reshape(-1, table.shape[1])
            here = (which >= part.start) & (which < part.stop)
            cells = np.searchsorted(near, vertex[here]), which[here] - part.start
            estimate[here] = spread_over_graph(table, known, graph)[cells]
        return estimate


def _predict_in_order(
    method: OnlineImputer, ordered: Samples, vertex: Ints, time: Floats, with_variance: bool
) -> Prediction:
    """An online method answers for each moment from the readings up to it."""
    parts, taken = [Prediction.without_variance(np.empty(0))], 0
    order = np.argsort(time, kind="stable")
    available = np.searchsorted(ordered.time, time[order], side="right")
    counts, starts = np.unique(available, return_index=True)
    for count, queries in zip(counts, np.split(order, starts)[1:], strict=True):
        for i in range(taken, count):
            method.update(int(ordered.vertex[i]), float(ordered.time[i]), float(ordered.value[i]))
        parts.append(ask(method, vertex[queries], time[queries], with_variance))
        taken = count
    return joined(parts)[np.argsort(order)]
