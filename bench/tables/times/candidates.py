"""The columns that may hold a table's time, the likeliest first."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bench.samples import Ints
from bench.tables import words
from bench.tables.formats.sheet import Sheet
from bench.tables.series.columns import is_key_heading, numbers_in
from bench.tables.times.dates import clock_seconds, match_stamp
from bench.tables.times.parts import CLOCK_PARTS, has_both_days, named_parts

Columns = tuple[int, ...]
_END = frozenset(("end", "ende", "fin", "stop", "to", "until", "bis"))
#: Times are looked for among this many columns at either side of a very wide table.
_SEARCHED = 500
#: Of each sort of time. Each is checked against all the rows.
_MOST_TRIED = 6
_MOST_DATED = 20


def combined(codes: Sequence[Ints], n_rows: int) -> Ints:
    """One number for each row, from 0, which is the same where all these codes are."""
    joint = np.zeros(n_rows, dtype=np.int64)
    for code in codes:
        joint = pd.factorize(joint * (code.max() + 1) + code)[0]
    return joint


def evident_times(sheet: Sheet, kinds: dict[int, str]) -> list[Columns]:
    """Those that show themselves, by holding dates or by a heading that can mean nothing else."""
    columns = [column for column, kind in kinds.items() if kind != "empty"]
    columns = list(dict.fromkeys([*columns[:_SEARCHED], *columns[-_SEARCHED:]]))
    called = [c for c in columns if words.is_called(sheet.headings[c], words.TIME - words.WEAK_TIME)]

    def rank(column: int) -> tuple[bool, bool]:
        heading = sheet.headings[column]
        return words.is_called(heading, _END), not words.is_called_time(heading)

    dates, clocks = (sorted((c for c in columns if kinds[c] == kind), key=rank) for kind in ("date", "clock"))
    dates = dates[:_MOST_DATED]
    timed = [column for column in dates if _has_clock(sheet, column)]
    numeric = [column for column in called if kinds[column] == "number"]
    days = [c for c in dates if c not in timed] + [c for c in numeric if holds_days(sheet, c)]
    parts = named_parts(sheet, [c for c in columns if kinds[c] in ("number", "text") and c not in days])
    calendar = _leading(parts, ("year", "month", "day"))
    calendar = _leading(parts, ("year", "doy")) if len(calendar) < 3 and "doy" in parts else calendar
    if len(calendar) == 1 and not dates:
        calendar = max((_leading(parts, ("year", part)) for part in ("week", "quarter")), key=len)

    def with_clock(date: Columns) -> Columns:
        if clocks:
            return (*date, min(clocks, key=lambda c: (rank(c)[0], abs(c - date[-1] - 0.25))))
        # Numbers are a time of day only after the day, or where dates repeat: "HR" may be a heart rate.
        clock = _leading(parts, CLOCK_PARTS)
        follows = len(date) > 1 and clock[:1] == (max(date) + 1,)
        return date + clock if follows or _count(sheet, date + clock) > _count(sheet, date) else date

    found = [(column,) for column in timed] + [with_clock((column,)) for column in days]
    if len(calendar) > 1:
        found.append(with_clock(calendar) if len(calendar) == 3 or "doy" in parts else calendar)
    elif not found and "year" not in parts:
        day = _leading(parts, ("month", "day") if "day" in parts else ("doy",))
        found = [with_clock(day)] if day and len(with_clock(day)) > 1 else []
    dated = {column for time in found for column in time}
    if not found:
        found = [(column,) for column in clocks]
    # Beside dates, a "time" of small numbers is a duration.
    named = [c for c in sorted(called, key=rank) if c not in {*dated, *clocks}]
    found += [
        (c,) for c in named if not dated or (c in numeric and np.mean(numbers_in(sheet, c) >= 1e8) > 0.5)
    ]
    # A column with one date throughout tells when the file was made, if another has the times.
    return sorted(found, key=lambda time: _count(sheet, time) == 1)[:_MOST_TRIED]


def possible_times(sheet: Sheet, kinds: dict[int, str]) -> list[Columns]:
    """Columns of numbers that are the time only if the readings bear it out: "t", "year", or the first."""
    numeric = [column for column, kind in kinds.items() if kind == "number"][:_SEARCHED]
    named = [column for column in numeric if words.is_called_time(sheet.headings[column])]
    n_rows = len(sheet.data_rows)
    first = [
        c for c in numeric[:10] if not is_key_heading(sheet.headings[c]) or _count(sheet, (c,)) == n_rows
    ][:1]
    first = [column for column in first if not words.is_called(sheet.headings[column], words.QUANTITY)]
    found = [time for column in numeric[:10] for time in _calendar_runs(sheet, column, numeric)]
    return list(dict.fromkeys(found[:_MOST_TRIED] + [(column,) for column in named[:_MOST_TRIED] + first]))


def _calendar_runs(sheet: Sheet, column: int, numeric: list[int]) -> list[Columns]:
    """A column of years or of dates as 20240331, with those after it that each add moments; longest first."""
    is_year = all(re.fullmatch(r"(1[89]|20)\d\d", text) for text in sheet.probe(column))
    if not is_year and not holds_days(sheet, column):
        return []
    both = tuple(c for c in range(column, column + 4) if c in numeric)
    runs: list[Columns] = [both, (column,)] if is_year and has_both_days(sheet, both) else [(column,)]
    while (following := runs[0][-1] + 1) in numeric and len(runs[0]) < 7:
        constant = _count(sheet, (following,)) == 1
        if not constant and _count(sheet, (*runs[0], following)) == _count(sheet, runs[0]):
            break
        runs.insert(0, (*runs[0], following))
    # A constant, such as the month in a short log, belongs to the time only if a finer part follows it.
    runs = [run for run in runs if len(run) == 1 or _count(sheet, run[-1:]) > 1]
    return runs[: -1 if is_year else None]


def _leading(parts: dict[str, int], names: Sequence[str]) -> Columns:
    found = [parts.get(name, -1) for name in names]
    return tuple(found[: [*found, -1].index(-1)])


def _count(sheet: Sheet, columns: Columns) -> int:
    return int(combined([sheet.codes(column) for column in columns], len(sheet.data_rows)).max()) + 1


def _has_clock(sheet: Sheet, column: int) -> bool:
    # The first rows count too: the probe's even steps may all fall on midnight.
    texts = [*sheet.probe(column), *map(str, sheet.cells(column).iloc[:50])]
    return any(clock_seconds(stamp) != 0 for stamp in map(match_stamp, texts) if stamp)


def holds_days(sheet: Sheet, column: int) -> bool:
    """As 20240331, or as a spreadsheet's serial under a heading of dates."""
    serial = words.is_called(sheet.headings[column], words.DATE)
    return all(
        re.fullmatch(r"(1[89]|20)\d{6}" + r"|[1-7]\d{4}" * serial, text) for text in sheet.probe(column)
    )
