"""The one calibration: scale a method's variances so that its intervals cover held-out samples."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.special import ndtri

from bench.prediction import Prediction
from bench.samples import Floats

_LEVEL = 0.9

AnyFold = TypeVar("AnyFold")


@dataclass(frozen=True, eq=False)
class Errors:
    """A method's errors at some held-out samples, and the variances that it gave them."""

    error: Floats
    variance: Floats
    #: What each error counts for, as in `HoldOut.weight`.
    weight: Floats | float = 1.0

    @classmethod
    def of(cls, prediction: Prediction, truth: Floats) -> "Errors":
        return cls(prediction.mean - truth, prediction.variance)


def calibrate(
    method: Callable[[AnyFold], Errors],
    folds: Iterable[AnyFold],
    *,
    prior_errors: float = 0.0,
    fewest: int = 1,
    default: float = 1.0,
) -> float:
    """The factor on the variances with which a Gaussian 90% interval covers 90% of the held-out samples.

    This is split conformal prediction: of n values of error^2 / variance, take the ceil(0.9 (n + 1))-th.

    method: gives its errors on one fold.
    prior_errors: the method's own variances count as this many errors, which draws the factor toward 1.
    fewest, default: with fewer errors than the first, the factor is the second.

    >>> round(calibrate(lambda fold: Errors(fold, np.ones(19)), [np.arange(1.0, 20)]) ** 0.5 * 1.645)
    18
    """
    found = [method(fold) for fold in folds]
    if (n := sum(len(one.error) for one in found)) < fewest:
        return default
    ratio = np.concatenate([one.error**2 / np.maximum(one.variance, 1e-300) for one in found])
    weight = np.concatenate([np.broadcast_to(one.weight, one.error.shape) for one in found])
    order = np.argsort(ratio)
    rank = np.cumsum(weight[order]) / weight.mean()
    chosen = order[min(int(np.searchsorted(rank, math.ceil(_LEVEL * (n + 1)))), n - 1)]
    factor = ratio[chosen] / ndtri(0.5 + _LEVEL / 2) ** 2
    return float(factor ** (n / (n + prior_errors)))
