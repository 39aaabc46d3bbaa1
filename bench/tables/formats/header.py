"""Which of a file's first rows is the header, and at which the data begin."""

import re
from collections.abc import Sequence
from itertools import takewhile
from statistics import median

from bench.tables import words
from bench.tables.formats.row_kinds import kind_of, usual_kinds
from bench.tables.times.across import are_headings, runs_in
from bench.tables.times.dates import is_clock, is_date

#: Between spaces any sentence has cells, so only this many lines above the data may be its header.
_NEAR = 6
_YEAR = re.compile(r"(19|20)\d\d").fullmatch
_SETTING = re.compile(r"=.*|:").fullmatch


def _is_wide(row: list[str], width: int) -> bool:
    return sum(map(bool, row)) >= max(min(width, 2), width / 2)


def _is_named(row: list[str]) -> bool:
    return any(words.is_called(text, words.HEADING) and not words.is_unit(text) for text in row)


def share_of_units(row: list[str]) -> float:
    return sum(map(words.is_unit, row)) / max(sum(map(bool, row)), 1)


def _heads_times(row: list[str]) -> bool:
    numbers = [text for text in row if kind_of(text) == "number"]
    return len(numbers) < len(row) and are_headings(numbers)


def find_header(rows: dict[int, list[str]], spaced: bool) -> tuple[int | None, int]:
    """The header's row, if there is one, and the row at which the body starts."""
    numbers = list(rows)
    kinds = {i: [kind_of(text) for text in row] for i, row in rows.items()}
    lower = numbers[len(numbers) // 2 :]
    usual = usual_kinds([rows[i] for i in lower])
    width = max(sum(kind != "blank" for kind in usual), 1)
    if not {"date", "number"} & set(usual):
        full = [i for i in numbers if sum(map(bool, rows[i])) >= width] or numbers
        named = [i for i in full[:10] if all(words.is_called(text, words.HEADING) for text in rows[i][:2])]
        if len(numbers) == 1 and _is_named(rows[numbers[0]]):
            named = numbers
        return (named[0], named[0] + 1) if named else (None, full[0])

    lengths = [len(rows[i]) for i in lower]
    start = _first_of_data(rows, kinds, usual, median(lengths), spaced)
    above = [i for i in numbers if i < start]
    n_cells = max(lengths, key=lengths.count) if spaced else max(lengths)

    # Between spaces, the header stands near the data, and below any settings such as "span = 10 m".
    near = (
        list(takewhile(lambda i: not any(map(_SETTING, rows[i])), above[::-1][:_NEAR])) if spaced else above
    )

    def is_candidate(i: int) -> bool:
        """A short line some way above the data belongs to a preamble."""
        if spaced and "number" in kinds[i] and abs(len(rows[i]) - n_cells) > 1:
            return False
        return _is_wide(rows[i], width) and (i == above[-1] or len(rows[i]) >= width - spaced)

    def merit(i: int) -> tuple[int, ...]:
        measured = any(re.fullmatch(r"-?\d+[.,]\d+", text) for text in rows[i]) or "date" in kinds[i]
        below_a_header = i - 1 in candidates and not any(rows[i - 1][n_cells + spaced :])
        units = share_of_units(rows[i]) > (1 / 3 if below_a_header else 1 / 2)
        fits = len(rows[i]) >= len(rows[start]) - spaced and not any(rows[i][n_cells + spaced :])
        timed = any(words.is_called(text, words.TIME - words.WEAK_TIME) for text in rows[i])
        # Another table may stand above this one, with its own header and numbers.
        between = [j for j in above if i < j and share_of_units(rows[j]) <= 1 / 2]
        figures = [j for j in between if {"number", "date"} & set(kinds[j])]
        # Rows such as "Elevation, 100, 200" describe the columns of the header above them.
        timeless = "date" in usual and not any("date" in kinds[j] for j in between)
        describing = timeless and figures == between
        nearest = not figures or (describing and start - i == sum(i <= j for j in above))
        distinct = len({text for text in rows[i] if text})
        return not measured, not units, fits, nearest, _is_named(rows[i]), distinct, timed, i

    if candidates := [i for i in near if is_candidate(i)]:
        header = max(candidates, key=merit)
        return header, header + 1
    if _heads_times(rows[start]) and not _heads_times(rows[numbers[-1]]):
        return start, start + 1
    return None, start


def _first_of_data(
    rows: dict[int, list[str]], kinds: dict[int, list[str]], usual: list[str], length: float, spaced: bool
) -> int:
    numbers = list(rows)
    lower = numbers[len(numbers) // 2 :]
    width = sum(kind != "blank" for kind in usual)
    # Rows of data are known by their time, which is a date or else a column with no gaps.
    typed = [c for c, kind in enumerate(usual) if kind in ("date", "number")]
    complete = [c for c in typed if all(kinds[i][c : c + 1] == [usual[c]] for i in lower)]
    key = usual.index("date") if "date" in usual else [*complete, *typed][0]

    def is_foreign(i: int) -> bool:
        return any(
            kind not in ("blank", own) and own != "blank" for kind, own in zip(kinds[i], usual, strict=False)
        )

    def is_data(i: int) -> bool:
        # Above a table of numbers, a lone one counts its rows, and a short line with words is a title.
        lone = len(rows[i]) == 1 and width > 2
        title = len(rows[i]) < length and (is_foreign(i) or (spaced and len(rows[i]) < width / 2))
        return kinds[i][key : key + 1] == [usual[key]] and (usual[key] == "date" or not (lone or title))

    headers = {i for i in numbers[:-1] if not {"number", "date"} & set(kinds[i]) and _is_wide(rows[i], width)}

    # A line of export details, or of years above their months, may look like data before the header comes.
    def header_follows(position: int) -> bool:
        above = [rows[j] for j in numbers[:position]]
        alone = all(_YEAR(text) for text in rows[numbers[position]][1:] if text)
        return any(
            i in headers
            and rows[i] not in above
            and (_is_named(rows[i]) or (alone and "text" in kinds[i][key:][:1]))
            for i in numbers[position + 1 : position + 6]
        )

    first = next((n for n, i in enumerate(numbers) if is_data(i) and not header_follows(n)), len(numbers) - 1)
    # The first rows may have a gap just there. A header of numbers has no header above it, as they do.
    position = first
    while position and "number" in kinds[numbers[position - 1]] and not is_foreign(numbers[position - 1]):
        position -= 1
    return numbers[position if position and _is_wide(rows[numbers[position - 1]], width) else first]


def aligned(header: Sequence[str], data_row: Sequence[str]) -> Sequence[str]:
    """Between spaces, a lone # is no heading, and one heading may stand over a date and its time of day."""
    if len(header) == len(data_row) + 1 and header[0] == "#":
        return header[1:]
    for i in range(len(header) if len(header) == len(data_row) - 1 else 0):
        if is_date(data_row[i]) and is_clock(data_row[i + 1]):
            return [*header[: i + 1], "", *header[i + 1 :]]
    if len(header) == len(data_row) - 1 and [run.columns[0] for run in runs_in(header)] == [0]:
        return ["", *header]  # The years beside a row of months often have no heading.
    return header
