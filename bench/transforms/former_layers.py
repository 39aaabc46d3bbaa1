"""The 13 layers that a profile has in a saved model of format 2. Nothing is learned on them any more."""

from collections.abc import Iterator

import numpy as np

from bench.network import Network
from bench.samples import Floats, Ints, Samples
from bench.transforms.profile_layers import Layers, shrunk
from bench.tuning.periods import Cycle
from bench.tuning.windows import learns_in_fit

N_FORMER_LAYERS = 13
#: Nearby cycles count for exp(-distance / this), up to three times as far.
_NEARBY = 4


class FormerLayers(Layers):
    """Today's, with further ones for each weekday and for nearby cycles."""

    def __init__(self, cycle: Cycle, samples: Samples, network: Network) -> None:
        super().__init__(cycle, samples, network)
        self._lags = range(-3 * _NEARBY, 3 * _NEARBY + 1) if learns_in_fit(network.metadata) else ()
        self._of_weekdays = self._totals(self._cycles % 7, 7)

    def at(self, cycles: Ints) -> Iterator[Floats]:
        *layers, level = super().at(cycles)
        shapes, by_similar = layers[:5], layers[5:]
        by_kind_exact = np.sum(shapes, axis=0)
        weekday, weekday_level = self._without_own(self._of_weekdays, cycles % 7, cycles)
        by_weekday = shrunk(weekday, self._wide, by_kind_exact) - by_kind_exact
        yield from (*shapes, by_weekday, *by_similar, self._by_similar(by_weekday))
        yield from (level, shrunk(weekday_level, 0.0, level) - level)

        kind, near = self._kind_of(cycles), np.zeros((len(cycles), *self._shapes.shape[1:]), np.float32)
        for lag in self._lags:
            row, present = self._find(cycles + lag)
            weight = np.exp(-abs(lag) / _NEARBY) * (lag != 0) * present * (self._kind[row] == kind)
            near += weight[:, None, None, None].astype(np.float32) * self._shapes[row]
        yield shrunk((near[:, 0], near[:, 1]), self._narrow, by_kind_exact) - by_kind_exact
