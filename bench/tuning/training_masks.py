"""A network's training masks: which readings of a window to hide, so that the holes look like the gaps."""

import math

import numpy as np
from numpy.random import Generator

from bench.samples import Bools, Ints, Samples
from bench.tuning.gaps import Gaps, describe_gaps

#: Some scattered readings are always hidden, so that data with few gaps still give targets.
_LEAST_SCATTERED = 0.15
#: Rare outages are drawn from this many windows at most, so that they do not pile up.
_MOST_COPIES = 4
#: How often a whole sensor, or one end of a window, is hidden although the data have no such gap.
_UNFORESEEN = 0.01, 0.04


class GapSampler:
    """Imitates scattered losses, outages and silent sensors, each as far as the grid has them.

    seen: (steps, N) which cells of the grid hold a reading. starts: the steps at which a window may begin.
    sensors: (N,) each vertex's sensor. unforeseen: whether later data may ask for other kinds of gap.
    """

    def __init__(self, seen: Bools, window: int, starts: Ints, sensors: Ints, unforeseen: bool) -> None:
        step, vertex = np.nonzero(seen)
        gaps = describe_gaps(Samples(vertex, step, np.zeros(len(step))), seen.shape[1])
        self._event = np.pad(_events_on_grid(gaps, seen), ((0, window), (0, 0)))
        self._outages, self._silent = gaps.outages.share.sum(), gaps.silent
        self._starts, self._unforeseen = starts, unforeseen
        self._sensors = np.unique(sensors, return_inverse=True)[1]
        # The share of a window's cells that lie in an outage, silent vertices apart.
        running = np.append(0, np.cumsum(np.count_nonzero(self._event, axis=1)))
        self._outage_rate = np.mean(running[starts + window] - running[starts]) / (
            window * seen.any(axis=0).sum()
        )

    def draw(self, rng: Generator, observed: Bools, share: float) -> Bools:
        """About `share` of the (B, window, N) observed readings."""
        size, window, _ = observed.shape
        scattered = share * max(1 - self._outages - self._silent, _LEAST_SCATTERED)
        hidden = rng.random(observed.shape, dtype=np.float32) < scattered
        hidden |= self._whole_sensors(rng, size, share * self._silent)
        wanted = min(share * self._outages / max(self._outage_rate, 1e-9), _MOST_COPIES)
        for _ in range(math.ceil(wanted)):
            event = self._event[rng.choice(self._starts, size)[:, None] + np.arange(window)]
            # Events that are a prime number apart share a draw, which keeps the draws few.
            copied = rng.random((size, 1021)) < wanted / math.ceil(wanted)
            hidden |= (event > 0) & copied[np.arange(size)[:, None, None], event % 1021]
        return hidden & observed

    def draw_for_training(self, rng: Generator, observed: Bools, share: float) -> Bools:
        """As `draw`, with a few lost sensors and forecasts, which later data may ask for."""
        hidden = self.draw(rng, observed, share)
        if not self._unforeseen:
            return hidden
        size, window, _ = observed.shape
        hidden |= self._whole_sensors(rng, size, _UNFORESEEN[0])
        for one in np.flatnonzero(rng.random(size) < _UNFORESEEN[1]):
            direction = 1 if rng.random() < 0.75 else -1
            hidden[one, ::direction][max(rng.integers(-window // 4, window), 0) :] = True
        return hidden & observed

    def _whole_sensors(self, rng: Generator, size: int, share: float) -> Bools:
        return (rng.random((size, 1, self._sensors.max() + 1)) < share)[..., self._sensors]


def _events_on_grid(gaps: Gaps, seen: Bools) -> Ints:
    """(steps, N) the number, from 1, of the event that each cell's outage belongs to; 0 outside outages."""
    outages, change = gaps.outages, np.zeros((len(seen) + 1, seen.shape[1]), dtype=np.int64)
    if gaps.clock is not None:
        first = np.ceil(gaps.clock.real(outages.start)).astype(np.int64)
        beyond = np.minimum(first + np.round(outages.length).astype(np.int64), len(seen))
        np.add.at(change, (first, outages.vertex), outages.event + 1)
        np.subtract.at(change, (beyond, outages.vertex), outages.event + 1)
    return np.cumsum(change[:-1], axis=0) * ~seen
