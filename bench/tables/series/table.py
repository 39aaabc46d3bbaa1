"""One table, understood: which series each cell belongs to, and when it was read."""

import unicodedata
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Bools, Floats, Ints
from bench.tables import limits
from bench.tables.choices import UnsettledError
from bench.tables.formats.sheet import Sheet, as_text
from bench.tables.formats.storage import Source, read_alternatives
from bench.tables.options import Attempt, ReadOptions, search_of
from bench.tables.series.across import find_any_layout
from bench.tables.series.columns import column_kinds
from bench.tables.series.keys import is_variable
from bench.tables.series.labels import COLUMN, SENSOR, VARIABLE, Labels
from bench.tables.series.numbers import Cells, is_missing
from bench.tables.series.proposal import ROW_NUMBERS, Layout
from bench.tables.series.values import Values, read_values
from bench.tables.series.vetting import require_safe
from bench.tables.times.across import DATES
from bench.tables.times.candidates import combined, evident_times
from bench.tables.times.reading import parse_times
from bench.tables.times.times import Times
from bench.tables.words import QUANTITY, is_called, listed, quoted

#: What it takes to understand a table, beyond its cells: as long as this many cells take.
_WORK_PER_TABLE, _WORK_PER_ROW = 25_000, 5


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """`vertex`, `time` and `values` are (data rows, columns of readings), in the file's order."""

    sheet: Sheet
    layout: Layout
    times: Times
    labels: Labels
    vertex: Ints
    cells: Values

    @cached_property
    def time(self) -> Floats:
        if self.layout.across is not None:
            return self.layout.across.cell_times(self.times)
        return np.broadcast_to(self.times.values[:, None], self.vertex.shape)

    @property
    def moments(self) -> Floats:
        """The distinct times, in order."""
        if self.layout.across is None:
            return np.unique(self.times.values)
        return np.unique(self.time[~np.broadcast_to(self.layout.across.void(self.times), self.vertex.shape)])

    @property
    def values(self) -> Floats:
        """NaN marks a gap."""
        return self.cells.number

    def describe(self) -> list[str]:
        """What was detected, a line for each thing."""
        sheet, layout = self.sheet, self.layout
        shape = "wide layout, a column per series"
        place = " and ".join(map(sheet.label, layout.time)) or "no column"
        if layout.across is not None:
            ends = f"{sheet.label(layout.values[0])} to {sheet.label(layout.values[-1])}"
            shape = f"time runs across {ends}" + f", sensors in {sheet.labels(layout.keys)}" * bool(
                layout.keys
            )
            place = "the headings" if layout.across.period == DATES else place
        elif layout.keys:
            shape = f"long layout, sensors in {sheet.labels(layout.keys)}, "
            shape += f"values in {sheet.labels(layout.values)}"
        lines = ["; ".join((*sheet.notes, shape)), f"time in {place}: {self.times.description}"]
        filled = (self._blanks < len(self.vertex)).tolist()
        copied = [
            column for column, own in zip(layout.others, filled, strict=True) if own or sheet.headings[column]
        ]
        return lines + [f"not readings, copied as they are: {sheet.labels(copied, 40)}"] * bool(copied)

    @cached_property
    def _blanks(self) -> Ints:
        """In each copied column."""
        cells = Cells(self.sheet, self.layout.others)
        return np.where(cells.typed, np.isnan(cells.roughly()), cells.blank[cells.which]).sum(axis=0)

    def copied_blanks(self) -> dict[str, int]:
        """For each copied column that has both cells and blanks, by its label, the number of blanks."""
        return {
            self.sheet.label(column): count
            for column, count in zip(self.layout.others, self._blanks.tolist(), strict=True)
            if 0 < count < len(self.vertex)
        }


def read_table(
    sheet: Sheet, options: ReadOptions, layout: Layout | None = None, times: Times | None = None
) -> Table:
    """Its layout and its times are found, unless the caller knows them."""
    limits.check_sensors(sheet.body.shape[1] - 100, sheet.name)
    search_of(options).work += _WORK_PER_TABLE + _WORK_PER_ROW * len(sheet.body) + sheet.body.size
    if layout is None:
        found = find_any_layout(_with_blank_steps(sheet) if options.time == ROW_NUMBERS else sheet, options)
        if isinstance(options, Attempt):
            require_safe(found, options.proposed)
        sheet, layout, times = found
    times = times or parse_times(sheet, layout.time, options, np.zeros(len(sheet.data_rows), dtype=np.int64))
    keys, series = _key_names(sheet, layout)
    own = pd.DataFrame({COLUMN: ["value"]}) if layout.across else _column_names(sheet, layout, options)
    limits.check_sensors(len(keys) * len(own), sheet.name)
    labels = Labels(keys.merge(own, how="cross"))
    # Where time runs across, all the cells of a row are of one series.
    vertex = series[:, None] * len(own) + np.arange(len(layout.values)) % len(own)

    def find(name: str) -> Bools:
        in_column = np.zeros(len(labels), dtype=bool)
        in_column[vertex[:, np.isin(layout.values, sheet.called(name))]] = True
        return named if (named := labels.find(name)).any() else in_column

    void = layout.across.void(times) if layout.across else np.zeros((1, 1), dtype=bool)
    cells = read_values(sheet, layout.values, vertex, options, find, void)
    return Table(sheet=sheet, layout=layout, times=times, labels=labels, vertex=vertex, cells=cells)


