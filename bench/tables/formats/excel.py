"""Read and write .xlsx workbooks."""

import datetime as dt
import io
import math
import re
import warnings
import zipfile
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter

from bench.errors import BenchError, InputError
from bench.tables import limits
from bench.tables.formats.header import split_rows
from bench.tables.formats.sheet import Sheet, as_text
from bench.tables.options import ReadOptions
from bench.tables.words import fold, listed, quoted

_MAX_ROWS, _MAX_COLUMNS = 1_048_576, 16_384


def read_excel(raw: bytes, name: str, options: ReadOptions) -> Sheet:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            limits.check_bytes(sum(member.file_size for member in archive.infolist()), name)
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            tab = _choose_tab(book, name, options.sheet)
            tab.reset_dimensions()  # Some programs store wrong ones, which would cut the table short.
            rows, n_cells = [], 0
            for row in tab.iter_rows():
                rows.append(tuple(map(_value, row)))
                n_cells += len(row)
                limits.check_cells(n_cells, name)
    except BenchError:
        raise
    except Exception as error:  # A damaged workbook fails in the zip, XML or spreadsheet layer.
        raise InputError(
            f"{name} is not a readable .xlsx workbook ({error}); save it again, or as CSV"
        ) from None
    sheet = split_rows(rows, name, options.header_row, blank=None)
    others = f" of {len(book.worksheets)} (--sheet picks another)" if len(book.worksheets) > 1 else ""
    rest = tuple(one.title for one in book.worksheets if one is not tab and one.sheet_state == "visible")
    return replace(
        sheet,
        tab=tab.title,
        other_tabs=rest,
        notes=(f"Excel sheet {quoted(tab.title)}{others}", *sheet.notes),
    )


def _choose_tab(book: Any, name: str, wanted: str | None) -> Any:
    """The named one, or else the first that shows a table."""
    for tab in book.worksheets:
        if wanted is None:
            rows = tab.iter_rows(max_row=100, max_col=100, values_only=True)
            if tab.sheet_state == "visible" and sum(len(row) - row.count(None) > 1 for row in rows) > 1:
                return tab
        elif fold(tab.title) == fold(wanted):
            return tab
    if wanted is not None:
        raise InputError(f"--sheet: {name} has no sheet {quoted(wanted)}; it has {listed(book.sheetnames)}")
    return book.worksheets[0]


def _value(cell: Any) -> Any:
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))  # An id, shown with its zeros.
    return cell.value


def check_size(sheet: Sheet) -> None:
    n_rows = len(sheet.titles) + (sheet.header is not None) + len(sheet.body)
    limits.require_at_most(n_rows, _MAX_ROWS, "rows for Excel", "Write CSV or Parquet.")
    limits.require_at_most(sheet.body.shape[1], _MAX_COLUMNS, "columns for Excel", "Write CSV or Parquet.")


def excel_bytes(sheet: Sheet) -> bytes:
    check_size(sheet)
    top = [*sheet.titles, *([sheet.header] if sheet.header else [])]
    book = openpyxl.Workbook(write_only=True)
    tab = book.create_sheet(sheet.tab)
    for column, cell in enumerate(sheet.body.iloc[sheet.data_rows[0]], 1):
        # Excel shows ##### in place of a date that does not fit.
        tab.column_dimensions[get_column_letter(column)].width = min(max(len(as_text(cell)) + 2, 11), 30)
    for row in chain(top, sheet.body.itertuples(index=False, name=None)):
        tab.append([_cell(tab, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _cell(tab: Any, value: Any) -> Any:
    if not as_text(value):
        return None
    if isinstance(value, bool | dt.date | dt.time | dt.timedelta) and getattr(value, "tzinfo", None) is None:
        return value
    # The type is set by hand, or "=name" would become a formula and a float would lose its last digit.
    cell = WriteOnlyCell(tab, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
    cell.data_type = "n" if isinstance(value, int | float | np.number) and math.isfinite(value) else "s"
    return cell
