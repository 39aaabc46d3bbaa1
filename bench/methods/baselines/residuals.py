"""Carry a model's residuals into the gaps, as a first-order autoregression in continuous time."""

from collections.abc import Callable

import numpy as np

from bench.methods.baselines.moments import rows_around
from bench.samples import Bools, Floats


def decay_rates(moments: Floats, residual: Floats, seen: Bools) -> Floats:
    """(N,) the r for which residuals that lie d apart correlate by exp(-r d). The tables are (T, N).

    It is matched at each series' shorter intervals, those up to its median one.
    """
    rates = np.full(residual.shape[1], np.inf)
    for v in np.flatnonzero(seen.sum(axis=0) > 2):
        own, interval = residual[seen[:, v], v], np.diff(moments[seen[:, v]])
        close = interval <= np.median(interval) * (1 + 1e-9)
        before, after = own[:-1][close], own[1:][close]
        correlation = before @ after / (np.sqrt((before @ before) * (after @ after)) + 1e-300)
        rates[v] = -np.log(np.clip(correlation, 1e-9, 1 - 1e-6)) / interval[close].mean()
    return rates


def bridge_weights(since: Floats, until: Floats) -> tuple[Floats, Floats]:
    """Those of the residuals before and after a gap, which lie this many decay times away.

    With correlations a = exp(-since) and b = exp(-until), the Ornstein-Uhlenbeck bridge is

        (a (1 - b^2) before + b (1 - a^2) after) / (1 - a^2 b^2).
    """
    whole = np.expm1(-2 * (since + until))
    return np.exp(-since) * np.expm1(-2 * until) / whole, np.exp(-until) * np.expm1(-2 * since) / whole


def carried(moments: Floats, seen: Bools, rates: Floats) -> Callable[[Floats], Floats]:
    """The map from a (T, N) table of residuals to their expected values in every cell, given those `seen`.

    >>> carry = carried(np.arange(3.0), np.array([[True], [False], [False]]), np.log([2.0]))
    >>> carry(np.array([[8.0], [np.nan], [np.nan]])).ravel().round(6).tolist()
    [8.0, 4.0, 2.0]
    """
    row, column = np.nonzero(~seen)
    before, after = (side[row, column] for side in rows_around(seen))
    since, until = (
        np.where(side < 0, np.inf, np.abs(moments[side] - moments[row])) for side in (before, after)
    )
    from_before, from_after = bridge_weights(rates[column] * since, rates[column] * until)

    def carry(residual: Floats) -> Floats:
        result = np.where(seen, residual, 0.0)
        result[row, column] = from_before * result[before, column] + from_after * result[after, column]
        return result

    return carry
