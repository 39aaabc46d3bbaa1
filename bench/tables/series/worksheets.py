"""Which sheets of a workbook hold readings. The others, such as notes or a list of stations, are copied."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bench.errors import InputError
from bench.tables.choices import UnsettledError
from bench.tables.formats.sheet import Sheet
from bench.tables.series.columns import column_kinds, roles_of
from bench.tables.series.table import Table
from bench.tables.times.across import dated_headings
from bench.tables.times.candidates import evident_times
from bench.tables.words import listed

#: A list of stations may have dates too, but not so many for each station.
_FEWEST_MOMENTS = 3


def read_worksheets(read: Callable[[Sheet], Table], sheets: Sequence[Sheet]) -> list[Table]:
    """The tables of one file. A sheet with times that cannot be read is an error, and is not passed over."""
    if len(sheets) == 1:
        tables = [read(sheets[0])]
    else:
        tables, refusals = [], []
        for sheet in sheets:
            try:
                tables.append(read(sheet))
            except InputError as refusal:
                refusals.append((sheet, refusal))
        tables = [table for table in tables if _is_a_record(table)] or tables[:1]
        # Beside dated sheets, one with plain numbers is a list, unless it has their columns.
        dated = {tuple(table.sheet.headings) for table in tables if table.times.in_seconds}
        tables = [table for table in tables if tuple(table.sheet.headings) in dated] or tables
        for sheet, error in refusals:
            if (
                not tables
                or _has_timed_numbers(sheet)
                or any(sheet.headings == t.sheet.headings for t in tables)
            ):
                alone = [{"sheet": table.sheet.tab} for table in tables[:1]]
                raise UnsettledError(
                    f"{error}. --sheet picks one sheet", [*getattr(error, "proposals", ()), *alone]
                )
    first = tables[0].sheet
    filled = {table.sheet.tab for table in tables}
    if copied := [tab.title for tab in first.book if tab.title not in filled]:
        note = f"no readings in {listed(copied)}"
        tables[0] = replace(tables[0], sheet=replace(first, notes=(*first.notes, note)))
    return tables


def _is_a_record(table: Table) -> bool:
    enough = np.bincount(table.vertex.ravel()).max() >= _FEWEST_MOMENTS and np.ptp(table.time) > 0
    return bool(enough and not np.isnan(table.values).all())


def _has_timed_numbers(sheet: Sheet) -> bool:
    kinds = column_kinds(sheet, list(sheet.body))
    times = evident_times(sheet, kinds)[:1]
    # A list of stations has dates too, beside numbers that are only coordinates.
    others = {c: kind for c, kind in kinds.items() if kind == "number" and c not in sum(times, ())}
    numbers = [column for column, role in roles_of(sheet, others).items() if role != "coordinate"]
    timed = bool(times or dated_headings(sheet.headings)[0])
    return timed and bool(numbers) and len(sheet.data_rows) >= _FEWEST_MOMENTS
