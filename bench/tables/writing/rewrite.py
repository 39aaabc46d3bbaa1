"""Put new values into the shape that a table came in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bench.samples import Floats
from bench.tables.formats.sheet import Sheet
from bench.tables.series.numbers import spell_number
from bench.tables.series.table import Table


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
        kept = table.cells.fixed[:, own] & are_readings
        numbers[sheet.data_rows] = np.where(kept, numbers[sheet.data_rows], values[:, own])
        blocks.append(
            pd.DataFrame(numbers, columns=block.columns).astype(dtype if dtype.kind == "f" else float)
        )
    if not typed.all():
        cells = sheet.body.iloc[:, columns[~typed]].to_numpy(dtype=object, copy=True)
        new = _new_cells(table, values, changed, as_text and sheet.dialect is not None, are_readings)
        cells[sheet.data_rows] = np.where(new == None, sheet.block(table.layout.values), new)[:, ~typed]  # noqa: E711
        block = pd.DataFrame(cells, columns=columns[~typed], dtype=object)
        blocks.append(block if as_text and sheet.dialect else block.infer_objects())
    rewritten = sheet.rewritten.union(columns[changed.any(axis=0)].tolist())
    return replace(sheet, body=with_columns(sheet.body, blocks), rewritten=rewritten)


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
    new = np.full(values.shape, None, dtype=object)
    new[~textual] = values[~textual]
    spelled = textual & changed & ~(np.isnan(values) & are_readings)
    for mark, columns in ((".", ~table.cells.commas), (",", table.cells.commas)):
        own = spelled & columns
        distinct, which = np.unique(values[own], return_inverse=True)
        new[own] = (
            np.array([spell_number(x, mark) for x in distinct.tolist()], dtype=object)[which] + units[own]
        )
    new[table.cells.fixed & are_readings] = None
    return new


def stacked(sheets: Sequence[Sheet], names: Sequence[str] | None) -> Sheet:
    """Sheets with the same headings, one below the other; with `names`, a last column tells them apart."""
    first = sheets[0]
    # The rows of units stand once.
    starts = [0, *(sheet.data_rows[0] for sheet in sheets[1:])]
    bodies = [sheet.body.iloc[start:] for sheet, start in zip(sheets, starts, strict=True)]
    if any(not body.dtypes.equals(first.body.dtypes) for body in bodies):
        bodies = [body.astype(object) for body in bodies]  # A common type of number could cut long ids.
    offsets = np.cumsum([0, *map(len, bodies[:-1])]) - starts
    data_rows = [sheet.data_rows + offset for sheet, offset in zip(sheets, offsets, strict=True)]
    body = pd.concat(bodies, ignore_index=True)
    sheet = replace(
        first, body=body, data_rows=np.concatenate(data_rows), original=None, origin=None, book=()
    )
    if names is None:
        return sheet
    files = np.full(len(body), "", dtype=object)
    files[sheet.data_rows] = np.repeat(np.array(names, dtype=object), list(map(len, data_rows)))
    body[body.shape[1]] = files
    levels = first.levels and [*first.levels, ("", "file")]
    return replace(sheet, header=first.header and [*first.header, "file"], levels=levels)
