"""Time that runs across the columns: which headings say so, and when each cell was read."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bench.samples import Bools, Floats
from bench.tables import words
from bench.tables.series.numbers import read_number
from bench.tables.times.dates import DAY, MONTH_NUMBERS, clock_seconds, is_date, match_stamp
from bench.tables.times.times import Times, month_starts, months_of

#: What one row may cover. With `DATES`, the headings hold the days, and a row at most a time of day.
DAY_ROWS, MONTH_ROWS, YEAR_ROWS, DATES = "day", "month", "year", "dates"
#: By the number of columns in a row. A 25th hour, for the day on which the clocks go back, is left out.
_COUNTS = {12: YEAR_ROWS, 31: MONTH_ROWS} | dict.fromkeys((24, 48, 96, 144, 288), DAY_ROWS)
#: More columns than this are no numbered parts of one period, and would take seconds to search.
_MOST_HEADINGS = 20_000
_WITH_CLOCK_CHANGE = {25: 24, 50: 48, 100: 96}
_TIME_WORDS = {
    DAY_ROWS: {"h", "hr", "hh", "he", "hour", "hours", "hora", "heure", "stunde", "uhr", "uur", "ora"},
    MONTH_ROWS: {"d", "day", "dia", "jour", "giorno", "dag"},
    YEAR_ROWS: {"m", "month", "monat", "mes", "mois"},
}
_HOUR_WORDS = _TIME_WORDS[DAY_ROWS] | {"z", "utc"}
_QUARTER_WORDS = {"q", "qtr", "quarter", "quartal", "trimestre"}
_PLAIN_WORDS = {"v", "val", "value", "x", "period", "interval", "slot"}
_NUMBERED = re.compile(r"(\D*)(\d{1,3})(?: ?- ?\d{1,3})?(\D*)", re.ASCII).fullmatch
#: 18:30, 18h30, 18.30, 1830 or 18, between any words.
_CLOCK_IN_WORDS = re.compile(r"(\D*)(?:(\d\d?)([:h._])(\d\d)(?:\3\d\d)?|(\d{1,4}))(\D*)", re.ASCII).fullmatch
_HOURS = re.compile(r"\d\d?([.,]\d+)?", re.ASCII).fullmatch
_TWELVE_HOUR_SPAN = re.compile(
    r"(\d\d?)(?::(\d\d))? ?(?:[ap]m)? ?(?:-|\u2013|to) ?(\d\d?)(?::(\d\d))? ?([ap])m", re.IGNORECASE
).fullmatch
_DATED = re.compile(r"([A-Za-z_]{0,6} ?)(?=(?:1[89]|20)\d\d)(.+?)( \[.*\])?").fullmatch
#: A year, a month or a day, or the serial number that a spreadsheet gives a day.
_DIGITS_OF_A_DATE = re.compile(r"(1[89]|20)\d\d(\d\d){0,2}|[34]\d{4}", re.ASCII).fullmatch
_WHOLE_HOUR = re.compile(r"(?i)^(\d\d?)(?= ?[ap]m$)")
MONTH_NAMES = {name.lower() for name in (*calendar.month_name[1:], *calendar.month_abbr[1:], "Sept")}
#: In most European languages, at least nine of the months begin with these letters.
_INITIALS = "jfmamjjasond"
_ROMAN_MONTHS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")


@dataclass(frozen=True, eq=False)
class Across:
    #: What one row covers.
    period: str
    #: Each column's seconds into the day or month, or months into the year. With `DATES`, each row's seconds.
    slots: Floats

    def cell_times(self, times: Times) -> Floats:
        """(rows, columns), from the times of the rows or, with `DATES`, of the columns."""
        starts = times.values + times.offset_at(times.values)
        if self.period == YEAR_ROWS:
            wall = month_starts(months_of(starts)[:, None] + self.slots.astype(np.int64))
        elif self.period == DATES:
            wall = np.add.outer(self.slots, starts).astype(float)
        else:
            wall = np.add.outer(starts, self.slots).astype(float)
        return times.from_wall(wall.ravel()).reshape(wall.shape)

    def void(self, times: Times) -> Bools:
        """The cells of days that their month lacks, such as 30 February."""
        if self.period != MONTH_ROWS:
            return np.zeros((1, 1), dtype=bool)
        wall = times.values + times.offset_at(times.values)
        return wall[:, None] + self.slots >= month_starts(months_of(wall) + 1)[:, None]

    def starts(self, wall: Floats) -> Floats:
        """The local time of the row, or the dated column, that would hold each of these."""
        if self.period == YEAR_ROWS:
            return month_starts((months_of(wall) - int(self.slots[0])) // 12 * 12)
        if self.period == MONTH_ROWS:
            return month_starts(months_of(wall))
        return (wall - self.slots.min()) // DAY * DAY


@dataclass(frozen=True)
class Run:
    """Columns that may be the parts of a day, a month or a year."""

    columns: Sequence[int]
    across: Across
    #: "spelled" as clock times or months; or numbers, "named" as times, "bare", or with "other" words.
    headings: str

    def without(self, ignored: Sequence[int]) -> "Run":
        kept = [i for i, column in enumerate(self.columns) if column not in ignored]
        return Run(
            [self.columns[i] for i in kept],
            Across(self.across.period, self.across.slots[kept]),
            self.headings,
        )


def runs_in(headings: Sequence[str]) -> list[Run]:
    """Each has its columns in the order of time. A pivot table may have sorted them as text."""
    if len(headings) > _MOST_HEADINGS:
        return _clock_run(headings)
    if runs := _clock_run(headings) or _month_run(headings) or _months_among_words(headings):
        return runs
    # The whole hours among 0, 0.5, 1 and so on are a run too, but not the whole of it.
    found = [find(headings) for find in (_numbered_runs, _even_runs, _decimal_hours)]
    return max(found, key=lambda runs: len(runs[0].columns) if runs else 0)


def numbered_run(columns: dict[int, int], headings: str) -> list[Run]:
    """The columns by their numbers, if those count a period's parts from 0 or 1. One may be absent."""
    first = min(min(columns, default=0), 1)
    size = _WITH_CLOCK_CHANGE.get(len(columns), len(columns) + (len(columns) not in _COUNTS))
    if size not in _COUNTS or max(columns) - first >= max(size, len(columns)):
        return []
    period, kept = _COUNTS[size], sorted(columns)[:size]
    step = {DAY_ROWS: DAY / size, MONTH_ROWS: DAY, YEAR_ROWS: 1.0}[period]
    slots = {columns[number]: step * (number - first) for number in sorted(kept, key=columns.__getitem__)}
    runs = _run_of(slots, period, step * size, headings)
    # Months differ in length, so a row that begins in the middle of one has no fixed slots.
    return [run for run in runs if period != MONTH_ROWS or run.across.slots[-1] < step * size]


