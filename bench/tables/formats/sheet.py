"""A table as it was stored, with all that is needed to store it again."""

import datetime as dt
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Ints
from bench.tables.choices import UnsettledError
from bench.tables.words import fold, listed, quoted

T = TypeVar("T")


@dataclass(frozen=True)
class Dialect:
    """How a text file is spelled."""

    encoding: str = "utf-8"
    bom: bool = False
    separator: str = ","
    newline: str = "\n"


@dataclass(frozen=True, eq=False)
class Original:
    """What a file held, so that whatever has not changed is written back exactly."""

    body: pd.DataFrame
    #: In a text file, the text above the body, and that of each of its rows.
    head: str = ""
    lines: Sequence[str] = ()
    #: In a Parquet file, its Arrow table, and the field there of each column; None for a range as the index.
    arrow: Any = None
    fields: Sequence[int | None] = ()


@dataclass(frozen=True, eq=False)
class Tab:
    """A worksheet."""

    title: str
    rows: Sequence[Sequence[Any]]
    state: str = "visible"


@dataclass(frozen=True, eq=False, kw_only=True)
class Sheet:
    #: That of its file.
    file: str
    #: Every row below the header, in columns 0, 1, ...: text from a text file, else the stored types.
    body: pd.DataFrame
    #: Which rows of the body hold data, unlike blank rows, units and totals.
    data_rows: Ints
    header: list[Any] | None
    titles: list[list[Any]] = field(default_factory=list)
    #: Of a header of two rows, each column's group, such as its station, and its own name within that.
    levels: list[tuple[str, str]] | None = None
    #: None unless it came from a text file.
    dialect: Dialect | None = None
    original: Original | None = None
    #: For each row of the body, the original row that it is or is modelled on; None while those are the same.
    origin: Ints | None = None
    #: The columns that hold new values or new times.
    rewritten: frozenset[int] = frozenset()
    #: The worksheet's title, and all the worksheets that are written with it.
    tab: str = "Sheet1"
    book: tuple[Tab, ...] = ()
    #: Its path in a zip file.
    member: str | None = None
    #: The number that the user's editor shows for the body's first row.
    first_row: int = 1
    #: What was detected, to tell the user.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.file} (sheet {quoted(self.tab)})" if len(self.book) > 1 else self.file

    @property
    def original_rows(self) -> Ints:
        return np.arange(len(self.body)) if self.origin is None else self.origin

    @cached_property
    def headings(self) -> list[str]:
        if self.levels is not None:
            return [" / ".join(filter(None, parts)) for parts in self.levels]
        if self.header is None:
            return [f"column {column + 1}" for column in range(self.body.shape[1])]
        return [as_text(cell) for cell in self.header]

    def notes_below(self) -> Ints:
        """The rows of the body that hold something, but no data."""
        rows = np.setdiff1d(np.arange(len(self.body)), self.data_rows)
        return rows[[any(map(as_text, row)) for row in self.body.iloc[rows].to_numpy(dtype=object).tolist()]]

    def cells(self, column: int) -> pd.Series:
        cells = self.body[column]
        return cells if len(self.data_rows) == len(cells) else cells.iloc[self.data_rows]

    @cached_property
    def _objects(self) -> np.ndarray | None:
        """The body, if no column has a type. Its columns are far quicker to get than a Series."""
        untyped = set(self.body.dtypes) == {np.dtype(object)}
        return self.body.to_numpy() if untyped else None

    def _column(self, column: int) -> Any:
        return self.cells(column) if self._objects is None else self._objects[self.data_rows, column]

    def block(self, columns: Sequence[int], every: int = 1) -> np.ndarray:
        """(data rows, columns) cells as objects, or every so many rows of them."""
        if self._objects is not None:
            return self._objects[self.data_rows[::every, None], np.array(columns, dtype=np.int64)]
        return self.body.iloc[:, list(columns)].iloc[self.data_rows[::every]].to_numpy(dtype=object)

    @cached_property
    def dtype_kinds(self) -> list[str]:
        """NumPy's letter for each column's type. Periods count as timestamps."""
        return ["M" if isinstance(dtype, pd.PeriodDtype) else dtype.kind for dtype in self.body.dtypes]

    @cached_property
    def _memory(self) -> dict[Hashable, Any]:
        return {}

    def remembered(self, key: Hashable, work: Callable[[], T]) -> T:
        """What `work` finds in the cells is found once, however many layouts and options are tried."""
        if key not in self._memory:
            self._memory[key] = work()
        return self._memory[key]

    def _factorized(self, column: int) -> tuple[Ints, Any]:
        def factorize() -> tuple[Ints, Any]:
            try:
                codes, distinct = pd.factorize(self._column(column), use_na_sentinel=False)
            except TypeError:
                codes, distinct = pd.factorize(self.cells(column).map(str))
            return codes.astype(np.int64), distinct

        return self.remembered(("codes", column), factorize)

    def codes(self, column: int) -> Ints:
        """A number for each data row, which is the same where the cells are."""
        return self._factorized(column)[0]

    def texts(self, column: int) -> tuple[Ints, list[str]]:
        """The column's distinct texts, and which of them each data row holds."""
        codes, distinct = self._factorized(column)
        return codes, self.remembered(("texts", column), lambda: list(map(as_text, distinct.tolist())))

    def probe(self, column: int) -> list[str]:
        """Some of the column's texts, spread over its length and none blank, to tell its kind by."""
        n = len(self.data_rows)
        spread = self._column(column).take(np.arange(0, n, max(n // 200, 1))).tolist()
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
        numbered = [int(name) - 1] if name.isdecimal() and 1 <= float(name) <= len(self.headings) else []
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
