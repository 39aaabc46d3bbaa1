"""Times that are split over columns: a date or a year and its parts, and then a time of day."""

import calendar
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Floats
from bench.tables import words
from bench.tables.formats.sheet import Sheet
from bench.tables.series.columns import numbers_in
from bench.tables.series.numbers import Cells, read_numbers, spell_number
from bench.tables.times.dates import DAY, MONTH_NUMBERS, Spelling, clock_seconds, is_zone, match_stamp
from bench.tables.times.times import month_starts

#: From seconds, the new cells of each column.
PartSpeller = Callable[[Floats], list[Any]]

_HEADINGS = {
    "year": "year yr yy yyyy jahr ano annee anno jaar",
    "quarter": "quarter qtr quartal trimestre",
    "week": "week wk isoweek weekofyear epiweek woche semaine semana",
    "month": "month mo mon mm monat mes mois mese maand",
    "day": "day dy dd da dayofmonth tag dia jour giorno dag",
    "doy": "doy dayofyear yday jday julianday julian jd",
    "hour": "hour hr hh h he hourending hourofday hhmm hrmn stunde hora heure ora uur time uhrzeit",
    "minute": "minute min mn mi minuto",
    "second": "second sec ss sekunde",
}
_PART_OF = {heading: part for part, headings in _HEADINGS.items() for heading in headings.split()}
_RANGES = {"year": (0, 2999), "month": (1, 12), "day": (1, 31), "doy": (0, 367), "hour": (0, 240_000)}
_RANGES |= {"minute": (0, 60), "second": (0, 61), "quarter": (1, 4), "week": (1, 53)}
CLOCK_PARTS = ("hour", "minute", "second")


def named_parts(sheet: Sheet, columns: Sequence[int]) -> dict[str, int]:
    """The columns whose heading and values make them a part of the time, from the year down."""
    found: dict[str, int] = {}
    for column in columns:
        bare = words.words_of(re.sub(r"[(\[].*", "", sheet.headings[column]))
        name = "".join(word for word in bare if word not in ("utc", "gmt", "lst", "local"))
        part = "minute" if name == "mm" and "month" in found else _PART_OF.get(name)
        if part is None and "year" in found and (is_zone(sheet.headings[column]) or (bare and not name)):
            part = "hour"  # A time of day is often headed by its zone.
        if part is not None and part not in found:
            value = _month_names(sheet, column) if part == "month" else None
            value = numbers_in(sheet, column) if value is None else value
            part = "doy" if part == "day" and np.mean(value > 31) > 0.1 else part
            if np.mean((value >= _RANGES[part][0]) & (value <= _RANGES[part][1])) > 0.9:
                found[part] = column
    if "day" in found and "month" not in found and "doy" not in found:
        found["doy"] = found.pop("day")
    if "month" in found or "doy" in found:  # Beside these, a week or a quarter only describes the date.
        found = {part: column for part, column in found.items() if part not in ("week", "quarter")}
    return {part: found[part] for part in _HEADINGS if part in found}


