"""When a rival chooses its settings, and from which samples it learns."""

from abc import abstractmethod

import numpy as np

from bench.graphs import Adjacency
from bench.methods.base import CheckedImputer
from bench.network import Network
from bench.samples import Samples, concatenate
from bench.tuning.windows import learns_in_fit


class Learner(CheckedImputer):
    """Chooses in `tune`, and learns in `fit` from the samples of both.

    Under windows it learns in `tune` alone. If it was not tuned on as many vertices, `fit` does all.
    """

    _train: Samples | None = None
    _n_trained = 0

    def _choose(self, train: Samples, network: Network) -> None:
        """Set whatever was left open, by the error on `rival_folds`."""

    @abstractmethod
    def _learn(self, samples: Samples, network: Network) -> None:
        """Make the model, from samples in time order."""

    @abstractmethod
    def _condition(self, observed: Samples, network: Network) -> None:
        """Prepare to answer around these samples, which are in time order."""

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self._choose(train, Network(adjacency, self.metadata))
        self._retune(train, adjacency)

    def _retune(self, train: Samples, adjacency: Adjacency) -> None:
        self._train, self._n_trained = train, adjacency.shape[0]
        if not learns_in_fit(self.metadata):
            self._learn(train.sorted(), Network(adjacency, self.metadata))

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        observed, network = observed.sorted(), Network(adjacency, self.metadata)
        if self._train is None or self._n_trained != network.n:
            self._train = None
            self._choose(observed, network)
            self._learn(observed, network)
        elif learns_in_fit(self.metadata):
            other_moments = self._train[~np.isin(self._train.time, observed.time)]
            self._learn(concatenate([other_moments, observed]).sorted(), network)
        self._condition(observed, network)
