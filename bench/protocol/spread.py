"""How sure a method is of each reading, from a normal forecast or from draws."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.special import ndtr

from bench.samples import Floats, Ints

#: The share of readings that a scored interval should hold.
LEVEL = 0.9
#: Half the width of that interval for a normal forecast, in standard deviations.
Z_90 = NormalDist().inv_cdf((1 + LEVEL) / 2)


@dataclass(frozen=True, eq=False)
class Spread:
    """(Q,) arrays: each forecast's deviation, its central interval, and its CRPS against the truth."""

    std: Floats
    lower: Floats
    upper: Floats
    crps: Floats

    @classmethod
    def blank(cls, size: int) -> "Spread":
        return cls(*np.full((4, size), np.nan))

    @classmethod
    def normal(cls, mean: Floats, std: Floats, truth: Floats) -> "Spread":
        return cls(std, mean - Z_90 * std, mean + Z_90 * std, normal_crps(mean - truth, std))

    @classmethod
    def of_draws(cls, draws: Floats, truth: Floats) -> "Spread":
        """From (count, Q) draws. The k-th smallest stands for the quantile k / (count + 1), so that the
        interval holds a further draw as often as it should."""
        lower, upper = np.quantile(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0, method="weibull")
        return cls(draws.std(axis=0, ddof=1), lower, upper, sample_crps(draws - truth))

    def put(self, rows: Ints, part: "Spread") -> None:
        for name, column in vars(self).items():
            column[rows] = getattr(part, name)


def normal_crps(error: Floats, std: Floats) -> Floats:
    """The continuous ranked probability score of normal forecasts; with no spread, the absolute error.

    It is s (z (2 Phi(z) - 1) + 2 phi(z) - 1 / sqrt(pi)), for z = error / s (Gneiting and Raftery, 2007).
    """
    with np.errstate(over="ignore"):
        z = np.divide(np.abs(error), std, out=np.full(len(error), np.inf), where=std > 0)
        density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return np.abs(error) * (2 * ndtr(z) - 1) + std * (2 * density - 1 / math.sqrt(math.pi))


def sample_crps(errors: Floats) -> Floats:
    """The same score from the (count, Q) errors of draws: E|X - y| - E|X - X'| / 2.

    The second mean is over pairs of different draws, so that the score does not favour a larger count.
    """
    count = len(errors)
    # The k-th smallest draw, from 0, is the larger of k pairs and the smaller of count - 1 - k.
    pairs = 2 * np.arange(count) - (count - 1)
    return np.abs(errors).mean(axis=0) - pairs @ np.sort(errors, axis=0) / (count * (count - 1))
