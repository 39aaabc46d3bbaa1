"""The time of each row, whether it is stored as text, a number, a timestamp or several columns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Floats, Ints
from bench.tables.formats.sheet import Sheet, as_text
from bench.tables.options import ReadOptions
from bench.tables.series.numbers import is_number
from bench.tables.times import dates
from bench.tables.times.dates import DAY, as_moments, as_seconds, require_in_range
from bench.tables.times.numeric import numeric_times
from bench.tables.times.parts import read_calendar, read_clock, split_parts
from bench.tables.times.times import Times
from bench.tables.times.written import written_times
from bench.tables.times.zones import local_offsets
from bench.tables.words import quoted


def parse_times(sheet: Sheet, columns: Sequence[int], options: ReadOptions, series: Ints) -> Times:
    """`series` tells the rows of one sensor from those of another."""

    def place(row: int) -> str:
        text = " ".join(as_text(sheet.cells(column).iloc[row]) for column in columns)
        return f"{sheet.place(row, columns[0])}: {quoted(text)}"

    if not columns:
        return _row_numbers(len(sheet.data_rows))
    if len(columns) == 1:
        times = _one_column(sheet, columns[0], options, series)
    elif len(columns) == 2 and _is_written_pair(sheet, columns):
        times = written_times(sheet, columns, options, series)
    else:
        times = _in_parts(sheet, columns, options, series)
    if np.isnan(times.values).any():
        raise InputError(
            f"{place(int(np.argmax(np.isnan(times.values))))} is not a time; every row needs one"
        )
    if times.in_seconds:
        require_in_range(times.values, place)
    if options.timezone and times.offsets is None and times.zone is None and times.in_seconds:
        offsets = local_offsets(times.values, options.timezone, series, place)
        times = replace(times, values=times.values - offsets, offsets=offsets, zone=options.timezone)
        times = replace(times, description=f"{times.description} in {options.timezone}")
    return replace(times, values=times.values.round(6)) if times.in_seconds else times


def _row_numbers(n: int) -> Times:
    def speller(*_: Floats) -> list[Any]:
        raise InputError("the table has no time column in which to write new times")

    return Times(values=np.arange(float(n)), in_seconds=False, description="row numbers", speller=speller)


def _one_column(sheet: Sheet, column: int, options: ReadOptions, series: Ints) -> Times:
    if sheet.dtype_kinds[column] == "M":
        return _stored(sheet.cells(column))
    probe = sheet.probe(column)
    if 2 * sum(map(is_number, probe)) > len(probe):
        return numeric_times(sheet, column, options)
    return written_times(sheet, [column], options, series)


def _is_written_pair(sheet: Sheet, columns: Sequence[int]) -> bool:
    """A date and a time of day in text, which may name a zone."""
    first, second = (sheet.probe(column)[:5] for column in columns)
    dated = any(dates.match_stamp(text) or (text.isdecimal() and len(text) == 8) for text in first)
    timed = any(dates.match_stamp(text) and text.count(".") < 2 for text in second)
    return (dated and timed) or any(map(dates.is_clock, first))


def _stored(cells: pd.Series) -> Times:
    if isinstance(cells.dtype, pd.PeriodDtype):
        return _periods(cells)
    if not isinstance(cells.dtype, np.dtype | pd.DatetimeTZDtype):
        cells = pd.Series(pd.DatetimeIndex(cells.tolist()))
    zone = cells.dt.tz

    def speller(wall: Floats, offset: Floats) -> list[Any]:
        moments = as_moments(wall - offset)
        return [moments if zone is None else moments.tz_localize("UTC").tz_convert(zone)]

    values = as_seconds(cells if zone is None else cells.dt.tz_convert(None))
    return Times(values=values, in_seconds=True, description="timestamps", speller=speller, zone=zone)


def _periods(cells: pd.Series) -> Times:
    def speller(wall: Floats, _: Floats) -> list[Any]:
        periods = as_moments(wall).to_period(cells.dt.freq)
        if periods.has_duplicates:
            raise InputError(f"periods of {periods.freqstr} cannot show so short a step; use a longer one")
        return [periods]

    return Times(
        values=as_seconds(cells.dt.start_time), in_seconds=True, description="periods", speller=speller
    )


def _in_parts(sheet: Sheet, columns: Sequence[int], options: ReadOptions, series: Ints) -> Times:
    date, clock = split_parts(sheet, columns)
    if "date" in date:
        days = _one_column(sheet, date["date"], options, series)
        if not days.in_seconds:
            raise InputError(f"--time: {sheet.label(date['date'])} of {sheet.name} holds no dates or years")
        if days.zone is not None or days.offsets is not None:
            days = replace(days, values=days.values + days.offset_at(days.values))
        midnight, described = days.values, days.description

        def spell_date(wall: Floats) -> list[Any]:
            distinct, which = np.unique(wall, return_inverse=True)
            return [pd.Index(days.speller(distinct, days.offset_at(distinct))[0])[which]]
    else:
        (midnight, spell_date), described = read_calendar(sheet, date), ", ".join(date)  # type: ignore[assignment]
    seconds, spell_clock = read_clock(sheet, clock) if clock else (np.zeros(1), lambda _: [])
    # Where the hours run from 1 to 24, midnight belongs to the day that it ends.
    ending = bool((seconds >= DAY).any() and not (seconds == 0).any())

    def speller(wall: Floats, _: Floats) -> list[Any]:
        day = wall if not clock else (np.ceil(wall / DAY) - 1 if ending else np.floor(wall / DAY)) * DAY
        cells = dict(zip([*date.values(), *clock], spell_date(day) + spell_clock(wall - day), strict=True))
        return [cells[column] for column in columns]

    described += " and a time of day" * bool(clock) + " up to 24:00" * ending
    return Times(values=midnight + seconds, in_seconds=True, description=described, speller=speller)
