"""What an error costs, by `Metadata.loss`."""

import numpy as np

from bench.metadata import ABSOLUTE, SQUARED
from bench.samples import Floats, Ints


def cost(error: Floats, loss: str | None) -> Floats:
    """Where no loss is named it is the absolute error, which a few wild readings cannot decide.

    >>> cost(np.array([-3.0]), "squared_error").tolist(), cost(np.array([-3.0]), None).tolist()
    ([9.0], [3.0])
    """
    return error**2 if loss == SQUARED else np.abs(error)


def typical_error(error: Floats, weight: Floats, loss: str | None) -> float:
    """The weighted RMSE or MAE. Where no loss is named both count, by their geometric mean."""
    mae, rmse = np.average(np.abs(error), weights=weight), np.sqrt(np.average(error**2, weights=weight))
    return float({ABSOLUTE: mae, SQUARED: rmse, None: np.sqrt(mae * rmse)}[loss])


def gain(before: Floats, after: Floats, weight: Floats, gap: Ints, loss: str | None) -> tuple[float, float]:
    """The share of the loss that is saved from the errors `before` to those `after`, and its standard error.

    Errors with the same number in `gap` go together, and count as one.
    """
    old, new = weight * cost(before, loss), weight * cost(after, loss)
    by_gap = np.bincount(gap, old - new) / (old.sum() + 1e-300)
    return float(by_gap.sum()), float(np.linalg.norm(by_gap))
