"""Times that are written as numbers: digits of a date, a spreadsheet's serials, epoch time, or plain."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Floats
from bench.tables import words
from bench.tables.formats.sheet import Sheet
from bench.tables.options import ReadOptions
from bench.tables.series.numbers import read_numbers, spell_number
from bench.tables.times.dates import DAY, as_moments, as_seconds
from bench.tables.times.digits import require_plain
from bench.tables.times.parts import round_days
from bench.tables.times.times import Times

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
#: Spreadsheets count days from 1899-12-30. Only 1927 to 2119 is taken so: small numbers count other things.
_SERIAL_1970, _SERIALS = 25_569, (10_000, 80_000)


def numeric_times(sheet: Sheet, column: int, options: ReadOptions) -> Times:
    read = read_numbers(sheet, [column], options.decimal, "Every row needs a time")
    numbers, decimal, unit = read.values[:, 0], read.decimal, options.time_unit
    as_text = isinstance(sheet.cells(column).iloc[0], str)

    def cells(values: Floats) -> list[Any]:
        if as_text:
            return [[f"{x:.0f}" if x.is_integer() else spell_number(x, decimal) for x in values.tolist()]]
        return [values.astype(np.int64) if (values % 1 == 0).all() else values]

    if unit is None and (compact := _compact(numbers, cells)):
        return compact
    if unit is None:
        require_plain(sheet, column, numbers)
    may_be_serials = unit is None and ((numbers > _SERIALS[0]) & (numbers < _SERIALS[1])).all()
    if unit == "serial" or (may_be_serials and _are_serials(numbers, sheet.headings[column])):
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
        doubt = f"if {sheet.label(column)} holds a spreadsheet's dates, give --time-unit serial"
        return Times(
            values=numbers,
            in_seconds=False,
            description="plain numbers",
            speller=lambda t, _: cells(t),
            doubt=doubt if may_be_serials else None,
        )
    per_second = _PER_SECOND[unit]
    return Times(
        values=numbers / per_second,
        in_seconds=True,
        description=f"epoch time in {unit}",
        speller=lambda wall, offset: cells(np.round((wall - offset) * 1e6) / (1e6 / per_second)),
        zone=options.timezone or "UTC",
    )


def _are_serials(numbers: Floats, heading: str) -> bool:
    """Under a heading of dates; or one of times, if long fractions such as .041667 are whole minutes."""
    if words.is_called(heading, words.DATE):
        return True
    is_long = np.abs(numbers - numbers.round(3)) > 1e-6
    minutes = numbers * 1440
    on_the_minute = np.abs(minutes - minutes.round()).max() < 0.01
    return bool(words.is_called_time(heading) and on_the_minute and len(np.unique(numbers[is_long])) >= 3)


def _compact(numbers: Floats, cells: Callable[[Floats], list[Any]]) -> Times | None:
    """If they are all dates in digits, such as 20240331 or 202403311430."""
    digits = {len(f"{x:.0f}") for x in (numbers.min(), numbers.max())}
    if len(digits) > 1 or (numbers % 1 != 0).any() or not (form := _COMPACT.get(digits.pop())):
        return None
    moments = pd.to_datetime(pd.Series(numbers.astype(np.int64).astype(str)), format=form, errors="coerce")
    if not (moments.notna().all() and moments.dt.year.between(1850, 2100).all()):
        return None

    def speller(wall: Floats, _: Floats) -> list[Any]:
        spelled = as_moments(wall).strftime(form)
        if spelled.has_duplicates:
            raise InputError(f"times written as {form} cannot show so short a step; use a longer one")
        return cells(spelled.to_numpy(dtype=float))

    return Times(values=as_seconds(moments), in_seconds=True, description=f"dates as {form}", speller=speller)
