"""The held-out observations that the kernel methods are tuned on."""

from dataclasses import dataclass

import numpy as np

from bench.graphs import Adjacency
from bench.samples import Samples
from bench.tuning.folds import Fold, bounded_part, make_folds
from bench.tuning.windows import window_folds, window_length, window_numbers

#: Each window is a solve of its own, so their number bounds the time that tuning takes.
_MOST_WINDOWS = 48


@dataclass(frozen=True)
class HeldOut:
    """A bounded part of the training samples, its graph, and its folds."""

    samples: Samples
    adjacency: Adjacency
    folds: list[Fold]


def hold_out(
    whole: Samples, adjacency: Adjacency, seed: int, window: int | None, most: int = 40_000, folds: int = 6
) -> HeldOut:
    """Up to `folds` folds of about `most` samples. With a `window`, each fold is one window of so many steps,
    since a method that will see no more than that must be tuned without more."""
    length = window_length(whole, window) if whole.time.ndim == 1 else None
    if length is None:
        part, adjacency = bounded_part(whole, adjacency, most)
        return HeldOut(part, adjacency, make_folds(part, whole, adjacency.shape[0], seed, most=folds))
    numbers = window_numbers(whole, origin := whole.time.min(), length)
    every = np.unique(numbers)
    count = int(np.clip(most / 2 * len(every) / len(whole), 2, _MOST_WINDOWS))
    part = whole[np.isin(numbers, every[((np.arange(count) + 0.5) * len(every) / count).astype(int)])]
    splits = make_folds(part, whole, adjacency.shape[0], seed, most=1)
    return HeldOut(
        part, adjacency, [one for fold in splits for one in window_folds(fold, origin, length, count)]
    )