def _run_of(slots: dict[int, float], period: str, length: float, headings: str = "spelled") -> list[Run]:
    """A day may begin at 06:00, and a year in October. Of a repeated hour, the first is taken."""
    columns, values = np.array(list(slots)), np.array(list(slots.values()))
    first = np.sort(np.unique(values, return_index=True)[1])
    if len(columns) - len(first) > len(first) / 12:
        return []
    columns, values = columns[first], values[first]
    onward = values + length * np.cumsum(np.diff(values, prepend=0) < 0)
    values = onward if onward[-1] - onward[0] <= length else values
    order = np.argsort(values)
    return [Run(columns[order].tolist(), Across(period, values[order]), headings)]


def _clock_run(headings: Sequence[str]) -> list[Run]:
    clocks = enumerate(map(_time_of_day, headings))
    slots = {column: seconds for column, seconds in clocks if seconds is not None}
    is_a_day = len(slots) >= 3 and all(seconds <= DAY for seconds in slots.values())
    return _run_of(slots, DAY_ROWS, DAY) if is_a_day else []


def _time_of_day(heading: str) -> float | None:
    """In seconds. A span counts from its start, though only its end may say AM or PM.

    >>> [_time_of_day(heading) / 3600 for heading in ("6 PM", "11:00-12:00PM", "11pm-12am")]
    [18.0, 11.0, 23.0]
    """
    if heading == "1900-01-01 00:00:00":  # What other programs make of a spreadsheet's 24:00.
        return DAY
    if span := _TWELVE_HOUR_SPAN(heading):
        start, end = (3600.0 * (int(span[i]) % 12) + 60 * int(span[i + 1] or 0) for i in (1, 3))
        return (end + DAY / 2 * (span[5] in "pP") - (end - start) % (DAY / 2)) % DAY
    stamp = match_stamp(_WHOLE_HOUR.sub(r"\1:00", heading))
    return clock_seconds(stamp) if stamp and not stamp["date"] else None


def _month_run(headings: Sequence[str]) -> list[Run]:
    """The English names of half the months or more, twelve with the months' initials, or I to XII."""
    if len(headings) > 100:
        return []
    names = [words.fold(heading).strip(".") for heading in headings]
    slots = {
        column: MONTH_NUMBERS[name[:3]] - 1.0 for column, name in enumerate(names) if name in MONTH_NAMES
    }
    if set(_ROMAN_MONTHS) <= set(names):
        slots = {c: float(_ROMAN_MONTHS.index(name)) for c, name in enumerate(names) if name in _ROMAN_MONTHS}
        return _run_of(slots, YEAR_ROWS, 12, "bare")
    initials = [re.sub(r"[\W\d_]", "", name)[:1] for name in names]
    fits = {
        (start, month): sum(map(str.__eq__, initials[start : start + 12], (2 * _INITIALS)[month:]))
        for start in range(len(headings) - 11)
        for month in range(12)
    }
    start, month = max(fits, key=lambda key: fits[key], default=(0, 0))
    if fits.get((start, month), 0) >= max(9, len(slots) + 1):
        slots = {start + i: float((month + i) % 12) for i in range(12)}
    return _run_of(slots, YEAR_ROWS, 12) if len(slots) >= 6 else []


