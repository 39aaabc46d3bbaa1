"""The paper's table as Markdown, and as a LaTeX float that fits one page."""

import math
import textwrap
from itertools import groupby
from operator import attrgetter

from bench.report.formats import escaped_markdown
from bench.report.latex import escaped
from bench.report.paper import Cell, Column, PaperTable

_NOT_RUN = Cell("-")
# In points, for the article class: the room for the table, a line, a character and a gap between columns.
_WIDTH, _HEIGHT, _LINE, _CHARACTER, _GAP = 345, 450, 9.5, 4.1, 8
#: Characters in a line of a column's heading, and of a method's name.
_HEADING_LENGTH, _NAME_LENGTH = 16, 32
#: Type may shrink to this share of its size, if that saves breaking the table into more blocks.
_LEGIBLE = 0.85
_MOST_BLOCKS = 12
_SHRINK_TO_FIT = (
    r"\ifdefined\resizebox",
    r"\ifdim\wd0>\linewidth\setbox0\hbox{\resizebox{\linewidth}{!}{\box0}}\fi",
    r"\ifdim\dimexpr\ht0+\dp0>0.82\textheight\setbox0\hbox{\resizebox*{!}{0.82\textheight}{\box0}}\fi",
    r"\fi",
)


def paper_markdown(table: PaperTable) -> str:
    def text(cell: Cell) -> str:
        mean = f"**{cell.text}**" if cell.best else cell.text
        return mean + f" ± {cell.spread}" * bool(cell.spread) + cell.mark

    grid = [
        ["method", *(escaped_markdown(f"{column.group}, {column.setting}") for column in table.columns)],
        [":--", *["--:"] * len(table.columns)],
        *(
            [escaped_markdown(row), *(text(column.cells.get(row, _NOT_RUN)) for column in table.columns)]
            for row in table.rows
        ),
    ]
    return "\n".join([escaped_markdown(table.caption), "", *(f"| {' | '.join(x)} |" for x in grid), ""])


def paper_latex(table: PaperTable) -> str:
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,graphicx}.",
            r"\begin{table*}[tp]",
            r"\centering",
            rf"\caption{{{escaped(table.caption)}}}",
            r"\label{tab:results}",
            r"\smallskip\footnotesize\setlength{\tabcolsep}{4pt}",
            r"\setbox0\hbox{\begin{tabular}{@{}l@{}}",
            "\n\\\\\\noalign{\\medskip}\n".join(_tabular(table, block) for block in _blocks(table)),
            r"\end{tabular}}",
            *_SHRINK_TO_FIT,
            r"\leavevmode\box0",
            r"\end{table*}",
            "",
        ]
    )


def _blocks(table: PaperTable) -> list[list[Column]]:
    """The columns in blocks, one below the other: the fewest that are legible, or else the most legible."""
    names = _CHARACTER * min(max(map(len, table.rows)), _NAME_LENGTH)
    widths = [_width(column) for column in table.columns]
    best, best_scale = [table.columns], 0.0
    for count in range(1, min(len(widths), _MOST_BLOCKS) + 1):
        size = math.ceil(len(widths) / count)
        starts = range(0, len(widths), size)
        blocks = [table.columns[start : start + size] for start in starts]
        width = names + max(sum(widths[start : start + size]) for start in starts)
        scale = min(_WIDTH / width, _HEIGHT / sum(_height(table, block) for block in blocks), _LEGIBLE)
        if scale > best_scale:
            best, best_scale = blocks, scale
    return best


def _width(column: Column) -> float:
    cells = [
        len(cell.text) + 0.8 * (len(cell.spread) + 2) * bool(cell.spread) for cell in column.cells.values()
    ]
    return _GAP + _CHARACTER * max(*cells, *map(len, _heading_lines(column.setting)))


def _height(table: PaperTable, block: list[Column]) -> float:
    heading = 3 + max(
        len(_heading_lines(column.setting)) for column in block
    )  # With the rules and the dataset.
    return _LINE * (heading + sum(math.ceil(len(row) / _NAME_LENGTH) for row in _rows(table, block)))


def _rows(table: PaperTable, block: list[Column]) -> list[str]:
    return [row for row in table.rows if any(row in column.cells for column in block)]


def _heading_lines(text: str) -> list[str]:
    return [line for part in text.split(", ") for line in textwrap.wrap(part, _HEADING_LENGTH)]


def _tabular(table: PaperTable, block: list[Column]) -> str:
    groups, rules, last = [], [], 1
    for name, members in groupby(block, attrgetter("group")):
        count = len(list(members))
        groups.append(rf"\multicolumn{{{count}}}{{c}}{{{escaped(name)}}}")
        rules.append(rf"\cmidrule(lr){{{last + 1}-{last + count}}}")
        last += count
    settings = [_stacked(_heading_lines(column.setting), "b", "c") for column in block]
    body = [
        [_stacked(textwrap.wrap(row, _NAME_LENGTH), "t", "l"), *(_cell(x.cells.get(row)) for x in block)]
        for row in _rows(table, block)
    ]
    return "\n".join(
        [
            rf"\begin{{tabular}}{{@{{}}l{'c' * len(block)}@{{}}}}",
            r"\toprule",
            _line(["", *groups]),
            "".join(rules),
            _line(["Method", *settings]),
            r"\midrule",
            *map(_line, body),
            r"\bottomrule",
            r"\end{tabular}",
        ]
    )


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _stacked(lines: list[str], baseline: str, alignment: str) -> str:
    text = r"\\".join(map(escaped, lines))
    if len(lines) < 2:
        return text
    return rf"\begin{{tabular}}[{baseline}]{{@{{}}{alignment}@{{}}}}{text}\end{{tabular}}"


def _cell(cell: Cell | None) -> str:
    if cell is None:
        return "--"
    mean = cell.text.replace("-", "$-$")
    mean = rf"\textbf{{{mean}}}" if cell.best else mean
    return mean + rf"\,{{\scriptsize$\pm$\,{cell.spread}}}" * bool(cell.spread) + escaped(cell.mark)
