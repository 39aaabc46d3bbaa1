"""The learned kernel on each variable alone. In one model, all variables share their time scales."""

from typing import Any, Self

import numpy as np

from bench.arrays import groups, ranks_in_groups
from bench.errors import UnsupportedError
from bench.graphs import Adjacency
from bench.methods.base import PredictingImputer, ask, retune
from bench.methods.kernel.learned.method import KRRLearned
from bench.network import Network
from bench.prediction import Prediction, joined
from bench.samples import Floats, Ints, Samples


class ByVariable(PredictingImputer):
    def state(self) -> list[Any]:
        return [model.state() for model in self._models]

    @classmethod
    def from_state(cls, state: list[Any], network: Network) -> Self:
        method, networks = cls(), (network.subset(series) for _, series in groups(network.variable))
        method._models = [KRRLearned.from_state(*pair) for pair in zip(state, networks, strict=True)]
        return method

    def _parts(self, samples: Samples, adjacency: Adjacency) -> list[tuple[Samples, Network]]:
        """Each variable's, with its series numbered from 0."""
        network, parts = Network(adjacency, self.metadata), []
        self._variable = network.variable
        for variable, series in groups(network.variable):
            own = samples[network.variable[samples.vertex] == variable]
            if not len(own):
                raise UnsupportedError("a variable has no readings")
            parts.append(
                (Samples(np.searchsorted(series, own.vertex), own.time, own.value), network.subset(series))
            )
        return parts

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self._models = []
        for own, network in self._parts(train, adjacency):
            model = KRRLearned()
            model.seed, model.metadata = self.seed, network.metadata
            self._models.append(model.tune(own, network.adjacency))

    def _retune(self, train: Samples, adjacency: Adjacency) -> None:
        for model, (own, network) in zip(self._models, self._parts(train, adjacency), strict=True):
            retune(model, own, network.adjacency)

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        for model, (own, network) in zip(self._models, self._parts(observed, adjacency), strict=True):
            model.seed, model.metadata = self.seed, network.metadata
            model.fit(own, network.adjacency)

    def _prediction(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        local, asked = ranks_in_groups(self._variable), list(groups(self._variable[vertex]))
        parts = [ask(self._models[i], local[vertex[rows]], time[rows], with_variance) for i, rows in asked]
        return joined(parts)[np.argsort(np.concatenate([rows for _, rows in asked]))]
