"""Read and write .xlsx workbooks."""

import datetime as dt
import io
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter

from bench.errors import BenchError, InputError
from bench.tables import limits
from bench.tables.formats.row_kinds import kinds_in
from bench.tables.formats.rows import split_rows
from bench.tables.formats.sheet import Sheet, Tab, as_text
from bench.tables.formats.workbook import Workbook
from bench.tables.options import ReadOptions, search_of
from bench.tables.words import fold, listed, quoted

_MAX_ROWS, _MAX_COLUMNS = 1_048_576, 16_384
#: Excel keeps 15 digits of a number, so a longer one stays whole only as text.
_LONGEST = 10**15


def read_excel(raw: bytes, name: str, options: ReadOptions) -> list[Sheet]:
    """The worksheet that the options name, or each one that shows a table."""
    book = _tabs_once(raw, name, options)
    tables = [tab for tab in book if tab.state == "visible" and _count(tab, _is_wide) > 1] or book[:1]
    sheets, refusals = [], []
    for tab in tables:
        label = f"{name} (sheet {quoted(tab.title)})" if len(book) > 1 else name
        try:
            sheet = split_rows(tab.rows, label, options.header_row)
        except InputError as refusal:
            if _count(tab, _is_dated) > _count(tab, _is_wide) / 2:
                raise
            refusals.append(refusal)  # A sheet of notes need not be a table.
        else:
            notes = ("Excel" if len(book) > 1 else f"Excel sheet {quoted(tab.title)}", *sheet.notes)
            sheets.append(replace(sheet, file=name, tab=tab.title, book=book, notes=notes))
    if not sheets:
        raise refusals[0]
    return sheets


def _count(tab: Tab, holds: Callable[[Sequence[Any]], bool]) -> int:
    return sum(map(holds, tab.rows[:100]))


def _is_wide(row: Sequence[Any]) -> bool:
    return len(row) - row.count(None) > 1


def _is_dated(row: Sequence[Any]) -> bool:
    return {"date", "number"} <= kinds_in(row)


def _tabs_once(raw: bytes, name: str, options: ReadOptions) -> tuple[Tab, ...]:
    """Parsing takes far longer than all else, so a search for options that work does it once."""
    opened = search_of(options).opened
    if options.sheet is not None and (
        own := [tab for tab in opened.get(raw, ()) if tab.title == options.sheet]
    ):
        return (replace(own[0], state="visible"),)
    tabs = _tabs(raw, name, options.sheet)
    if options.sheet is None:
        opened[raw] = tabs
    return tabs


def _tabs(raw: bytes, name: str, wanted: str | None) -> tuple[Tab, ...]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About parts of the workbook that are not read.
            book = Workbook(raw, name)
        tabs = [
            Tab(title, book.rows(path), state if wanted is None else "visible")
            for title, state, path in book.tabs
            if wanted is None or fold(title) == fold(wanted)
        ]
    except BenchError:
        raise
    except Exception as error:  # A damaged workbook fails in the zip, XML or spreadsheet layer.
        raise InputError(
            f"{name} is not a readable .xlsx workbook ({error}); save it again, or as CSV"
        ) from None
    if not tabs:
        titles = listed([title for title, *_ in book.tabs])
        raise InputError(f"--sheet: {name} has no sheet {quoted(wanted or '')}; it has {titles}")
    return tuple(tabs)


def check_size(sheet: Sheet) -> None:
    n_rows = len(sheet.titles) + (sheet.header is not None) + len(sheet.body)
    limits.require_at_most(n_rows, _MAX_ROWS, "rows for Excel", "Write CSV or Parquet.")
    limits.require_at_most(sheet.body.shape[1], _MAX_COLUMNS, "columns for Excel", "Write CSV or Parquet.")


def excel_bytes(sheets: Sequence[Sheet]) -> bytes:
    """A workbook of these sheets, among the other worksheets of the one that they came from."""
    tabs = {tab.title: tab for tab in sheets[0].book}
    for sheet in sheets:
        check_size(sheet)
        top = [*sheet.titles, *([sheet.header] if sheet.header else [])]
        tabs[sheet.tab] = Tab(sheet.tab, [*top, *sheet.body.itertuples(index=False, name=None)])
    book = openpyxl.Workbook(write_only=True)
    for own in tabs.values():
        tab = book.create_sheet(own.title)
        tab.sheet_state = own.state
        for column, cell in enumerate(own.rows[len(own.rows) // 2] if own.rows else (), 1):
            # Excel shows ##### in place of a date that does not fit.
            tab.column_dimensions[get_column_letter(column)].width = min(max(len(as_text(cell)) + 2, 11), 30)
        for row in own.rows:
            tab.append([_cell(tab, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _cell(tab: Any, value: Any) -> Any:
    if not (value if isinstance(value, str) else as_text(value)):
        return None
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, bool | dt.date | dt.time | dt.timedelta) and getattr(value, "tzinfo", None) is None:
        return value
    # The type is set by hand, or "=name" would become a formula and a float would lose its last digit.
    cell = WriteOnlyCell(tab, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
    is_whole = isinstance(value, int | np.integer) and abs(int(value)) < _LONGEST
    cell.data_type = (
        "n" if is_whole or (isinstance(value, float | np.floating) and math.isfinite(value)) else "s"
    )
    return cell
