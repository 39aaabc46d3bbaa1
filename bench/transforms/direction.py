"""A direction goes round, so it is modelled by its cosine and its sine."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bench.network import Network
from bench.prediction import Prediction
from bench.samples import Bools, Floats, Ints, Places, Samples
from bench.transforms.base import Transform

#: At this radius, the errors of the cosine and the sine are about those of the direction in degrees.
_RADIUS = np.degrees(np.sqrt(2))
#: In squared degrees, of a direction about which nothing is known.
_UNIFORM_VARIANCE = 360**2 / 12


@dataclass(frozen=True, eq=False)
class Directions(Transform):
    """A direction's own vertex holds its cosine. The sines are new vertices, after all the others."""

    #: (N,) which vertices are directions, in degrees.
    turns: Bools

    @classmethod
    def fit(cls, samples: Samples, network: Network, turns: Bools) -> "Directions":
        """There is nothing to estimate."""
        return cls(turns)

    @property
    def source(self) -> Ints:
        """For each of the model's vertices, the one that it comes from."""
        return np.append(np.arange(len(self.turns)), np.flatnonzero(self.turns))

    def places(self, vertex: Ints, time: Floats) -> Places:
        turns, sine = self.turns[vertex], len(self.turns) + np.cumsum(self.turns) - 1
        return np.append(vertex, sine[vertex[turns]]), np.append(time, time[turns])

    def forward(self, samples: Samples) -> Samples:
        if not (turns := self.turns[samples.vertex]).any():
            return samples
        value, angle = samples.value.copy(), np.radians(samples.value[turns])
        value[turns] = _RADIUS * np.cos(angle)
        places = self.places(samples.vertex, samples.time)
        return Samples(*places, np.append(value, _RADIUS * np.sin(angle))).sorted()

    def inverse(self, vertex: Ints, time: Floats, prediction: Prediction) -> Prediction:
        own, turns = prediction[: len(vertex)], self.turns[vertex]
        cos, sin = own[turns], prediction[len(vertex) :]
        # The angle moves by (cos dsin - sin dcos) / r^2 radians.
        squared_radius = np.maximum(cos.mean**2 + sin.mean**2, 1e-12)
        across = (sin.mean**2 * cos.variance + cos.mean**2 * sin.variance) / squared_radius**2
        mean, signal, noise = own.mean.copy(), own.signal_variance.copy(), own.noise_variance.copy()
        mean[turns] = np.degrees(np.arctan2(sin.mean, cos.mean))
        signal[turns], noise[turns] = np.minimum(np.degrees(1) ** 2 * across, _UNIFORM_VARIANCE), 0.0
        return Prediction(mean, signal, noise)

    def network(self, network: Network) -> Network:
        """The sines are linked as their directions are, and are a variable of their own."""
        graph, metadata = network.adjacency, network.metadata.subset(self.source)
        if self.turns.any():
            graph = sparse.csr_array(sparse.block_diag([graph, graph[self.turns][:, self.turns]]))
        if metadata.variable is None:
            return Network(graph, metadata)
        # Numbered afresh, since a variable may have lost all its series, or gained a sine.
        old, is_sine = metadata.variable_names, np.arange(len(self.source)) >= len(self.turns)
        used, variable = np.unique(metadata.variable + len(old) * is_sine, return_inverse=True)
        names = tuple(old[i] if i < len(old) else f"sine of {old[i - len(old)]}" for i in used.tolist())
        sensor = np.unique(metadata.sensor, return_inverse=True)[1]
        return Network(graph, replace(metadata, sensor=sensor, variable=variable, variable_names=names))
