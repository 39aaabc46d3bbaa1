"""Read and write CSV and its relatives."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.tables import limits
from bench.tables.formats.encoding import BOM, decode
from bench.tables.formats.rows import split_rows
from bench.tables.formats.sheet import Dialect, Original, Sheet, as_text
from bench.tables.options import ReadOptions
from bench.tables.series.numbers import is_missing, is_number

# In order of trust: a comma may be a decimal mark, and a tab is never anything but a separator.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_PROBE_LINES = 300
#: Text with no other signs than these reads the same in most code pages, so a guess cannot garble its names.
_UNIT_SIGNS = re.compile(r"°|µ|[²³](?!\w)")
_QUOTED = r'"(?:[^"]|"")*+"'


def read_delimited(raw: bytes, name: str, options: ReadOptions) -> Sheet:
    text, encoding, bom = decode(raw, name, options.encoding)
    lines = io.StringIO(text, newline="").readlines()
    separator = options.separator or _find_separator(lines[: _PROBE_LINES + (options.header_row or 0)])
    limits.check_cells(text.count(separator) + len(lines), name)
    rows, ends = _rows(lines, separator, name)
    sheet = split_rows(rows, name, options.header_row, separator)
    if len(rows) < len(lines):  # A quoted cell holds a line break.
        lines = ["".join(lines[start:end]) for start, end in pairwise([0, *ends])]
    newline = re.search(r"\r\n|\r|\n", text)
    guess = "" if options.encoding or encoding.startswith("utf") else " (a guess; see --encoding)"
    note = f"{encoding} text{guess}, separated by {_SEPARATORS.get(separator, repr(separator))}"
    doubt = f"{name} is taken for {encoding} text, by a guess; if its names look wrong, give --encoding"
    return replace(
        sheet,
        warnings=(doubt,) if guess and not _UNIT_SIGNS.sub("", text).isascii() else (),
        dialect=Dialect(encoding, bom, separator, newline[0] if newline else "\n"),
        original=Original(sheet.body, "".join(lines[: sheet.first_row - 1]), lines[sheet.first_row - 1 :]),
        notes=(note, *sheet.notes),
    )


def _rows(lines: list[str], separator: str, name: str) -> tuple[list[tuple[str, ...]], list[int]]:
    """The cells of each row, and the number of its last line."""
    stripped = map(str.strip, lines) if separator == " " else lines
    reader = csv.reader(stripped, delimiter=separator, skipinitialspace=True)
    rows, ends = [], [0]
    try:
        for row in reader:
            # Left to itself, an unclosed quote swallows the rest of the file as one cell.
            if reader.line_num > ends[-1] + 1 and (
                separator == " " or any(_swallowed(cell, separator) for cell in row)
            ):
                raise csv.Error("a quote is not closed")
            rows.append(tuple(row))
            ends.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"{name}, row {ends[-1] + 1}: {error}; mend the row's quotes") from None
    return rows, ends[1:]


def _swallowed(cell: str, separator: str) -> bool:
    return any(separator in line and line[:1].isdigit() for line in cell.splitlines()[1:])


def _find_separator(lines: list[str]) -> str:
    """`csv.Sniffer` is misled by title rows and decimal commas, so each candidate is tried on the data."""
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE) if lines else None
    if declared and declared[1] not in '"\r':
        return declared[1]
    filled = [re.sub(r'"[^"]*"', "_", line) for line in lines if line.strip() and line[0] not in "#`"]
    for probe in (filled[-30:], filled[-3:]):
        for separator in "\t;|,":
            if 2 * sum(separator in line for line in probe) > len(probe):
                return separator
    # One column of dates with times has spaces too, but then its header has fewer.
    rows = [line.split() for line in filled]
    alike = len(set(map(len, rows))) == 1
    spaced = [
        len(words) > 1
        and (alike or is_number(words[-1]) or 2 * sum(map(is_number, words[:60])) > len(words[:60]))
        for words in rows[-30:]
    ]
    return " " if 2 * sum(spaced) > len(spaced) or spaced[-1:] == [True] else ","


def delimited_bytes(sheet: Sheet, separator: str | None) -> bytes:
    """The sheet in its own dialect, or with another separator."""
    dialect, original = sheet.dialect or Dialect(), sheet.original
    if original is not None and original.lines and separator in (None, dialect.separator):
        text = original.head + "".join(_patched_lines(sheet, original, dialect))
        if not original.lines[-1].endswith(("\r", "\n")):
            text = text.removesuffix(dialect.newline)
    else:
        text = "".join(line + dialect.newline for line in _new_lines(sheet, separator or dialect.separator))
    return ((BOM if dialect.bom else "") + text).encode(dialect.encoding)


def _patched_lines(sheet: Sheet, original: Original, dialect: Dialect) -> Iterator[str]:
    """Each row's own line, or that of its model, with new text in only the cells that differ."""
    separator, origin = dialect.separator, sheet.original_rows
    cells = sheet.body.to_numpy(dtype=object)
    changed = cells != original.body.to_numpy(dtype=object)[origin]
    for row, (source, is_changed) in enumerate(zip(origin.tolist(), changed.any(axis=1), strict=True)):
        line = original.lines[source]
        content = line.rstrip("\r\n")
        ending = line[len(content) :] or dialect.newline
        if is_changed:
            fields = _fields(content, separator)
            for column in np.flatnonzero(changed[row]).tolist():
                fields += [""] * (column + 1 - len(fields))
                text = as_text(cells[row, column])
                if separator == " " and sheet.headings[column]:
                    text = text or "NA"  # An empty cell would move the rest of its row to the left.
                fields[column] = _in_place_of(fields[column], text, separator, column)
            content = ("" if separator == " " else separator).join(fields)
        yield content + ending


