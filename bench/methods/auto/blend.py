"""Weights on several methods' estimates, and a factor on their variance, from errors on held-out samples."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from bench.samples import Floats, Ints
from bench.tuning.calibration import variance_factor

#: A member with less weight than this adds more to the wait than to the accuracy.
_LEAST_WEIGHT = 0.04
#: With fewer errors, a variable's own weights and factor would be chance.
_ENOUGH_FOR_A_VARIABLE = 500
#: The default weights count for as much as this many gaps.
_PRIOR_GAPS = 6
#: The standard deviation of an absolute error, over its mean, if errors are normal.
_ERROR_SPREAD = 0.75


@dataclass(frozen=True, eq=False)
class Blend:
    """A row for each variable, then one for silent vertices, then one for forecasts."""

    weights: Floats  # (rows, members)
    factor: Floats  # (rows,)


def convex_weights(errors: Floats) -> Floats:
    """For (samples, members) errors: the weights on the simplex with the least log MAE + log RMSE.

    This is stacking (Breiman, Stacked Regressions, 1996). Both errors count, as benchmarks rank by either.
    """
    errors = errors / (np.abs(errors).mean(axis=0).min() or 1.0)

    def objective(weights: Floats) -> tuple[float, Floats]:
        error = errors @ weights
        size, squares = np.sqrt(error**2 + 1e-4), error @ error + 1e-12
        return np.log(size.sum()) + np.log(squares) / 2, (
            error / size / size.sum() + error / squares
        ) @ errors

    start = min(np.eye(errors.shape[1]), key=lambda weights: objective(weights)[0])
    simplex = {"type": "eq", "fun": lambda weights: weights.sum() - 1, "jac": np.ones_like}
    found = minimize(
        objective, start, jac=True, method="SLSQP", bounds=[(0, 1)] * len(start), constraints=simplex
    ).x
    found = found * (found >= _LEAST_WEIGHT)
    return (
        found / found.sum()
        if found.any() and objective(found / found.sum())[0] < objective(start)[0]
        else start
    )


def blended_variance(variances: Floats, weights: Floats, anchor: int) -> Floats:
    """Of (places, members) variances, NaN for a member that has none. The anchor's always counts."""
    share = np.where(np.isnan(variances), 0.0, weights + 0.05 * (np.arange(variances.shape[1]) == anchor))
    return (share * np.nan_to_num(variances)).sum(axis=1) / share.sum(axis=1)


def _shrinkage(best: float, plain: float, gaps: int) -> float:
    """How far the best weights move toward the default ones, given the MAE of each.

    Few gaps leave doubt, but never enough to give up more than a standard error of the best MAE.
    """
    share, doubt = _PRIOR_GAPS / (gaps + _PRIOR_GAPS), _ERROR_SPREAD * best / np.sqrt(gaps)
    return share if share * (plain - best) <= doubt else doubt / (plain - best)


def fit_blend(
    errors: Floats, variances: Floats, row: Ints, gap: Ints, time: Floats, n_variables: int, anchor: int
) -> Blend:
    """Errors and variances are (samples, members), in a unit that the variables share.

    The errors in one gap, or at one silent vertex, go together. So what counts is the number of `gap`s.
    """
    default = np.eye(errors.shape[1])[anchor]
    weights, factor = np.tile(default, (n_variables + 2, 1)), np.ones(n_variables + 2)

    def fit(rows: Ints, to: slice | int) -> None:
        found = convex_weights(errors[rows])
        best, plain = (np.abs(errors[rows] @ one).mean() for one in (found, default))
        found += (default - found) * _shrinkage(best, plain, len(np.unique(gap[rows])))
        found *= found >= _LEAST_WEIGHT
        weights[to] = found = found / found.sum()
        variance = blended_variance(variances[rows], found, anchor)
        log = np.log(variance_factor(errors[rows] @ found, variance + 1e-300) + 1e-300)
        # The members are calibrated already, so only what is beyond this factor's own sampling error counts.
        count = min(len(rows), 2 * len(np.unique(time[rows])))  # Errors at one moment go together too.
        factor[to] = np.exp(np.sign(log) * max(abs(log) - 2.5 / np.sqrt(count), 0.0))

    if len(in_gaps := np.flatnonzero(row < n_variables)):
        fit(in_gaps, slice(n_variables))
    if n_variables > 1:
        for variable in np.flatnonzero(np.bincount(row[in_gaps]) >= _ENOUGH_FOR_A_VARIABLE):
            fit(np.flatnonzero(row == variable), int(variable))
    if len(silent := np.flatnonzero(row == n_variables)):
        fit(silent, n_variables)
        factor[n_variables] = 1.0  # The anchor calibrates on all vertices in turn, which is steadier.
    return Blend(weights, factor)
