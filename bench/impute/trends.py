"""The steady rise of a counter. It dwarfs the daily pattern, so a model is given only what it leaves."""

from dataclasses import dataclass

import numpy as np

from bench.arrays import groups
from bench.samples import Bools, Floats, Ints, Samples


@dataclass(frozen=True, eq=False)
class Trend:
    """Straight lines from a counter's first reading to its last, which start again at each reset."""

    time: Floats
    value: Floats
    #: The mean rate of rise, at which it goes on beyond both ends.
    rate: float

    def at(self, time: Floats) -> Floats:
        beyond = time - time.clip(self.time[0], self.time[-1])
        return np.interp(time, self.time, self.value) + self.rate * beyond


def is_reset(before: Floats, after: Floats, lowest: Floats | float) -> Bools:
    """Whether a counter fell most of the way to its lowest reading, as when it rolls over or is replaced."""
    return (after < before) & (after - lowest < (before - lowest) / 10)


def find_trends(ordered: Samples, counters: Bools) -> dict[int, Trend]:
    """For each of the `counters` that has samples."""
    own, trends = ordered[counters[ordered.vertex]], {}
    for vertex, rows in groups(own.vertex):
        time, value = own.time[rows], own.value[rows]
        resets = is_reset(value[:-1], value[1:], value.min())
        knots = np.append(True, resets) | np.append(resets, True)
        rate = np.diff(value)[~resets].sum() / (np.diff(time)[~resets].sum() or np.inf)
        trends[vertex] = Trend(time[knots], value[knots], float(rate))
    return trends


def trend_at(trends: dict[int, Trend], vertex: Ints, time: Floats) -> Floats:
    """Zero for a series that has none."""
    value, some = np.zeros(len(vertex)), np.flatnonzero(np.isin(vertex, list(trends)))
    for series, rows in groups(vertex[some]):
        value[some[rows]] = trends[series].at(time[some[rows]])
    return value


def detrended(samples: Samples, trends: dict[int, Trend]) -> Samples:
    return samples.with_values(samples.value - trend_at(trends, samples.vertex, samples.time))
