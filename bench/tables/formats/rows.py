"""Make a sheet of a file's rows: its data, less the titles, units, totals and blank rows around them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.tables import limits, words
from bench.tables.choices import UnsettledError
from bench.tables.formats.header import aligned, find_header, share_of_units
from bench.tables.formats.levels import two_levels
from bench.tables.formats.row_kinds import Row, has_figures, kind_of, kinds_in, texts_of, usual_kinds
from bench.tables.formats.sheet import Sheet, as_text

_PROBE_ROWS = 200
_ALPHANUMERIC = re.compile(r"[^\W_]").search
_MOST_RECORD_KINDS = 8


def split_rows(rows: Sequence[Row], name: str, header_row: int | None, separator: str | None = None) -> Sheet:
    """`header_row` counts from 1, and 0 means none. A workbook has no `separator`."""
    spaced = separator == " "
    # A line of dashes, or of the separators that a spreadsheet leaves behind, is a blank row.
    texts = map("".join, rows if separator else (map(as_text, row) for row in rows))
    filled = [
        i
        for i, text in enumerate(texts)
        if _ALPHANUMERIC(text) and not (text[0] in "#`" and _is_comment(rows[i]))
    ]
    if not filled:
        raise InputError(f"{name} is empty")
    if header_row is None:
        if separator:
            _require_one_kind([rows[i] for i in filled[:_PROBE_ROWS]], name)
        header, start = find_header({i: texts_of(rows[i]) for i in filled[:_PROBE_ROWS]}, spaced)
    else:
        header, start = (header_row - 1 if header_row else None), header_row
    below = [i for i in filled if i >= start]
    data = _without_surroundings(rows, header, below)
    if not data:
        raise InputError(f"{name} has no rows of data below its header")
    levels = None
    if header is not None:
        if spaced:
            rows = [*rows[:header], aligned(rows[header], rows[data[0]]), *rows[header + 1 :]]
        levels, data = two_levels(rows, header, data, spaced)
    if separator:  # In a workbook, a cell beyond the last heading is no sign of a mistake.
        data = _fitting(rows, header, data, name, spaced)
    sheet = _as_sheet(rows, header, start, data, name, separator)
    notes = ["no header"] if header is None else [f"header in row {header + 1}"] * (header > 0)
    if levels is not None:
        width, notes = sheet.body.shape[1], ["header of two rows"]
        levels = [*levels, *[("", "")] * width][:width]
    elif len(data) < len(below):
        notes.append(
            f"{words.counted(len(below) - len(data), 'row')} of units, totals or notes, kept unchanged"
        )
    return replace(sheet, levels=levels, notes=tuple(notes))


def _require_one_kind(rows: list[Row], name: str) -> None:
    """Some formats begin each line with a code that says what it holds, and give each code its own cells."""
    widths: dict[str, set[int]] = {}
    for row in rows:
        widths.setdefault(as_text(row[0]), set()).add(len(row))
    few = 1 < len(widths) <= min(_MOST_RECORD_KINDS, len(rows) / 2)
    coded = len(set(map(len, widths))) == 1 and all(re.fullmatch(r"\d{1,3}|\$?[A-Z]{1,5}", c) for c in widths)
    if few and coded and has_figures(rows[0]) and not set.intersection(*widths.values()):
        raise InputError(
            f"{name} holds records of several kinds, which begin with {words.listed(list(widths))} and "
            "differ in their cells. Save the lines of readings as a table of their own, with a header"
        )


def _without_surroundings(rows: Sequence[Row], header: int | None, below: list[int]) -> list[int]:
    """Less the units at the top, the totals at the foot, and the header that joined files repeat."""
    if header is not None and below:
        below = [i for i in below if rows[i] != rows[header]]
        below = below[next((n for n, i in enumerate(below[:5]) if has_figures(rows[i])), 0) :]
    first, end = texts_of(rows[below[0]]) if below else [], len(below)
    while end > max(1, len(below) - _PROBE_ROWS) and _is_footer(rows[below[end - 1]], first):
        end -= 1
    return below[:end]


def _fitting(rows: Sequence[Row], header: int | None, data: list[int], name: str, spaced: bool) -> list[int]:
    """The rows that have the table's cells. Any other is a line of text, or else a mistake."""
    usual = usual_kinds([rows[i] for i in data[:_PROBE_ROWS]])
    widths = [len(rows[i]) for i in data[:_PROBE_ROWS]]
    expected = max(widths, key=widths.count) if header is None else len(rows[header])
    typed = [column for column, kind in enumerate(usual) if kind in ("number", "date")]
    lines_of_text = set()
    for i in data:
        row = rows[i]
        extra = len(row) > expected and (header is not None or spaced) and any(map(as_text, row[expected:]))
        if not extra and not (spaced and len(row) != expected):
            continue
        alone = len(row) == 1 < expected - 1  # Such as the count of the rows, or the code for a gap.
        # A row of data has a figure in the first column that holds any, such as its time.
        worded = typed and kinds_in(row[typed[0] :][:1]) <= {"text"} and "date" not in kinds_in(row[:1])
        if alone or worded:
            lines_of_text.add(i)
        elif not (extra and spaced and _ends_in_a_remark(row, expected, usual)):
            raise _misfit(rows, i, expected, name)
    if len(lines_of_text) == len(data):
        raise _misfit(rows, data[0], expected, name)
    return [i for i in data if i not in lines_of_text]


