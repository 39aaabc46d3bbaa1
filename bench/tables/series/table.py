"""One table, understood: which series each cell belongs to, and when it was read."""

import unicodedata
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Floats, Ints
from bench.tables import limits
from bench.tables.choices import UnsettledError
from bench.tables.formats.sheet import Sheet, as_text
from bench.tables.formats.storage import Source, read_sheet
from bench.tables.options import ReadOptions
from bench.tables.series.columns import column_kinds
from bench.tables.series.keys import is_variable
from bench.tables.series.labels import COLUMN, SENSOR, VARIABLE, Labels
from bench.tables.series.layout import find_layout
from bench.tables.series.numbers import is_missing
from bench.tables.series.proposal import ROW_NUMBERS, Layout
from bench.tables.series.values import Values, read_values
from bench.tables.times.candidates import combined, evident_times
from bench.tables.times.reading import parse_times
from bench.tables.times.times import Times
from bench.tables.words import listed, quoted


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """`vertex`, `time` and `values` are (data rows, columns of readings), in the file's order."""

    sheet: Sheet
    layout: Layout
    times: Times
    labels: Labels
    vertex: Ints
    cells: Values

    @property
    def time(self) -> Floats:
        return np.broadcast_to(self.times.values[:, None], self.vertex.shape)

    @property
    def values(self) -> Floats:
        """NaN marks a gap."""
        return self.cells.number

    def describe(self) -> list[str]:
        """What was detected, a line for each thing."""
        sheet, layout = self.sheet, self.layout
        shape = "wide layout, a column per series"
        if layout.keys:
            shape = f"long layout, sensors in {sheet.labels(layout.keys)}, "
            shape += f"values in {sheet.labels(layout.values)}"
        lines = [
            "; ".join((*sheet.notes, shape)),
            f"time in {' and '.join(map(sheet.label, layout.time)) or 'no column'}: {self.times.description}",
        ]
        copied = [column for column in layout.others if sheet.headings[column] or sheet.probe(column)]
        return lines + [f"not readings, copied as they are: {sheet.labels(copied, 40)}"] * bool(copied)


def read_table(sheet: Sheet, options: ReadOptions, layout: Layout | None = None) -> Table:
    """A wide or long table. Its layout is found, unless the caller knows it."""
    limits.check_sensors(sheet.body.shape[1] - 100, sheet.name)
    if layout is None and options.time == ROW_NUMBERS:  # A blank row is then a step with no readings.
        inside = np.arange(sheet.data_rows[0], sheet.data_rows[-1])
        blank = [
            row
            for row in np.setdiff1d(inside, sheet.data_rows)
            if all(is_missing(as_text(cell)) for cell in sheet.body.iloc[row])
        ]
        sheet = replace(sheet, data_rows=np.union1d(sheet.data_rows, blank).astype(np.int64))
    if layout is None:
        layout, times = find_layout(sheet, options)
    else:
        times = parse_times(sheet, layout.time, options, np.zeros(len(sheet.data_rows), dtype=np.int64))
    names, series = _key_names(sheet, layout)
    width = len(layout.values)
    limits.check_sensors(len(names) * width, sheet.name)
    parts = names.loc[names.index.repeat(width)].reset_index(drop=True)
    labels = Labels(parts.assign(**{COLUMN: np.tile(_value_names(sheet, layout, options), len(names))}))
    vertex = series[:, None] * width + np.arange(width)

    def find(name: str) -> np.ndarray:
        in_column = np.tile(np.isin(layout.values, sheet.called(name)), len(names))
        return found if (found := labels.find(name)).any() else in_column

    cells = read_values(sheet, layout.values, vertex, options, find)
    return Table(sheet=sheet, layout=layout, times=times, labels=labels, vertex=vertex, cells=cells)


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
        if "" in texts and len(layout.keys) == 1:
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
    sheet = read_sheet(source, own, "the list of times")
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
