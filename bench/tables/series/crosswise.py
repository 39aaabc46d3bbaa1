"""Tables whose time is split between the rows and the columns in a way that is not read.

Each would pass for a wide table, and be filled along the wrong axis.
"""

import calendar
import re

import numpy as np

from bench.errors import InputError
from bench.tables import words
from bench.tables.formats.sheet import Sheet
from bench.tables.series.columns import numbers_in
from bench.tables.series.layout import Found
from bench.tables.series.numbers import Cells
from bench.tables.times.across import MONTH_NAMES
from bench.tables.times.parts import named_parts

_WEEKDAYS = {name.lower() for name in (*calendar.day_name, *calendar.day_abbr)}
#: In a leap year.
_MONTH_LENGTHS = np.array([31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_MOST_EXAMINED = 20
_YEAR = re.compile(r"(19|20)\d\d((0\d|1[0-2])(\d\d)?)?").fullmatch
_UNITS = frozenset(("hour", "day", "doy", "week", "wk", "dekad", "pentad", "month", "quarter", "year"))
#: The dekads, weeks, pentads and days of a year.
_PARTS_OF_A_YEAR = (36, 52, 53, 73, 365, 366)


def require_no_part_down(sheet: Sheet, columns: list[int]) -> None:
    """Beside dates or years in the header, these columns must not hold months or days."""
    parts = named_parts(sheet, columns)
    down = [column for part, column in parts.items() if part != "hour"] if "year" not in parts else []
    down += [column for column in columns[:_MOST_EXAMINED] if _holds_months(sheet, column)]
    if down:
        raise _crosswise(sheet, "dates", f"another part of the time down {sheet.label(down[0])}")


def require_no_part_across(found: Found) -> None:
    sheet, layout = found.sheet, found.layout
    if len({words.fold(sheet.headings[column]) for column in layout.values} & _WEEKDAYS) >= 5:
        raise _crosswise(sheet, "the days of the week", "its weeks down the rows")
    if layout.time and len(layout.values) >= 12 and _are_months(sheet, layout.time[-1], layout.values[:12]):
        raise _crosswise(sheet, "the months", f"their days down column {sheet.label(layout.time[-1])}")
    if _has_only_headings_for_times(found):
        first, time = sheet.label(layout.values[0]), sheet.labels(layout.time)
        raise _crosswise(sheet, f"times such as {first}", f"only plain numbers down {time}")


def _has_only_headings_for_times(found: Found) -> bool:
    """Whether the headings look like times, while the rows have at most a year, or a number of any sort."""
    sheet, layout = found.sheet, found.layout
    if found.times.in_seconds or not layout.time or sheet.header is None or len(layout.values) < 3:
        return False
    headings = [words.words_of(sheet.headings[column]) for column in layout.values[:_MOST_EXAMINED]]
    are_years = "year" in named_parts(sheet, layout.time) and found.times.values.min() > 1000
    if are_years and len(layout.values) in _PARTS_OF_A_YEAR:
        numbers = [[int(word) for word in parts if word.isdecimal()] for parts in headings]
        if numbers == [[i + 1] for i in range(len(headings))]:
            return True
    if not are_years and words.is_called_time(sheet.headings[layout.time[0]]):
        return False
    # Quantities of one year, such as rain_2020 and sun_2020, share their time.
    return len(set(filter(None, map(_time_in, headings)))) > max(2, len(headings) / 4)


def _time_in(heading: list[str]) -> tuple[str, ...]:
    """A heading's numbers and months, if its words say that they are a time."""
    figures = tuple(word for word in heading if word.isdecimal() or word in MONTH_NAMES)
    is_time = any(_YEAR(word) or word in MONTH_NAMES or word in _UNITS for word in heading)
    return figures if is_time else ()


def _holds_months(sheet: Sheet, column: int) -> bool:
    return len(set(map(words.fold, sheet.probe(column))) & MONTH_NAMES) >= 6


def _are_months(sheet: Sheet, days: int, columns: tuple[int, ...]) -> bool:
    """Whether the rows count from 1 to 31, and days such as 30 February hold only blanks or one code."""
    day = numbers_in(sheet, days)
    if not np.array_equal(np.unique(day), np.arange(1, 32)):
        return False
    values, void = Cells(sheet, columns).roughly(), day[:, None] > _MONTH_LENGTHS
    codes = np.unique(values[void])
    usual = np.isnan(values[~void]) | np.isin(values[~void], codes)
    return len(codes) == 1 and usual.mean() < 0.5


def _crosswise(sheet: Sheet, across: str, down: str) -> InputError:
    return InputError(
        f"{sheet.name} has {across} across its columns, and {down}. Save it with a row for each time; or, "
        "if each column is a series of its own, give --layout wide"
    )
