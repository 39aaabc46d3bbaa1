"""A header of two rows, such as stations above their variables."""

from collections.abc import Sequence

from bench.tables import words
from bench.tables.formats.row_kinds import Row, kind_of, usual_kinds
from bench.tables.formats.sheet import as_text

Levels = list[tuple[str, str]]


def two_levels(
    rows: Sequence[Row], header: int, data: list[int], spaced: bool
) -> tuple[Levels | None, list[int]]:
    """Each column's group and name, if the header tells the columns apart only with the row above or below.

    The rows of data are returned too, less the lower row if that is one of numbers, such as depths.
    """
    width = max(len(rows[header]), len(rows[data[0]]))
    kinds = usual_kinds([rows[i] for i in data[:20]])
    kinds += ["number"] * (width - len(kinds))
    own = _padded(rows[header], width)
    numeric = [column for column in range(width) if kinds[column] in ("number", "blank")]
    named = [column for column in numeric if own[column]]
    # A merged cell leaves blanks to its right.
    merged = [c for c in numeric if named and c > named[0] and not own[c] and kinds[c] == "number"]
    if len({own[column] for column in named}) == len(named) and not merged:
        return None, data
    for upper in (header - 1, header):
        is_data = upper + 1 == data[0]
        if upper < 0 or (is_data and (len(data) == 1 or kind_of(as_text(rows[upper + 1][0])) == kinds[0])):
            continue
        if spaced and len(rows[upper]) != len(rows[upper + 1]):
            continue
        levels = _joined(_padded(rows[upper], width), _padded(rows[upper + 1], width), set(numeric))
        names = [levels[column] for column in named + merged]
        if len(set(names)) == len(names) and all(name for _, name in names):
            # pandas writes the name of the index in a third row.
            third = _padded(rows[upper + 2], width) if upper + 2 < data[0] else [""]
            if third[0] and not any(third[1:]):
                levels[0] = ("", third[0])
            return levels, data[is_data:]
    return None, data


def _padded(row: Row, width: int) -> list[str]:
    return [*map(as_text, row[:width]), *[""] * (width - len(row))]


def _joined(upper: list[str], lower: list[str], numeric: set[int]) -> Levels:
    """The time and the columns of text belong to no group. Nor does a heading that spans both rows."""
    levels, group = [], ""
    for column, (above, name) in enumerate(zip(upper, lower, strict=True)):
        group = above or group
        if not name or column not in numeric or (name != "T" and words.is_called_time(name)):
            is_unit = words.is_unit(name) and above
            levels.append(("", above if is_unit or not name else name))
        else:
            levels.append((group, name))
    return levels
