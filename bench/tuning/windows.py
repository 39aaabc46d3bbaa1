"""One window at a time. All that a method needs to know of `Metadata.window` is told here.

Under that protocol `fit` is given one window and nothing around it. So a method must learn all in `tune`,
and is tuned and compared on folds that are cut into windows too.
"""

import math
from dataclasses import dataclass

import numpy as np

from bench.arrays import groups
from bench.metadata import Metadata
from bench.samples import Floats, Ints, Samples, grid_step, typical_gap
from bench.tuning.holdout import Fold


def learns_in_fit(metadata: Metadata) -> bool:
    """Whether `fit` is given enough samples to take levels, profiles or error bars from."""
    return metadata.window is None


def steps_at_once(metadata: Metadata, preferred: int) -> int:
    """For a method that works through windows of its own."""
    return metadata.window or preferred


@dataclass(frozen=True)
class TimeWindows:
    """Stretches of time of one `length`, from `origin` on, that each hold `steps` steps."""

    origin: float
    length: float
    steps: int

    @classmethod
    def of(cls, samples: Samples, metadata: Metadata) -> "TimeWindows | None":
        """Those that the protocol would cut these samples into, if any."""
        if metadata.window is None or samples.time.ndim != 1:
            return None
        step = grid_step(samples.time) or typical_gap(samples)
        return cls(float(samples.time.min()), metadata.window * step, metadata.window)

    def number(self, time: Floats) -> Ints:
        # Rounding must not leave a window's first step in the window before.
        return np.floor((time - self.origin) / self.length + 1e-5).astype(np.int64)

    def some(self, samples: Samples, count: int) -> Samples:
        """The samples of this many windows, spread over the span."""
        number = self.number(samples.time)
        every = np.unique(number)
        return samples[np.isin(number, every[((np.arange(count) + 0.5) * len(every) / count).astype(int)])]

    def cut(self, fold: Fold, most: int) -> list[Fold]:
        """Up to `most` windows of a fold, spread over its span, each a fold of its own."""
        kept, held = (dict(groups(self.number(part.time))) for part in (fold.kept, fold.held))
        both = sorted(kept.keys() & held.keys())
        chosen = both[:: max(math.ceil(len(both) / most), 1)]
        return [Fold(fold.kept[kept[number]], fold.held[held[number]]) for number in chosen]

    def apart(self, time: Floats, distance: float) -> Floats:
        """Times on which each window lies at least `distance` from the next, so that none sees another."""
        return time + self.length * math.ceil(distance / self.length) * self.number(time)