def divides_a_day(sheet: Sheet, column: int) -> bool:
    """Whether it numbers a day's hours, half hours or quarters, or steps evenly in digits as in 1830."""
    seen = np.unique(numbers_in(sheet, column))
    if len(seen) < 8 or not np.isin(seen, np.arange(2401)).all():
        return False
    if seen[-1] < 100:
        return len(seen) in (24, 48, 96) and seen[-1] <= len(seen)
    steps = np.diff(seen // 100 * 60 + seen % 100)
    # Stations numbered from 101 step evenly too, but not on from 159 to 200.
    spans_hours = seen[0] // 100 < seen[-1] // 100 and steps.max() < 4 * steps.min()
    return bool(spans_hours and (seen % 100 < 60).all() and np.mean(steps == steps.min()) > 0.8)


def has_both_days(sheet: Sheet, columns: Sequence[int]) -> bool:
    """Whether these begin with a year, a day of the year, and the month and day that say the same."""
    if len(columns) < 4:
        return False
    year, doy, month, day = Cells(sheet, columns[:4]).roughly().T
    return bool((_midnights(year, month, day) - _midnights(year, 1, 1) == (doy - 1) * DAY).all())


def _midnights(year: Floats, month: Any, day: Any) -> Floats:
    """In Unix seconds, and NaN for what is no date."""
    year, month, day = np.broadcast_arrays(year, month, day)
    valid = (
        np.isin(year, np.arange(1, 10_000))
        & np.isin(month, np.arange(1, 13))
        & np.isin(day, np.arange(1, 32))
    )
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    seconds = month_starts(months) + (day - 1) * DAY
    return np.where(valid & (seconds < month_starts(months + 1)), seconds, np.nan)


def split_parts(sheet: Sheet, columns: Sequence[int]) -> tuple[dict[str, int], list[int]]:
    """The columns of the date by their part, and those of the time of day. With no headings, order tells."""
    named = named_parts(sheet, columns)
    date = {part: column for part, column in named.items() if part in ("month", "day", "doy")}
    if len(columns) == 2 and list(named) in (["year", "quarter"], ["year", "week"]):
        return named, []
    if has_both_days(sheet, columns):
        return dict(zip(("year", "doy", "month", "day"), columns, strict=False)), list(columns[4:])
    if "year" in named and len(named) == len(columns):
        columns = list(named.values())
    elif "year" not in named and columns[0] in date.values() and date.keys() != {"month"}:
        return date, [column for column in columns if column not in date.values()]
    elif named.get("hour") == columns[0] and len(columns) == 2:
        columns = columns[::-1]
    first, second = Cells(sheet, columns[:2]).roughly().T
    if not np.mean((first >= 0) & (first < 3000)) > 0.9:
        return {"date": columns[0]}, list(columns[1:])
    by_day = named.get("doy") == columns[1] or ("month" not in named and np.mean(second > 12) > 0.05)
    date = dict(zip(("year", "doy") if by_day else ("year", "month", "day"), columns, strict=False))
    return date, list(columns[len(date) :])


def _month_names(sheet: Sheet, column: int) -> Floats | None:
    which, texts = sheet.texts(column)
    months = [MONTH_NUMBERS.get(text[:3].lower(), np.nan) for text in texts]
    return None if np.isnan(months).all() else np.array(months, dtype=float)[which]


def _numbers(sheet: Sheet, column: int) -> Floats:
    return read_numbers(sheet, [column], None, "Every row needs a time").values[:, 0]


def _like(sheet: Sheet, column: int, values: Any) -> Any:
    """New cells in the column's own type, with its leading zeros."""
    values = np.asarray(values, dtype=float).round(6)
    if not isinstance(sheet.cells(column).iloc[0], str):
        return values.astype(np.int64) if (values % 1 == 0).all() else values
    texts = sheet.texts(column)[1]
    width = max((len(text) for text in texts if re.fullmatch(r"0\d+", text)), default=0)
    mark = "," if any("," in text for text in texts) else "."
    return [spell_number(value, mark).zfill(width) for value in values.tolist()]


def read_calendar(sheet: Sheet, parts: dict[str, int]) -> tuple[Floats, PartSpeller]:
    """From a year, if any, with a month and a day, or with a day of the year, which may have a fraction."""
    names = _month_names(sheet, parts["month"]) if "month" in parts else None
    value = {
        part: names if part == "month" and names is not None else _numbers(sheet, column)
        for part, column in parts.items()
    }
    # Without a year, any will do that has the table's days.
    leap = np.any((value.get("month") == 2) & (value.get("day") == 29))
    year = value.get("year", np.full(len(sheet.data_rows), 1972.0 if leap else 1973.0))
    century = np.where(year < 100, np.where(year < 69, 2000, 1900), 0)
    month = 3 * value["quarter"] - 2 if "quarter" in parts else value.get("month", 1)
    seconds = _midnights(year + century, month, value.get("day", 1))
    if "week" in parts:  # The first is the one that holds 4 January. 1970 began on a Thursday.
        seconds += 3 * DAY - (seconds + 6 * DAY) % (7 * DAY) + (value["week"] - 1) * 7 * DAY
    doy = np.ones(1) if "month" in parts else value.get("doy", np.ones(1))
    fractional = bool((doy % 1 > 0).any())

    def speller(wall: Floats) -> list[Any]:
        new = pd.DatetimeIndex(np.floor(wall).astype("datetime64[s]"))
        coarse = next(part for part in ("day", "doy", "week", "month", "quarter", "year") if part in parts)
        starts = {"week": new.day_of_week == 0, "month": new.day == 1, "quarter": new.is_quarter_start}
        if not fractional and ((wall % DAY).any() or not np.all(starts.get(coarse, True))):
            unit = coarse.replace("doy", "day")
            raise InputError(f"the time columns cannot show less than one {unit}; use a longer step")
        iso = new.isocalendar()
        years = iso["year"] if "week" in parts else new.year
        values = {"year": years % 100 if century.any() else years, "month": new.month, "day": new.day}
        values |= {"quarter": new.quarter, "week": iso["week"]}
        values["doy"] = new.day_of_year + wall % DAY / DAY
        if "year" not in parts:
            values["doy"] = (wall - seconds[0]) / DAY + 1
        cells = {part: _like(sheet, column, values[part]) for part, column in parts.items()}
        if names is not None:
            own = dict(zip(names.tolist(), sheet.cells(parts["month"]), strict=True))
            cells["month"] = [own.get(month, calendar.month_abbr[month]) for month in new.month]
        return list(cells.values())

    return seconds + round_days(doy - 1), speller


def round_days(days: Floats) -> Floats:
    """Seconds, on the hour or minute if only the digits that were written keep them off it."""
    known = days[~np.isnan(days)]
    digits = next((n for n in range(9) if np.abs(known - known.round(n)).max(initial=0) < 1e-10), 9)
    for unit in (3600.0, 60.0, 1.0):
        off = np.abs(known * DAY - (known * DAY / unit).round() * unit).max(initial=0)
        if off <= min(max(DAY * 10.0**-digits, 0.5), unit / 8):
            return (days * DAY / unit).round() * unit
    return (days * DAY).round(3)


def read_clock(sheet: Sheet, columns: Sequence[int]) -> tuple[Floats, PartSpeller]:
    """Seconds from midnight: from an hour, a minute and a second, or from one column in any usual form."""
    if len(columns) > len(CLOCK_PARTS):
        raise InputError("--time takes one column, a date and a time, or year, month, day and so on")
    if len(columns) == 1:
        return _written_clock(sheet, columns[0]) or _counted_clock(sheet, columns[0])
    units = (3600, 60, 1)[: len(columns)]
    hours = _numbers(sheet, columns[0])
    rest = sum(_numbers(sheet, column) * unit for column, unit in zip(columns[1:], units[1:], strict=True))

    def speller(seconds: Floats) -> list[Any]:
        if len(columns) == 2 and (seconds % 60).any():
            raise InputError("the time columns cannot show less than one minute; use a longer step")
        values = seconds // 3600, seconds // 60 % 60, seconds % 60
        return [_like(sheet, column, value) for column, value in zip(columns, values, strict=False)]

    return np.where((hours >= 0) & (hours <= 24), hours * 3600 + rest, np.nan), speller


def _written_clock(sheet: Sheet, column: int) -> tuple[Floats, PartSpeller] | None:
    """18:30 or 18.30.00; and 18.30, if that gives more even steps than 18.3 hours would."""
    which, texts = sheet.texts(column)
    dotted = not any(":" in text for text in texts)
    if dotted and not any(text.count(".") == 2 for text in texts):
        if not all(re.fullmatch(r"\d\d?\.[0-5]\d", text) for text in texts):
            return None
        hours = np.unique(np.array(texts, dtype=float))
        as_minutes, as_hours = (np.diff(x).round(6) for x in (hours // 1 + hours % 1 / 0.6, hours))
        if len(set(as_minutes)) > len(set(as_hours)):
            return None
    texts = [text.replace(".", ":", 2) for text in texts] if dotted else texts
    stamps = [match_stamp(text) for text in texts]
    if not any(stamps):
        return None
    spelling = Spelling.of(texts, "day-first")

    def speller(seconds: Floats) -> list[Any]:
        if (seconds % (60 if spelling.fields < 3 else 1)).any() and not spelling.fraction:
            raise InputError(f"times of day like {texts[0]} cannot show so short a step; use a longer one")
        cells = [spelling.spell(second, 0.0) for second in seconds.tolist()]
        return [[cell.replace(":", ".") for cell in cells] if dotted else cells]

    return np.array([clock_seconds(stamp) if stamp else np.nan for stamp in stamps])[which], speller


def _counted_clock(sheet: Sheet, column: int) -> tuple[Floats, PartSpeller]:
    """Hours, a share of the day, the number of a half or quarter hour, or digits as in 1830 and 183000."""
    value = _numbers(sheet, column)
    seen = np.unique(value[value >= 0])
    top, whole = seen.max(initial=0), (seen % 1 == 0).all()
    in_digits = words.fold(sheet.headings[column]) in ("hhmm", "hrmn")
    if whole and (top > 24 or in_digits) and not (len(seen) >= top and top in (47, 48, 95, 96)):
        scale = 100 if top <= 2400 else 1

        def in_full(seconds: Floats) -> list[Any]:
            if (seconds % (60 if scale > 1 else 1)).any():
                raise InputError(f"{sheet.label(column)} cannot show so short a step; use a longer one")
            return [
                _like(
                    sheet, column, (seconds // 3600 * 1e4 + seconds // 60 % 60 * 100 + seconds % 60) / scale
                )
            ]

        hour, minute, second = value * scale // 10_000, value * scale // 100 % 100, value * scale % 100
        valid = (hour >= 0) & (hour <= 24) & (minute < 60) & (second < 60)
        return np.where(valid, 3600 * hour + 60 * minute + second, np.nan), in_full
    share = not whole and top < 1 and "hour" not in words.fold(sheet.headings[column])
    unit = DAY if share else 3600 if top <= 24 or not whole else 1800 if top <= 48 else 900
    seconds = np.where((value >= 0) & (value * unit <= DAY), value * unit, np.nan)
    # 0.33 hours stand for 20 minutes.
    near = np.abs(seconds - (seconds / 60).round() * 60) <= 15
    seconds = (seconds / 60).round() * 60 if near.all() else seconds.round(3)
    return seconds, lambda new: [_like(sheet, column, new / unit)]
