"""Put new values, or new times, into the shape that a table came in."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Floats, Ints
from bench.tables import limits
from bench.tables.formats.sheet import Sheet
from bench.tables.options import ReadOptions
from bench.tables.series.columns import column_kinds, is_constant_within, role_of
from bench.tables.series.numbers import spell_number
from bench.tables.series.table import Table
from bench.tables.times.reading import parse_times


def with_values(table: Table, values: Floats, *, as_text: bool, are_readings: bool = True) -> Sheet:
    """The table's sheet holding these values. A cell whose reading did not change stays as it is.

    If the values are not readings, but error bars or flags, they replace every cell and carry no unit.
    """
    sheet, columns = table.sheet, np.array(table.layout.values)
    dtypes = sheet.body.dtypes.to_numpy()[columns]
    typed = np.array([dtype.kind in "iuf" for dtype in dtypes], dtype=bool)
    changed = (values != table.values) | (not are_readings)
    blocks = []
    for dtype in set(dtypes[typed]):
        own = np.array([other == dtype for other in dtypes]) & changed.any(axis=0)
        block = sheet.body.iloc[:, columns[own]].astype(dtype if dtype.kind == "f" else float)
        numbers = block.to_numpy(
            dtype=getattr(dtype, "numpy_dtype", dtype) if dtype.kind == "f" else float,
            na_value=np.nan,
            copy=True,
        )
        numbers[sheet.data_rows] = values[:, own]
        blocks.append(
            pd.DataFrame(numbers, columns=block.columns).astype(dtype if dtype.kind == "f" else float)
        )
    if not typed.all():
        cells = sheet.body.iloc[:, columns[~typed]].to_numpy(dtype=object, copy=True)
        new = _new_cells(table, values, changed, as_text and sheet.dialect is not None, are_readings)
        cells[sheet.data_rows] = np.where(new == None, sheet.block(table.layout.values), new)[:, ~typed]  # noqa: E711
        block = pd.DataFrame(cells, columns=columns[~typed], dtype=object)
        blocks.append(block if as_text and sheet.dialect else block.infer_objects())
    return replace(sheet, body=with_columns(sheet.body, blocks))


def with_columns(body: pd.DataFrame, blocks: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """A few large steps, since a step for each column would take a minute on a very wide table."""
    replaced = [column for block in blocks for column in block.columns]
    return pd.concat([body.drop(columns=replaced), *blocks], axis=1)[body.columns]


def _new_cells(
    table: Table, values: Floats, changed: np.ndarray, as_text: bool, are_readings: bool
) -> np.ndarray:
    """None where a cell stays as it is."""
    units = np.array(table.cells.units if are_readings else [""] * len(table.labels), dtype=object)[
        table.vertex
    ]
    textual = (units != "") | as_text
    new = values.astype(object)
    new[textual] = None
    spelled = textual & changed & ~(np.isnan(values) & are_readings)
    distinct, which = np.unique(values[spelled], return_inverse=True)
    texts = np.array([spell_number(x, table.cells.decimal) for x in distinct.tolist()], dtype=object)
    new[spelled] = texts[which] + units[spelled]
    new[table.cells.fixed & are_readings] = None
    return new


def at_times(table: Table, time: Floats, keep: np.ndarray | None = None) -> Table:
    """A table like this one with every series at each of these times. Readings at them are kept.

    `keep` marks rows to write as well, in their place in time, if they are not among those.
    """
    sheet, layout, own_series = table.sheet, table.layout, table.vertex[:, 0]
    order = pd.unique(own_series)
    limits.check_output(len(time) * len(order) * sheet.body.shape[1])
    moment, rank = np.tile(np.arange(len(time)), len(order)), np.repeat(np.arange(len(order)), len(time))
    # Of repeated rows, the fullest stands for them all.
    fullest = np.argsort(np.isnan(table.values).sum(axis=1), kind="stable")
    source = _find([own_series[fullest], table.times.values[fullest]], [order[rank], time[moment]])
    source, position = np.where(source < 0, -1, fullest[source]), moment.astype(float)
    if keep is not None:
        extra = np.setdiff1d(np.flatnonzero(keep), source)
        rank = np.append(rank, _find([order], [own_series[extra]]))
        position = np.append(time[moment], table.times.values[extra])
        time, moment = np.unique(position, return_inverse=True)
        source = np.append(source, extra)
    # A long table stays grouped by whichever it was grouped by.
    by_series = np.count_nonzero(np.diff(own_series)) == len(order) - 1
    rows = np.lexsort((position, rank) if by_series else (rank, position))
    moment, source, same_series = moment[rows], source[rows], _find([own_series], [order])[rank[rows]]

    data = sheet.body.iloc[sheet.data_rows].reset_index(drop=True)
    same_time, new = _find([table.times.values], [time]), {}
    for column, spelled in zip(layout.time, table.times.spell(time), strict=True):
        new[column] = _time_cells(data[column], same_time, spelled).take(moment).reset_index(drop=True)
    for column in (*layout.keys, *layout.others):
        if column in layout.keys or is_constant_within(own_series, sheet.codes(column)):
            new[column] = _take(data[column], same_series)
        elif (spelled := _moving_with_time(table, column, time)) is not None:
            new[column] = _time_cells(data[column], same_time, spelled).take(moment).reset_index(drop=True)
    body = with_columns(_take(data, source), [pd.DataFrame(new)])
    units = sheet.body.iloc[: sheet.data_rows[0]]
    if len(units):
        body = pd.concat([units, body], ignore_index=True)
    return replace(
        table,
        sheet=replace(sheet, body=body, data_rows=len(units) + np.arange(len(moment))),
        times=replace(table.times, values=time[moment], offsets=table.times.offset_at(time)[moment]),
        vertex=table.vertex[same_series],
        cells=table.cells.take(source),
    )


def _moving_with_time(table: Table, column: int, time: Floats) -> Any:
    """The new cells of a column that keeps a fixed distance from the time, such as the end of each period."""
    sheet = table.sheet
    kind = column_kinds(sheet, [column])[column]
    if kind != "date" and role_of(sheet, column, kind) != "time":
        return None
    try:
        own = parse_times(sheet, [column], ReadOptions(dates=table.times.date_order), table.vertex[:, 0])
        lag = own.values - table.times.values
        if not own.in_seconds or np.ptp(lag) > 0:
            return None
        return own.spell(time + lag[0])[0]
    except InputError:
        return None


def _find(keys: list[Any], wanted: list[Any]) -> Ints:
    """The first row with each wanted key, or -1."""
    index = pd.MultiIndex.from_arrays(keys)
    first = np.flatnonzero(~index.duplicated())
    found = index[first].get_indexer(pd.MultiIndex.from_arrays(wanted))
    return np.where(found < 0, -1, first[found])


def _take(cells: Any, rows: Ints) -> Any:
    return cells.reindex(rows).reset_index(drop=True)


def _time_cells(cells: pd.Series, same_time: Ints, spelled: Any) -> pd.Series:
    """A time that the table already has keeps its own text."""
    new = pd.Series(spelled)
    if isinstance(cells.iloc[0], str):
        return _take(cells, same_time).astype(object).where(same_time >= 0, new.astype(object))
    return new


def stacked(sheets: Sequence[Sheet], names: Sequence[str] | None) -> Sheet:
    """Sheets with the same headings, one below the other; with `names`, a last column tells them apart."""
    first = sheets[0]
    bodies = [first.body.iloc[: first.data_rows[0]], *(sheet.body.iloc[sheet.data_rows] for sheet in sheets)]
    body = pd.concat([body for body in bodies if len(body)], ignore_index=True)
    sheet = replace(first, body=body, data_rows=np.arange(first.data_rows[0], len(body)))
    if names is None:
        return sheet
    body[body.shape[1]] = np.repeat(np.array(["", *names], dtype=object), [len(part) for part in bodies])
    dialect = first.dialect and replace(first.dialect, head=None)
    return replace(sheet, header=first.header and [*first.header, "file"], dialect=dialect)