def _ends_in_a_remark(row: Row, expected: int, usual: list[str]) -> bool:
    """Such as "Provisional", after all of the table's cells."""
    return kinds_in(row[expected:]) == {"text"} and kinds_in(row[:expected]) <= {"blank", *usual[:expected]}


def _misfit(rows: Sequence[Row], i: int, expected: int, name: str) -> UnsettledError:
    """The rows of text above it that are as wide as it are proposed as the header, but not units."""
    headers = [
        j
        for j in range(min(i, _PROBE_ROWS))[::-1]
        if len(rows[j]) == len(rows[i]) and kinds_in(rows[j]) - {"blank"} == {"text"}
    ]
    return UnsettledError(
        f"{name}, row {i + 1} has {len(rows[i])} cells, where {expected} are expected. "
        "Quote any cell that holds the separator, or set --separator or --header-row",
        [{"header_row": j + 1} for j in headers if share_of_units(texts_of(rows[j])) <= 1 / 3][:2],
    )


def _as_sheet(
    rows: Sequence[Row], header: int | None, start: int, data: list[int], name: str, separator: str | None
) -> Sheet:
    blank = None if separator is None else ""
    own = range(start, len(rows)) if separator is None else data
    width = max(len(rows[i]) for i in [*own, *([] if header is None else [header])])
    limits.check_cells(width * (len(rows) - start), name)
    limits.check_density(width * (len(rows) - start), sum(map(len, rows)), name)

    def fitted(row: Row) -> Row:
        if len(row) > width:  # A line of text has no cells of its own.
            return (*row[: width - 1], (separator or "").join(row[width - 1 :]).rstrip(separator))
        return (*row, *[blank] * (width - len(row)))

    cells = np.array([row if len(row) == width else fitted(row) for row in rows[start:]], dtype=object)
    return Sheet(
        file=name,
        body=pd.DataFrame(cells, dtype=object),
        data_rows=np.array(data) - start,
        header=None if header is None else [*rows[header], *[blank] * (width - len(rows[header]))],
        titles=[list(row) for row in rows[: start if header is None else header]],
        first_row=start + 1,
    )


def _is_comment(row: Row) -> bool:
    first = row[0]
    return isinstance(first, str) and first.startswith(("# ", "```")) and not any(map(as_text, row[1:]))


def _is_footer(row: Row, data_row: list[str]) -> bool:
    texts = [text for text in texts_of(row) if text]
    if "date" in kinds_in(row) or not texts:
        return False
    few = len(texts) == 1 or 2 * len(texts) < sum(map(bool, data_row))
    if few and all(kind_of(text) == "text" for text in texts):
        return sum(map(bool, data_row)) > 1 and has_figures(data_row)
    labels = [words.words_of(text) for text in texts if kind_of(text) == "text"]
    if len(labels) != 1 or words.SUMMARY.isdisjoint(labels[0]):
        return False
    # Where rows begin with a name, "Max" may be a sensor; "Total" hardly is.
    return kind_of(data_row[0]) != "text" or labels[0] in (["total"], ["grand", "total"])
