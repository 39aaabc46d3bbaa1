"""The layout of a table whose time runs across its columns, so that each row is a stretch of one series."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Bools, Floats
from bench.tables import words
from bench.tables.choices import UnsettledError
from bench.tables.formats.sheet import Sheet
from bench.tables.options import ReadOptions
from bench.tables.series.columns import column_kinds, is_key_heading, role_of
from bench.tables.series.crosswise import require_no_part_across, require_no_part_down
from bench.tables.series.keys import Rows
from bench.tables.series.layout import Found, NoTimeError, find_layout
from bench.tables.series.numbers import Cells
from bench.tables.series.proposal import ROW_NUMBERS, Layout
from bench.tables.series.row_ends import RowEnds
from bench.tables.times.across import (
    DATES,
    DAY_ROWS,
    YEAR_ROWS,
    Across,
    Run,
    dated_headings,
    numbered_run,
    runs_in,
)
from bench.tables.times.candidates import combined
from bench.tables.times.dates import DAY, is_date
from bench.tables.times.parts import named_parts, read_clock
from bench.tables.times.reading import parse_times
from bench.tables.times.times import Times, month_starts, months_of

#: How many columns may be the parts of a row's period: from quarters to the minutes of a day.
_FEWEST_PARTS, _MOST_PARTS = 4, 1440
#: The columns that may follow them, such as a sum and a mean.
_MOST_TOTALS = 2
_CELLS_EXAMINED = 30_000


def find_any_layout(sheet: Sheet, options: ReadOptions) -> Found:
    """Across, if the user says so or the table shows it; otherwise wide or long."""
    stated = options.layout == "across"
    if not stated and (options.layout or options.value or options.time == ROW_NUMBERS):
        return find_layout(sheet, options)
    if sheet.header and (across := _dates_across(sheet, options) or _parts_across(sheet, options)):
        return across
    found = find_layout(sheet, options)
    if stated or (sheet.header is None and len(found.layout.values) >= 12):
        filled = [c for c in found.layout.values if sheet.header or options.value or sheet.probe(c)]
        # With no headings to tell which part is absent, all must be there.
        complete = len(filled) % 12 == 0 or len(filled) == 31
        for run in numbered_run(dict(enumerate(filled)), "bare") if complete else ():
            found = _judged(found, run, stated) or found
    if stated and found.layout.across is None:
        raise InputError(
            f"--layout across: {sheet.name} has no dates as its headings, nor a row for each day, month or "
            "year with a column for each of its hours, days or months. If it has, name those with --value"
        )
    if found.layout.across is None:
        require_no_part_across(found)
        _require_rows_apart(found)
    return found


def _require_rows_apart(found: Found) -> None:
    """However the headings spell their times, the readings show it if each row leads on to the next."""
    sheet, layout = found.sheet, found.layout
    if not _FEWEST_PARTS <= len(layout.values) <= _MOST_PARTS:
        return
    first = replace(sheet, data_rows=sheet.data_rows[: _CELLS_EXAMINED // len(layout.values)])
    time = found.times.values[: len(first.data_rows)]
    are_years = _as_periods(found, YEAR_ROWS) is not None
    for n_totals in range(min(_MOST_TOTALS, len(layout.values) - _FEWEST_PARTS) + 1):
        columns = layout.values[: len(layout.values) - n_totals]
        ends = RowEnds.of(Rows(first, time, columns), layout.keys, columns)
        may_be_months = are_years and len(columns) == 12
        if ends.surely_lead_on or (may_be_months and ends.verdict("bare") and ends.n_pairs >= 4):
            across = {"layout": "across", "ignore": sheet.names(layout.values[len(columns) :])}
            runs = numbered_run(dict(enumerate(columns)), "bare")
            fits = any(_as_periods(found, run.across.period) for run in runs)
            raise UnsettledError(
                f"{sheet.name}: each row leads on to the next, so the time seems to run across "
                f"{sheet.label(columns[0])} to {sheet.label(columns[-1])}. If those are the parts of a day, "
                "a month or a year, give --layout across, or else save it with a row for each time. If each "
                "is a series of its own, give --layout wide",
                [across] * fits + [{"layout": "wide"}] * (not ends.surely_lead_on),
            )


def _dates_across(sheet: Sheet, options: ReadOptions) -> Found | None:
    """Dates or years in the header, and in each row a series' name, a time of day, or both."""
    dated, _ = dated_headings(sheet.headings)
    if not dated or options.time:
        return None
    named, ignored = sheet.columns(options.sensor, "sensor"), sheet.columns(options.ignore, "ignore")
    kinds = column_kinds(sheet, [c for c in sheet.body if c not in dated and c not in ignored])
    parts = named_parts(sheet, [column for column, kind in kinds.items() if kind in ("number", "text")])
    clock = [column for column, kind in kinds.items() if kind == "clock" or column == parts.get("hour")][:1]
    names = [c for c, kind in kinds.items() if kind == "text" or is_key_heading(sheet.headings[c])]
    timed = any(kind == "date" or words.is_called_time(sheet.headings[c]) for c, kind in kinds.items())
    if not named and "date" not in kinds.values():
        require_no_part_down(sheet, [column for column, kind in kinds.items() if kind != "empty"])
    # Sensors may have numbers such as 2001 and 2002.
    if options.layout is None and not is_date(next(iter(dated.values()))) and (timed or clock or not names):
        return None
    n, values = len(sheet.data_rows), [column for column in dated if column not in ignored]
    if not values:
        return None
    seconds = read_clock(sheet, clock)[0] if clock else np.zeros(n)
    if np.isnan(seconds).any():
        raise InputError(f"{sheet.place(int(np.argmax(np.isnan(seconds))), clock[0])} is not a time of day")
    candidates = sorted((c for c in kinds if c not in clock), key=lambda c: _key_rank(sheet, c, kinds[c]))
    keys = named or _telling_apart(sheet, [c for c in candidates if c in names or not clock][:20], seconds)
    if down := [column for column in keys if column in parts.values() and not named]:
        raise InputError(
            f"{sheet.name} has dates across its columns, and another part of the time down "
            f"{sheet.labels(down)}. Save it with a row for each time; or, if each row is a series of its "
            "own, give --sensor"
        )
    rows = Rows(sheet, seconds, [])
    if rows.repeats(keys):
        raise InputError(
            f"{sheet.name} has its dates across the columns, so each row is a series, but "
            f"{words.counted(rows.repeats(keys), 'row has', 'rows have')} the names of another. Give "
            "--sensor for each column of names"
        )
    listed = pd.DataFrame([dated[column] for column in values], dtype=object)
    header = Sheet(
        file=f"the headings of {sheet.name}", body=listed, data_rows=np.arange(len(values)), header=None
    )
    times = parse_times(header, [0], options, np.zeros(len(values), dtype=np.int64))
    return Found(sheet, Layout.of(sheet, (), keys, values, Across(DATES, seconds)), times)


