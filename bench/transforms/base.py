"""What every transform can do, and several of them in a row."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from bench.network import Network
from bench.prediction import Prediction
from bench.samples import Floats, Ints, Places, Samples


class Transform(ABC):
    """A frozen map from the data's samples to a model's. The class method `fit` makes one from samples."""

    @abstractmethod
    def forward(self, samples: Samples) -> Samples: ...

    @abstractmethod
    def inverse(self, vertex: Ints, time: Floats, prediction: Prediction) -> Prediction:
        """At these places of the data, from the model's prediction at their `places`.

        A variance goes through a curved map by its slope at the mean: the delta method.
        """

    def updated(self, observed: Samples, network: Network) -> "Transform":
        """For other samples than those that it was fitted to."""
        return self

    def places(self, vertex: Ints, time: Floats) -> Places:
        """Where the model must be asked, to answer at these places."""
        return vertex, time

    def network(self, network: Network) -> Network:
        """The model's vertices."""
        return network


Fitter = Callable[[Samples, Network], Transform]


@dataclass(frozen=True, eq=False)
class Chain(Transform):
    """Each step takes what the one before it gives.

    >>> import numpy as np
    >>> from bench.transforms.root import Root
    >>> from bench.transforms.scaling import Scaling
    >>> chain = Chain((Root(shift=np.array([1.0])), Scaling.of_levels(np.array([2.0]))))
    >>> chain.forward(Samples([0], [0.0], [24.0])).value.tolist()  # sqrt(24 + 1) - 2
    [3.0]
    """

    steps: tuple[Transform, ...]

    @classmethod
    def fit(cls, samples: Samples, network: Network, fitters: Iterable[Fitter]) -> "Chain":
        steps: list[Transform] = []
        for fit in fitters:
            if steps:
                samples, network = steps[-1].forward(samples), steps[-1].network(network)
            steps.append(fit(samples, network))
        return cls(tuple(steps))

    def updated(self, observed: Samples, network: Network) -> "Chain":
        return Chain.fit(observed, network, [step.updated for step in self.steps])

    def forward(self, samples: Samples) -> Samples:
        for step in self.steps:
            samples = step.forward(samples)
        return samples

    def inverse(self, vertex: Ints, time: Floats, prediction: Prediction) -> Prediction:
        if not self.steps:
            return prediction
        first, rest = self.steps[0], Chain(self.steps[1:])
        return first.inverse(vertex, time, rest.inverse(*first.places(vertex, time), prediction))

    def places(self, vertex: Ints, time: Floats) -> Places:
        for step in self.steps:
            vertex, time = step.places(vertex, time)
        return vertex, time

    def network(self, network: Network) -> Network:
        for step in self.steps:
            network = step.network(network)
        return network


class Additive(Transform):
    """Takes a known course off each vertex."""

    @abstractmethod
    def at(self, vertex: Ints, time: Floats) -> Floats: ...

    def forward(self, samples: Samples) -> Samples:
        course = self.at(samples.vertex, samples.time)
        return samples.with_values(samples.value - course) if course.any() else samples

    def inverse(self, vertex: Ints, time: Floats, prediction: Prediction) -> Prediction:
        return prediction.with_mean(prediction.mean + self.at(vertex, time))
