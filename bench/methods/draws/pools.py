"""What values each series takes, and which series are alike enough to share their held-out errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bench.arrays import group_means, groups, vertex_moments
from bench.methods.draws.cells import Cells
from bench.methods.draws.chance import independent_count
from bench.network import Network
from bench.samples import Bools, Floats, Ints, Samples

#: A series rests on its lowest or highest value if this share of its readings, and this many, lie on it.
_RESTING_SHARE, _FEWEST_AT_REST = 0.05, 5
#: Series that rest for more of the time than this, as rain does, are not pooled with those that seldom do.
OFTEN_AT_REST = 0.35
#: With fewer readings than this, a series may be positive throughout by chance.
_ENOUGH_FOR_A_SIGN = 10
#: A series needs no others if this many of its readings were hidden, worth this many independent ones.
_ENOUGH_ALONE, _ENOUGH_INDEPENDENT = 2000, 100
#: A silent series is taken to rest if this share of its variable's other series do.
_NEARLY_ALL = 0.9


@dataclass(frozen=True, eq=False)
class Ranges:
    """Each array is (N,)."""

    level: Floats
    scale: Floats
    skewness: Floats
    #: What no draw goes beyond; infinite where the readings show no bound.
    low: Floats
    high: Floats
    #: The share of the readings that lie on `low`, as those of dry days do. It is 0 unless the series rests.
    dry_share: Floats
    #: The lowest reading above that.
    least_wet: Floats

    @classmethod
    def of(cls, observed: Samples, network: Network) -> Self:
        vertex, value, n = observed.vertex, observed.value, network.n
        count, level, variance = vertex_moments(vertex, value, n)
        scale = np.sqrt(np.where(variance > 0, variance, 1.0))
        lowest, highest = _least(vertex, value, n), -_least(vertex, -value, n)

        def resting_share(end: Floats) -> Floats:
            share = group_means(vertex, value == end[vertex], n)
            return share * (share >= _RESTING_SHARE) * (share * count >= _FEWEST_AT_REST)

        dry_share, wet = resting_share(lowest), value > lowest[vertex]
        positive = (lowest >= 0) & (count >= _ENOUGH_FOR_A_SIGN)
        ranges = cls(
            level=level,
            scale=scale,
            skewness=group_means(vertex, ((value - level[vertex]) / scale[vertex]) ** 3, n),
            low=np.select([dry_share > 0, positive], [lowest, 0.0], -np.inf),
            high=np.where(resting_share(highest) > 0, highest, np.inf),
            dry_share=dry_share * (variance > 0),
            least_wet=_least(vertex[wet], value[wet], n),
        )
        ranges._lend_to_silent(count == 0, network.variable)
        return ranges

    def _lend_to_silent(self, silent: Bools, variable: Ints) -> None:
        for _, members in groups(variable):
            takers, others = members[silent[members]], members[~silent[members]]
            if len(takers) and len(others):
                self.low[takers] = 0.0 if (self.low[others] >= 0).all() else -np.inf
                resting = others[self.dry_share[others] > 0]
                for array in vars(self).values() if len(resting) >= _NEARLY_ALL * len(others) else ():
                    array[takers] = np.quantile(array[resting], 0.5, method="lower")


def _least(vertex: Ints, value: Floats, n: int) -> Floats:
    """(N,), and NaN at a vertex that has no value."""
    least = np.full(n, np.nan)
    np.fmin.at(least, vertex, value)
    return least


def pools_of(ranges: Ranges, held: Cells, network: Network) -> Ints:
    """(N,) a number from 0 that each series shares with those of its variable that have its shape."""
    resting = 2 + (ranges.dry_share > OFTEN_AT_REST)
    shape = np.where(ranges.dry_share > 0, resting, np.trunc(ranges.skewness).clip(-1, 1))
    alone = np.full(network.n, -1)
    for vertex, rows in groups(held.vertex):
        own = held[rows]
        if len(own) >= _ENOUGH_ALONE and independent_count(own.residual, own.gap) >= _ENOUGH_INDEPENDENT:
            alone[vertex] = vertex
    return np.unique(np.column_stack([network.variable, shape, alone]), axis=0, return_inverse=True)[
        1
    ].ravel()
