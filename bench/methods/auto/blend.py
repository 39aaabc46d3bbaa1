"""Weights on several methods' estimates, and a factor on their variance, from errors on held-out samples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from bench.network import Network
from bench.samples import Bools, Floats, Ints
from bench.tuning.calibration import Errors, calibrate
from bench.tuning.losses import cost, gain, typical_error
from bench.tuning.stacking import LEAST_WEIGHT, convex_weights

#: With fewer errors, a variable's own weights and factor would be chance.
_ENOUGH_FOR_A_VARIABLE = 500
#: The default weights count for as much as this many gaps.
_PRIOR_GAPS = 6
#: A gap of up to this many samples tells as much as one error. One that is k times as long counts sqrt(k).
_SHORT_GAP = 6
#: A member whose error is this many times the best one's must help the blend by this many standard errors.
_WEAK, _LEAST_EVIDENCE = 1.1, 2.0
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

    @property
    def in_use(self) -> list[bool]:
        """For each member, whether it has a weight in any row."""
        return [bool(column.any()) for column in self.weights.T]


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


def blend_rows(variable: Ints, vertex: Ints, special: dict[Special, Bools]) -> Ints:
    """Each place's row of the blend: that of the first kind that it is of, or else its variable's."""
    rows = [variable.max() + 1 + kind for kind in special]
    return np.select(list(special.values()), rows, variable[vertex])


def is_ordinary(row: Ints, network: Network) -> Bools:
    """Whether these rows of the blend are those of a variable's gaps."""
    return row <= network.metadata.variables(network.n).max()


def blended_variance(variances: Floats, weights: Floats) -> Floats:
    """Of (places, members) variances, NaN for a member that has none. The first always counts."""
    share = np.where(np.isnan(variances), 0.0, weights + _ANCHOR_SHARE * (np.arange(variances.shape[1]) == 0))
    return (share * np.nan_to_num(variances)).sum(axis=1) / np.maximum(share.sum(axis=1), 1e-300)


def _shrinkage(best: float, plain: float, gaps: float) -> float:
    """How far the best weights move toward the default ones, given the typical error of each.

    Few gaps leave doubt. But if the default is t standard errors worse, it keeps at most 1 / t^2, as in
    the estimator of James and Stein.
    """
    t = np.log((plain + 1e-300) / (best + 1e-300)) * np.sqrt(gaps) / _ERROR_SPREAD
    return float(min(_PRIOR_GAPS / (gaps + _PRIOR_GAPS), 1 / max(t, 1.0) ** 2))


def fit_weights(evidence: Evidence, n_variables: int, anchor: int, loss: str | None = None) -> Floats:
    """A row with no errors to go by, as that of forecasts, is left to the anchor."""
    weights = np.tile(np.eye(evidence.errors.shape[1])[anchor], (n_variables + len(Special), 1))
    for rows, samples in _lessons(evidence.row, n_variables):
        weights[rows] = _weights(evidence, samples, anchor, loss)
    return weights


def fit_factors(evidence: Evidence, weights: Floats, error: Floats) -> Floats:
    """For each row of the weights, from the `error` that is left at each sample. The anchor comes first."""
    factor, n_variables = np.ones(len(weights)), len(weights) - len(Special)
    variance = blended_variance(evidence.variances, weights[evidence.row])
    for rows, samples in _lessons(evidence.row, n_variables):
        # A silent vertex's factor stays 1: the anchor calibrates on all vertices in turn, which is steadier.
        if rows != n_variables + Special.SILENT and not np.isnan(evidence.variances[samples, 0]).any():
            independent = min(len(samples), 2 * len(np.unique(evidence.time[samples])))
            factor[rows] = calibrate(
                lambda some: Errors(error[some], variance[some], evidence.importance[some]),
                [samples],
                prior_errors=_PRIOR_ERRORS * len(samples) / independent,
            )
    return factor


def _lessons(row: Ints, n_variables: int) -> Iterator[tuple[int | slice, Ints]]:
    """Rows of the blend, and the samples that they learn from. A later entry overrides an earlier one."""
    silent, dead = n_variables + Special.SILENT, n_variables + Special.DEAD_SENSOR
    if (row != silent).any():
        yield slice(n_variables), np.flatnonzero(row != silent)
    count = np.bincount(row, minlength=n_variables + len(Special))
    variables = np.flatnonzero(count[:n_variables] >= _ENOUGH_FOR_A_VARIABLE) if n_variables > 1 else ()
    for own in (*variables, dead, silent):
        if count[own]:
            yield own, np.flatnonzero(row == own)


def _weights(evidence: Evidence, samples: Ints, anchor: int, loss: str | None) -> Floats:
    errors, importance = evidence.errors[samples], evidence.importance[samples]
    weights = _proven_weights(errors, importance, evidence.gap[samples], loss)
    default = np.eye(errors.shape[1])[anchor]
    best, plain = (typical_error(errors @ one, importance, loss) for one in (weights, default))
    costs = importance * (cost(errors @ weights, loss) + cost(errors @ default, loss))
    gaps = _effective_gaps(evidence.gap[samples], costs)
    weights += (default - weights) * _shrinkage(best, plain, gaps)
    weights *= weights >= LEAST_WEIGHT
    return weights / weights.sum()


def _proven_weights(errors: Floats, importance: Floats, gap: Ints, loss: str | None) -> Floats:
    """The best weights, without the weak members whose help may be chance. The weakest is judged first."""
    weights = convex_weights(errors, importance, loss)
    alone = np.array([typical_error(one, importance, loss) for one in errors.T])
    for member in np.argsort(-alone):
        if weights[member] and alone[member] > _WEAK * alone.min():
            others = ((weights > 0) & (np.arange(len(weights)) != member)) | (alone == alone.min())
            without = np.zeros(len(weights))
            without[others] = convex_weights(errors[:, others], importance, loss)
            share, doubt = gain(errors @ without, errors @ weights, importance, gap, loss)
            weights = weights if share > _LEAST_EVIDENCE * doubt else without
    return weights


def _effective_gaps(gap: Ints, costs: Floats) -> float:
    """Kish's effective number: a few gaps with large errors may decide a loss, however many there are."""
    _, number, lengths = np.unique(gap, return_inverse=True, return_counts=True)
    shares = np.bincount(number, costs + 1e-300) / np.sum(costs + 1e-300)
    return float(1 / np.sum(shares**2 / np.sqrt(np.maximum(lengths / _SHORT_GAP, 1))))
