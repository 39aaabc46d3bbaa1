"""Time that runs across the columns: which headings say so, and when each cell was read."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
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
#: 18:30, 18h30, 1830 or 18, between any words.
_CLOCK_IN_WORDS = re.compile(r"(\D*)(?:(\d\d?)[:h](\d\d)(?::00)?|(\d{1,4}))(\D*)", re.ASCII).fullmatch
_DATED = re.compile(r"([A-Za-z_]{0,6} ?)(?=(?:1[89]|20)\d\d)(.+?)( \[.*\])?").fullmatch
#: A year, a month or a day, or the serial number that a spreadsheet gives a day.
_DIGITS_OF_A_DATE = re.compile(r"(1[89]|20)\d\d(\d\d){0,2}|[34]\d{4}", re.ASCII).fullmatch
_WHOLE_HOUR = re.compile(r"(?i)^(\d\d?)(?= ?[ap]m$)")
MONTH_NAMES = {name.lower() for name in (*calendar.month_name[1:], *calendar.month_abbr[1:], "Sept")}
#: In most European languages, at least nine of the months begin with these letters.
_INITIALS = "jfmamjjasond"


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
    finders = _clock_run, _month_run, _months_among_words, _numbered_runs, _even_runs
    return next(filter(None, (find(headings) for find in finders)), [])


def numbered_run(columns: dict[int, int], headings: str) -> list[Run]:
    """The columns by their numbers, if those count a period's parts from 0 or 1. One may be absent."""
    first = min(min(columns, default=0), 1)
    size = _WITH_CLOCK_CHANGE.get(len(columns), len(columns) + (len(columns) not in _COUNTS))
    if size not in _COUNTS or max(columns) - first >= max(size, len(columns)):
        return []
    numbers = np.array(sorted(columns)[:size])
    step = {DAY_ROWS: DAY / size, MONTH_ROWS: DAY, YEAR_ROWS: 1.0}[_COUNTS[size]]
    return [
        Run([columns[n] for n in numbers.tolist()], Across(_COUNTS[size], step * (numbers - first)), headings)
    ]


def _spelled_run(slots: dict[int, float], period: str, length: float) -> list[Run]:
    """A day may end with 00:00, and a year begin in October. Of a repeated hour, the first is taken."""
    columns, values = np.array(list(slots)), np.array(list(slots.values()))
    first = np.sort(np.unique(values, return_index=True)[1])
    if len(columns) - len(first) > len(first) / 12:
        return []
    columns, values = columns[first], values[first]
    onward = values + length * np.cumsum(np.diff(values, prepend=0) < 0)
    values = onward if onward[-1] - onward[0] <= length else values
    order = np.argsort(values)
    return [Run(columns[order].tolist(), Across(period, values[order]), "spelled")]


def _clock_run(headings: Sequence[str]) -> list[Run]:
    stamps = (match_stamp(_WHOLE_HOUR.sub(r"\1:00", heading)) for heading in headings)
    slots = {
        column: clock_seconds(stamp) for column, stamp in enumerate(stamps) if stamp and not stamp["date"]
    }
    is_a_day = len(slots) >= 3 and all(seconds <= DAY for seconds in slots.values())
    return _spelled_run(slots, DAY_ROWS, DAY) if is_a_day else []


def _month_run(headings: Sequence[str]) -> list[Run]:
    """The English names of half the months or more, or else twelve headings with the months' initials."""
    if len(headings) > 100:
        return []
    names = [words.fold(heading).strip(".") for heading in headings]
    slots = {
        column: MONTH_NUMBERS[name[:3]] - 1.0 for column, name in enumerate(names) if name in MONTH_NAMES
    }
    initials = [re.sub(r"[\W\d_]", "", name)[:1] for name in names]
    fits = {
        (start, month): sum(map(str.__eq__, initials[start : start + 12], (2 * _INITIALS)[month:]))
        for start in range(len(headings) - 11)
        for month in range(12)
    }
    start, month = max(fits, key=lambda key: fits[key], default=(0, 0))
    if fits.get((start, month), 0) >= max(9, len(slots) + 1):
        slots = {start + i: float((month + i) % 12) for i in range(12)}
    return _spelled_run(slots, YEAR_ROWS, 12) if len(slots) >= 6 else []


def _months_among_words(headings: Sequence[str]) -> list[Run]:
    """A run for each quantity, from headings such as "rain_jan"."""
    families: dict[tuple[str, ...], dict[int, float]] = {}
    for column, parts in enumerate(map(words.words_of, headings)):
        others = tuple(part for part in parts if part not in MONTH_NAMES)
        if len(parts) - len(others) == 1 and "".join(others).isalpha():
            month = next(part for part in parts if part in MONTH_NAMES)
            families.setdefault(others, {})[column] = MONTH_NUMBERS[month[:3]] - 1.0
    whole = [slots for slots in families.values() if len(slots) == 12]
    return [replace(run, headings="named") for slots in whole for run in _spelled_run(slots, YEAR_ROWS, 12)]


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
            before, hours, minutes, digits, after = parts.groups()
            is_named = bool(hours) or not _HOUR_WORDS.isdisjoint(words.words_of(f"{before} {after}"))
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
            across = Across(DAY_ROWS, np.array(slots, dtype=float))
            runs.append(Run([columns[slot] for slot in slots], across, kind))
    return runs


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
        parts = None if is_date(heading) else _DATED(heading)
        prefix, text = parts.group(1, 2) if parts else ("", heading)
        if _DIGITS_OF_A_DATE(text) or is_date(text):
            families.setdefault(prefix, {})[column] = text
    found = [(dated, prefix) for prefix, dated in families.items() if len(dated) >= 3]
    return found[0] if len(found) == 1 else ({}, "")
