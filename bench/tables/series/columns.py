"""What each column holds, and which columns of numbers are not readings."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bench.samples import Floats, Ints
from bench.tables import words
from bench.tables.formats.sheet import Sheet
from bench.tables.series.numbers import Cells
from bench.tables.times.dates import is_clock, is_date

_PROBE_ROWS = 200
#: A quality code takes at most this many values; a quantity that happens to be called a status takes more.
_MOST_FLAG_VALUES = 16
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-4])\.[0-5]\d\.[0-5]\d")
_WEATHER_TYPE = re.compile(r"WT\d\d").fullmatch
_ID = re.compile(r"\d{7,}|0\d+")
_COORDINATE = words.LATITUDE | words.LONGITUDE | {"easting", "northing"}
_KEY = (words.SENSOR | words.VARIABLE) - {"code"}
_NUMBERING = words.COUNTER | words.IDENTIFIER
_CALENDAR = frozenset(("year", "month", "day", "hour", "minute", "doy", "week", "weekday", "dayofweek", "yr"))
_SURE_TIME = words.TIME - words.WEAK_TIME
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
    return sheet.remembered(("numbers", column), lambda: Cells(sheet, [column]).roughly()[:, 0])


def is_key_heading(heading: str) -> bool:
    """Whether it says no more than that its column names a sensor or a variable."""
    parts = set(words.words_of(heading))
    return bool(parts & _KEY) and parts <= _KEY | words.KEY_FILLER


def is_constant_within(series: Ints, codes: Ints) -> bool:
    some = np.zeros(series.max() + 1, dtype=codes.dtype)
    some[series] = codes
    return bool((some[series] == codes).all())


def role_of(sheet: Sheet, column: int, kind: str) -> str | None:
    return roles_of(sheet, {column: kind})[column]


def roles_of(sheet: Sheet, kinds: dict[int, str]) -> dict[int, str | None]:
    """Why each column holds no readings, if both its heading and its cells say so.

    An "id" or a "place", such as a depth or an interval, is copied only if it keeps still in each series.
    """
    parts = {
        c: ["no"] if sheet.headings[c] in ("#", "\u2116") else words.words_of(sheet.headings[c])
        for c in kinds
    }
    telling = [column for column in kinds if not _TELLING.isdisjoint(parts[column])]
    numeric = [column for column in telling if kinds[column] == "number"]
    block = Cells(sheet, numeric).roughly()
    numbers = dict(zip(numeric, block.T, strict=True))
    fractional = set(np.array(numeric)[(block % 1 > 0).any(axis=0)].tolist())
    roles: dict[int, str | None] = dict.fromkeys(kinds)
    for c in telling:
        value = numbers.get(c, np.empty(0))
        roles[c] = _role(sheet.headings[c], parts[c], kinds[c], value[~np.isnan(value)], c not in fractional)
    return roles


def _role(heading: str, parts: list[str], kind: str, value: Floats, whole: bool) -> str | None:
    if not words.FLAG.isdisjoint(parts) or _WEATHER_TYPE(heading):
        return "flag"
    weak = not words.WEAK_FLAG.isdisjoint(parts) and _KEY.isdisjoint(parts)
    if weak and whole and len(pd.unique(value)) <= _MOST_FLAG_VALUES:
        return "flag"
    if kind != "number":
        return None
    if set(parts) & _COORDINATE and set(parts) <= _COORDINATE | words.PLACE_FILLER:
        return "coordinate"
    if any(part.isdigit() for part in parts):  # One of a row of sensors, such as "station 12".
        return None
    if whole and parts[0] in _NUMBERING and len(parts) <= 2 and _numbers_rows(value, "index" in parts):
        return "row number"
    if whole and "".join(parts) in _CALENDAR:
        return "time"
    if not _SURE_TIME.isdisjoint(parts) and len(value) and value.min() >= 1e7:
        return "time"
    if parts[-1] in words.IDENTIFIER or "serial" in parts or is_key_heading(heading):
        return "id"
    if not _SPAN.isdisjoint(parts):
        return "place"
    return "place" if set(parts) & words.PLACE and set(parts) <= words.PLACE | words.PLACE_FILLER else None


def _numbers_rows(value: Floats, may_be_a_meter: bool) -> bool:
    """A meter's reading is called its index in some languages, so there a rise alone does not tell."""
    if len(value) > 11:
        steps = np.diff(value)
        if np.mean(steps == 1) > 0.8 or (steps.min() > 0 and not may_be_a_meter):
            return True
    return 2 < len(value) == len(set(value.tolist())) and np.ptp(value) + 1 == len(value)


def id_columns(sheet: Sheet, columns: Sequence[int]) -> list[int]:
    """Those with more digits than a float keeps, or with one long or zero-padded number throughout."""
    found = []
    for column in (column for column in columns if sheet.dtype_kinds[column] != "f"):
        if all(map(_ID.fullmatch, probe := sheet.probe(column))) and probe:
            texts = [text for text in sheet.texts(column)[1] if text]
            if min(map(len, probe)) > 15 or (len(texts) == 1 and texts[0].strip("09")):
                found.append(column)
    return found


def tick_columns(sheet: Sheet, columns: Sequence[int]) -> list[int]:
    """The columns that hold a 1 on some rows and nothing on most: there, a blank means no."""
    if len(sheet.data_rows) < 10 or not columns:
        return []
    # A few rows rule out most columns, and spare a long table being read twice.
    some = Cells(sheet, columns, every=len(sheet.data_rows) // 100 + 1).roughly()
    if not (columns := np.array(columns)[((some == 1) | np.isnan(some)).all(axis=0)].tolist()):
        return []
    value = Cells(sheet, columns).roughly()
    ones, blanks = (value == 1).sum(axis=0), np.isnan(value).sum(axis=0)
    return np.array(columns)[(ones > 0) & (blanks > ones) & (ones + blanks == len(value))].tolist()
