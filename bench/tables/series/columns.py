"""What each column holds, and which columns of numbers are not readings."""

import re
from collections.abc import Sequence

import numpy as np

from bench.samples import Floats, Ints
from bench.tables import words
from bench.tables.formats.sheet import Sheet
from bench.tables.series.numbers import Cells
from bench.tables.times.dates import is_clock, is_date

_PROBE_ROWS = 200
#: A quality code takes at most this many values; a quantity that happens to be called a status takes more.
_MOST_FLAG_VALUES = 16
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-4])\.[0-5]\d\.[0-5]\d")
_COORDINATE = words.LATITUDE | words.LONGITUDE | {"easting", "northing"}
_KEY = (words.SENSOR | words.VARIABLE) - {"code"}
_CALENDAR = frozenset(("year", "month", "day", "hour", "minute", "doy", "week", "weekday", "dayofweek", "yr"))
_SPAN = frozenset(("interval", "duration", "timezone", "tz", "offset"))
#: A heading with none of these words leaves its column a reading, which spares a look at its cells.
_TELLING = _KEY | _COORDINATE | _CALENDAR | _SPAN | words.IDENTIFIER | words.FLAG | words.WEAK_FLAG
_TELLING |= words.PLACE | words.COUNTER | words.TIME | {"wt"}


def column_kinds(sheet: Sheet, columns: Sequence[int], missing: Sequence[str] = ()) -> dict[int, str]:
    """Each is empty, date, clock, number or text.

    One reading makes a column of numbers, so that text among readings is reported and not passed over.
    """
    stored = {"M": "date", "m": "clock", "b": "text"}
    kinds = {column: stored.get(sheet.dtype_kinds[column], "") for column in columns}
    if typed := [column for column in columns if sheet.dtype_kinds[column] in "iuf"]:
        filled = sheet.body.iloc[:, typed].notna().to_numpy().any(axis=0)
        kinds |= dict(zip(typed, np.where(filled, "number", "empty").tolist(), strict=True))
    codes = [*missing, *(code.rpartition("=")[2] for code in missing)]
    every = max(len(sheet.data_rows) // _PROBE_ROWS, 1)
    kinds |= _kinds(Cells(sheet, [column for column in columns if not kinds[column]], every), codes)
    if every > 1:  # The rows that were passed over may hold a sparse column's only readings.
        kinds |= _kinds(Cells(sheet, [column for column in columns if kinds[column] == "empty"]), codes)
    dates = [column for column, kind in kinds.items() if kind == "date"]
    for column in [column for column, kind in kinds.items() if kind in ("date", "text")] if dates else ():
        # 10.10.10 is a date too, but not where another column has the dates.
        if dates != [column] and all(map(_DOTTED_CLOCK.fullmatch, sheet.probe(column))):
            named = words.is_called(sheet.headings[column], words.DATE)
            kinds[column] = "clock" if not named and sheet.probe(column) else kinds[column]
    return kinds


def _kinds(cells: Cells, codes: Sequence[str]) -> dict[int, str]:
    absent = cells.blank | cells.matching(codes)
    plain = cells.numeric & (cells.unit == "")
    date, clock = np.zeros((2, len(cells.texts)), dtype=bool)
    for i in np.flatnonzero(~plain & ~absent).tolist():
        date[i], clock[i] = is_date(cells.texts[i]), is_clock(cells.texts[i])
    present, dates, clocks, numbers, with_unit = (
        (flag & ~absent)[cells.which].sum(axis=0) for flag in (~absent, date, clock, plain, cells.numeric)
    )
    found = np.select(
        [
            present == 0,
            2 * dates >= present,
            2 * clocks >= present,
            (numbers > 0) | (2 * with_unit >= present),
        ],
        ["empty", "date", "clock", "number"],
        "text",
    )
    return dict(zip(cells.columns, found.tolist(), strict=True))


def numbers_in(sheet: Sheet, column: int) -> Floats:
    """(data rows,) values for a check, with NaN for anything else."""
    return Cells(sheet, [column]).roughly()[:, 0]


def is_key_heading(heading: str) -> bool:
    """Whether it says no more than that its column names a sensor or a variable."""
    parts = set(words.words_of(heading))
    return bool(parts & _KEY) and parts <= _KEY | words.KEY_FILLER


def is_constant_within(series: Ints, codes: Ints) -> bool:
    some = np.zeros(series.max() + 1, dtype=codes.dtype)
    some[series] = codes
    return bool((some[series] == codes).all())


def role_of(sheet: Sheet, column: int, kind: str) -> str | None:
    """Why a column holds no readings, if both its heading and its cells say so.

    An "id" or a "place", such as a depth or an interval, is copied only if it keeps still in each series.
    """
    heading = sheet.headings[column]
    parts = ["no"] if heading in ("#", "\u2116") else words.words_of(heading)
    if _TELLING.isdisjoint(parts):
        return None
    if not words.FLAG.isdisjoint(parts) or re.fullmatch(r"WT\d\d", heading):
        return "flag"
    if not words.WEAK_FLAG.isdisjoint(parts) and _KEY.isdisjoint(parts):
        codes = numbers_in(sheet, column)
        codes = np.unique(codes[~np.isnan(codes)])
        if len(codes) <= _MOST_FLAG_VALUES and (codes % 1 == 0).all():
            return "flag"
    if kind != "number":
        return None
    if set(parts) & _COORDINATE and set(parts) <= _COORDINATE | words.PLACE_FILLER:
        return "coordinate"
    if any(part.isdigit() for part in parts):  # One of a row of sensors, such as "station 12".
        return None
    value = numbers_in(sheet, column)
    value = value[~np.isnan(value)]
    whole, steps = bool((value % 1 == 0).all()), np.diff(value)
    if whole and len(steps) > 1 and parts[0] in words.COUNTER | words.IDENTIFIER and len(parts) <= 2:
        # A meter's reading is called its index in some languages.
        rising = len(steps) > 10 and (np.mean(steps == 1) > 0.8 or (steps.min() > 0 and "index" not in parts))
        if rising or len(np.unique(value)) == len(value) == np.ptp(value) + 1:
            return "row number"
    if whole and "".join(parts) in _CALENDAR:
        return "time"
    if words.is_called(heading, words.TIME - words.WEAK_TIME) and len(value) and value.min() >= 1e7:
        return "time"
    if parts[-1] in words.IDENTIFIER or "serial" in parts or is_key_heading(heading):
        return "id"
    if not _SPAN.isdisjoint(parts):
        return "place"
    return "place" if set(parts) & words.PLACE and set(parts) <= words.PLACE | words.PLACE_FILLER else None


def tick_columns(sheet: Sheet, columns: Sequence[int]) -> list[int]:
    """The columns that hold a 1 on some rows and nothing on most: there, a blank means no."""
    if len(sheet.data_rows) < 10 or not columns:
        return []
    value = Cells(sheet, columns).roughly()
    ones, blanks = (value == 1).sum(axis=0), np.isnan(value).sum(axis=0)
    return np.array(columns)[(ones > 0) & (blanks > ones) & (ones + blanks == len(value))].tolist()
