"""The readings of one table or of several, as one set of series."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from bench.errors import InputError
from bench.progress import progress
from bench.samples import Bools, Floats, Ints, Samples
from bench.tables import limits
from bench.tables.formats.archives import read_each
from bench.tables.formats.sheet import Sheet
from bench.tables.formats.storage import Source, read_sheets
from bench.tables.options import ReadOptions
from bench.tables.series.labels import COLUMN, Labels
from bench.tables.series.several import join_tables, options_for
from bench.tables.series.table import Table, read_table
from bench.tables.series.worksheets import read_worksheets
from bench.tables.words import counted, fold, listed, quoted


@dataclass(frozen=True, eq=False)
class Readings:
    """`vertex`, `time` and `values` have an entry for each cell of readings, by table and then by row."""

    tables: Sequence[Table]
    labels: Labels
    #: For each table, the number among `labels` of each of its own series.
    numbers: Sequence[Ints]

    @property
    def names(self) -> list[str]:
        return self.labels.names

    @cached_property
    def vertex(self) -> Ints:
        return np.concatenate(
            [own[t.vertex.ravel()] for t, own in zip(self.tables, self.numbers, strict=True)]
        )

    @cached_property
    def time(self) -> Floats:
        return np.concatenate([table.time.ravel() for table in self.tables])

    @cached_property
    def values(self) -> Floats:
        """NaN marks a gap."""
        return self.of_cells("number")

    def of_cells(self, name: str) -> np.ndarray:
        """A field of `Values`, for all the tables."""
        return np.concatenate([getattr(table.cells, name).ravel() for table in self.tables])

    def split(self, cells: np.ndarray) -> list[np.ndarray]:
        """An entry for each cell, in the shape of each table."""
        parts = np.split(cells, np.cumsum([table.vertex.size for table in self.tables])[:-1])
        return [part.reshape(table.vertex.shape) for part, table in zip(parts, self.tables, strict=True)]

    def place(self, vertex: int, time: float) -> str:
        """Where a reading is, as the user would look for it."""
        cells = self.split((self.vertex == vertex) & (self.time == time))
        table, found = next(pair for pair in zip(self.tables, cells, strict=True) if pair[1].any())
        row, column = np.argwhere(found)[0]
        return table.sheet.place(row, table.layout.values[column])

    def merged(self, which: Bools) -> tuple[Samples, Floats]:
        """A sample for each series and moment among these cells, in time order, and the disputed times.

        Repeated rows that disagree give their mean. They may be two moments, as when the clocks go back.
        """
        vertex, time, value = self.vertex[which], self.time[which], self.values[which]
        order = np.lexsort((vertex, time))
        first = (np.diff(time[order], prepend=np.nan) != 0) | (np.diff(vertex[order], prepend=-1) != 0)
        if first.all():
            return Samples(vertex[order], time[order], value[order]), np.empty(0)
        order = np.lexsort((value, vertex, time))
        distinct = first | (np.diff(value[order], prepend=np.nan) != 0)
        group, heads = (np.cumsum(first) - 1)[distinct], order[first]
        size = np.bincount(group)
        mean = np.bincount(group, value[order][distinct]) / size
        return Samples(vertex[heads], time[heads], mean), np.unique(time[heads][size > 1])

    @cached_property
    def _known(self) -> tuple[Samples, Floats]:
        return self.merged(~np.isnan(self.values))

    @property
    def samples(self) -> Samples:
        return self._known[0]

    @property
    def disputed_times(self) -> Floats:
        return self._known[1]

    def find(self, name: str, flag: str) -> Bools:
        """The series that a user means by a name, or by the number of a column."""
        found = self.labels.find(name)
        for table, own in zip(self.tables, self.numbers, strict=True) if not found.any() else ():
            found[own[table.vertex[:, np.isin(table.layout.values, table.sheet.called(name))]]] = True
        if not found.any():
            raise InputError(f"{flag}: no series is called {quoted(name)}; there are {listed(self.names)}")
        return found

    def describe(self) -> list[str]:
        """What was detected. Files that are read alike are described once."""
        alike: dict[tuple[str, ...], list[str]] = {}
        for table in self.tables:
            alike.setdefault(tuple(table.describe()), []).append(table.sheet.name)
        lines = []
        for (first, *rest), names in alike.items():
            lines += [f"{names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}: {first}", *rest]
        blank, rows = np.isnan(self.values), sum(len(table.vertex) for table in self.tables)
        mark = "point" if self.tables[0].cells.decimal == "." else "comma"
        lines.append(
            f"{rows:,} rows, {len(self.labels):,} series, {np.sum(~blank):,} readings "
            f"with a decimal {mark}, {np.sum(blank & ~self.of_cells('fixed')):,} missing"
        )
        lines.append(f"series to fill: {self._series()}")
        if limited := int(np.count_nonzero(self.of_cells("side") * self.of_cells("fixed"))):
            lines.append(
                f"kept, and taken to lie beyond a limit: {counted(limited, 'cell')} such as <0.5 or T"
            )
        return lines

    def copied_blanks(self) -> list[str]:
        """A line about the blanks that no fill will touch, if there are any."""
        counts = sum((Counter(table.copied_blanks()) for table in self.tables), Counter[str]())
        shown = ", ".join(f"{count:,} in {label}" for label, count in list(counts.items())[:10])
        more = f" and {len(counts) - 10:,} more columns" * (len(counts) > 10)
        way_out = "to fill those of numbers, name every column to fill with --value"
        return [f"blanks in copied columns stay blank: {shown}{more}; {way_out}"] * bool(counts)

    def _series(self) -> str:
        parts, varying = self.labels.parts, self.labels.varying
        if len(self.labels) <= 12 or len(varying) < 2 or COLUMN not in varying:
            return listed(self.names, 20)
        places = list(dict.fromkeys(self.labels.joined(varying[:-1])))
        return f"{listed(parts[COLUMN].unique().tolist(), 20)} at {listed(places, 12)}"

    def warnings(self) -> list[str]:
        found, times = (
            [line for table in self.tables for line in table.sheet.warnings][:5],
            self.tables[0].times,
        )
        if times.doubt:
            found.append(f"the times are taken for {times.description}; {times.doubt}")
        if clashes := len(self.disputed_times):
            found.append(
                f"{counted(clashes, 'time is', 'times are')} repeated with different readings of one sensor; "
                "their mean is used"
                + ". If the clocks went back, give --timezone"
                * (times.in_seconds and not times.is_zoned)
            )
        alike = []
        for part in self.labels.varying:
            plain = {name: fold(name).strip(".") for name in self.labels.parts[part].unique()}
            spellings = Counter(plain.values())
            alike += [name for name in plain if spellings[plain[name]] > 1]
        if alike:
            found.append(f"{listed(alike)} are taken as different sensors; if they are not, spell them alike")
        return found


def read_readings(sources: Source | Sequence[Source], options: ReadOptions | None = None) -> Readings:
    """Read tables from files, archives or DataFrames."""
    options = options or ReadOptions()
    sheets = read_sheets(sources if isinstance(sources, list | tuple) else [sources], options)  # type: ignore[list-item]
    limits.check_cells(sum(sheet.body.size for sheet in sheets), "the files together")
    with progress("reading", len(sheets)) as advance:

        def read(sheet: Sheet) -> Table:
            advance(1)
            return read_table(sheet, options_for(sheet, sheets, options))

        files = [list(own) for _, own in groupby(sheets, lambda sheet: sheet.file)]
        tables = read_each(lambda own: read_worksheets(read, own), files, [own[0].member for own in files])
    return as_readings([table for own in tables for table in own], options)


def as_readings(tables: Sequence[Table], options: ReadOptions) -> Readings:
    readings = Readings(tables, *join_tables(tables, options))
    limits.check_sensors(len(readings.labels), "the files together")
    for code in options.missing:
        name = code.rpartition("=")[0]
        if name and not any(t.sheet.called(name) or (t.sheet.body == code).any(axis=None) for t in tables):
            readings.find(name, "--missing")
    if np.isnan(readings.values).all():
        raise InputError(f"{tables[0].sheet.name} has no readings: every value is missing")
    return readings
