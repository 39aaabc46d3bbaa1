"""Rows that have no time, such as events, totals and the titles of sections. They are kept as notes."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bench.errors import InputError
from bench.samples import Bools, Ints
from bench.tables import words
from bench.tables.formats.sheet import Sheet, as_text
from bench.tables.series.numbers import is_number
from bench.tables.times.dates import match_stamp
from bench.tables.times.periods import split_span

_DIGIT, _WORD = re.compile(r"\d").search, re.compile(r"[^\W\d_]{3}").search
#: So many rows of numbers may lack a time, however short the table.
_FEW = 3


def without_timeless_rows(sheet: Sheet, time: Sequence[int]) -> Sheet:
    """The same sheet if every row has a time, or if none has: these columns are then not the time."""
    lacking = np.all([_has_no_digit(sheet, column) for column in time], axis=0)
    for column in time[1:]:  # Such as "Total" in place of the hour.
        lacking |= _matching(sheet, column, _is_summary)
    lacking[-1] |= _spans_the_table(sheet, time[0])
    sentence = _matching(sheet, time[0], _is_sentence)
    rows = np.flatnonzero(lacking | sentence)
    if len(rows) in (0, len(sheet.data_rows)):
        return sheet
    others = sheet.body.iloc[sheet.data_rows[rows]].drop(columns=list(time)).to_numpy(dtype=object)
    has_numbers = np.array([any(is_number(as_text(cell)) for cell in row) for row in others.tolist()])
    # Words and digits beside readings may be a mistyped time, which is refused later.
    is_note = lacking[rows] | ~has_numbers | _matching(sheet, time[0], _is_summary)[rows]
    notes, numbered = rows[is_note], rows[is_note & has_numbers]
    if len(numbered) > max(_FEW, (len(sheet.data_rows) - len(notes)) / 3):
        raise InputError(
            f"{sheet.place(numbered[0], time[0])} holds no time, nor do {len(numbered) - 1:,} more rows of "
            "numbers. If a time stands for the rows below it, copy it into each of them"
        )
    if not len(notes):
        return sheet
    _require_one_table(sheet, time[0], notes)
    said = f"{words.counted(len(notes), 'row')} with no time, kept unchanged"
    sheet_of_data = replace(sheet, data_rows=np.delete(sheet.data_rows, notes), notes=(*sheet.notes, said))
    if not len(numbered):
        return sheet_of_data
    warning = (
        f"{words.counted(len(numbered), 'row holds', 'rows hold')} numbers but no time, such as "
        f"{sheet.place(numbered[0], time[0])}; such rows are kept, but neither filled nor used"
    )
    return replace(sheet_of_data, warnings=(*sheet.warnings, warning))


def _require_one_table(sheet: Sheet, time: int, notes: Ints) -> None:
    """Among the rows may stand another header, or this one again under another title."""
    if sheet.header is None:
        return
    timed = np.delete(sheet.data_rows, notes)
    top = {_line(row) for row in [*sheet.titles, *sheet.body.iloc[: timed[0]].to_numpy(dtype=object)]}
    inside = np.setdiff1d(np.arange(timed[0], timed[-1]), timed)
    lines = dict(zip(inside.tolist(), sheet.body.iloc[inside].to_numpy(dtype=object), strict=True))
    header = _line(sheet.header)
    is_repeated = header in map(_line, lines.values())
    for row, cells in lines.items():
        own, heading = _line(cells), as_text(cells[time])
        is_header = (
            len(own) > 1
            and heading
            and (
                heading == sheet.headings[time]
                or (words.is_called_time(heading) and not _is_summary(heading))
            )
        )
        is_title = any(_names_another_sensor(own, title) for title in top)
        if own and own != header and own not in top and (is_header or is_repeated or is_title):
            raise InputError(
                f"{sheet.name}, row {sheet.first_row + row}: another table seems to begin with "
                f"{words.quoted(' '.join(own))}. Save each table as a file of its own"
            )


def _names_another_sensor(line: tuple[str, ...], title: tuple[str, ...]) -> bool:
    """As "Station B" does below "Station A"."""
    own, other = (words.words_of(" ".join(cells)) for cells in (line, title))
    return len(own) == len(other) > 1 and own[0] == other[0] and own[0] in words.SENSOR


def _spans_the_table(sheet: Sheet, column: int) -> bool:
    """Whether the last row is a total, whose time runs from that of the first row to some end."""
    first, last = map(as_text, sheet.cells(column).iloc[[0, -1]])
    start, joint, _ = split_span(last)
    return bool(joint) and start == first


def _line(cells: Iterable[Any]) -> tuple[str, ...]:
    return tuple(filter(None, map(as_text, cells)))


def _has_no_digit(sheet: Sheet, column: int) -> Bools:
    if sheet.dtype_kinds[column] != "O":
        return sheet.cells(column).isna().to_numpy()
    return ~_matching(sheet, column, _DIGIT)


def _matching(sheet: Sheet, column: int, holds: Callable[[str], object]) -> Bools:
    if sheet.dtype_kinds[column] != "O":
        return np.zeros(len(sheet.data_rows), dtype=bool)
    which, texts = sheet.texts(column)
    return np.array([bool(holds(text)) for text in texts])[which]


def _is_sentence(text: str) -> bool:
    return bool(_WORD(text) and _DIGIT(text)) and not match_stamp(text)


def _is_summary(text: str) -> bool:
    return bool(_WORD(text)) and not words.SUMMARY.isdisjoint(words.words_of(text))
