"""The one wrapper that puts transforms around a method."""

from collections.abc import Sequence
from typing import Any

from bench.graphs import Adjacency
from bench.imputer import Imputer
from bench.methods.base import PredictingImputer, ask, retune
from bench.network import Network
from bench.prediction import Prediction
from bench.samples import Floats, Ints, Samples
from bench.transforms.base import Chain, Fitter


class Transformed(PredictingImputer):
    """`method` sees only transformed samples, and its answers are turned back into the data's units.

    The transforms are fitted in `tune`, and each may update itself for the samples of a `fit`.
    Without `error_bars`, the method's own are not passed on.

    >>> from bench.methods import Mean
    >>> from bench.transforms.scaling import Scaling
    >>> samples = Samples([0, 0, 1, 1], [0, 1, 0, 1], [1.0, 3.0, 500.0, 700.0])
    >>> Transformed(Mean(), [Scaling.fit]).fit(samples).predict([0, 1], 2.0).tolist()
    [2.0, 600.0]
    """

    def __init__(self, method: Imputer, fitters: Sequence[Fitter], error_bars: bool = True) -> None:
        self.method, self._fitters, self._error_bars = method, fitters, error_bars
        self.provides_std = error_bars and method.provides_std
        #: The transforms as `tune` fitted them. `fitted` are those of the last `fit`.
        self.chain: Chain | None = None

    def details(self) -> dict[str, Any]:
        return self.method.details()

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self.chain = Chain.fit(train, Network(adjacency, self.metadata), self._fitters)
        self.method.tune(*self._handed_on(self.chain, train, adjacency))
        self.provides_std = self._error_bars and self.method.provides_std  # A network shows it only now.

    def _retune(self, train: Samples, adjacency: Adjacency) -> None:
        self.chain = Chain.fit(train, Network(adjacency, self.metadata), self._fitters)
        retune(self.method, *self._handed_on(self.chain, train, adjacency))

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        network = Network(adjacency, self.metadata)
        tuned = self.chain or Chain.fit(observed, network, self._fitters)
        self.fitted = tuned.updated(observed, network)
        self.method.fit(*self._handed_on(self.fitted, observed, adjacency))

    def _prediction(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        inner = ask(self.method, *self.fitted.places(vertex, time), with_variance)
        return self.fitted.inverse(vertex, time, inner)

    def _handed_on(self, chain: Chain, samples: Samples, adjacency: Adjacency) -> tuple[Samples, Adjacency]:
        network = chain.network(Network(adjacency, self.metadata))
        self.method.seed, self.method.metadata = self.seed, network.metadata
        return chain.forward(samples), network.adjacency
