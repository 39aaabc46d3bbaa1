"""Bring vertices on very different levels or scales to one footing."""

from dataclasses import dataclass, replace

import numpy as np

from bench.arrays import group_means, groups, vertex_moments
from bench.network import Network
from bench.prediction import Prediction
from bench.samples import Bools, Floats, Ints, Samples
from bench.transforms.base import Transform
from bench.transforms.levels import spread_by_variable, spread_variance

#: Vertices are alike if their scales are within this factor, and their levels within this many scales.
_ALIKE = 3.0
#: With fewer readings than this, equal ones do not show that a vertex is constant.
_ENOUGH_FOR_A_SCALE = 3


@dataclass(frozen=True, eq=False)
class Scaling(Transform):
    """A value is level + scale * score. Each array is (N,). A scale of 0 marks a constant vertex."""

    level: Floats
    scale: Floats
    #: The vertices whose level came from their own samples.
    known: Bools
    #: The variance of the other levels, where it has been measured. `inverse` adds it to the signal's.
    level_variance: Floats | None = None

    @classmethod
    def fit(cls, samples: Samples, network: Network) -> "Scaling":
        """Each vertex's own mean and standard deviation. A silent one takes both from its neighbours."""
        count, level, variance = vertex_moments(samples.vertex, samples.value, network.n)
        scale, known = np.sqrt(variance), count > 0
        too_few = known & (count < _ENOUGH_FOR_A_SCALE) & (scale == 0)
        scale[too_few] = scales_of_like_size(level, scale, too_few)
        level, scale = (spread_by_variable(part, known, network) for part in (level, scale))
        return cls(level, scale.clip(0), known)

    @classmethod
    def of_levels(cls, level: Floats, scale: float = 1.0) -> "Scaling":
        return cls(level, np.full(len(level), scale), np.ones(len(level), dtype=bool))

    def forward(self, samples: Samples) -> Samples:
        if not self.level.any() and (self.scale == 1).all():
            return samples
        centred = samples.value - self.level[samples.vertex]
        return samples.with_values(centred / np.where(self.scale > 0, self.scale, 1.0)[samples.vertex])

    def inverse(self, vertex: Ints, time: Floats, prediction: Prediction) -> Prediction:
        scale = self.scale[vertex]
        restored = prediction.with_mean(self.level[vertex] + scale * prediction.mean).widened(scale**2)
        if self.level_variance is None:
            return restored
        return replace(restored, signal_variance=restored.signal_variance + self.level_variance[vertex])

    def with_level_variance(self, network: Network) -> "Scaling":
        return replace(self, level_variance=spread_variance(self.level, self.scale, self.known, network))

    def is_alike(self) -> bool:
        low, high, spread = self.scale.min(), self.scale.max(), np.ptp(self.level)
        return bool(low > 0 and high <= _ALIKE * low and spread <= _ALIKE * np.median(self.scale))


@dataclass(frozen=True, eq=False)
class OneUnit(Transform):
    """For a method that takes all vertices to be in one unit: standard scores, unless they are alike.

    Alike vertices keep one scale and are not shifted, as a method may use that their readings are positive.
    """

    scaling: Scaling
    alike: bool
    #: Whether later samples keep the levels and scales, as they must if a method has learned in those units.
    fixed: bool

    @classmethod
    def fit(
        cls, samples: Samples, network: Network, fixed: bool = True, alike: bool | None = None
    ) -> "OneUnit":
        own = Scaling.fit(samples, network)
        alike = own.is_alike() if alike is None else alike
        if alike:
            own = Scaling.of_levels(np.zeros(network.n), samples.value.std() if fixed else 1.0)
        return cls(own, alike, fixed)

    def updated(self, observed: Samples, network: Network) -> "OneUnit":
        old, new = self.scaling, Scaling.fit(observed, network).with_level_variance(network)
        if self.fixed or self.alike:
            keep = (old.known | ~new.known) & (old.scale > 0)
            level, scale = np.where(keep, old.level, new.level), np.where(keep, old.scale, new.scale)
            new = replace(new, level=level, scale=scale, known=old.known | new.known)
        return replace(self, scaling=new)

    def forward(self, samples: Samples) -> Samples:
        return self.scaling.forward(samples)

    def inverse(self, vertex: Ints, time: Floats, prediction: Prediction) -> Prediction:
        return self.scaling.inverse(vertex, time, prediction)


def scales_of_like_size(level: Floats, scale: Floats, borrowers: Bools) -> Floats:
    """For each borrower, the scale of the vertex whose readings are nearest to its own in size; 0 if none."""
    lenders, size = np.flatnonzero(scale > 0), np.log(np.abs(level) + scale + 1e-300)
    if not len(lenders):
        return scale[borrowers]
    lenders = lenders[np.argsort(size[lenders], kind="stable")]
    between = (size[lenders[1:]] + size[lenders[:-1]]) / 2
    return scale[lenders[np.searchsorted(between, size[borrowers])]]


def error_units(samples: Samples, network: Network) -> Floats:
    """(N,) what to measure each vertex's errors in, so that no series decides a loss by its unit alone.

    It is the mean standard deviation of the vertices in the same unit. They are those of one variable; but
    where their deviations, in order, leap by more than a factor of `_ALIKE`, another unit is taken to begin.
    """
    count, level, variance = vertex_moments(samples.vertex, samples.value, network.n)
    deviation, unit = np.sqrt(variance), np.zeros(network.n)
    for _, members in groups(network.variable):
        varied = members[deviation[members] > 0]
        if len(varied):
            varied = varied[np.argsort(deviation[varied], kind="stable")]
            group = np.cumsum(np.append(False, deviation[varied[1:]] > _ALIKE * deviation[varied[:-1]]))
            unit[members] = np.median(deviation[varied])
            unit[varied] = group_means(group, deviation[varied], group[-1] + 1)[group]
            constant = (count[members] > 0) & (deviation[members] == 0)
            unit[members[constant]] = scales_of_like_size(
                level[members], unit[members] * (deviation[members] > 0), constant
            )
    return np.where(unit > 0, unit, unit.max() or 1.0)
