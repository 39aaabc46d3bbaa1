"""Weights on several methods' estimates, and a factor on their variance, from errors on held-out samples."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.optimize import minimize

from bench.samples import Floats, Ints
from bench.tuning.calibration import Errors, calibrate

#: A member with less weight than this adds more to the wait than to the accuracy.
_LEAST_WEIGHT = 0.04
#: With fewer errors, a variable's own weights and factor would be chance.
_ENOUGH_FOR_A_VARIABLE = 500
#: The default weights count for as much as this many gaps.
_PRIOR_GAPS = 6
#: A gap of up to this many samples tells as much as one error. One that is k times as long counts sqrt(k).
_SHORT_GAP = 6
#: The standard deviation of an absolute error, over its mean, if errors are normal.
_ERROR_SPREAD = 0.75
#: The members are calibrated already, which counts for as much as this many independent errors.
_PRIOR_ERRORS = 50
#: The anchor's variance counts for this much even where its estimate has no weight.
_ANCHOR_SHARE = 0.05


class Special(IntEnum):
    """Places at which other members do best than in ordinary gaps."""

    SILENT = 0
    FORECAST = 1
    DEAD_SENSOR = 2


@dataclass(frozen=True, eq=False)
class Blend:
    """A row for each variable's gaps, and after those, one for each kind of place in `Special`."""

    weights: Floats  # (rows, members)
    factor: Floats  # (rows,)
    #: A gap that is longer in time than this is a dead sensor's.
    long_gap: float = math.inf


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the members did at the held-out samples. Each array has a row for each sample."""

    #: (samples, members), in a unit that all vertices share. A variance is NaN if the member gives none.
    errors: Floats
    variances: Floats
    #: What the sample counts for, as in `HoldOut.weight`.
    importance: Floats
    #: Its row of the blend.
    row: Ints
    #: Errors go together within one gap, and at one time.
    gap: Ints
    time: Floats


def convex_weights(errors: Floats, importance: Floats | float = 1.0) -> Floats:
    """For (samples, members) errors: the weights on the simplex with the least log MAE + log RMSE.

    This is stacking (Breiman, Stacked Regressions, 1996). Both errors count, as benchmarks rank by either.
    """
    errors = errors / (np.abs(errors).mean(axis=0).min() or 1.0)

    def objective(weights: Floats) -> tuple[float, Floats]:
        error = errors @ weights
        size = np.sqrt(error**2 + 1e-4)  # The absolute error, with its corner rounded.
        absolute, squared = np.sum(importance * size), np.sum(importance * error**2) + 1e-12
        slope = importance * (error / size / absolute + error / squared)
        return np.log(absolute) + np.log(squared) / 2, slope @ errors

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
    share = np.where(
        np.isnan(variances), 0.0, weights + _ANCHOR_SHARE * (np.arange(variances.shape[1]) == anchor)
    )
    return (share * np.nan_to_num(variances)).sum(axis=1) / share.sum(axis=1)


def _shrinkage(best: float, plain: float, gaps: float) -> float:
    """How far the best weights move toward the default ones, given the MAE of each.

    Few gaps leave doubt, but never enough to give up more than a standard error of the best MAE.
    """
    share, doubt = _PRIOR_GAPS / (gaps + _PRIOR_GAPS), _ERROR_SPREAD * best / np.sqrt(gaps)
    return share if share * (plain - best) <= doubt else doubt / (plain - best)


def fit_blend(evidence: Evidence, n_variables: int, anchor: int) -> Blend:
    """A row with no errors to go by, as that of forecasts, is left to the anchor."""
    n_rows, row = n_variables + len(Special), evidence.row
    weights, factor = np.tile(np.eye(evidence.errors.shape[1])[anchor], (n_rows, 1)), np.ones(n_rows)
    silent, dead = n_variables + Special.SILENT, n_variables + Special.DEAD_SENSOR
    if len(in_gaps := np.flatnonzero(row != silent)):
        weights[:n_variables], factor[:n_variables] = _fit_row(evidence, in_gaps, anchor)
    if n_variables > 1:
        for variable in np.flatnonzero(np.bincount(row)[:n_variables] >= _ENOUGH_FOR_A_VARIABLE):
            weights[variable], factor[variable] = _fit_row(evidence, np.flatnonzero(row == variable), anchor)
    if len(rows := np.flatnonzero(row == dead)):
        weights[dead], factor[dead] = _fit_row(evidence, rows, anchor)
    if len(rows := np.flatnonzero(row == silent)):
        # Its factor stays 1: the anchor calibrates on all vertices in turn, which is steadier.
        weights[silent] = _fit_row(evidence, rows, anchor)[0]
    return Blend(weights, factor)


def _fit_row(evidence: Evidence, rows: Ints, anchor: int) -> tuple[Floats, float]:
    errors, importance = evidence.errors[rows], evidence.importance[rows]
    weights, default = convex_weights(errors, importance), np.eye(errors.shape[1])[anchor]
    best, plain = (float(np.average(np.abs(errors @ one), weights=importance)) for one in (weights, default))
    lengths = np.unique(evidence.gap[rows], return_counts=True)[1]
    weights += (default - weights) * _shrinkage(
        best, plain, np.sqrt(np.maximum(lengths / _SHORT_GAP, 1)).sum()
    )
    weights *= weights >= _LEAST_WEIGHT
    weights /= weights.sum()
    if np.isnan(evidence.variances[rows, anchor]).any():
        return weights, 1.0

    def blended(some: Ints) -> Errors:
        variance = blended_variance(evidence.variances[some], weights, anchor)
        return Errors(evidence.errors[some] @ weights, variance, evidence.importance[some])

    independent = min(len(rows), 2 * len(np.unique(evidence.time[rows])))
    return weights, calibrate(blended, [rows], prior_errors=_PRIOR_ERRORS * len(rows) / independent)
