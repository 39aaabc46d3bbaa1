"""The best weighted mean of several estimates, as in Breiman's Stacked Regressions (1996)."""

import numpy as np
from scipy.optimize import minimize

from bench.metadata import ABSOLUTE, SQUARED
from bench.samples import Floats

#: An estimate with less weight than this adds more to the wait than to the accuracy.
LEAST_WEIGHT = 0.04


def convex_weights(errors: Floats, importance: Floats | float = 1.0, loss: str | None = None) -> Floats:
    """For (samples, estimates) errors: the weights on the simplex with the least loss.

    Where no loss is named, both count: it is then log MAE + log RMSE.
    """
    errors = errors / (np.abs(errors).mean(axis=0).min() or 1.0)
    on_mae, on_rmse = loss != SQUARED, loss != ABSOLUTE

    def objective(weights: Floats) -> tuple[float, Floats]:
        error = errors @ weights
        size = np.sqrt(error**2 + 1e-4)  # The absolute error, with its corner rounded.
        absolute, squared = np.sum(importance * size), np.sum(importance * error**2) + 1e-12
        slope = importance * (on_mae * error / size / absolute + on_rmse * error / squared)
        return on_mae * np.log(absolute) + on_rmse * np.log(squared) / 2, slope @ errors

    start = min(np.eye(errors.shape[1]), key=lambda weights: objective(weights)[0])
    simplex = {"type": "eq", "fun": lambda weights: weights.sum() - 1, "jac": np.ones_like}
    found = minimize(
        objective, start, jac=True, method="SLSQP", bounds=[(0, 1)] * len(start), constraints=simplex
    ).x
    found = found * (found >= LEAST_WEIGHT)
    is_better = found.any() and objective(found / found.sum())[0] < objective(start)[0]
    return found / found.sum() if is_better else start