def _key_rank(sheet: Sheet, column: int, kind: str) -> tuple[bool, ...]:
    named = is_key_heading(sheet.headings[column])
    is_flag = role_of(sheet, column, kind) in ("flag", "coordinate")
    return is_flag, kind != "text" and not named, not all(sheet.texts(column)[1]), not named


def _telling_apart(sheet: Sheet, candidates: list[int], seconds: Floats) -> list[int]:
    keys: list[int] = []
    told = pd.factorize(seconds)[0]
    for column in candidates:
        finer = combined([told, sheet.codes(column)], len(told))
        if finer.max() > told.max():
            keys, told = [*keys, column], finer
    return keys


def _parts_across(sheet: Sheet, options: ReadOptions) -> Found | None:
    """A day, a month or a year in each row, and its hours, days or months in the columns."""
    runs = [] if options.value else [run for run in runs_in(sheet.headings) if _holds_readings(sheet, run)]
    for run in runs[:1]:
        run = run.without(sheet.columns(options.ignore, "ignore"))
        if len(run.columns) < 2:
            return None
        try:
            found = find_layout(sheet, options, list(run.columns), _companions(sheet, run))
        except InputError as error:
            if run.headings != "spelled":
                return None
            if not isinstance(error, NoTimeError):
                raise
        else:
            if found.times.doubt and run.headings in ("spelled", "named"):
                raise UnsettledError(
                    f"{sheet.name} has times across its columns, but plain numbers down its rows; "
                    f"{found.times.doubt}",
                    [{"time_unit": "serial"}, {"layout": "wide"}],
                )
            across = _judged(found, run, options.layout == "across")
            if across and len(runs) > 1:
                raise InputError(
                    f"{sheet.name} has several quantities whose times run across the columns; fill one at a "
                    "time, with --layout across and --value for each of its columns"
                )
            # Beside rows that are times of their own, clock times in the header are durations.
            durations = found.times.in_seconds and run.across.period == DAY_ROWS
            if across or run.headings != "spelled" or durations:
                return across
        raise InputError(
            f"{sheet.name} has times across its columns, from {sheet.label(run.columns[0])} on, but no "
            f"column gives each row's {run.across.period}. Name it with --time, or give --layout wide"
        )
    return None


