"""Where a moment lies among its vertex's samples."""

import numpy as np

from bench.samples import Floats, Ints, Samples


def neighbours_in_time(samples: Samples, vertex: Ints, time: Floats) -> tuple[Ints, Ints]:
    """Which samples are the series' own at or before each moment, and at or after it; -1 for none."""
    moments, rank = np.unique(np.concatenate([samples.time, time]), return_inverse=True)
    own, wanted = np.split(np.concatenate([samples.vertex, vertex]) * len(moments) + rank, [len(samples)])
    order = np.argsort(own, kind="stable")
    padded = np.append(order, -1)
    before = padded[np.searchsorted(own[order], wanted, side="right") - 1]
    after = padded[np.searchsorted(own[order], wanted)]
    return np.where(samples.vertex[before] == vertex, before, -1), np.where(
        samples.vertex[after] == vertex, after, -1
    )


def times_around(samples: Samples, vertex: Ints, time: Floats) -> tuple[Floats, Floats]:
    """The times of those samples; infinite where there is none."""
    before, after = neighbours_in_time(samples, vertex, time)
    return np.where(before < 0, -np.inf, samples.time[before]), np.where(
        after < 0, np.inf, samples.time[after]
    )


def gap_spans(samples: Samples, vertex: Ints, time: Floats) -> Floats:
    """The time between those two samples, with the ends of all samples in place of one that is lacking."""
    before, after = times_around(samples, vertex, time)
    return np.minimum(after, samples.time.max()) - np.maximum(before, samples.time.min())
