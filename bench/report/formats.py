"""Tables as terminal text, Markdown and CSV. In each, a user's text stays text."""

import csv
import io
import math
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence

import pandas as pd

from bench.report.tables import ReportTable, one_line

# An underscore inside a word is plain text in Markdown, and most method names have one.
_MARKDOWN_SPECIAL = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_FORMULA_START = re.compile(r"^(?=\s*[=+\-@])")
#: A note that this many tables of a Markdown page have is written once, at its end.
_COMMON = 3

#: Each figure's caption and relative path.
Links = Iterable[tuple[str, str]]


def as_text(tables: Sequence[ReportTable], legend: str) -> str:
    return "\n\n".join([*map(_text_table, tables), textwrap.fill(legend, 100)])


def as_markdown(tables: Sequence[ReportTable], legend: str, opening: Links, figures: Links) -> str:
    first, images = (
        [f"![{escaped_markdown(text)}]({path})" for text, path in links] for links in (opening, figures)
    )
    counts = Counter(note for table in tables for note in table.notes)
    common = [note for note, count in counts.items() if count >= _COMMON]
    parts = ["# Leaderboard", *first, escaped_markdown(legend), *(_markdown_table(x, common) for x in tables)]
    if common:
        parts += ["## Notes", "\n".join(f"{i}. {escaped_markdown(note)}" for i, note in enumerate(common, 1))]
    return "\n\n".join(parts + ["## Figures"] * bool(images) + images) + "\n"


def as_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    columns = (_csv_column(column) for _, column in table.items())
    csv.writer(text, lineterminator="\n").writerows(
        [_csv_column(table.columns.to_series()), *zip(*columns, strict=True)]
    )
    return text.getvalue()


def _csv_column(column: pd.Series) -> list[str]:
    values = column.tolist()
    if pd.api.types.is_bool_dtype(column):
        return list(map(str, values))
    if pd.api.types.is_numeric_dtype(column):
        return ["" if math.isnan(value) else f"{value:.12g}" for value in values]
    guarded = {value: _FORMULA_START.sub("'", one_line(str(value))) for value in set(values)} | {None: ""}
    return [guarded[value] for value in values]


def _text_table(table: ReportTable) -> str:
    grid = [table.header, *(row.cells for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    line = "  ".join(
        f"{{:{'<' if i == table.name_column else '>'}{width}}}" for i, width in enumerate(widths)
    )
    return "\n".join(
        [table.title, *(line.format(*cells).rstrip() for cells in grid), *(f"  {n}" for n in table.footnotes)]
    )


def escaped_markdown(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", text).translate(_ENTITIES)


def _markdown_table(table: ReportTable, common: list[str]) -> str:
    extra = table.has_remarks
    rule = [":--" if i == table.name_column else "--:" for i in range(len(table.header))]
    grid = [[*map(escaped_markdown, table.header), *["remarks"] * extra], [*rule, *[":--"] * extra]]
    for row in table.rows:
        cells = [cell.replace("<", "&lt;").replace("*", r"\*") for cell in row.cells]
        name = escaped_markdown(row.cells[table.name_column])
        cells[table.name_column] = f"**{name}**" if row.kind == "best" else name
        grid.append([*cells, *[escaped_markdown(row.remarks)] * extra])
    body = "\n".join(f"| {' | '.join(cells)} |" for cells in grid)
    notes = [f"Note: {escaped_markdown(note)}" for note in table.notes if note not in common]
    if numbers := [str(i) for i, note in enumerate(common, 1) if note in table.notes]:
        notes.append(f"See [the notes](#notes): {', '.join(numbers)}.")
    return "\n\n".join([f"## {escaped_markdown(table.title)}", body, *notes])