def _months_among_words(headings: Sequence[str]) -> list[Run]:
    """A run for each quantity, from headings such as "rain_jan"."""
    families: dict[tuple[str, ...], dict[int, float]] = {}
    for column, parts in enumerate(map(words.words_of, headings)):
        others = tuple(part for part in parts if part not in MONTH_NAMES)
        if len(parts) - len(others) == 1 and "".join(others).isalpha():
            month = next(part for part in parts if part in MONTH_NAMES)
            families.setdefault(others, {})[column] = MONTH_NUMBERS[month[:3]] - 1.0
    whole = [slots for slots in families.values() if len(slots) == 12]
    return [run for slots in whole for run in _run_of(slots, YEAR_ROWS, 12, "named")]


def _numbered_runs(headings: Sequence[str]) -> list[Run]:
    """Headings that differ only in a number, such as H01 to H24."""
    families: dict[tuple[str, str], dict[int, int]] = {}
    for column, heading in enumerate(headings):
        number = read_number(heading, ".")
        if parts := _NUMBERED(f"{number:g}" if number >= 0 else words.fold(heading)):
            families.setdefault((parts[1], parts[3]), {})[int(parts[2])] = column
    runs = []
    for around, columns in families.items():
        said = set(words.words_of(" ".join(around)))
        if not said.isdisjoint(_QUARTER_WORDS) and sorted(columns) == [1, 2, 3, 4]:
            runs.append(
                Run([columns[n] for n in (1, 2, 3, 4)], Across(YEAR_ROWS, 3.0 * np.arange(4)), "named")
            )
        elif said.isdisjoint(words.SENSOR - {"tag"}):
            for run in numbered_run(columns, "bare" if said <= _PLAIN_WORDS else "other"):
                named = not said.isdisjoint(_TIME_WORDS[run.across.period])
                runs.append(Run(run.columns, run.across, "named") if named else run)
    return runs


def _even_runs(headings: Sequence[str]) -> list[Run]:
    """Headings such as "kWh 18:30", 1830 or 18Z are times of day if they step evenly through a day."""
    families: dict[tuple[str, str, str], dict[int, int]] = {}
    for column, heading in enumerate(headings):
        if parts := _CLOCK_IN_WORDS(words.fold(heading)):
            before, hours, mark, minutes, digits, after = parts.groups()
            is_named = mark in (":", "h") or not _HOUR_WORDS.isdisjoint(words.words_of(f"{before} {after}"))
            if digits:
                hours, minutes = (digits, 0) if is_named and len(digits) <= 2 else divmod(int(digits), 100)
            family = families.setdefault((before, after, "named" if is_named else "bare"), {})
            family[3600 * int(hours) + 60 * int(minutes)] = column
    runs = []
    for (before, _, kind), columns in families.items():
        slots, steps = sorted(columns), set(np.diff(sorted(columns)).tolist())
        is_whole_day = len(slots) >= 4 and steps == {DAY / len(slots)}
        # h1 to h9 may be the heads in nine wells.
        is_daytime = len(slots) >= 8 and len(steps) == 1 and kind == "named" and len(before.strip("_ ")) != 1
        if (is_whole_day or is_daytime) and slots[-1] <= DAY:
            runs += _run_of({column: float(slot) for slot, column in columns.items()}, DAY_ROWS, DAY, kind)
    return runs


def _decimal_hours(headings: Sequence[str]) -> list[Run]:
    """Headings such as 0, 0.5 and 1 that step evenly through a day."""
    hours = {c: float(heading.replace(",", ".")) for c, heading in enumerate(headings) if _HOURS(heading)}
    slots = {column: 60.0 * round(60 * hour) for column, hour in hours.items() if hour <= 24}
    is_whole_day = len(slots) > 24 and set(np.diff(sorted(slots.values()))) == {DAY / len(slots)}
    return _run_of(slots, DAY_ROWS, DAY, "bare") if is_whole_day else []


def are_headings(numbers: Sequence[str]) -> bool:
    """Whether the numbers of a row are rising dates, or count in ones, as headings do and readings do not."""
    if len(numbers) >= 3 and all(map(_DIGITS_OF_A_DATE, numbers)):
        return list(numbers) == sorted(set(numbers))
    counted = [read_number(text, ".") for text in numbers]
    return len(counted) >= 12 and counted[0] in (0, 1) and all(b - a == 1 for a, b in pairwise(counted))


def dated_headings(headings: Sequence[str]) -> tuple[dict[int, str], str]:
    """The dates or years by their columns, and the letters that stand before each, as in Y1990."""
    families: dict[str, dict[int, str]] = {}
    for column, heading in enumerate(headings):
        heading = heading.replace(" / ", " ")  # A year may stand above its months, in a header of two rows.
        parts = None if is_date(heading) else _DATED(heading)
        prefix, text = parts.group(1, 2) if parts else ("", heading)
        if _DIGITS_OF_A_DATE(text) or is_date(text):
            families.setdefault(prefix, {})[column] = text
    found = [(dated, prefix) for prefix, dated in families.items() if len(dated) >= 3]
    return found[0] if len(found) == 1 else ({}, "")
