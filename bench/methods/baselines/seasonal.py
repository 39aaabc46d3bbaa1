"""Seasonally decomposed imputation, one series at a time, after `na_seadec` of R's imputeTS."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bench.arrays import group_means, groups
from bench.errors import require_number
from bench.methods.baselines.learner import Learner
from bench.methods.baselines.linear import Linear
from bench.methods.baselines.residuals import bridge_weights
from bench.network import Network
from bench.progress import progress
from bench.samples import Floats, Ints, Samples, grid_step, typical_gap
from bench.transforms.base import Chain
from bench.transforms.profiles import Profile, find_profiles
from bench.tuning.folds import rival_folds
from bench.tuning.losses import cost
from bench.tuning.periods import Cycle, find_period

#: In a series' usual intervals. The first draws straight lines, and stands if nothing can be held out.
_MEMORIES = (1e9, 256.0, 64.0, 16.0, 4.0, 1.0)
#: The trend follows means over this many memories.
_TREND_MEMORIES = 32
#: With more steps than this for each sample, a grid is only the clock's resolution.
_SPARSEST = 10


class Seasonal(Learner):
    """Takes a series' cycles off, bridges the gaps in what remains, and puts the cycles back.

    The cycles are the calendar's, or without one one that is found in the series. Where imputeTS runs STL
    on a series whose gaps are straight lines, these profiles are made of readings alone, so that long gaps
    do not flatten them. The other series and the graph play no part.

    memory: the time over which the remainder fades to its trend by a factor of e. A very long one gives the
        straight lines of imputeTS. None chooses it for each series on held-out samples.

    >>> series = np.tile([0.0, 1.0, 5.0, 9.0, 4.0, 2.0], 40)[:, None]
    >>> series[60:72] = np.nan
    >>> Seasonal().fit(Samples.from_grid(series)).predict(0, [62, 63, 64]).round()
    array([5., 9., 4.])
    """

    def __init__(self, memory: float | None = None) -> None:
        if memory is not None:
            require_number("memory", memory)
        self._memory = memory
        self._series: dict[int, _Series] = {}

    def details(self) -> dict[str, Any]:
        return {"series_with_cycles": sum(bool(one.profiles) for one in self._series.values())}

    def _learn(self, samples: Samples, network: Network) -> None:
        self._series = {}
        with progress("seasonal", len(samples)) as advance:
            for v, own in _each_series(samples).items():
                self._series[v] = _Series.of(own, network.subset(np.array([v])), self._memory, self.seed)
                advance(len(own))

    def _condition(self, observed: Samples, network: Network) -> None:
        self._observed = _each_series(observed)
        self._elsewhere = Linear.like(self).fit(observed, network.adjacency)

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        estimate = self._elsewhere.predict(vertex, time)
        for v, rows in groups(vertex):
            if v in self._series:
                estimate[rows] = self._series[v].estimate(self._observed.get(v), time[rows])
        return estimate


@dataclass(frozen=True, eq=False)
class _Series:
    profiles: tuple[Profile, ...]
    level: float
    memory: float

    @classmethod
    def of(cls, own: Samples, network: Network, memory: float | None, seed: int) -> Self:
        profiles = _profiles(own, network)
        remainder = Chain(profiles).forward(own)
        return cls(profiles, float(remainder.value.mean()), memory or _best_memory(remainder, network, seed))

    def estimate(self, own: Samples | None, time: Floats) -> Floats:
        if own is None:
            return self._usual(time)
        at_samples, usual = np.split(self._usual(np.append(own.time, time)), [len(own)])
        return usual + _bridged(own.with_values(own.value - at_samples), time, self.memory)

    def _usual(self, time: Floats) -> Floats:
        vertex = np.zeros(len(time), dtype=np.int64)
        return sum((profile.at(vertex, time) for profile in self.profiles), np.full(len(time), self.level))


def _each_series(ordered: Samples) -> dict[int, Samples]:
    """Each as vertex 0 of a graph of its own, with the samples at one moment averaged."""
    series = {}
    for v, rows in groups(ordered.vertex):
        table, moments = Samples(0 * rows, ordered.time[rows], ordered.value[rows]).to_grid(1)
        series[v] = Samples.from_grid(table, moments)
    return series


def _profiles(own: Samples, network: Network) -> tuple[Profile, ...]:
    """Without a calendar, `find_period` is asked first: gaps that recur can mislead a periodogram."""
    step = None if network.metadata.time_unit else grid_step(own.time)
    if step and np.ptp(own.time) <= _SPARSEST * step * len(own):
        row = np.rint((own.time - own.time[0]) / step).astype(np.int64)
        table = np.full((row[-1] + 1, 1), np.nan)
        table[row, 0] = own.value
        if steps := find_period(table, step, network.metadata):
            return (Profile.fit(own, network, Cycle(steps * step, steps, own.time[0])),)
    return find_profiles(own, network)


def _best_memory(remainder: Samples, network: Network, seed: int) -> float:
    """The profiles need no refit in each fold, as no sample has a part in the profile of its own cycle."""
    memories, loss = typical_gap(remainder) * np.array(_MEMORIES), np.zeros(len(_MEMORIES))
    for fold in rival_folds(remainder, network, seed):
        estimates = np.array([_bridged(fold.kept, fold.held.time, memory) for memory in memories])
        loss += cost(estimates - fold.held.value, network.metadata.loss).sum(axis=1)
    return float(memories[loss.argmin()])


def _bridged(remainder: Samples, time: Floats, memory: float) -> Floats:
    """A trend through the means of runs of samples, and the departures from it carried into the gaps."""
    n_runs = math.ceil(len(remainder) * min(typical_gap(remainder) / (_TREND_MEMORIES * memory), 1.0))
    run = np.arange(len(remainder)) * n_runs // len(remainder)
    knots = group_means(run, remainder.time, n_runs), group_means(run, remainder.value, n_runs)
    departure = np.pad(remainder.value - np.interp(remainder.time, *knots), 1)
    moments = np.concatenate([[-np.inf], remainder.time, [np.inf]])
    after = np.searchsorted(moments, time)
    weights = bridge_weights((time - moments[after - 1]) / memory, (moments[after] - time) / memory)
    return np.interp(time, *knots) + weights[0] * departure[after - 1] + weights[1] * departure[after]
