"""The time of each row, whether it is stored as text, a number, a timestamp or several columns."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Floats, Ints
from bench.tables import words
from bench.tables.formats.sheet import Sheet, as_text
from bench.tables.options import ReadOptions
from bench.tables.series.numbers import is_missing, is_number, read_numbers, spell_number
from bench.tables.times import dates
from bench.tables.times.dates import DAY, EPOCH, Spelling
from bench.tables.times.parts import read_calendar, read_clock, round_days, split_parts
from bench.tables.times.periods import split_span
from bench.tables.times.times import Times, month_starts, months_of
from bench.tables.times.zones import local_offsets
from bench.tables.words import quoted

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
#: Spreadsheets count days from 1899-12-30. Only 1927 to 2119 is taken so: small numbers count other things.
_SERIAL_1970, _SERIALS = 25_569, (10_000, 80_000)
_EARLIEST, _LATEST = (
    (day - EPOCH).total_seconds() for day in (dt.datetime(1, 1, 1), dt.datetime(9999, 12, 28))
)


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
        times = _written(sheet, columns, options, series)
    else:
        times = _in_parts(sheet, columns, options, series)
    if np.isnan(times.values).any():
        raise InputError(
            f"{place(int(np.argmax(np.isnan(times.values))))} is not a time; every row needs one"
        )
    if times.in_seconds:
        _require_in_range(times.values, place)
    if options.timezone and times.offsets is None and times.zone is None and times.in_seconds:
        offsets = local_offsets(times.values, options.timezone, series, place)
        times = replace(times, values=times.values - offsets, offsets=offsets, zone=options.timezone)
        times = replace(times, description=f"{times.description} in {options.timezone}")
    return replace(times, values=times.values.round(6)) if times.in_seconds else times


def _require_in_range(seconds: Floats, place: Callable[[int], str]) -> None:
    """Python's dates end with the years 1 and 9999, and a time zone needs a margin of some days."""
    if (beyond := (seconds < _EARLIEST) | (seconds > _LATEST)).any():
        raise InputError(f"{place(int(np.argmax(beyond)))} is too early or too late for a time; mend it")


def _row_numbers(n: int) -> Times:
    def speller(*_: Floats) -> list[Any]:
        raise InputError("the table has no time column in which to write new times")

    return Times(values=np.arange(float(n)), in_seconds=False, description="row numbers", speller=speller)


def _one_column(sheet: Sheet, column: int, options: ReadOptions, series: Ints) -> Times:
    if sheet.dtype_kinds[column] == "M":
        return _stored(sheet.cells(column))
    probe = sheet.probe(column)
    if 2 * sum(map(is_number, probe)) > len(probe):
        return _numeric(sheet, column, options)
    return _written(sheet, [column], options, series)


def _is_written_pair(sheet: Sheet, columns: Sequence[int]) -> bool:
    """A date and a time of day in text, which may name a zone."""
    first, second = (sheet.probe(column)[:5] for column in columns)
    dated = any(dates.match_stamp(text) or (text.isdecimal() and len(text) == 8) for text in first)
    timed = any(dates.match_stamp(text) and text.count(".") < 2 for text in second)
    return (dated and timed) or any(map(dates.is_clock, first))