def _with_blank_steps(sheet: Sheet) -> Sheet:
    """Where the rows are the steps, a blank row is one with no readings."""
    others = np.setdiff1d(np.arange(sheet.data_rows[0], sheet.data_rows[-1]), sheet.data_rows)
    blank = [
        all(is_missing(as_text(cell)) for cell in row)
        for row in sheet.body.iloc[others].to_numpy(dtype=object)
    ]
    return replace(sheet, data_rows=np.union1d(sheet.data_rows, others[blank]))


def _column_names(sheet: Sheet, layout: Layout, options: ReadOptions) -> pd.DataFrame:
    """The parts of a series' name that its column gives."""
    names = _value_names(sheet, layout, options)
    levels = [sheet.levels[column] for column in layout.values] if sheet.levels else []
    if not levels or len(set(levels)) < len(levels):
        return pd.DataFrame({COLUMN: names})
    kind = VARIABLE if any(is_called(group, QUANTITY) for group, _ in levels) else SENSOR
    return pd.DataFrame(levels, columns=[f"{kind} group", COLUMN])


def _value_names(sheet: Sheet, layout: Layout, options: ReadOptions) -> np.ndarray:
    names = np.array([sheet.headings[column] for column in layout.values], dtype=object)
    repeated = pd.Index(names).duplicated(keep=False)
    columns = np.array(layout.values)[repeated].tolist()
    if columns and not options.value:
        raise UnsettledError(
            f"{sheet.name} has several columns called {listed(list(dict.fromkeys(names[repeated])))}; rename "
            "them, or give the number of each column to fill with --value",
            [
                {"value": sheet.names([c for c in layout.values if c == one or c not in columns])}
                for one in columns[:4]
            ]
            + [{"value": sheet.names(layout.values)}],
        )
    names[repeated] = [f"{sheet.headings[column]} (column {column + 1})" for column in columns]
    return names


def _key_names(sheet: Sheet, layout: Layout) -> tuple[pd.DataFrame, Ints]:
    """The distinct keys, and each row's. They are sorted, so that the order of the rows changes nothing."""
    parts: dict[str, np.ndarray] = {}
    codes = []
    for column in sorted(layout.keys, key=lambda column: is_variable(sheet, column)):
        which, texts = sheet.texts(column)
        if "" in texts and len(layout.keys) == 1 and layout.time:
            row = int(np.argmax(which == texts.index("")))
            raise InputError(f"{sheet.place(row, column)}: the sensor's name is blank; every row needs one")
        # Systems differ in how they store an é.
        code, names = pd.factorize(np.array([unicodedata.normalize("NFKC", t) for t in texts], dtype=object))
        kind = VARIABLE if is_variable(sheet, column) else SENSOR
        parts[f"{kind} {sum(part.startswith(kind) for part in parts)}"] = names[code[which]]
        codes.append(code[which])
    series = combined(codes, len(sheet.data_rows))
    first = np.unique(series, return_index=True)[1]
    frame = pd.DataFrame({part: names[first] for part, names in parts.items()}, index=range(len(first)))
    frame = frame.sort_values(list(parts))
    return frame.reset_index(drop=True), np.argsort(frame.index.to_numpy())[series]


def read_times(source: Source, table: Table, options: ReadOptions) -> Floats:
    """The distinct times that another table lists, in its order and on the clock of `table`."""
    own = ReadOptions(dates=options.dates or table.times.date_order, timezone=options.timezone)
    sheet = read_alternatives(source, own, "the list of times")[0]
    kinds = column_kinds(sheet, list(sheet.body))
    columns = [*evident_times(sheet, kinds), (0,)][0]
    if kinds[columns[0]] == "number":
        unit = "serial" if table.times.bare_unit else options.time_unit
        own = replace(own, time_unit=unit if table.times.in_seconds else "number")
    times = parse_times(sheet, columns, own, np.arange(len(sheet.data_rows)) * (not own.timezone))
    if times.in_seconds != table.times.in_seconds:
        raise InputError(
            f"{sheet.name} holds {times.description}, such as {quoted(sheet.probe(columns[0])[0])}, but "
            f"{table.sheet.name} holds {table.times.description}; write both the same way"
        )
    if times.is_zoned and not table.times.is_zoned:
        raise InputError(f"{sheet.name} has time zones and {table.sheet.name} has none; give --timezone")
    return pd.unique(times.values if times.is_zoned else table.times.from_wall(times.values))
