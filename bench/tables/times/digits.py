"""Numbers that count as a calendar or a clock does, in a form that is not read.

Taken for plain numbers, they would leap or fall back whenever a year, a month or an hour turns. Each check
gives a row at which that happens, or None.
"""

import numpy as np

from bench.errors import InputError
from bench.samples import Floats
from bench.tables.formats.sheet import Sheet
from bench.tables.words import quoted

#: The last of the quarters, of the months without and with a yearly total, and of a month's days; of the
#: weeks; and of a year's days. They are listed under the power of ten that holds them.
_LAST_PARTS = {10: (4,), 100: (4, 12, 13, 28, 29, 30, 31, 52, 53), 1000: (365, 366)}
#: Those at which a lone part of the time starts over, the hours too.
_LAST_OF_A_ROUND = (12, 23, 24, 28, 29, 30, 31, 52, 53, 365, 366)
_FEWEST_IN_A_ROUND = 8


def require_plain(sheet: Sheet, column: int, numbers: Floats) -> None:
    digits = _without_decimal_mark(numbers)
    if digits is None:
        return
    for find, seeming in (
        (_turn_after_the_year, "a period or a date in digits"),
        (_turn_before_the_year, "a period or a date in digits"),
        (_turn_of_the_hour, "a time of day in digits"),
        (_new_round, "a part of the time that starts over"),
    ):
        if (row := find(digits)) is not None:
            raise InputError(
                f"{sheet.place(row, column)}: {quoted(str(sheet.cells(column).iloc[row]))} seems to be "
                f"{seeming}. Write the times like 2024-03-31 14:30, 14:30, 2024-03, 2024-W09 or 2024Q1; or, "
                "if they are plain numbers, give --time-unit number"
            )


def _without_decimal_mark(numbers: Floats) -> Floats | None:
    """None if they have too many digits for any of these forms, or are too few to tell."""
    for decimals in range(5):
        digits = (numbers * 10**decimals).round()
        if np.abs(digits - numbers * 10**decimals).max() < 1e-6:
            return digits if digits.max() < 1e8 and len(np.unique(digits)) >= 3 else None
    return None


def _turn_after_the_year(digits: Floats) -> int | None:
    """As from 202052 to 202101, or from 2020.4 to 2021.1."""
    distinct = np.unique(digits)
    for base, last in _LAST_PARTS.items() if distinct[0] >= 10_000 else ():
        whole, part = np.divmod(distinct, base)
        turns = np.flatnonzero(np.diff(whole))
        complete = np.isin(part[turns], last) & (part[turns + 1] == 1)
        if len(turns) and complete.mean() >= 0.5 and part.min() >= 1 and part.max() <= last[-1]:
            return int(np.argmax(digits == distinct[turns[0] + 1]))
    return None


def _turn_before_the_year(digits: Floats) -> int | None:
    """As from 12.2020 to 01.2021, or from 31012020 to 01022020."""
    year, steps = digits % 10_000, np.diff(digits)
    turns = np.flatnonzero(steps * np.median(steps) < 0)
    # Within one year the months are in order, and it is only another series that starts over.
    is_one_round = np.ptp(year) == 0 and digits.max() < 1e6
    has_years = ((year >= 1900) & (year < 2100)).all() and abs(np.median(steps)) >= 10_000
    return int(turns[0]) + 1 if has_years and len(turns) and not is_one_round else None


def _turn_of_the_hour(digits: Floats) -> int | None:
    """As from 950 to 1000, where the usual step is 10."""
    distinct = np.unique(digits)
    whole, part = np.divmod(distinct, 100)
    turns, step = np.flatnonzero(np.diff(whole)), np.median(np.diff(distinct))
    # A single turn, soon after 0, may as well be a gap.
    if len(turns) < 1 + (distinct[0] < 100) or part.max() >= 60 or distinct[-1] > 240_000:
        return None
    is_even = np.mean(part[turns] + step == 60 + part[turns + 1]) > 0.5
    return int(np.argmax(digits == distinct[turns[0] + 1])) if is_even else None


def _new_round(digits: Floats) -> int | None:
    """As the days from the 21st to the 31st and on to the 14th, which would be put in the wrong order."""
    falls = np.flatnonzero(np.diff(digits) < 0)
    if len(digits) < _FEWEST_IN_A_ROUND or len(falls) != 1 or digits[-1] >= digits[0]:
        return None
    row = int(falls[0]) + 1
    return row if digits[row - 1] in _LAST_OF_A_ROUND and digits[row] in (0, 1) else None
