"""The values in a workbook's cells.

openpyxl opens the workbook and knows its formats, but the cells are read here: its own reader takes several
times as long, which for a dense file of 1 MB is over 5 s.
"""

import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import from_excel, from_ISO8601
from openpyxl.xml.constants import ARC_STYLE, SHARED_STRINGS, SHEET_MAIN_NS
from openpyxl.xml.functions import fromstring, iterparse

from bench.tables import limits

_ROW, _VALUE, _INLINE, _STRING, _RUN, _TEXT = (
    f"{{{SHEET_MAIN_NS}}}{tag}" for tag in ("row", "v", "is", "si", "r", "t")
)


class Workbook:
    """A formula's cell holds the value that was last stored for it."""

    def __init__(self, raw: bytes, name: str) -> None:
        reader = ExcelReader(io.BytesIO(raw), read_only=True, keep_links=False)
        self._archive, self._name, self._n_cells = reader.archive, name, 0
        limits.check_bytes(sum(member.file_size for member in reader.archive.infolist()), name)
        reader.read_manifest()
        reader.read_workbook()
        #: The title of each worksheet, whether it is "visible", and its path in the archive.
        self.tabs: list[tuple[str, str, str]] = [
            (sheet.name, sheet.state, link.target)
            for sheet, link in reader.parser.find_sheets()
            if link.target in reader.valid_files and "chartsheet" not in link.Type
        ]
        part = reader.package.find(SHARED_STRINGS)
        strings = [] if part is None else list(map(_text, self._elements(part.PartName[1:], _STRING)))
        #: By a cell's type, what makes a value of its text.
        self._types: dict[str, Callable[[str], Any]] = {
            "s": lambda text: strings[int(text)],
            "b": lambda text: bool(int(text)),
            "d": from_ISO8601,
        }
        self._styles: dict[str, Callable[[Any], Any]] = {}
        if ARC_STYLE in reader.valid_files:
            self._styles = _styles(fromstring(self._archive.read(ARC_STYLE)), reader.wb.epoch)

    def rows(self, path: str) -> list[tuple[Any, ...]]:
        """Each ends with its last value, and so does the list. The size that a sheet states may be wrong."""
        rows: list[tuple[Any, ...]] = []
        number = 0
        for row in self._elements(path, _ROW):
            number = int(float(row.get("r", number + 1)))
            if number <= len(rows):
                raise ValueError(f"row {number} is out of order")
            if values := self._values(row):
                self._n_cells += len(values) + number - len(rows) - 1
                limits.check_cells(self._n_cells, self._name)
                rows += [()] * (number - len(rows) - 1) + [values]
        return rows

    def _values(self, row: Element) -> tuple[Any, ...]:
        values: list[Any] = []
        column = 0
        for cell in row:
            place, kind = cell.get("r"), cell.get("t", "n")
            column = column_index_from_string(place.rstrip("0123456789")) if place else column + 1
            value: Any
            if kind == "inlineStr" and (inline := cell.find(_INLINE)) is not None:
                value = _text(inline)
            elif not (text := cell.findtext(_VALUE)):
                continue
            elif kind == "n":
                value = int(text) if text.lstrip("-").isdecimal() else float(text)
                if style := self._styles.get(cell.get("s", "0")):
                    value = style(value)
            else:
                value = self._types.get(kind, str)(text)
            if column > len(values):
                values += [None] * (column - len(values))
            values[column - 1] = value
        return tuple(values)

    def _elements(self, path: str, tag: str) -> Iterator[Element]:
        with self._archive.open(path) as file:
            for _, element in iterparse(file):
                if element.tag == tag:
                    yield element
                    element.clear()


def _text(string: Element) -> str:
    """Of plain text, or of runs in different fonts. A guide to its pronunciation is left out."""
    text = "".join(part.findtext(_TEXT, "") for part in (string, *string.findall(_RUN)))
    return text.replace("_x005F_", "_")


def _styles(stylesheet: Element, epoch: Any) -> dict[str, Callable[[Any], Any]]:
    """Those styles, by their numbers, that make a date, a duration or a zero-padded id of a number."""
    custom = stylesheet.iterfind("{*}numFmts/{*}numFmt")
    formats = BUILTIN_FORMATS | {int(one.get("numFmtId", 0)): one.get("formatCode", "") for one in custom}
    styles: dict[str, Callable[[Any], Any]] = {}
    for i, style in enumerate(stylesheet.iterfind("{*}cellXfs/{*}xf")):
        code = formats.get(int(style.get("numFmtId", 0)), "")
        if is_date_format(code):
            is_duration, is_clock = is_timedelta_format(code), "h" in code and not {"d", "y"} & set(code)
            styles[str(i)] = partial(_moment, epoch=epoch, is_duration=is_duration, is_clock=is_clock)
        elif re.fullmatch("00+", code):
            styles[str(i)] = partial(_padded, width=len(code))
    return styles


def _moment(serial: float, epoch: Any, is_duration: bool, is_clock: bool) -> Any:
    """On a clock, 1 is the 24:00 that ends a day, and not the first day of 1900."""
    try:
        return from_excel(serial, epoch, timedelta=is_duration or (is_clock and serial == 1))
    except (OverflowError, ValueError):
        return "#VALUE!"


def _padded(number: float, width: int) -> Any:
    return str(number).zfill(width) if isinstance(number, int) else number
