"""What has been learned, and the posterior that it gives."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bench.arrays import groups
from bench.parallel import in_threads
from bench.samples import Floats, Ints, Samples
from bench.solvers.dynamics import Dynamics, Process
from bench.solvers.smoothers import AnySmoother, smoother_for

#: A window's posterior also sees this many samples per vertex beyond each of its ends.
_MARGIN = 40
#: Rounding in single precision is a thousand times smaller than noise of this share of the variance.
_SINGLE_NOISE = 2e-4
#: Samples x states, up to which the smoothers of all anchors are kept. Each entry takes about 20 bytes.
_MOST_KEPT = 10_000_000


@dataclass(frozen=True, eq=False)
class Parameters:
    """The (terms x N, terms x N) covariance between terms and vertices, and each vertex's noise variance."""

    covariance: Floats
    noise: Floats

    def smoother(
        self, dynamics: Dynamics, ordered: Samples, *, single_precision: bool = False
    ) -> AnySmoother:
        """Single precision is used only if the noise is large enough for it."""
        shape = (len(dynamics.terms), len(self.noise))
        process = Process(dynamics, self.covariance.reshape(*shape, *shape))
        noise = self.noise[ordered.vertex]
        if not len(ordered):  # A sample that says nothing leaves the prior.
            ordered, noise = Samples([0], [0.0], [0.0]), np.array([1e30])
        single = single_precision and bool((self.noise > _SINGLE_NOISE * process.variance).all())
        return smoother_for(process, ordered, noise, single)


@dataclass(frozen=True, eq=False)
class Model:
    """Parameters at each of some anchor times. Between two anchors, their two posteriors are blended."""

    dynamics: Dynamics
    anchors: Floats
    parameters: tuple[Parameters, ...]

    def shares(self, time: Floats) -> Iterator[tuple[int, Ints, Floats]]:
        """Each anchor that bears on some of these times, with their positions and its share in them."""
        position = np.interp(time, self.anchors, np.arange(len(self.anchors)))
        before = position.astype(np.int64)
        anchors, shares = np.append(before, before + 1), np.append(1 - (position - before), position - before)
        entries = np.flatnonzero(shares > 0)
        for anchor, own in groups(anchors[entries]):
            yield anchor, entries[own] % len(time), shares[entries[own]]

    def window(self, anchor: int, ordered: Samples) -> Samples:
        """The samples from the anchor before to the anchor after, and a margin."""
        n = len(self.parameters[0].noise)
        edges = np.concatenate([[-np.inf], self.anchors, [np.inf]])
        first, last = np.searchsorted(ordered.time, edges[[anchor, anchor + 2]])
        return ordered[max(first - _MARGIN * n, 0) : last + _MARGIN * n]

    def noise(self, vertex: Ints, time: Floats) -> Floats:
        noise = np.zeros(len(vertex))
        for anchor, rows, share in self.shares(time):
            noise[rows] += share * self.parameters[anchor].noise[vertex[rows]]
        return noise


class Conditioned:
    """A model together with standardised samples in time order."""

    def __init__(self, model: Model, ordered: Samples, *, single_precision: bool = False) -> None:
        self.model, self._ordered, self._single_precision = model, ordered, single_precision
        self._smoothers: dict[int, AnySmoother] = {}

    def smoother(self, anchor: int = 0) -> AnySmoother:
        if (smoother := self._smoothers.get(anchor)) is None:
            dynamics, parameters = self.model.dynamics, self.model.parameters[anchor]
            if len(self._ordered) * dynamics.size * len(parameters.noise) > _MOST_KEPT:
                self._smoothers.clear()
            window = self.model.window(anchor, self._ordered)
            smoother = parameters.smoother(dynamics, window, single_precision=self._single_precision)
            self._smoothers[anchor] = smoother
        return smoother

    def moments(self, vertex: Ints, time: Floats, with_variance: bool) -> tuple[Floats, Floats]:
        """The signal's mean, and its variance, which is 0 unless it is wanted."""

        def of_anchor(asked: tuple[int, Ints, Floats]) -> Floats:
            anchor, rows, share = asked
            smoother, left = self.smoother(anchor), np.zeros(len(rows))
            if with_variance:
                left = smoother.process.variance[vertex[rows]] - smoother.explained(vertex[rows], time[rows])
            return share * [smoother.mean(vertex[rows], time[rows]), np.maximum(left, 0.0)]

        found, shares = np.zeros((2, len(vertex))), list(self.model.shares(time))
        for (_, rows, _), own in zip(shares, in_threads(of_anchor, shares), strict=True):
            found[:, rows] += own
        return found[0], found[1]
