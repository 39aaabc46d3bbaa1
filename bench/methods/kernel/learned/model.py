"""What has been learned, and the posterior that it gives."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bench.samples import Floats, Ints, Samples
from bench.solvers.dynamics import Dynamics, Process
from bench.solvers.kalman import Smoother, Timeline

#: A window's posterior also sees this many samples per vertex beyond each of its ends.
_MARGIN = 40
#: Rounding in single precision is a thousand times smaller than noise of this share of the variance.
_SINGLE_NOISE = 2e-4


@dataclass(frozen=True, eq=False)
class Parameters:
    """The (terms x N, terms x N) covariance between terms and vertices, and each vertex's noise variance."""

    covariance: Floats
    noise: Floats

    def smoother(self, dynamics: Dynamics, ordered: Samples, *, single_precision: bool = False) -> Smoother:
        """Single precision is twice as fast, and is used only if the noise is large enough for it."""
        shape = (len(dynamics.terms), len(self.noise))
        process = Process(dynamics, self.covariance.reshape(*shape, *shape))
        noise = self.noise[ordered.vertex]
        if not len(ordered):  # A sample that says nothing leaves the prior.
            ordered, noise = Samples([0], [0.0], [0.0]), np.array([1e30])
        single = single_precision and bool((self.noise > _SINGLE_NOISE * process.variance).all())
        timeline = Timeline(dynamics, ordered, len(self.noise), np.float32 if single else np.float64)
        return Smoother(process, timeline, noise)


@dataclass(frozen=True, eq=False)
class Model:
    """Parameters at each of some anchor times. Between two anchors, their two posteriors are blended."""

    dynamics: Dynamics
    anchors: Floats
    parameters: tuple[Parameters, ...]

    def shares(self, time: Floats) -> Iterator[tuple[int, Ints, Floats]]:
        """Each anchor that bears on some of these times, with their positions and its share in them."""
        position = np.interp(time, self.anchors, np.arange(len(self.anchors)))
        for anchor in range(len(self.anchors)):
            share = 1 - np.abs(position - anchor)
            if (share > 0).any():
                yield anchor, np.flatnonzero(share > 0), share[share > 0]

    def window(self, anchor: int, ordered: Samples) -> Samples:
        """The samples from the anchor before to the anchor after, and a margin."""
        n = len(self.parameters[0].noise)
        edges = np.searchsorted(ordered.time, np.concatenate([[-np.inf], self.anchors, [np.inf]]))
        rows = slice(max(edges[anchor] - _MARGIN * n, 0), edges[anchor + 2] + _MARGIN * n)
        return ordered[rows]

    def noise(self, vertex: Ints, time: Floats) -> Floats:
        noise = np.zeros(len(vertex))
        for anchor, rows, share in self.shares(time):
            noise[rows] += share * self.parameters[anchor].noise[vertex[rows]]
        return noise


class Conditioned:
    """A model together with standardised samples in time order."""

    def __init__(self, model: Model, ordered: Samples, *, single_precision: bool = False) -> None:
        self.model, self._ordered, self._single_precision = model, ordered, single_precision
        self._smoothers: dict[int, Smoother] = {}

    def smoother(self, anchor: int = 0) -> Smoother:
        if anchor not in self._smoothers:
            window = self.model.window(anchor, self._ordered)
            self._smoothers[anchor] = self.model.parameters[anchor].smoother(
                self.model.dynamics, window, single_precision=self._single_precision
            )
        return self._smoothers[anchor]

    def mean(self, vertex: Ints, time: Floats) -> Floats:
        mean = np.zeros(len(vertex))
        for anchor, rows, share in self.model.shares(time):
            mean[rows] += share * self.smoother(anchor).mean(vertex[rows], time[rows])
        return mean

    def variance(self, vertex: Ints, time: Floats) -> Floats:
        variance = np.zeros(len(vertex))
        for anchor, rows, share in self.model.shares(time):
            smoother = self.smoother(anchor)
            left = smoother.process.variance[vertex[rows]] - smoother.explained(vertex[rows], time[rows])
            variance[rows] += share * np.maximum(left, 0.0)
        return variance
