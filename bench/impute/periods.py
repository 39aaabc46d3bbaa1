"""The periods that totals are taken over, on the table's own clock and calendar."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bench.errors import InputError
from bench.impute.catalogue import WHOLE
from bench.impute.timeline import Duration, Step, read_duration
from bench.samples import Floats, Ints
from bench.tables import Readings, limits
from bench.tables.times.dates import DAY
from bench.tables.times.times import Times

#: In Unix seconds. Weeks begin on a Monday.
_FIRST_MONDAY = 4 * DAY


@dataclass(frozen=True, eq=False)
class Periods:
    #: When each begins, and last, when the last one ends.
    edges: Floats
    labels: list[str]

    @classmethod
    def of(cls, source: Readings, per: Duration, first: float, last: float) -> Self:
        """Those that hold the times from `first` to `last`."""
        if str(per).strip().lower() == WHOLE:
            return cls(np.array([first, np.inf]), [WHOLE])
        times = joint_times(source)
        try:
            step = read_duration(per, "--per", times)
        except InputError as error:
            raise InputError(f"{error}; or give --per {WHOLE}") from None
        wall = np.array([first, last]) + times.offset_at(np.array([first, last]))
        limits.check_output((float(np.ptp(wall)) / step.length + 1) * len(source.labels))
        if step.months:
            low, high = np.floor(in_months(wall, times) / step.months).astype(np.int64)
            starts = times.month_starts(step.months * np.arange(low, high + 2))
        else:
            origin = _FIRST_MONDAY * (times.in_seconds and step.length % (7 * DAY) == 0)
            low, high = np.floor(((wall - origin) / step.length).round(9))
            starts = (origin + step.length * np.arange(low, high + 2)).round(9)
        # An hour that the clocks skip is no period.
        edges = np.minimum.accumulate(times.from_wall(starts)[::-1])[::-1]
        return cls(edges, _labels(starts[:-1], step, times))

    def number(self, time: Floats) -> Ints:
        return np.searchsorted(self.edges[1:-1], time, side="right")


def joint_times(source: Readings) -> Times:
    """The first table's, knowing the offsets from UTC in all the tables."""
    every = [table.times for table in source.tables]
    values = np.concatenate([one.values for one in every])
    if len(every) == 1 or every[0].offsets is None:
        return every[0]
    return replace(every[0], values=values, offsets=np.hstack([one.offset_at(one.values) for one in every]))


def in_months(wall: Floats, times: Times) -> Floats:
    """Local times as months since 1970, with the share of its own month that has passed at each."""
    # No calendar's year is shorter than 360 days, or longer than 366.
    ends = np.array([wall.min(), wall.max()])[:, None] / DAY / [30, 30.5]
    near = np.arange(int(ends.min()) - 2, int(ends.max()) + 3)
    return np.interp(wall, times.month_starts(near), near)


def from_months(months: Floats, times: Times) -> Floats:
    near = np.arange(int(months.min()) - 1, int(months.max()) + 2)
    return np.interp(months, near, times.month_starts(near))


def _labels(starts: Floats, step: Step, times: Times) -> list[str]:
    """As in ISO 8601, and no finer than the step."""
    if not times.in_seconds:
        return [f"{start:.12g}" for start in starts]
    months = np.floor(in_months(starts, times)).astype(np.int64)
    days, seconds = np.divmod(starts - times.month_starts(months), DAY)
    labels = [f"{1970 + month // 12:04d}-{month % 12 + 1:02d}" for month in months.tolist()]
    if step.months:
        return labels if step.months % 12 else [label[:-3] for label in labels]
    labels = [f"{label}-{day + 1:02.0f}" for label, day in zip(labels, days, strict=True)]
    if step.length % DAY == 0:
        return labels
    clock = np.datetime_as_string(np.rint(seconds * 1e6).astype("M8[us]"), "us" if step.length % 1 else "s")
    return [label + str(one)[10:] for label, one in zip(labels, clock, strict=True)]
