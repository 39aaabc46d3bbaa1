"""Where a moment lies among its vertex's samples."""

from typing import Protocol

import numpy as np

from bench.samples import Bools, Floats, Ints, Samples


class Placed(Protocol):
    @property
    def vertex(self) -> Ints: ...

    @property
    def time(self) -> Floats: ...


def lies_among(these: Placed, others: Placed) -> Bools:
    """Whether each of these has the vertex and the time of one of the others."""
    return np.isin(these.time + 1j * these.vertex, others.time + 1j * others.vertex)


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