def _companions(sheet: Sheet, run: Run) -> set[int]:
    """The flags beside each value, and the totals and means after them, which are neither times nor names."""
    before, last = sorted(run.columns)[-2:]
    end = 2 * last - before
    after = np.arange(end, sheet.body.shape[1])
    fractional = (Cells(sheet, after.tolist()).roughly() % 1 > 0).any(axis=0)
    return {*range(min(run.columns), end), *after[fractional].tolist()}


def _holds_readings(sheet: Sheet, run: Run) -> bool:
    kinds = list(column_kinds(sheet, run.columns).values())
    numeric = 2 * kinds.count("number") > len(kinds) - kinds.count("empty")
    return numeric and role_of(sheet, run.columns[0], "number") != "flag"


def _judged(found: Found, run: Run, stated: bool) -> Found | None:
    """The layout across, if each row is one period, and the columns are its parts rather than sensors."""
    sheet, layout, times = found.sheet, found.layout, _as_periods(found, run.across.period)
    if times is None:
        return None
    verdict: bool | None = True
    if not stated and run.headings in ("bare", "other"):
        verdict = _goes_on(Rows(sheet, times.values, run.columns), layout, run, run.across.void(times))
    if verdict is None:
        raise UnsettledError(
            f"{sheet.name}: {sheet.label(run.columns[0])} to {sheet.label(run.columns[-1])} may be the "
            f"parts of each {run.across.period}, or different sensors. Give --layout across or --layout wide",
            [{"layout": "across"}, {"layout": "wide"}],
        )
    if not verdict:
        return None
    return Found(sheet, Layout.of(sheet, layout.time, layout.keys, run.columns, run.across), times)


def _as_periods(found: Found, period: str) -> Times | None:
    """The rows' times on the calendar, if each is the start of such a period."""
    sheet, columns, times = found.sheet, found.layout.time, found.times
    if not times.in_seconds:
        if period == DAY_ROWS and "doy" in named_parts(sheet, columns) and not (times.values % 1).any():
            return replace(
                times,
                values=(times.values - 1) * DAY,
                in_seconds=True,
                description="numbered days",
                speller=lambda wall, offset: times.speller(wall / DAY + 1, offset),
            )
        are_names = any(is_key_heading(sheet.headings[column]) for column in columns)
        if period != YEAR_ROWS or are_names or not np.isin(times.values, np.arange(1000, 3000)).all():
            return None
        return replace(
            times,
            values=month_starts((times.values.astype(np.int64) - 1970) * 12),
            in_seconds=True,
            description="years",
            speller=lambda wall, offset: times.speller(1970.0 + months_of(wall) // 12, offset),
        )
    wall = times.values + times.offset_at(times.values)
    return times if (Across(period, np.zeros(1)).starts(wall) == wall).all() else None


def _goes_on(rows: Rows, layout: Layout, run: Run, void: Bools) -> bool | None:
    """Whether the columns are times, and not sensors. None if the readings do not tell."""
    if void.sum() > 3:  # Sensors would have readings on 30 February.
        return len(np.unique(Cells(rows.sheet, run.columns).roughly()[void])) <= 2
    longest = DAY if run.across.period == DAY_ROWS else np.inf
    return RowEnds.of(rows, layout.keys, run.columns, longest).verdict(run.headings)
