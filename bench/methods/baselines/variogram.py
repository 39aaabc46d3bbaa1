"""Variograms, and the equations of ordinary kriging (Cressie, Statistics for Spatial Data, 1993)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from bench.arrays import group_means
from bench.samples import Floats
from bench.tuning.calibration import Errors, calibrate

CORRELATIONS = {
    "exponential": lambda r: np.exp(-3 * r),
    "spherical": lambda r: 1 - 1.5 * np.minimum(r, 1) + 0.5 * np.minimum(r, 1) ** 3,
    "gaussian": lambda r: np.exp(-3 * r**2),
}
_BINS = 15
#: A nugget of this share of the sill keeps the equations solvable for close or coinciding sensors.
_LEAST_NUGGET = 1e-6
#: Enough moments and leave-one-out errors to compare variograms on; fewer errors cannot place an interval.
_MOST_MOMENTS, _ENOUGH_ERRORS, _FEWEST_ERRORS = 300, 4000, 20


@dataclass(frozen=True)
class Variogram:
    """gamma(h) = nugget + sill (1 - correlation(h / reach)). The nugget counts as a reading's noise."""

    model: str
    nugget: float
    sill: float
    reach: float

    def times(self, factor: float) -> "Variogram":
        return replace(self, nugget=factor * self.nugget, sill=factor * self.sill)

    def covariance(self, a: Floats, b: Floats) -> Floats:
        """(..., A, B) between (..., A, D) and (..., B, D) places."""
        distance = (
            cdist(a, b) if a.ndim == 2 else np.linalg.norm(a[..., None, :] - b[..., None, :, :], axis=-1)
        )
        return self.sill * CORRELATIONS[self.model](distance / self.reach)

    def krige(self, places: Floats, values: Floats, targets: Floats) -> tuple[Floats, Floats]:
        """The (..., Q) estimates and variances at `targets`, from the (..., M) values at `places`.

        With C the readings' covariance and c that with a target, the weights w solve C w + m 1 = c and
        1'w = 1. The estimate is w'values, and its variance sill - w'c - m.
        """
        cross = self.covariance(places, targets) / self._total
        cross = np.concatenate([cross, np.ones_like(cross[..., :1, :])], axis=-2)
        weights = np.linalg.solve(self._system(places), cross)
        variance = self.sill - self._total * (weights * cross).sum(axis=-2)
        return (weights[..., :-1, :] * values[..., None]).sum(axis=-2), variance.clip(0)

    def leave_one_out(self, places: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Each reading's error when kriged from the others, and that error's variance (Dubrule, 1983)."""
        inverse = np.linalg.inv(self._system(places))[:-1, :-1]
        return inverse @ values / inverse.diagonal(), self._total / inverse.diagonal()

    @property
    def _total(self) -> float:
        return self.sill + self.nugget

    def _system(self, places: Floats) -> Floats:
        m = places.shape[-2]
        system = np.ones((*places.shape[:-2], m + 1, m + 1))
        system[..., :m, :m] = (self.covariance(places, places) + self.nugget * np.eye(m)) / self._total
        system[..., m, m] = 0.0
        return system


def fit_variogram(places: Floats, table: Floats, models: list[str]) -> tuple[Variogram, float]:
    """One variogram for all rows of a (T, N) table, and its mean squared leave-one-out error.

    Each model is fitted to the empirical variogram, and that of the least error wins. It is then scaled so
    that its 90% intervals cover 90% of those errors.
    """
    known, spread = np.isfinite(table), float(np.nanvar(table))
    lag, semivariance, pairs = _empirical(places, table)
    if not semivariance.any():  # No two readings at one moment, or only equal ones.
        return Variogram(models[0], spread or 1e-300, 0.0, 1.0), 0.0 if len(lag) else np.inf
    rows = np.flatnonzero(known.sum(axis=1) > 1)
    count = min(_MOST_MOMENTS, len(rows), int(_ENOUGH_ERRORS / known[rows].sum(axis=1).mean()) + 1)
    rows = rows[np.linspace(0, len(rows) - 1, count).astype(int)]
    scored = []
    for model in models:
        variogram = _least_squares(model, lag, semivariance, pairs)
        each = [Errors(*variogram.leave_one_out(places[known[row]], table[row, known[row]])) for row in rows]
        factor = calibrate(each.__getitem__, range(len(rows)), fewest=_FEWEST_ERRORS) or 1.0
        error = np.hstack([one.error for one in each])
        scored.append((variogram.times(factor), float(np.mean(error**2))))
    return min(scored, key=lambda one: one[1])


def _empirical(places: Floats, table: Floats) -> tuple[Floats, Floats, Floats]:
    """By bins of distance: the mean distance, half the mean squared difference, and the count of pairs."""
    known, value = np.isfinite(table).astype(float), np.nan_to_num(table - np.nanmean(table))
    squares, count = (value**2).T @ known, known.T @ known
    pair = np.triu(count > 0, 1)
    halves, count = ((squares + squares.T) / 2 - value.T @ value)[pair].clip(0), count[pair]
    distance = cdist(places, places)[pair]
    # Bins widen with distance, as the shortest lags matter most to kriging.
    rank = np.argsort(np.argsort(distance, kind="stable")) / max(len(distance), 1)
    which = np.unique((_BINS * np.sqrt(rank)).astype(int), return_inverse=True)[1]
    pairs = np.bincount(which, count).astype(float)
    return group_means(which, distance, len(pairs)), np.bincount(which, halves) / pairs, pairs


def _least_squares(model: str, lag: Floats, semivariance: Floats, pairs: Floats) -> Variogram:
    """Each bin weighs pairs / lag^2, so that the fit is best near the origin."""
    longest, size = lag.max() or 1.0, semivariance.max()
    weight = np.sqrt(pairs) / np.maximum(lag / longest, 0.01)
    fits = []
    for reach in longest * np.geomspace(0.02, 10, 28):
        design = np.column_stack([np.ones(len(lag)), 1 - CORRELATIONS[model](lag / reach)])
        (nugget, sill), misfit = nnls(design * weight[:, None], semivariance / size * weight)
        nugget = max(nugget, _LEAST_NUGGET * sill)
        fits.append(
            (round(misfit, 9), Variogram(model, float(size * nugget), float(size * sill), float(reach)))
        )
    return min(fits, key=lambda one: one[0])[1]
