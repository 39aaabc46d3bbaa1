"""Times that are written as text, in one column or as a date beside a time of day."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bench.errors import InputError
from bench.samples import Floats, Ints
from bench.tables.formats.sheet import Sheet
from bench.tables.options import ReadOptions
from bench.tables.series.numbers import is_missing
from bench.tables.times import dates
from bench.tables.times.dates import DAY, EPOCH, Spelling, as_moments, require_in_range
from bench.tables.times.periods import split_span
from bench.tables.times.times import Times, month_starts, months_of
from bench.tables.times.zones import local_offsets
from bench.tables.words import quoted


def written_times(sheet: Sheet, columns: Sequence[int], options: ReadOptions, series: Ints) -> Times:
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
        require_in_range(np.nan_to_num(wall), lambda row: sheet.place(row, columns[0]))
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
    if (as_moments(distinct).day == 1).all():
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
