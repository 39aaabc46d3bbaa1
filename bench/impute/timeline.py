"""Durations as users write them, and the regular times that a step gives."""

import datetime as dt
import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bench.errors import InputError
from bench.samples import Floats, Ints
from bench.tables import Table, limits
from bench.tables.times.dates import DAY
from bench.tables.times.times import Times

Duration = str | float | dt.timedelta

_UNITS = {
    name: seconds
    for names, seconds in {
        "ms millisecond milliseconds": 1e-3,
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": float(DAY),
        "w week weeks": 7.0 * DAY,
    }.items()
    for name in names.split()
}


_MONTHS = {"mo": 1, "mon": 1, "month": 1, "months": 1, "quarter": 3, "quarters": 3}
_MONTHS |= dict.fromkeys(("y", "yr", "yrs", "year", "years"), 12)


@dataclass(frozen=True)
class Step:
    #: In the units of the table's times; for months, the longest that they can be.
    length: float
    months: int = 0


def read_duration(given: Duration | None, flag: str, times: Times) -> Step:
    """A bare number is refused for dates, where it could be any unit."""
    text = f"{given.total_seconds()}s" if isinstance(given, dt.timedelta) else str(given).strip()
    parts = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)? *([a-z]*)", text.lower())
    number, unit = (float(parts[1] or 1), parts[2]) if parts and text else (math.nan, "")
    months = number * _MONTHS.get(unit, math.nan)
    if times.in_seconds:
        if months >= 1 and months.is_integer():
            return Step((366 * (months // 12) + 31 * (months % 12)) * DAY, int(months))
        seconds = number * _UNITS.get(unit, math.nan if unit else times.bare_unit or math.nan)
        if not 1e-6 <= seconds < math.inf:
            raise InputError(
                f"{flag} must be a positive length of time such as 30s, 5min, 2h, 1d or 1month, not {text!r}"
            )
        return Step(seconds)
    if months > 0 and times.values.min() >= 1000 and times.values.max() < 3000:  # The numbers are years.
        number, unit = months / 12, ""
    if unit or not 0 < number < math.inf:
        raise InputError(
            f"{flag} must be a positive number with no unit, not {text!r}, as the times are plain numbers. "
            "If they count seconds, give --time-unit s; if they are a spreadsheet's dates, --time-unit serial"
        )
    return Step(number)


def regular_times(table: Table, every: Step) -> Floats:
    """Times a step apart over the table: in step with most of its own, or else on round multiples."""
    times, step = table.times, every.length
    moments = table.moments
    offset = times.offset_at(moments)
    if every.months:
        return times.from_wall(_by_month(moments + offset, every.months, times.month_starts)).round(6)
    # Whole days follow the local clock, so that a clock change does not move midnight.
    by_calendar = times.in_seconds and step % DAY == 0
    local = moments + (offset if by_calendar else offset[0])
    limits.check_output((float(np.ptp(local)) / step + 1) * len(table.labels))
    phase = ((local - local[0]) / step).round(6) % 1
    usual, share = _commonest(phase.round(6))
    is_regular = len(local) > 1 and np.ptp(np.diff(local)) == 0 and np.diff(local)[0] >= step
    start = math.floor(local[0] / step + 1e-9) * step
    if is_regular or share > 0.5:
        anchor = local[0] if is_regular else local[np.argmax(phase.round(6) == usual)]
        start = anchor - step * math.ceil((anchor - local[0]) / step - 1e-6)
    grid = start + step * np.arange(math.floor((local[-1] - start) / step + 1e-6) + 1)
    grid = times.from_wall(grid) if by_calendar else grid - offset[0]
    # Rounding makes 3 * 0.1 the table's own 0.3, so that the reading there is kept.
    grid = grid.round(6 if times.in_seconds else 9 - math.floor(math.log10(step)))
    # So does this where the digits of an epoch time leave no room for that.
    nearest = moments[np.searchsorted((moments[1:] + moments[:-1]) / 2, grid)]
    return np.where(
        np.abs(nearest - grid) < min(1e-6 * step, 2e-6 if times.in_seconds else math.inf), nearest, grid
    )


def _commonest(values: np.ndarray) -> tuple[float, float]:
    """That value, and its share."""
    distinct, count = np.unique(values, return_counts=True)
    return float(distinct[np.argmax(count)]), float(count.max() / len(values))


def _by_month(local: Floats, months: int, start_of: Callable[[Ints], Floats]) -> Floats:
    """On the day of the month that most of the times have, counted from either end; else the first."""
    # No calendar's year is shorter than 360 days, or longer than 366.
    ends = np.floor(local[[0, -1], None] / DAY / [30, 30.5]).astype(np.int64)
    near = np.arange(ends.min() - 2, ends.max() + 3)
    month = near[np.searchsorted(start_of(near), local, "right") - 1]
    phase, share = _commonest(month % months)
    first = month[0] - (month[0] - (int(phase) if share > 0.5 else 0)) % months
    wanted = np.arange(first, month[-1] + 1, months)
    (ahead, share_ahead), (back, share_back) = (
        _commonest((local - start_of(month + i)).round(3)) for i in (0, 1)
    )
    if share_back > max(share_ahead, 0.5):
        return start_of(wanted + 1) + back
    ahead *= share_ahead > 0.5
    grid = np.minimum(start_of(wanted) + ahead, start_of(wanted + 1) - DAY + ahead % DAY)
    # A table that has a row for each month keeps it, even if that is the middle of the month.
    if len(np.unique(month)) == len(month):
        grid[np.isin(wanted, month)] = local[np.isin(month, wanted)]
    return grid
