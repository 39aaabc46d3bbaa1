"""Tell the header and the data from the titles, units, totals and blank rows around them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.tables import limits, words
from bench.tables.choices import UnsettledError
from bench.tables.formats.sheet import Sheet, as_text
from bench.tables.series.numbers import is_missing, is_number
from bench.tables.times.dates import is_clock, is_date

_PROBE_ROWS = 200
_PROBE_COLUMNS = 60
_ALPHANUMERIC = re.compile(r"[^\W_]").search


def split_rows(
    rows: Sequence[Sequence[Any]], name: str, header_row: int | None, *, blank: Any, full_rows: bool = False
) -> Sheet:
    """`header_row` counts from 1, and 0 means none. With `full_rows`, a short row is refused."""
    filled = [i for i, row in enumerate(rows) if _has_content(row) and not _is_comment(row)]
    if not filled:
        raise InputError(f"{name} is empty")
    if header_row is None:
        probed = filled[:_PROBE_ROWS]
        header, start = _find_header({i: _texts(rows[i]) for i in probed}, full_rows)
    else:
        header, start = (header_row - 1 if header_row else None), header_row
    data = [i for i in filled if i >= start]
    if header is not None and data:
        # Files joined end to end repeat their header.
        data = [i for i in data if rows[i] != rows[header]]
    n_candidates = len(data)
    if data and any(_kinds(rows[i]) & {"number", "date"} for i in data[:5]):
        while header is not None and not _kinds(rows[data[0]]) & {"number", "date"}:
            data.pop(0)
    while len(data) > 1 and _is_footer(rows[data[-1]], rows[data[0]]):
        data.pop()
    if not data:
        raise InputError(f"{name} has no rows of data below its header")

    if full_rows and header is not None:
        rows = [*rows[:header], _aligned(rows[header], rows[data[0]]), *rows[header + 1 :]]
    expected = len(rows[data[0] if header is None else header])
    usual = _kinds(rows[data[0]]) | {"blank"}
    for i in data:
        extra = header is not None and len(rows[i]) > expected and any(map(as_text, rows[i][expected:]))
        if (
            extra
            and full_rows
            and _kinds(rows[i][expected:]) == {"text"}
            and _kinds(rows[i][:expected]) <= usual
        ):
            continue  # A remark at the end of the line, such as "Provisional".
        if extra or (full_rows and len(rows[i]) != expected):
            raise UnsettledError(
                f"{name}, row {i + 1} has {len(rows[i])} cells, where {expected} are expected. "
                "Quote any cell that holds the separator, or set --separator or --header-row",
                [{"header_row": row} for row in _other_headers(rows, filled[:_PROBE_ROWS], len(rows[i]))],
            )
    width = max(expected, max(map(len, rows[start:])))
    limits.check_cells(width * (len(rows) - start), name)
    cells = np.full((len(rows) - start, width), blank, dtype=object)
    for i, row in enumerate(rows[start:]):
        cells[i, : len(row)] = row
    notes = ["no header"] if header is None else [f"header in row {header + 1}"] * (header > 0)
    if len(data) < n_candidates:
        notes.append(f"{n_candidates - len(data)} row(s) of units, totals or notes are not data")
    return Sheet(
        name=name,
        body=pd.DataFrame(cells, dtype=object),
        data_rows=np.array(data) - start,
        header=None if header is None else [*rows[header], *[blank] * (width - len(rows[header]))],
        titles=[list(row) for row in rows[: start if header is None else header]],
        first_row=start + 1,
        notes=tuple(notes),
    )


def _has_content(row: Sequence[Any]) -> bool:
    """A line of dashes, or of the separators that a spreadsheet leaves behind, is a blank row."""
    return any(map(_ALPHANUMERIC, map(as_text, row)))


def _aligned(header: Sequence[str], data_row: Sequence[str]) -> Sequence[str]:
    """Between spaces, a lone # is no heading, and one heading may stand over a date and its time of day."""
    if len(header) == len(data_row) + 1 and header[0] == "#":
        return header[1:]
    for i in range(len(header) if len(header) == len(data_row) - 1 else 0):
        if is_date(data_row[i]) and is_clock(data_row[i + 1]):
            return [*header[: i + 1], "", *header[i + 1 :]]
    return header


def _other_headers(rows: Sequence[Sequence[Any]], filled: list[int], width: int) -> list[int]:
    """The numbers of the rows of text that are as wide as the data."""
    return [i + 1 for i in filled if len(rows[i]) == width and not _kinds(rows[i]) & {"number", "date"}]


def _texts(row: Sequence[Any]) -> list[str]:
    return [as_text(cell) for cell in row[:_PROBE_COLUMNS]]


def _kind(text: str) -> str:
    if is_missing(text):
        return "blank"
    return "number" if is_number(text) else "date" if is_date(text) or is_clock(text) else "text"


def _kinds(row: Sequence[Any]) -> set[str]:
    return {_kind(text) for text in _texts(row)}


def _is_comment(row: Sequence[Any]) -> bool:
    first = row[0]
    return isinstance(first, str) and first.startswith(("# ", "```")) and not any(map(as_text, row[1:]))


