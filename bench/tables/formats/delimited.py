"""Read and write CSV and its relatives."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.tables import limits
from bench.tables.formats.encoding import BOM, decode
from bench.tables.formats.header import split_rows
from bench.tables.formats.sheet import Dialect, Sheet, as_text
from bench.tables.options import ReadOptions
from bench.tables.series.numbers import is_number

# In order of trust: a comma may be a decimal mark, and a tab is never anything but a separator.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_PROBE_LINES = 300


def read_delimited(raw: bytes, name: str, options: ReadOptions) -> Sheet:
    text, encoding, bom = decode(raw, name, options.encoding)
    lines = list(islice(io.StringIO(text[:20_000_000], newline=""), _PROBE_LINES + (options.header_row or 0)))
    separator = options.separator or _find_separator(lines)
    limits.check_cells(text.count(separator) + max(text.count("\n"), text.count("\r")), name)
    rows = list(_rows(io.StringIO(text, newline=""), separator, name))
    sheet = split_rows(rows, name, options.header_row, blank="", full_rows=separator == " ")

    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    list(islice(reader, sheet.first_row - 1 + sheet.data_rows[0]))
    head = "".join(lines[: reader.line_num])
    example = next(iter(lines[reader.line_num :]), "")
    fields = re.findall(rf'(?:^|{re.escape(separator)})( *"[^"]*"|[^{re.escape(separator)}]*)', example)
    newline = re.search(r"\r\n|\r|\n", text)
    dialect = Dialect(
        encoding=encoding,
        bom=bom,
        separator=separator,
        padding=" " if len(fields) > 1 and all(field.startswith(" ") for field in fields[1:]) else "",
        newline=newline[0] if newline else "\n",
        quoted=frozenset(i for i, field in enumerate(fields) if field.lstrip().startswith('"')),
        head=head,
        spaced=tuple(re.split(r"\r\n|\r|\n", text.removeprefix(head))) if separator == " " else (),
    )
    guess = "" if options.encoding or encoding.startswith("utf") else " (a guess; see --encoding)"
    note = f"{encoding} text{guess}, separated by {_SEPARATORS.get(separator, repr(separator))}"
    return replace(sheet, dialect=dialect, notes=(note, *sheet.notes))


def _rows(lines: Iterable[str], separator: str, name: str) -> Iterator[tuple[str, ...]]:
    if separator == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        previous = 0
        for row in reader:
            # Left to itself, an unclosed quote swallows the rest of the file as one cell.
            if reader.line_num > previous + 1 and any(_swallowed(cell, separator) for cell in row):
                raise csv.Error("a quote is not closed")
            previous = reader.line_num
            yield tuple(row)
    except csv.Error as error:
        raise InputError(f"{name}, row {previous + 1}: {error}; mend the row's quotes") from None


def _swallowed(cell: str, separator: str) -> bool:
    return any(separator in line and line[:1].isdigit() for line in cell.splitlines()[1:])


def _find_separator(lines: list[str]) -> str:
    """`csv.Sniffer` is misled by title rows and decimal commas, so each candidate is tried on the data."""
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE) if lines else None
    if declared:
        return declared[1]
    filled = [re.sub(r'"[^"]*"', "_", line) for line in lines if line.strip() and line[0] not in "#`"]
    for probe in (filled[-30:], filled[-3:]):
        for separator in "\t;|,":
            if 2 * sum(separator in line for line in probe) > len(probe):
                return separator
    # One column of dates with times has spaces too, but then its header has fewer.
    widths = {len(line.split()) for line in filled}
    words = filled[-1].split() if filled else []
    return (
        " "
        if len(words) > 1
        and (len(widths) == 1 or is_number(words[-1]) or 2 * sum(map(is_number, words)) > len(words))
        else ","
    )


def delimited_bytes(sheet: Sheet, separator: str | None) -> bytes:
    """The sheet in its own dialect, or with another separator."""
    dialect = sheet.dialect or Dialect()
    if separator not in (None, dialect.separator):
        dialect = replace(dialect, separator=separator or ",", head=None, padding="", spaced=())
    needs_quotes = re.compile(rf'["\r\n{re.escape(dialect.separator)}]').search

    # Between spaces, an empty cell would move the rest of its row to the left.
    blank = "NA" if dialect.separator == " " else ""

    def spell(cell: Any, always_quoted: bool = False) -> str:
        text = cell if isinstance(cell, str) else as_text(cell)
        if sheet.dialect is None and isinstance(cell, str) and looks_like_formula(text):
            text = "'" + text
        if always_quoted or needs_quotes(text):
            return '"' + text.replace('"', '""') + '"'
        return text

    join = (dialect.separator + dialect.padding).join
    head = dialect.head
    if head is None:
        top = [*sheet.titles, *([sheet.header] if sheet.header else [])]
        head = "".join(join(map(spell, row)) + dialect.newline for row in top)
    quoted = [column in dialect.quoted for column in range(sheet.body.shape[1])]
    lines, data = [], set(sheet.data_rows.tolist())
    named = max((i + 1 for i, heading in enumerate(sheet.headings) if heading), default=len(quoted))
    start = 0 if dialect.head is None else int(sheet.data_rows[0])
    for row, cells in enumerate(_cells(sheet.body)[start:].tolist(), start):
        if row in data:
            texts = list(map(spell, cells, quoted))
            if blank:
                texts = [text or blank for text in texts[:named]] + list(filter(None, texts[named:]))
            model = dialect.spaced[min(row - start, len(dialect.spaced) - 1)] if dialect.spaced else ""
            lines.append(_spaced_like(model, texts) or join(texts))
        else:
            lines.append(join(map(spell, cells)) if any(map(as_text, cells)) else "")
    text = (BOM if dialect.bom else "") + head + dialect.newline.join(lines) + dialect.newline
    return text.encode(dialect.encoding)


def _spaced_like(line: str, texts: list[str]) -> str:
    """These cells with that line's runs of spaces between them; blank if it has another number of cells."""
    spaces = re.split(r"\S+", line) if line else []
    return "".join(map(add, spaces, [*texts, ""])) if len(spaces) == len(texts) + 1 else ""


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
