"""Times as the CF conventions write them (4.4): a count of units since a date, on one of several calendars.

They become seconds since the start of 1970 on their own calendar, so its days and months stay whole.
"""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from bench.errors import InputError
from bench.samples import Floats, Ints
from bench.tables.times.dates import DAY
from bench.tables.times.times import Times
from bench.tables.words import quoted

_SINCE = re.compile(
    r"\s*([a-z_]+)\s+(?:since|after|from|ref|@)\s+([-+]?\d+)(?:-(\d\d?)(?:-(\d\d?))?)?(.*)", re.I
)
#: What may follow the date: a time of day, and an offset from UTC as -6, 5:30, 530 or 0530.
_TIME_OF_DAY = re.compile(
    r"(?:[\sT]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?\s*(?:Z|UTC|GMT)?"
    r"(?:(?:\s*([-+])|(?<=\s))(\d\d??):?(?:(?<=:)(\d\d?)|(\d\d))?)?\s*",
    re.IGNORECASE,
)
_SECONDS = {"day": DAY, "d": DAY, "hour": 3600, "hr": 3600, "h": 3600, "minute": 60, "min": 60, "second": 1}
_SECONDS |= {"sec": 1, "": 1, "week": 7 * DAY, "common_year": 365 * DAY}
_FRACTIONS = {"millisecond": 1e-3, "msec": 1e-3, "m": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_MONTHS = {"month": 1, "year": 12, "yr": 12}
#: As a unit, a month is a twelfth of a year of 365.242198781 days, and no month of the calendar.
_MONTH = 365.242198781 * DAY / 12
_SINCE_1970 = "seconds since 1970-01-01"


def counts_time(attrs: Mapping[Any, Any]) -> bool:
    return bool(_SINCE.fullmatch(str(attrs.get("units", ""))))


def counted_times(counts: np.ndarray, attrs: Mapping[Any, Any]) -> Times:
    """`counts` keep their stored type, which tells how exact they are."""
    units, calendar = str(attrs["units"]), str(attrs.get("calendar", "standard")).strip().lower()
    parts = _SINCE.fullmatch(units)
    assert parts is not None
    if "month_lengths" in attrs:
        raise InputError("the time has a calendar of its own, by month_lengths, which is not read")
    name, (year, month, day) = parts[1].lower().removesuffix("s"), (int(x or 1) for x in parts.group(2, 3, 4))
    if name in _MONTHS:
        length = 30.0 * DAY if calendar == "360_day" else _MONTH
        unit, origin = _MONTHS[name] * length, (12 * (year - 1970) + month - 1) * length + (day - 1) * DAY

        def month_starts(months: Ints) -> Floats:
            return (months * length).round(6)
    else:
        # No calendar of cftime has leap seconds, which no fill would notice.
        calendar = {"utc": "standard", "tai": "standard", "none": "noleap"}.get(calendar, calendar)
        unit = _SECONDS.get(name) or _FRACTIONS.get(name, np.nan)
        origin = _midnight(year, month, day, calendar) + _after_midnight(parts[5])
        if np.isnan(origin + unit):
            raise InputError(
                f"the time's units {quoted(units)} on the calendar {quoted(calendar)} are not known"
            )

        def month_starts(months: Ints) -> Floats:
            return _month_starts(months, calendar)

    seconds = origin + counts.astype(float) * unit
    if counts.dtype.kind == "f" and name not in _MONTHS:
        seconds = _without_rounding_error(seconds, float(np.spacing(np.abs(counts).max())) * unit)

    def speller(wall: Floats, _: Floats) -> list[Any]:
        new = (wall - origin) / unit
        return [np.where(np.abs(new.round(3) - new) * unit < 1e-3 * min(unit, 1), new.round(3), new)]

    return Times(
        values=seconds.round(6),
        in_seconds=True,
        description=f"{quoted(units)}, calendar {quoted(calendar)}",
        speller=speller,
        month_starts=month_starts,
    )


def calendar_times(dates: np.ndarray) -> Times:
    """Of cftime's dates, into which xarray decodes the times of a model's calendar."""
    import cftime

    calendar = dates[0].calendar
    return Times(
        values=cftime.date2num(dates, _SINCE_1970, calendar).astype(float),
        in_seconds=True,
        description=f"dates, calendar {quoted(calendar)}",
        speller=lambda wall, _: [cftime.num2date(wall, _SINCE_1970, calendar)],
        month_starts=lambda months: _month_starts(months, calendar),
    )


def _after_midnight(text: str) -> float:
    """Seconds in UTC, or NaN. cftime would pass over most of the offsets that the conventions allow.

    >>> _after_midnight(" 15:15:42.5 -6:00"), _after_midnight(" 6:0:0 530"), _after_midnight("T01:00Z")
    (76542.5, 1800.0, 3600.0)
    """
    if not (parts := _TIME_OF_DAY.fullmatch(text)):
        return np.nan
    hour, minute, second, ahead_hours, *ahead_minutes = (float(x or 0) for x in parts.group(1, 2, 3, 5, 6, 7))
    ahead = (3600 * ahead_hours + 60 * sum(ahead_minutes)) * (-1 if parts[4] == "-" else 1)
    return 3600 * hour + 60 * minute + second - ahead


def _midnight(year: int, month: int, day: int, calendar: str) -> float:
    """NaN if the calendar is not known, or lacks the date."""
    import cftime

    # Climatologies count from a year 0, which the standard calendar lacks.
    year_zero = {"has_year_zero": True} if year == 0 else {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            start = cftime.num2date(0, f"seconds since {year:04d}-{month}-{day}", calendar, **year_zero)
            return float(cftime.date2num(start, _SINCE_1970, calendar, **year_zero))
    except (ValueError, TypeError, OverflowError):
        return np.nan


def _month_starts(months: Ints, calendar: str) -> Floats:
    import cftime

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About the years before 1.
        firsts = [
            cftime.datetime(1970 + month // 12, month % 12 + 1, 1, calendar=calendar, has_year_zero=True)
            for month in months.tolist()
        ]
        return np.array(cftime.date2num(firsts, _SINCE_1970, calendar, has_year_zero=True), dtype=float)


def _without_rounding_error(seconds: Floats, error: float) -> Floats:
    """An hour is no exact share of a day, least of all in single precision."""
    for unit in (3600.0, 60.0, 1.0):
        whole = (seconds / unit).round() * unit
        if error < unit / 4 and np.abs(seconds - whole).max() <= max(error, 1e-4):
            return whole
    return seconds
