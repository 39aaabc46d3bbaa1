"""Error bars for a method that gives none: the size of its held-out errors, by distance to a reading."""

from dataclasses import dataclass, replace

import numpy as np

from bench.nearest import times_around
from bench.samples import Floats, Ints, Samples, typical_gap
from bench.tuning.calibration import Errors, calibrate

_ERRORS_PER_GROUP = 40
_MOST_GROUPS = 8
#: A vertex's own errors count as much as the others' once it has this many.
_PRIOR_ERRORS = 20


def distance_to_readings(samples: Samples, vertex: Ints, time: Floats) -> Floats:
    """In time, to the vertex's nearest sample; at least a tenth of a sampling gap, and at most the span."""
    (before, after), gap = times_around(samples, vertex, time), typical_gap(samples)
    return np.minimum(time - before, after - time).clip(gap / 10, max(float(np.ptp(samples.time)), gap))


@dataclass(frozen=True, eq=False)
class ErrorCurve:
    """The variance of an error is factor[vertex] * curve(distance), in the vertex's own variance."""

    log_distances: Floats
    variances: Floats
    factor: Floats

    @classmethod
    def fit(cls, vertex: Ints, distance: Floats, score: Floats, n: int) -> "ErrorCurve":
        """From errors in their vertices' standard deviations. The groups halve in size with the distance."""
        count = int(np.clip(len(score) // _ERRORS_PER_GROUP, 1, _MOST_GROUPS))
        edges = np.quantile(distance, 1 - 0.5 ** np.arange(1, count))
        group = np.unique(np.searchsorted(edges, distance), return_inverse=True)[1]
        sizes = np.bincount(group)
        variances = np.maximum.accumulate(np.bincount(group, score**2) / sizes).clip(1e-24)
        curve = cls(np.bincount(group, np.log(distance)) / sizes, variances, np.ones(n))

        expected = curve.at(vertex, distance)
        factor = (np.bincount(vertex, score**2 / expected, n) + _PRIOR_ERRORS) / (
            np.bincount(vertex, minlength=n) + _PRIOR_ERRORS
        )
        overall = calibrate(
            lambda rows: Errors(score[rows], (expected * factor[vertex])[rows]), [slice(None)]
        )
        return replace(curve, factor=overall * factor)

    def at(self, vertex: Ints, distance: Floats) -> Floats:
        """Beyond the gaps that were tried, it grows like a random walk's, up to the vertex's own variance."""
        tried = np.exp(np.interp(np.log(distance), self.log_distances, np.log(self.variances)))
        walked = np.minimum(tried * distance / np.exp(self.log_distances[-1]), 1.0)
        return self.factor[vertex] * np.maximum(tried, walked)
