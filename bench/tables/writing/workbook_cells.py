"""What a workbook holds as dates and numbers, where the source had text."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.tables.formats.sheet import Sheet
from bench.tables.options import ReadOptions
from bench.tables.series.columns import column_kinds
from bench.tables.series.table import Table
from bench.tables.times.dates import DAY, EPOCH
from bench.tables.times.parts import read_clock
from bench.tables.times.reading import parse_times
from bench.tables.writing.rewrite import with_columns

#: Excel's calendar is wrong before March 1900, and has no earlier year.
_EARLIEST = (dt.datetime(1900, 3, 1) - EPOCH).total_seconds()
#: A number with a leading zero, or with more digits than Excel keeps, is an id.
_PLAIN = re.compile(r"-?(0|[1-9]\d{0,13})(\.\d+)?")


def with_native_cells(sheet: Sheet, table: Table) -> Sheet:
    """A time with an offset from UTC stays text, since a workbook has no place for the offset."""
    layout, blocks = table.layout, []
    for column, kind in column_kinds(sheet, [*layout.time, *layout.others]).items():
        with suppress(InputError):
            if (native := _native(sheet, table, column, kind)) is not None:
                cells = sheet.body[column].to_numpy(dtype=object, copy=True)
                cells[sheet.data_rows] = native
                blocks.append(pd.DataFrame({column: cells}, dtype=object))
    return replace(sheet, body=with_columns(sheet.body, blocks))


def _native(sheet: Sheet, table: Table, column: int, kind: str) -> list | None:
    is_text = isinstance(sheet.cells(column).iloc[0], str)
    if kind == "clock" and is_text:
        seconds = read_clock(sheet, [column])[0]
        zoned = any(re.search(r"[+Z-]", text) for text in sheet.probe(column))
        usable = ((seconds >= 0) & (seconds < DAY)).all() and not zoned
        return [(EPOCH + dt.timedelta(seconds=x)).time() for x in seconds.tolist()] if usable else None
    numeric_date = column in table.layout.time[:1] and table.times.description.startswith(
        ("dates as", "spread")
    )
    if numeric_date or (kind == "date" and (is_text or getattr(sheet.cells(column).iloc[0], "tzinfo", None))):
        unit = "serial" if numeric_date and table.times.description.startswith("spread") else None
        options = ReadOptions(dates=table.times.date_order, time_unit=unit)
        times = parse_times(sheet, [column], options, np.arange(len(sheet.data_rows)))
        if times.offset_at(times.values).any() or times.values.min() < _EARLIEST:
            return None
        moments = [EPOCH + dt.timedelta(seconds=x) for x in times.values.tolist()]
        return moments if (times.values % DAY).any() else [moment.date() for moment in moments]
    if kind == "number" and sheet.dialect is not None and table.cells.decimal == ".":
        which, texts = sheet.texts(column)
        if all(_PLAIN.fullmatch(text) for text in texts if text):
            numbers = [None if not text else float(text) if "." in text else int(text) for text in texts]
            return [numbers[i] for i in which.tolist()]
    return None