def _seconds(moments: pd.Series) -> Floats:
    return (moments.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _moments(seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.round(seconds * 1e6).astype("datetime64[us]"))


def _stored(cells: pd.Series) -> Times:
    if isinstance(cells.dtype, pd.PeriodDtype):
        return _periods(cells)
    if not isinstance(cells.dtype, np.dtype | pd.DatetimeTZDtype):
        cells = pd.Series(pd.DatetimeIndex(cells.tolist()))
    zone = cells.dt.tz

    def speller(wall: Floats, offset: Floats) -> list[Any]:
        moments = _moments(wall - offset)
        return [moments if zone is None else moments.tz_localize("UTC").tz_convert(zone)]

    values = _seconds(cells if zone is None else cells.dt.tz_convert(None))
    return Times(values=values, in_seconds=True, description="timestamps", speller=speller, zone=zone)


def _periods(cells: pd.Series) -> Times:
    def speller(wall: Floats, _: Floats) -> list[Any]:
        periods = _moments(wall).to_period(cells.dt.freq)
        if periods.has_duplicates:
            raise InputError(f"periods of {periods.freqstr} cannot show so short a step; use a longer one")
        return [periods]

    return Times(
        values=_seconds(cells.dt.start_time), in_seconds=True, description="periods", speller=speller
    )


def _numeric(sheet: Sheet, column: int, options: ReadOptions) -> Times:
    read = read_numbers(sheet, [column], options.decimal, "Every row needs a time")
    numbers, decimal, unit = read.values[:, 0], read.decimal, options.time_unit
    as_text = isinstance(sheet.cells(column).iloc[0], str)

    def cells(values: Floats) -> list[Any]:
        if as_text:
            return [[f"{x:.0f}" if x.is_integer() else spell_number(x, decimal) for x in values.tolist()]]
        return [values.astype(np.int64) if (values % 1 == 0).all() else values]

    digits = {len(f"{x:.0f}") for x in (numbers.min(), numbers.max())}
    if (
        unit is None
        and len(digits) == 1
        and (numbers % 1 == 0).all()
        and (form := _COMPACT.get(digits.pop()))
    ):
        moments = pd.to_datetime(
            pd.Series(numbers.astype(np.int64).astype(str)), format=form, errors="coerce"
        )
        if moments.notna().all() and moments.dt.year.between(1850, 2100).all():

            def compact(wall: Floats, _: Floats) -> list[Any]:
                spelled = _moments(wall).strftime(form)
                if spelled.has_duplicates:
                    raise InputError(f"times written as {form} cannot show so short a step; use a longer one")
                return cells(spelled.to_numpy(dtype=float))

            return Times(
                values=_seconds(moments), in_seconds=True, description=f"dates as {form}", speller=compact
            )
    dated = words.is_called(sheet.headings[column], words.DATE)
    if unit == "serial" or (
        unit is None and dated and ((numbers > _SERIALS[0]) & (numbers < _SERIALS[1])).all()
    ):
        return Times(
            values=round_days(numbers - _SERIAL_1970),
            in_seconds=True,
            description="spreadsheet date serials",
            speller=lambda wall, _: cells((wall / DAY + _SERIAL_1970).round(8)),
            bare_unit=DAY,
        )
    if unit is None:
        fitting = (u for u, n in _PER_SECOND.items() if 1e8 * n <= numbers.min() and numbers.max() < 1e10 * n)
        unit = next(fitting, "number")
    if unit == "number":
        return Times(
            values=numbers, in_seconds=False, description="plain numbers", speller=lambda t, _: cells(t)
        )
    per_second = _PER_SECOND[unit]
    return Times(
        values=numbers / per_second,
        in_seconds=True,
        description=f"epoch time in {unit}",
        speller=lambda wall, offset: cells(np.round((wall - offset) * 1e6) / (1e6 / per_second)),
        zone=options.timezone or "UTC",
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


def _written(sheet: Sheet, columns: Sequence[int], options: ReadOptions, series: Ints) -> Times:
    """One column of dates with or without times, or a column of each."""
    wall, offsets = np.zeros(len(sheet.data_rows)), np.full(len(sheet.data_rows), np.nan)
    order, mattered, spellings = options.dates or "day-first", False, []
    for column in columns:
        which, texts = sheet.texts(column)
        if len(columns) == 2 and column == columns[0]:
            texts = [f"{text} 00:00" if text.isdecimal() else text for text in texts]
        if split_span(texts[0])[1] == "-" and len({text[-5:] for text in texts}) <= 2 < len(texts):
            texts = [text.replace("-", " -") for text in texts]  # Offsets from UTC, and not ends.

        def place(text: int, column: int = column, which: Ints = which) -> str:
            return sheet.place(int(np.argmax(which == text)), column)

        days, clocks, zones = _split(texts, place)
        if any(days):
            if not all(days):
                raise InputError(f"{place(days.index(''))}: {quoted(texts[days.index('')])} has no date")
            midnight, order, mattered = dates.read_dates(
                list(dict.fromkeys(days)),
                options.dates,
                lambda day, days=days: f"{place(days.index(day))}: {quoted(day)}",  # type: ignore[misc]
            )
            clocks += [midnight[day] for day in days]
        wall += clocks[which]
        named = {zone: dates.zone_offset(zone) for zone in set(zones)}
        if len(named) > 1 and not options.timezone:
            for zone in sorted(zone for zone, offset in named.items() if np.isnan(offset)):
                raise InputError(
                    f"{place(zones.index(zone))}: {quoted(texts[zones.index(zone)])} does not tell its "
                    "offset from UTC, and other rows name another zone; say where it is with --timezone"
                )
        offsets = np.where(np.isnan(offsets), np.array([named[zone] for zone in zones])[which], offsets)
        spellings.append(Spelling.of(texts[:: max(len(texts) // 500, 1)], order))
    if sum(bool(spelling.date) for spelling in spellings) > 1:
        raise InputError("both --time columns hold dates; name one, or a date and a time of day")
    if not any(spelling.date for spelling in spellings):
        for row in np.flatnonzero((np.diff(wall) < -DAY / 2) & (np.diff(series) == 0))[:1]:
            raise InputError(
                f"{sheet.place(row + 1, columns[0])}: the time passes midnight; add a date column"
            )
    local = np.flatnonzero(np.isnan(offsets))
    if 0 < len(local) < len(wall) and options.timezone:
        _require_in_range(np.nan_to_num(wall), lambda row: sheet.place(row, columns[0]))
        offsets[local] = local_offsets(
            wall[local], options.timezone, series[local], lambda row: sheet.place(local[row], columns[0])
        )
    zoned = not np.isnan(offsets).any()
    examples = [sheet.cells(column).iloc[0] for column in columns]
    kind = f"{order} dates" if mattered else "dates" if any(s.date for s in spellings) else "times of day"

    def speller(new: Floats, offset: Floats) -> list[Any]:
        return _with_ends(lambda moments: _spell_columns(spellings, examples, moments, offset), new, texts[0])

    return Times(
        values=wall - offsets if zoned else wall,
        in_seconds=True,
        description=kind + " with time zones" * zoned,
        speller=speller,
        offsets=offsets if zoned else None,
        zone=options.timezone if zoned and np.ptp(offsets) > 0 else None,
        date_order=order if mattered else None,
    )


def _with_ends(spell: Callable[[Floats], list[Any]], wall: Floats, example: str) -> list[Any]:
    """Where times are written as a start and an end, each new one lasts until the next begins."""
    cells, (start, joint, end) = spell(wall), split_span(example)
    if not joint or len(wall) < 2:
        return cells
    distinct = np.unique(wall)
    last = 2 * distinct[-1] - distinct[-2]
    if (_moments(distinct).day == 1).all():
        last = month_starts(months_of(np.array([last + 15 * DAY])))[0]
    following = np.append(distinct[1:], last)[np.searchsorted(distinct, wall)]
    # A span of whole days names its last day.
    ends = spell(following - DAY * (":" not in start))[-1]
    if ":" in end and not dates.is_date(end):
        ends = [text[-len(end) :] for text in ends]
    return [*cells[:-1], [f"{one}{joint}{other}" for one, other in zip(cells[-1], ends, strict=True)]]


def _split(texts: list[str], place: Callable[[int], str]) -> tuple[list[str], Floats, list[str]]:
    """The date, the seconds from midnight and the zone of each text."""
    days, clocks, zones = [], np.empty(len(texts)), []
    for i, text in enumerate(texts):
        stamp = dates.match_stamp(text)
        if stamp is None:
            way_out = (
                "every row needs one" if is_missing(text) else "write it like 2024-03-31 14:30, or set --time"
            )
            raise InputError(f"{place(i)}: {quoted(text)} is not a time; {way_out}")
        days.append(stamp["date"] or "")
        zones.append(stamp["zone"] or "")
        clocks[i] = dates.clock_seconds(stamp)
    return days, clocks, zones


def _spell_columns(spellings: list[Spelling], examples: list[Any], wall: Floats, offset: Floats) -> list[Any]:
    """A spelling gains the fields that it needs to tell the new times apart."""
    micro = np.round(wall * 1e6).astype(np.int64)
    digits = next(n for n in range(7) if not (micro % 10 ** (6 - n)).any())
    fields = 3 if (micro % 60_000_000).any() else 2 if (micro % (DAY * 10**6)).any() else 0
    columns = []
    for spelling, example in zip(spellings, examples, strict=True):
        own = wall
        if len(spellings) == 2:
            own = wall - wall % DAY if spelling.date else wall % DAY
        if len(spellings) == 2 and spelling.date:
            spelling = replace(spelling, fields=0)
        else:
            fraction = max(spelling.fraction, "." + "0" * digits if digits else "", key=len)
            spelling = replace(spelling, fields=max(spelling.fields, fields), fraction=fraction)
        if spelling.date and not all(map(spelling.shows, own.tolist())):
            spelling = replace(spelling, date="%Y-%m-%d")
        moments = zip(own.tolist(), offset.tolist(), strict=True)
        columns.append([_cell(spelling, example, *moment) for moment in moments])
    return columns


def _cell(spelling: Spelling, example: Any, wall: float, offset: float) -> Any:
    """A spreadsheet's own dates and times stay such."""
    if isinstance(example, dt.timedelta):
        return dt.timedelta(seconds=wall)
    if isinstance(example, dt.time):
        return (EPOCH + dt.timedelta(seconds=wall)).time()
    if isinstance(example, dt.date) and not spelling.zone:
        moment = EPOCH + dt.timedelta(seconds=wall)
        return moment if spelling.fields or isinstance(example, dt.datetime) else moment.date()
    return spelling.spell(wall, offset)
