"""A square root for amounts, such as counts and concentrations, which vary more where they are high."""

from dataclasses import dataclass

import numpy as np

from bench.arrays import group_means
from bench.network import Network
from bench.prediction import Prediction
from bench.samples import Bools, Floats, Ints, Samples
from bench.transforms.base import Transform

#: An amount reaches down to under this share of its mean. Far above zero, a root is nearly a straight line.
_NEAR_ZERO = 0.25
#: The shift, as a share of the mean. It keeps the root from being steep at zero.
_SHIFT = 0.05
#: What the root must add to the log likelihood of a sample, so that it is not taken by chance.
_LEAST_GAIN = 0.03


@dataclass(frozen=True, eq=False)
class Root(Transform):
    """sqrt(value + shift), at the vertices whose (N,) shift is positive."""

    shift: Floats

    @classmethod
    def fit(cls, ordered: Samples, network: Network) -> "Root":
        """For each variable that is never negative, comes close to zero, and is steadied by it."""
        variable, n_variables = network.variable, network.variable.max() + 1
        mean = group_means(variable[ordered.vertex], ordered.value, n_variables)
        lowest = np.full(n_variables, np.inf)
        np.minimum.at(lowest, variable[ordered.vertex], ordered.value)
        shift = np.where((lowest >= 0) & (lowest < _NEAR_ZERO * mean), _SHIFT * mean, 0.0)[variable]
        return cls(shift * cls(shift).steadies(ordered, variable)[variable])

    def steadies(self, ordered: Samples, variable: Ints) -> Bools:
        """For each variable: whether its roughness is clearly more likely under the root than without.

        Roughness is a sample less the mean of the two beside it in time. As in Box and Cox (1964), the gain
        in its Gaussian log likelihood is log(deviation before / deviation after) + log(slope of the root).
        """
        order, n = np.argsort(ordered.vertex, kind="stable"), len(variable)
        vertex, value, root = ordered.vertex[order], ordered.value[order], self.forward(ordered).value[order]
        inner = np.flatnonzero(vertex[:-2] == vertex[2:]) + 1
        before, after = (
            group_means(vertex[inner], (x[inner] - (x[inner - 1] + x[inner + 1]) / 2) ** 2, n)
            for x in (value, root)
        )
        inner = inner[((before > 0) & (after > 0) & (self.shift > 0))[vertex[inner]]]
        gain = np.log(before[vertex[inner]] / after[vertex[inner]]) / 2 - np.log(2 * root[inner])
        return group_means(variable[vertex[inner]], gain, variable.max() + 1) > _LEAST_GAIN

    def forward(self, samples: Samples) -> Samples:
        if not self.shift.any():
            return samples
        shift = self.shift[samples.vertex]
        return samples.with_values(
            np.where(shift > 0, np.sqrt(np.maximum(samples.value + shift, 0.0)), samples.value)
        )

    def inverse(self, vertex: Ints, time: Floats, prediction: Prediction) -> Prediction:
        if not self.shift.any():
            return prediction
        shift = self.shift[vertex]
        root = np.maximum(prediction.mean, np.sqrt(shift))
        mean = np.where(shift > 0, np.maximum(root**2 - shift, 0.0), prediction.mean)
        return prediction.with_mean(mean).widened(np.where(shift > 0, 2 * root, 1.0) ** 2)

    def means(self, vertex: Ints, medians: Prediction) -> Prediction:
        """`inverse` gives medians. The mean of a square is larger, by the variance of the root."""
        shift = self.shift[vertex]
        slope_squared = np.where(shift > 0, 4 * (medians.mean + shift), np.inf)
        return medians.with_mean(medians.mean + medians.variance / slope_squared)
