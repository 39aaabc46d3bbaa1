"""Tables whose time is split between the rows and the columns in a way that is not read.

Each would pass for a wide table, and be filled along the wrong axis.
"""

import calendar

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
