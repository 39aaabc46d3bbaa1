"""A table as it was stored, with all that is needed to store it again."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Ints
from bench.tables.choices import UnsettledError
from bench.tables.words import fold, listed, quoted


@dataclass(frozen=True)
class Dialect:
    """How a text file is spelled."""

    encoding: str = "utf-8"
    bom: bool = False
    separator: str = ","
    padding: str = ""
    newline: str = "\n"
    #: The columns whose cells are in quotes even where they need none.
    quoted: frozenset[int] = frozenset()
    #: The text above the first row of data, which is written back as it is.
    head: str | None = None
    #: The lines below that, if spaces separate their cells, so that columns stay lined up.
    spaced: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Sheet:
    name: str
    #: Every row below the header, in columns 0, 1, ...: text from a text file, else the stored types.
    body: pd.DataFrame
    #: Which rows of the body hold data, unlike blank rows, units and totals.
    data_rows: Ints
    header: list[Any] | None
    titles: list[list[Any]] = field(default_factory=list)
    #: None unless it came from a text file.
    dialect: Dialect | None = None
    #: The worksheet's name in a workbook.
    tab: str = "Sheet1"
    other_tabs: tuple[str, ...] = ()
    #: Its path in a zip file.
    member: str | None = None
    #: How many of the first columns a Parquet file stores as its index.
    index_levels: int = 0
    #: The number that the user's editor shows for the body's first row.
    first_row: int = 1
    #: What was detected, to tell the user.
    notes: tuple[str, ...] = ()

    @cached_property
    def headings(self) -> list[str]:
        if self.header is None:
            return [f"column {column + 1}" for column in range(self.body.shape[1])]
        return [as_text(cell) for cell in self.header]

    def cells(self, column: int) -> pd.Series:
        cells = self.body[column]
        return cells if len(self.data_rows) == len(cells) else cells.iloc[self.data_rows]

    def block(self, columns: Sequence[int], every: int = 1) -> np.ndarray:
        """(data rows, columns) cells as objects, or every so many rows of them."""
        return self.body.iloc[:, list(columns)].iloc[self.data_rows[::every]].to_numpy(dtype=object)

    @cached_property
    def dtype_kinds(self) -> list[str]:
        """NumPy's letter for each column's type."""
        return [dtype.kind for dtype in self.body.dtypes]

    @cached_property
    def _distinct(self) -> dict[int, tuple[Ints, Any]]:
        return {}

    def _factorized(self, column: int) -> tuple[Ints, Any]:
        if column not in self._distinct:
            try:
                codes, distinct = pd.factorize(self.cells(column), use_na_sentinel=False)
            except TypeError:
                codes, distinct = pd.factorize(self.cells(column).map(str))
            self._distinct[column] = codes.astype(np.int64), distinct
        return self._distinct[column]

    def codes(self, column: int) -> Ints:
        """A number for each data row, which is the same where the cells are."""
        return self._factorized(column)[0]

    def texts(self, column: int) -> tuple[Ints, list[str]]:
        """The column's distinct texts, and which of them each data row holds."""
        codes, distinct = self._factorized(column)
        return codes, [as_text(cell) for cell in distinct.tolist()]

    def probe(self, column: int) -> list[str]:
        """Some of the column's texts, spread over its length and none blank, to tell its kind by."""
        cells = self.cells(column)
        spread = cells.iloc[:: max(len(cells) // 200, 1)].tolist()
        texts = [text for text in map(as_text, spread) if text]
        return texts or [text for text in self.texts(column)[1][:200] if text]

    @cached_property
    def _by_heading(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for column, heading in enumerate(self.headings):
            found.setdefault(fold(heading), []).append(column)
        return found

    def called(self, name: str) -> list[int]:
        """The columns with this heading or, failing that, the one with this number."""
        alike = self._by_heading.get(fold(name), [])
        numbered = [int(name) - 1] if name.isdecimal() and 1 <= int(name) <= len(self.headings) else []
        return [column for column in alike if self.headings[column] == name.strip()] or alike or numbered

    def columns(self, names: Sequence[str], option: str) -> list[int]:
        """The one column that each name stands for. Only `ignore` may name several at once."""
        columns = []
        for name in names:
            found = self.called(name)
            if not found:
                known = listed(self.headings)
                raise InputError(f"--{option}: {self.name} has no column {quoted(name)}; it has {known}")
            if len(found) > 1 and option != "ignore":
                raise UnsettledError(
                    f"--{option}: {self.name} has several columns called {quoted(name)}; give its number",
                    [{option: [str(c + 1) if other == name else other for other in names]} for c in found],
                )
            columns += found
        return list(dict.fromkeys(columns))

    def names(self, columns: Sequence[int]) -> list[str]:
        """What a user would type for these columns: the heading where that is safe, or else the number."""
        headings = [self.headings[column] if self.header else "" for column in columns]
        return [
            heading
            if heading and heading.isprintable() and self.called(heading) == [column]
            else str(column + 1)
            for column, heading in zip(columns, headings, strict=True)
        ]

    def labels(self, columns: Sequence[int], most: int = 12) -> str:
        rest = f" and {len(columns) - most:,} more" if len(columns) > most else ""
        return ", ".join(map(self.label, columns[:most])) + rest

    def label(self, column: int) -> str:
        return quoted(self.headings[column]) if self.header and self.headings[column] else str(column + 1)

    def place(self, row: int, column: int) -> str:
        """Where a cell of a data row is, as the user would look for it."""
        return f"{self.name}, row {self.first_row + self.data_rows[row]}, column {self.label(column)}"


def as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
    return str(cell)
