"""Places in gaps, real or made, with what a method says of them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bench.nearest import neighbours_in_time
from bench.prediction import Prediction
from bench.samples import Floats, Ints, Places, Samples

#: The parts of a day that count as one time of day, and the seconds in each.
_SLOTS, _SLOT_SECONDS = 96, 900


@dataclass(frozen=True, eq=False)
class Cells:
    """Places by vertex and then by time, with a method's answer at each."""

    vertex: Ints
    time: Floats
    #: A number that it shares with the others between the same two readings. It never falls.
    gap: Ints
    mean: Floats
    #: Of a reading.
    std: Floats
    #: The higher of the readings before and after it at its time of day. It tells a night from a cloudy day.
    other_days: Floats
    #: The hidden reading; NaN in a real gap.
    truth: Floats

    @classmethod
    def of(cls, observed: Samples, asked: Places, answer: Prediction, time_unit: float | None) -> Self:
        vertex, time = asked
        before = neighbours_in_time(observed, vertex, time)[0]
        starts = (np.diff(vertex, prepend=-1) != 0) | (np.diff(before, prepend=-2) != 0)
        std = np.sqrt(np.maximum(answer.variance, 1e-200))
        other_days, unknown = _other_days(observed, asked, time_unit or 0.0), np.full(len(vertex), np.nan)
        return cls(vertex, time, np.cumsum(starts) - 1, answer.mean, std, other_days, unknown)

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        """Each part keeps its own order and its own gaps."""
        columns, n_gaps = [], 0
        for part in parts:
            columns.append((vars(part) | {"gap": part.gap + n_gaps}).values())
            n_gaps += part.gap.max(initial=-1) + 1
        return cls(*map(np.concatenate, zip(*columns, strict=True)))

    def __len__(self) -> int:
        return len(self.vertex)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(array[rows] for array in vars(self).values()))

    @property
    def residual(self) -> Floats:
        return (self.truth - self.mean) / self.std


def _other_days(observed: Samples, asked: Places, time_unit: float) -> Floats:
    """Infinite where there is no such reading."""

    def by_slot(vertex: Ints, time: Floats) -> Places:
        return vertex * _SLOTS + np.rint(time * time_unit / _SLOT_SECONDS).astype(np.int64) % _SLOTS, time

    slotted = Samples(*by_slot(observed.vertex, observed.time), observed.value)
    found = np.array(neighbours_in_time(slotted, *by_slot(*asked)))
    highest = np.where(found < 0, -np.inf, observed.value[found]).max(axis=0)
    return np.where(np.isinf(highest), np.inf, highest)
