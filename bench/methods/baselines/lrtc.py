"""Low-rank tensor completion with a truncated nuclear norm (LRTC-TNN; Chen, Yang and Sun, 2020)."""

import math
from typing import Any

import numpy as np

from bench.arrays import groups
from bench.errors import InputError, UnsupportedError, require_count, require_memory, require_number
from bench.graphs import Adjacency
from bench.methods.base import CheckedImputer
from bench.methods.baselines.filled import Filled
from bench.methods.baselines.linear import Linear
from bench.methods.baselines.moments import snapped, tabulate
from bench.progress import progress
from bench.samples import Floats, Ints, Samples, grid_step
from bench.tuning.periods import find_period
from bench.tuning.windows import learns_in_fit

#: As published: rho grows by this factor at each step, and the steps end at this relative change.
_GROWTH, _TOLERANCE = 1.05, 1e-4
#: Beyond this, a larger rho changes nothing but the rounding.
_MOST_GROWTH = 1e10


class LRTC(CheckedImputer):
    """Folds the signal into a (vertex, cycle, slot) tensor, and completes it with one of low rank.

    It minimises the sum, over the tensor's three unfoldings, of all but their largest singular values,
    subject to agreeing with the samples. Moments with no place in the tensor get straight lines.

    period: the length of a cycle, in units of time. None takes the day from `metadata`, or else looks for
        a cycle in the data, and raises `UnsupportedError` if there is none.
    truncation: the share of each unfolding's singular values that go free.
    rho: the first penalty of ADMM. None suits it to the size of the values.
    iterations: the most steps of ADMM.

    >>> table = np.outer(np.tile([1.0, 4.0, 6.0, 2.0], 10), [1.0, 2.0, 3.0])
    >>> table[6, 1] = np.nan
    >>> LRTC(period=4).fit(Samples.from_grid(table)).predict(1, 6).round(1)
    array([12.])
    """

    def __init__(
        self,
        period: float | None = None,
        truncation: float = 0.1,
        rho: float | None = None,
        iterations: int = 100,
    ) -> None:
        for name, value in {"period": period, "rho": rho}.items():
            if value is not None:
                require_number(name, value)
        require_number("truncation", truncation, high=0.99, allow_low=True)
        require_count("iterations", iterations)
        self._period, self._truncation, self._rho, self._iterations = period, truncation, rho, iterations
        self._details: dict[str, Any] = {}

    def details(self) -> dict[str, Any]:
        return dict(self._details)

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        if not learns_in_fit(self.metadata) and self._period is None:
            raise UnsupportedError("lrtc finds no period within one window; set data.windows=false")
        n, step = adjacency.shape[0], grid_step(snapped(observed).time)
        if step is None:
            raise UnsupportedError("lrtc needs samples at several moments of a regular grid")
        moments, table = tabulate(observed, n)
        row = np.rint((moments - moments[0]) / step).astype(np.int64)
        require_memory(160.0 * n * row[-1], "The tensor of lrtc", "Use a shorter stretch of the data.")
        known = np.bincount(observed.vertex, minlength=n) > 0
        series = np.full((row[-1] + 1, known.sum()), np.nan)
        series[row] = table[:, known]
        period = self._steps_in_period(series, step)

        # A cycle or slot without any sample, such as a night, would be completed with zeros.
        start = self._first_slot(row, period, moments[0], step)
        (cycles, cycle), (slots, slot) = (
            np.unique(part, return_inverse=True) for part in np.divmod(row + start, period)
        )
        if len(cycles) < 2:
            raise UnsupportedError("lrtc needs samples from at least two cycles; lower its period")
        level, scale = self._units(series, self.metadata.variables(n)[known])
        tensor = np.full((series.shape[1], len(cycles), len(slots)), np.nan)
        tensor[:, cycle, slot] = ((series[row] - level) / scale).T
        estimate, taken = complete(tensor, self._truncation, self._rho, self._iterations)

        moments = moments[0] + step * ((cycles[:, None] * period + slots).ravel() - start)
        table = np.zeros((len(moments), n))
        table[:, known] = level + scale * estimate.reshape(len(estimate), -1).T
        self._filled = Filled(moments, table, known, Linear.like(self).fit(observed, adjacency))
        self._details = {"period": period * step, "iterations": taken}

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        return self._filled.at(vertex, time)

    def _steps_in_period(self, series: Floats, step: float) -> int:
        if self._period is None:
            if (found := find_period(series, step, self.metadata)) is None:
                raise UnsupportedError("lrtc finds no period in the data; if there is one, set method.period")
            return found
        steps = round(self._period / step)
        if steps < 2 or not math.isclose(steps * step, self._period, rel_tol=0.01):
            raise InputError(f"period must be two or more whole steps of {step:g}, not {self._period:g}")
        return steps

    def _first_slot(self, row: Ints, period: int, first: float, step: float) -> int:
        """The slot of row 0. A cycle begins after the longest run of empty slots, or else by the clock."""
        used = np.unique(row % period)
        if len(used) < period:
            return int(-used[np.argmax(np.diff(used, prepend=used[-1] - period))] % period)
        origin = self.metadata.time_origin / (self.metadata.time_unit or math.inf)
        return round((origin + first) / step) % period

    def _units(self, series: Floats, variable: Ints) -> tuple[Floats, Floats]:
        """Gaps start at 0, so values far from it are moved there. Variables are brought to one size."""
        level, scale = np.zeros(len(variable)), np.ones(len(variable))
        for _, columns in groups(variable):
            low, high = np.nanmin(series[:, columns]), np.nanmax(series[:, columns])
            nearest = np.clip(0.0, low, high)
            level[columns] = nearest if abs(nearest) > high - low else 0.0
            if len(columns) < len(variable):
                scale[columns] = math.sqrt(np.nanmean((series[:, columns] - level[columns]) ** 2)) or 1.0
        return level, scale


