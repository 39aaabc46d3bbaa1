"""Bring sensors on very different levels or scales to one footing."""

from dataclasses import dataclass

import numpy as np

from bench.graphs import Adjacency
from bench.methods.levels import spread_over_graph
from bench.samples import Floats, Ints, Samples

#: Sensors are alike if their spreads are within this factor, and their levels within this many spreads.
_ALIKE = 3.0
_ENOUGH_FOR_A_SPREAD = 3


@dataclass(frozen=True)
class Scaling:
    """A reading is level + spread * score. A sensor with no readings takes both from its neighbours."""

    level: Floats
    spread: Floats

    @classmethod
    def per_sensor(cls, samples: Samples, graph: Adjacency) -> "Scaling":
        count = np.bincount(samples.vertex, minlength=graph.shape[0])
        # Taking one of its readings off first makes a constant sensor's spread exactly 0.
        some = np.zeros(len(count))
        some[samples.vertex] = samples.value
        level = some + np.bincount(
            samples.vertex, samples.value - some[samples.vertex], len(count)
        ) / count.clip(1)
        squares = np.bincount(samples.vertex, (samples.value - level[samples.vertex]) ** 2, len(count))
        spread = np.sqrt(squares / (count - 1).clip(1))
        few, varied = count < _ENOUGH_FOR_A_SPREAD, spread > 0
        if varied.any():
            # Too few readings to tell: borrow from the sensor whose level is most like it.
            size = np.log(np.abs(level) + spread + 1e-300)
            for vertex in np.flatnonzero(few & ~varied & (count > 0)):
                spread[vertex] = spread[varied][np.argmin(np.abs(size[varied] - size[vertex]))]
        return cls(
            spread_over_graph(level, count > 0, graph), spread_over_graph(spread, count > 0, graph).clip(0)
        )

    @classmethod
    def shared(cls, samples: Samples, graph: Adjacency) -> "Scaling":
        """One factor for all, and no shift: methods may use that readings are positive, or alike in level."""
        n = graph.shape[0]
        return cls(np.zeros(n), np.full(n, samples.value.std() or 1.0))

    def is_alike(self) -> bool:
        low = self.spread.min()
        return bool(
            low > 0
            and self.spread.max() <= _ALIKE * low
            and np.ptp(self.level) <= _ALIKE * np.median(self.spread)
        )

    def scores(self, vertex: Ints, value: Floats) -> Floats:
        return (value - self.level[vertex]) / np.where(self.spread > 0, self.spread, 1.0)[vertex]

    def readings(self, vertex: Ints, score: Floats) -> Floats:
        return self.level[vertex] + self.spread[vertex] * score
