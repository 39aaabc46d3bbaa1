"""`save` and `load`, for a method whose `state` is all that it has learned."""

import os
from abc import abstractmethod
from typing import Any, Self

from bench.methods import archive
from bench.methods.base import PredictingImputer
from bench.network import Network
from bench.samples import Samples


class SavableImputer(PredictingImputer):
    #: Its name in an archive.
    _kind: str
    #: Those of the last `fit`.
    _observed: Samples
    _network: Network

    @abstractmethod
    def state(self) -> Any:
        """As JSON values and arrays."""

    @classmethod
    @abstractmethod
    def from_state(cls, state: Any, network: Network) -> Self: ...

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as plain arrays, with the samples that it learned from and was given."""
        self._queries([], [])
        fitted = archive.fit_state(self._observed, self._network.adjacency, self.metadata, self.seed)
        archive.write(path, self._kind, {"learned": self.state(), **fitted})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """A saved model, ready to predict. A later `fit` keeps what it learned, and `tune` replaces that."""
        with archive.read(path, cls._kind) as saved:
            observed, adjacency, metadata, seed = archive.from_fit_state(saved)
            method = cls.from_state(saved["learned"], Network(adjacency, metadata))
            method.seed = seed
            return method.fit(observed, adjacency)