def complete(tensor: Floats, truncation: float, rho: float | None, iterations: int) -> tuple[Floats, int]:
    """The low-rank estimate of a tensor with NaN gaps, and the number of steps taken.

    Each step of ADMM sets X_k to Z - T_k / rho with the singular values of unfolding k shrunk by
    1 / (3 rho), then the gaps of Z to the mean of X_k + T_k / rho, then T_k to T_k + rho (X_k - Z).
    The estimate is the mean of the X_k. rho starts by default at the power of ten nearest to 1 over the
    whole tensor's likely norm, which on the paper's metro data is the published 1e-5.
    """
    gaps = np.isnan(tensor)
    filled = np.where(gaps, 0.0, tensor)
    estimate, norm = filled, float(np.linalg.norm(filled)) or 1.0
    rho = rho or 10.0 ** round(math.log10(math.sqrt(1 - gaps.mean()) / norm))
    most, dual = _MOST_GROWTH * rho, np.zeros((3, *tensor.shape))  # T / rho
    with progress("lrtc", iterations) as advance:
        for taken in range(1, iterations + 1):
            growth = min(_GROWTH, most / rho)
            rho *= growth
            dual /= growth
            parts = np.stack([_shrink(filled - dual[k], k, 1 / (3 * rho), truncation) for k in range(3)])
            before, estimate = estimate, parts.mean(axis=0)
            dual += parts
            filled = np.where(gaps, dual.mean(axis=0), filled)
            dual -= filled
            advance(1)
            if estimate.any() and np.linalg.norm(estimate - before) < _TOLERANCE * norm:
                return estimate, taken
    return estimate, iterations


def _shrink(tensor: Floats, axis: int, threshold: float, truncation: float) -> Floats:
    """Singular value thresholding of one unfolding, through the smaller of its two Gram matrices."""
    moved = np.moveaxis(tensor, axis, 0)
    matrix = moved.reshape(len(moved), -1)
    wide = matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T
    squares, vectors = np.linalg.eigh(wide @ wide.T)
    above = squares > threshold**2
    singular, vectors = np.sqrt(squares[above])[::-1], vectors[:, above][:, ::-1]
    factor = 1 - threshold / singular
    factor[: math.ceil(truncation * len(moved))] = 1.0
    shrunk = (vectors * factor) @ (vectors.T @ wide)
    return np.moveaxis((shrunk if wide is matrix else shrunk.T).reshape(moved.shape), 0, axis)