def _is_footer(row: Sequence[Any], data_row: Sequence[Any]) -> bool:
    texts = [text for text in _texts(row) if text]
    if "date" in _kinds(row) or not texts:
        return False
    few = len(texts) == 1 or 2 * len(texts) < sum(map(bool, _texts(data_row)))
    if few and all(_kind(text) == "text" for text in texts):
        return sum(map(bool, _texts(data_row))) > 1 and bool(_kinds(data_row) & {"number", "date"})
    labels = [words.words_of(text) for text in texts if _kind(text) == "text"]
    return len(labels) == 1 and not words.SUMMARY.isdisjoint(labels[0]) and _is_total(labels[0], data_row)


def _is_total(label: list[str], data_row: Sequence[Any]) -> bool:
    """Where rows begin with a name, "Max" may be a sensor; "Total" hardly is."""
    return _kind(as_text(data_row[0])) != "text" or label in (["total"], ["grand", "total"])


def _find_header(rows: dict[int, list[str]], full_rows: bool) -> tuple[int | None, int]:
    """The header's row, if there is one, and the row at which the body starts."""
    numbers = list(rows)
    kinds = {i: [_kind(text) for text in row] for i, row in rows.items()}
    lower = numbers[len(numbers) // 2 :]
    usual = [_usual([kinds[i][c] for i in lower if c < len(kinds[i])]) for c in range(_PROBE_COLUMNS)]
    typed = [c for c, kind in enumerate(usual) if kind in ("date", "number")]
    width = max(sum(kind != "blank" for kind in usual), 1)
    # Rows of data are known by their time, which is a date or else a column with no gaps.
    complete = [c for c in typed if all(kinds[i][c : c + 1] == [usual[c]] for i in lower)]
    key = usual.index("date") if "date" in usual else [*complete, *typed, None][0]

    def is_wide(i: int) -> bool:
        return sum(map(bool, rows[i])) >= max(min(width, 2), width / 2)

    def is_named(i: int) -> bool:
        return any(words.is_called(text, words.HEADING) and not words.is_unit(text) for text in rows[i])

    if key is None:
        full = [i for i in numbers if sum(map(bool, rows[i])) >= width] or numbers
        named = [i for i in full[:10] if all(words.is_called(text, words.HEADING) for text in rows[i][:2])]
        if len(numbers) == 1 and is_named(numbers[0]):
            named = numbers
        return (named[0], named[0] + 1) if named else (None, full[0])

    def is_data(i: int) -> bool:
        # A lone number above the table counts its rows or columns.
        lone = len(rows[i]) == 1 and width > 2 and usual[key] == "number"
        return key < len(kinds[i]) and kinds[i][key] == usual[key] and not lone

    # A line of export details may look like data, but then the header is still to come.
    def starts_data(position: int) -> bool:
        following = numbers[position + 1 : position + 6]
        header_follows = any(
            is_wide(i) and is_named(i) and not {"number", "date"} & set(kinds[i]) and rows[i] not in above
            for above in [[rows[j] for j in numbers[:position]]]
            for i in following
            if i != numbers[-1]
        )
        return is_data(numbers[position]) and not header_follows

    start = next((i for position, i in enumerate(numbers) if starts_data(position)), numbers[-1])
    # The first rows may have a gap just there. A header of numbers has no header above it, as they do.
    first = position = numbers.index(start)
    while position and "number" in (row := kinds[numbers[position - 1]]):
        if any(kind not in ("blank", usual[c]) and usual[c] != "blank" for c, kind in enumerate(row)):
            break
        position -= 1
    if 0 < position < first and is_wide(numbers[position - 1]):
        start = numbers[position]

    n_cells = max(len(rows[i]) for i in lower)

    def merit(i: int) -> tuple[int, ...]:
        measured = any(re.fullmatch(r"-?\d+[.,]\d+", text) for text in rows[i]) or "date" in kinds[i]
        units = 2 * sum(map(words.is_unit, rows[i])) > sum(map(bool, rows[i]))
        fits = len(rows[i]) >= len(rows[start]) - full_rows and not any(rows[i][n_cells + full_rows :])
        timed = any(words.is_called(text, words.TIME - words.WEAK_TIME) for text in rows[i])
        # Another table may stand above this one, with its own header and numbers.
        nearest = not any({"number", "date"} & set(kinds[j]) for j in numbers if i < j < start)
        distinct = len({text for text in rows[i] if text})
        return not measured, not units, fits, nearest, is_named(i), distinct, timed, i

    # A short line some way above the data belongs to a preamble.
    above = [i for i in numbers if i < start]
    candidates = [i for i in above if is_wide(i) and (i == above[-1] or len(rows[i]) >= width - full_rows)]
    if not candidates:
        return None, start
    header = max(candidates, key=merit)
    return header, header + 1


def _usual(kinds: list[str]) -> str:
    present = [kind for kind in kinds if kind != "blank"]
    return max(("date", "number", "text"), key=present.count) if present else "blank"
