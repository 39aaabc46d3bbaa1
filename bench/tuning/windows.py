"""Folds for a method that will be given one window at a time, and so must be tuned on no more."""

import math

import numpy as np

from bench.arrays import groups
from bench.samples import Ints, Samples, grid_step, typical_gap
from bench.tuning.folds import Fold


def window_length(samples: Samples, steps: int | None) -> float | None:
    """In units of time, of a window of so many `steps`."""
    return steps and steps * (grid_step(samples.time) or typical_gap(samples))


def window_numbers(samples: Samples, origin: float, length: float) -> Ints:
    # Rounding must not leave a window's first step in the window before.
    return ((samples.time - origin) / length + 1e-5).astype(np.int64)


def window_folds(fold: Fold, origin: float, length: float, most: int) -> list[Fold]:
    """Up to `most` windows of a fold, spread over its span, each a fold of its own."""
    kept, held = (dict(groups(window_numbers(part, origin, length))) for part in (fold.kept, fold.held))
    both = sorted(kept.keys() & held.keys())
    chosen = both[:: max(math.ceil(len(both) / most), 1)]
    return [Fold(fold.kept[kept[number]], fold.held[held[number]]) for number in chosen]
