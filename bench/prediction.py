"""What a method says of some places: its estimates, and how far off they may be."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bench.samples import Floats


@dataclass(frozen=True, eq=False)
class Prediction:
    """Each array has an entry for each place. A variance is NaN where it is not known, or was not sought."""

    mean: Floats
    #: Of the noise-free signal.
    signal_variance: Floats
    #: What a reading's noise adds to that.
    noise_variance: Floats

    @classmethod
    def without_variance(cls, mean: Floats) -> "Prediction":
        return cls(mean, np.full(len(mean), np.nan), np.full(len(mean), np.nan))

    @classmethod
    def of_readings(cls, mean: Floats, variance: Floats) -> "Prediction":
        """From a method that does not tell the noise from the signal."""
        return cls(mean, variance, np.zeros(len(mean)))

    @property
    def variance(self) -> Floats:
        """Of a reading."""
        return self.signal_variance + self.noise_variance

    def __getitem__(self, which: Any) -> "Prediction":
        return Prediction(self.mean[which], self.signal_variance[which], self.noise_variance[which])

    def with_mean(self, mean: Floats) -> "Prediction":
        return replace(self, mean=mean)

    def widened(self, factor: Floats | float) -> "Prediction":
        """With both variances multiplied by `factor`."""
        return Prediction(self.mean, factor * self.signal_variance, factor * self.noise_variance)


def joined(parts: Sequence[Prediction]) -> Prediction:
    """The places of each part, one after another."""
    return Prediction(
        np.concatenate([part.mean for part in parts]),
        np.concatenate([part.signal_variance for part in parts]),
        np.concatenate([part.noise_variance for part in parts]),
    )


def average(predictions: Sequence[Prediction]) -> Prediction:
    """Of several models at the same places. Their errors mostly agree, so the variances are averaged too."""
    return Prediction(
        np.mean([one.mean for one in predictions], axis=0),
        np.mean([one.signal_variance for one in predictions], axis=0),
        np.mean([one.noise_variance for one in predictions], axis=0),
    )
