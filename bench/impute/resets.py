"""Where a counter's rise is not the difference of its readings, as it has started again between them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bench.arrays import groups
from bench.samples import Bools, Floats, Ints, Samples
from bench.transforms.trend import is_reset

#: A counter that is reset this often, as a day's yield is, may have been reset unseen in any long gap.
_HABIT = 3
#: Readings more than this many steps apart have a gap between them.
_GAP_STEPS = 1.5


@dataclass(frozen=True, eq=False)
class Resets:
    """Each array has an entry for each of some places, and tells of the stretch between its two readings."""

    #: Whether the counter was reset there, and if so, its rate of rise for as long before and after.
    found: Bools
    rate: Floats
    #: Whether nothing can tell how often it was reset there.
    unknown: Bools
    #: Whether it fell there by more than it usually rises, and yet too little for a reset.
    fell: Bools

    @classmethod
    def at(cls, by_series: Samples, vertex: Ints, time: Floats, step: Floats) -> Self:
        """`step` is each series' usual one. A place at a reading belongs to the stretch that follows."""
        found, unknown, fell = np.zeros((3, len(vertex)), dtype=bool)
        rate = np.zeros(len(vertex))
        for series, rows in groups(vertex):
            own = by_series[slice(*np.searchsorted(by_series.vertex, [series, series + 1]))]
            if len(own) < 2:
                continue
            stretch, change = np.searchsorted(own.time, time[rows], side="right"), np.diff(own.value)
            resets = is_reset(own.value[:-1], own.value[1:], own.value.min())
            found[rows] = np.pad(resets, 1)[stretch]
            rate[rows] = np.pad(resets * _rates_around(own.time, change * ~resets), 1)[stretch]
            unknown[rows] = np.pad(_may_hide_resets(own.time, change, resets, step[series]), 1)[stretch]
            fell[rows] = np.pad(~resets & (-change > change.clip(0).mean()), 1)[stretch]
        return cls(found, rate, unknown, fell & ~unknown)


def _rates_around(time: Floats, rise: Floats) -> Floats:
    """For each stretch between two readings, over as long a time on either side of it."""
    length, risen = np.diff(time), np.append(0, np.cumsum(rise))
    early, late = (time[:-1] - length).clip(time[0]), (time[1:] + length).clip(max=time[-1])
    around = np.interp(late, time, risen) - np.interp(early, time, risen)
    return around.clip(0) / (late - early - length).clip(1e-300)


def _may_hide_resets(time: Floats, change: Floats, resets: Bools, step: float) -> Bools:
    """The gaps of a counter that is often reset, if it fell in them or they last over half its usual run."""
    if np.count_nonzero(resets) < _HABIT:
        return np.zeros(len(resets), dtype=bool)
    length, usual_run = np.diff(time), np.median(np.diff(time[1:][resets]))
    return (length > _GAP_STEPS * step) & ((change < 0) | (length > usual_run / 2))