def _fields(line: str, separator: str) -> list[str]:
    """The cells as they are written, with their quotes and padding."""
    if separator == " ":
        return re.findall(rf"(?:^\s*| +)(?:{_QUOTED})?+[^ ]*", line.rstrip())
    if '"' not in line:
        return line.split(separator)
    mark = re.escape(separator)
    return re.findall(rf"((?: *{_QUOTED})?+[^{mark}]*){mark}", line + separator)


def _in_place_of(field: str, text: str, separator: str, column: int) -> str:
    """New text with an old field's padding and quotes. Between spaces, the columns stay lined up."""
    old = field.strip()
    before, _, after = field.partition(old) if old else (field[:1], "", field[1:])
    quoted = old.startswith('"') and (old == '""' or not is_missing(old.strip('"')))
    text = _spelled(text, separator, quoted)
    if separator != " ":
        return before + text + after
    gap = " " * (column > 0)
    return (gap + text).rjust(len(field) * (len(before) > len(gap))) if text else ""


def _spelled(text: str, separator: str, quoted: bool = False) -> str:
    if quoted or separator in text or '"' in text or "\n" in text or "\r" in text:
        return '"' + text.replace('"', '""') + '"'
    return text


def _new_lines(sheet: Sheet, separator: str) -> Iterator[str]:
    def spell(cell: Any) -> str:
        if not isinstance(cell, str):
            return _spelled(as_text(cell), separator)
        return _spelled("'" * (sheet.dialect is None and looks_like_formula(cell)) + cell, separator)

    top = [*sheet.titles, *([sheet.header] if sheet.header else [])]
    data = set((sheet.data_rows + len(top)).tolist())
    for row, cells in enumerate([*top, *_cells(sheet.body).tolist()]):
        texts = list(map(spell, cells))
        if row in data and separator == " ":
            texts = [text or "NA" * bool(name) for text, name in zip(texts, sheet.headings, strict=True)]
        yield separator.join(texts) if row in data or any(texts) else ""


def _cells(body: pd.DataFrame) -> np.ndarray:
    cells = body.to_numpy(dtype=object, copy=True)
    # As an object a float32 is widened, and 0.1 would be written as 0.10000000149.
    for column in np.flatnonzero([dtype == np.float32 for dtype in body.dtypes]):
        cells[:, column] = list(body[column].to_numpy())
    return cells


def looks_like_formula(text: str) -> bool:
    """Whether a spreadsheet that opens a CSV file would run this cell."""
    stripped = text.strip()
    return len(stripped) > 1 and stripped[0] in "=+-@" and not is_number(stripped)
