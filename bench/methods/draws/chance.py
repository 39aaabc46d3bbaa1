"""Keep what held-out errors show beyond chance, and no more."""

import numpy as np

from bench.samples import Floats, Ints


def independent_count(value: Floats, gap: Ints) -> float:
    """How many independent values these are worth, for a mean around 0. Those in one gap go together.

    >>> independent_count(np.array([1.0, 1, 1, -1, -1, -1]), np.array([0, 0, 0, 1, 1, 1]))
    2.0
    """
    together = np.sum(np.bincount(gap, value) ** 2)
    return float(len(value) * min(float(value @ value / together), 1.0) if together > 0 else len(value))


def trust(squared_size: float, by_chance: float) -> float:
    """The share of an effect to keep, given the square of its size and what chance alone makes of that.

    This is the positive-part estimator of James and Stein.
    """
    return 1 - by_chance / squared_size if squared_size > by_chance else 0.0


def own_effects(value: Floats, label: Ints, gap: Ints, size: int) -> Floats:
    """(size,): how far the mean under each label lies from that of all, shrunk by empirical Bayes."""
    value, count = value - value.mean(), np.bincount(label, minlength=size)
    effect, n_labels = np.bincount(label, value, size) / count.clip(1), np.count_nonzero(count)
    if n_labels < 2 or not value.any():
        return np.zeros(size)
    # Taking each label's mean off uses up one gap of each.
    within, n_gaps = value - effect[label], len(np.unique(gap * size + label))
    unit = (
        within
        @ within
        / independent_count(within, gap * size + label)
        * n_gaps
        / max(n_gaps - n_labels, 1e-9)
    )
    chance = unit / count.clip(1)
    real = max(float(count @ (effect**2 - chance)) / len(value), 0.0)
    return effect * real / (real + chance + 1e-300)
