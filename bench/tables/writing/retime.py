"""A table like the one that was read, at other times."""

import datetime as dt
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Bools, Floats, Ints
from bench.tables import limits
from bench.tables.formats.frames import nullable
from bench.tables.formats.sheet import Sheet
from bench.tables.options import ReadOptions
from bench.tables.series.columns import column_kinds, is_constant_within, role_of
from bench.tables.series.proposal import Layout
from bench.tables.series.table import Table
from bench.tables.times.across import DATES, Across, dated_headings
from bench.tables.times.reading import parse_times
from bench.tables.writing.rewrite import with_columns


def at_times(table: Table, time: Floats, keep: Bools | None = None) -> Table:
    """A table like this one with every series at each of these times. Readings at them are kept.

    `keep` marks rows to write as well, in their place in time, if they are not among those.
    """
    if table.layout.across is None:
        return _rows_at(table, time, keep)
    return _across_at(table, table.layout.across, time, keep)


def _across_at(table: Table, across: Across, time: Floats, keep: Bools | None) -> Table:
    """Whole rows are added, or dated columns. The hours, days or months of a row stay as they are."""
    times = table.times
    starts = time
    if across.period != DATES or across.slots.any():
        starts = pd.unique(times.from_wall(across.starts(time + times.offset_at(time))))
    if across.period == DATES:
        new = _columns_at(table, starts if keep is None else np.union1d(starts, times.values))
    else:
        new = _rows_at(table, starts, keep)
        new = replace(new, cells=replace(new.cells, fixed=new.cells.fixed | across.void(new.times)))
    if not np.isin(time, new.time).all():
        raise InputError(
            f"the time of {table.sheet.name} runs across its columns, and it has none for some of the new "
            "times. --step can add only what is absent, so give the table's own step"
        )
    return new


def _columns_at(table: Table, time: Floats) -> Table:
    sheet, layout = table.sheet, table.layout
    limits.check_output(len(time) * len(sheet.body))
    source = _find([table.times.values], [time])
    if sheet.levels is not None:
        if np.array_equal(time, table.times.values):
            return table
        raise InputError(f"new dates cannot be added to {sheet.name}, whose header has two rows")
    before = [column for column in sheet.body if column < layout.values[0]]
    after = [column for column in layout.others + layout.keys if column > layout.values[0]]
    if between := [column for column in after if column < layout.values[-1]]:
        raise InputError(
            f"new dates cannot be added to {sheet.name}: {sheet.labels(between)} stand among its own"
        )
    order = [*before, *np.where(source < 0, -1, np.array(layout.values)[source]).tolist(), *sorted(after)]
    assert sheet.header is not None
    header = [sheet.header[column] for column in order]
    prefix, example = dated_headings(sheet.headings)[1], sheet.header[layout.values[0]]
    for i, text in enumerate(table.times.spell(time)[0]):
        if source[i] < 0:
            header[len(before) + i] = _like_heading(example, prefix + text)
    new_sheet = replace(
        sheet,
        body=sheet.body.reindex(columns=order).set_axis(range(len(order)), axis=1),
        header=header,
        original=None,
    )
    values = range(len(before), len(before) + len(time))
    return replace(
        table,
        sheet=new_sheet,
        layout=Layout.of(new_sheet, (), [order.index(key) for key in layout.keys], values, layout.across),
        times=replace(table.times, values=time, offsets=table.times.offset_at(time)),
        vertex=table.vertex[:, source],
        cells=table.cells.take(source, axis=1),
    )


def _like_heading(example: Any, text: str) -> Any:
    """A workbook or a DataFrame may have dates or numbers as its headings."""
    if isinstance(example, dt.date):
        return pd.Timestamp(text)
    if isinstance(example, int) and text.isdecimal():
        return int(text)
    return float(text) if isinstance(example, int | float) else text


def _rows_at(table: Table, time: Floats, keep: Bools | None) -> Table:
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
    models, copied = np.where(source < 0, same_series, source), {}
    for column in (*layout.keys, *layout.others):
        if column in layout.keys or is_constant_within(own_series, sheet.codes(column)):
            copied[column] = _take(data[column], models)
        elif (spelled := _moving_with_time(table, column, time)) is not None:
            new[column] = _time_cells(data[column], same_time, spelled).take(moment).reset_index(drop=True)
    if (source < 0).any():
        data = with_columns(data, [nullable(data[[c for c in layout.others if c not in new | copied]])])
    body = with_columns(_take(data, source), [pd.DataFrame(new | copied)])
    sheet = replace(sheet, rewritten=sheet.rewritten.union(new))
    return replace(
        table,
        sheet=_with_notes(sheet, body, sheet.data_rows[models], source >= 0),
        times=replace(table.times, values=time[moment], offsets=table.times.offset_at(time)[moment]),
        vertex=table.vertex[same_series],
        cells=table.cells.take(source),
    )


def _with_notes(sheet: Sheet, data: pd.DataFrame, models: Ints, is_own: Bools) -> Sheet:
    """The sheet with these rows of data. Units stay above them, totals below, and a note after its row.

    `models` are the rows of the old body that they are, where `is_own`, or that they are modelled on.
    """
    first, last = sheet.data_rows[[0, -1]]
    notes = sheet.notes_below()
    notes = np.union1d(notes, np.r_[:first, last + 1 : notes.max(initial=0)])
    written = np.full(len(sheet.body), np.nan)
    written[models[is_own]] = np.flatnonzero(is_own)
    follows = np.where(notes > last, len(data), pd.Series(written).ffill().fillna(-1).to_numpy()[notes])
    order = np.argsort(np.append(np.arange(len(data)), follows), kind="stable")
    if len(notes):
        data = pd.concat([data, sheet.body.iloc[notes]]).iloc[order].reset_index(drop=True)
    origin = sheet.original_rows[np.append(models, notes)[order]]
    return replace(sheet, body=data, data_rows=np.flatnonzero(order < len(models)), origin=origin)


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
