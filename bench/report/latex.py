"""Tables as LaTeX that fits the page. A user's text stays text."""

import re
from collections.abc import Iterator, Sequence

from bench.report.tables import ReportTable, Row

_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "±": r"$\pm$", "[": "{[}", "]": "{]}", "*": "{*}"}
    | {"†": r"$^\dagger$", "‡": r"$^\ddagger$"}
)
# Sizes for the article class, whose lines are 345 pt wide: a character's width and the gap between columns.
_LINE_PT, _NAME_PT, _CHARACTER_PT, _GAP_PT = 345, 76, 4.1, 6
#: A longer word in a name may break, as it would not fit its column.
_LONG_WORD = re.compile(r"\S{17,}")
#: A tabular cannot break across pages, so a longer table goes on in a new one.
_MOST_LINES = 44


def as_latex(tables: Sequence[ReportTable], legend: str) -> str:
    needs = (
        r"% Needs \usepackage{booktabs}. With \usepackage{graphicx}, tables also shrink to a narrow column."
    )
    return "\n\n".join([f"{needs}\n% {escaped(legend)}", *map(_table, tables)]) + "\n"


def _table(table: ReportTable) -> str:
    parts = [
        _tabular(table, rows, columns) for columns in _column_groups(table) for rows in _row_groups(table)
    ]
    # Not a float: LaTeX gives up on a long run of those.
    return "\n".join(
        [
            r"\begin{flushleft}\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\textbf{{{_breakable(table.title)}}}\par\nopagebreak\smallskip",
            *parts,
            *(rf"{_breakable(note)}\par" for note in table.footnotes),
            r"\end{flushleft}",
        ]
    )


def _column_groups(table: ReportTable) -> Iterator[list[int]]:
    """Columns that do not fit beside the others go on below, with the names again. Empty ones are dropped."""
    group: list[int] = []
    used = 0.0
    for i, heading in enumerate(table.header):
        cells = [row.cells[i] for row in table.rows]
        if i != table.name_column and set(cells) <= {"-", ""}:
            continue
        width = _NAME_PT if i == table.name_column else _CHARACTER_PT * max(map(len, [heading, *cells]))
        if used + width > _LINE_PT and len(group) > table.name_column + 1:
            yield group
            group, used = [table.name_column], _NAME_PT + _GAP_PT
        group.append(i)
        used += width + _GAP_PT
    yield group


def _row_groups(table: ReportTable) -> Iterator[list[Row]]:
    group: list[Row] = []
    lines = 0
    for row in table.rows:
        height = 1 + len(row.cells[table.name_column]) // 16
        if group and lines + height > _MOST_LINES:
            yield group
            group, lines = [], 0
        group.append(row)
        lines += height
    yield group


def _tabular(table: ReportTable, rows: list[Row], columns: list[int]) -> str:
    def line(row: Row) -> str:
        name = _breakable(row.cells[table.name_column])
        name = rf"\textbf{{{name}}}" if row.kind == "best" else name
        name = rf"\parbox[t]{{{_NAME_PT}pt}}{{\raggedright\strut {name}\strut}}"
        return " & ".join(name if i == table.name_column else escaped(row.cells[i]) for i in columns) + r" \\"

    layout = "".join("l" if i == table.name_column else "r" for i in columns)
    return "\n".join(
        [
            r"\setbox0\hbox{%",
            rf"\begin{{tabular}}{{@{{}}{layout}@{{}}}}",
            r"\toprule",
            " & ".join(escaped(table.header[i]) for i in columns) + r" \\",
            r"\midrule",
            *map(line, rows),
            r"\bottomrule",
            r"\end{tabular}}",
            r"\leavevmode\ifdim\wd0>\linewidth\ifdefined\resizebox\resizebox{\linewidth}{!}{\box0}\fi\fi\box0\par\smallskip",
        ]
    )


def escaped(text: str) -> str:
    return text.translate(_ESCAPES)


def _breakable(text: str) -> str:
    marked = _LONG_WORD.sub(lambda word: re.sub(r"[^=,./]{12}|[=,./]", "\\g<0>\0", word[0]), text)
    return escaped(marked).replace("\0", r"\allowbreak{}")
