"""The steady rise of a counter. It dwarfs the daily pattern, so a model is given only what it leaves."""

from dataclasses import dataclass

import numpy as np

from bench.arrays import groups
from bench.network import Network
from bench.samples import Bools, Floats, Ints, Samples
from bench.transforms.base import Additive


@dataclass(frozen=True, eq=False)
class Rise:
    """Straight lines from a counter's first reading to its last, which start again at each reset."""

    time: Floats
    value: Floats
    #: The mean rate of rise, at which it goes on beyond both ends.
    rate: float

    def at(self, time: Floats) -> Floats:
        beyond = time - time.clip(self.time[0], self.time[-1])
        return np.interp(time, self.time, self.value) + self.rate * beyond


def is_reset(before: Floats, after: Floats, lowest: Floats | float, share: float = 0.5) -> Bools:
    """Whether a counter fell over this share of the way to its lowest reading, as when it rolls over or is
    replaced. It may have risen a good way again by its next reading."""
    return before - after > share * (before - lowest)


@dataclass(frozen=True, eq=False)
class Trend(Additive):
    """The rise of each of the (N,) `counters` that has samples. It is zero for every other series."""

    counters: Bools
    rises: dict[int, Rise]

    @classmethod
    def fit(cls, samples: Samples, network: Network, counters: Bools) -> "Trend":
        own, rises = samples[counters[samples.vertex]].sorted(), {}
        for vertex, rows in groups(own.vertex):
            time, value = own.time[rows], own.value[rows]
            resets = is_reset(value[:-1], value[1:], value.min())
            knots = np.append(True, resets) | np.append(resets, True)
            rate = np.diff(value)[~resets].sum() / (np.diff(time)[~resets].sum() or np.inf)
            rises[vertex] = Rise(time[knots], value[knots], float(rate))
        return cls(counters, rises)

    def updated(self, observed: Samples, network: Network) -> "Trend":
        return Trend.fit(observed, network, self.counters)

    def at(self, vertex: Ints, time: Floats) -> Floats:
        value, some = np.zeros(len(vertex)), np.flatnonzero(np.isin(vertex, list(self.rises)))
        for series, rows in groups(vertex[some]):
            value[some[rows]] = self.rises[series].at(time[some[rows]])
        return value
