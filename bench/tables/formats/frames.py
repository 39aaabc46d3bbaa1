"""Tables whose columns already have types: pandas DataFrames and Parquet files."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd

from bench.errors import BenchError, InputError
from bench.tables import limits
from bench.tables.formats.sheet import Sheet, as_text


def from_frame(frame: pd.DataFrame, name: str, *, with_index: bool | None = None) -> Sheet:
    """The index becomes the first columns if it is named, or holds anything but row numbers."""
    if frame.empty:
        raise InputError(f"{name} is empty")
    limits.check_cells(frame.size, name)
    if with_index is None:
        with_index = has_own_index(frame)
    parts = [frame.index.to_frame(index=False)] * with_index + [frame.reset_index(drop=True)]
    body = pd.concat(
        [part.set_axis(range(part.shape[1]), axis=1) for part in parts], axis=1, ignore_index=True
    )
    header = [*(frame.index.names if with_index else ()), *frame.columns]
    rows = np.flatnonzero(body.notna().any(axis=1))
    if not len(rows):
        raise InputError(f"{name} is empty")
    return Sheet(name=name, body=body, data_rows=rows, header=header)


def has_own_index(frame: pd.DataFrame) -> bool:
    return any(name is not None for name in frame.index.names) or frame.index.dtype.kind not in "iu"


def read_parquet(raw: bytes, name: str) -> Sheet:
    from pyarrow import ArrowException, parquet

    try:
        stored = parquet.ParquetFile(io.BytesIO(raw))
        about = stored.metadata
        limits.check_cells(about.num_rows * about.num_columns, name)
        limits.check_bytes(sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)), name)
        frame = stored.read().to_pandas()
    except BenchError:
        raise
    except (ArrowException, OSError, ValueError) as error:
        raise InputError(f"{name} is not a readable Parquet file ({error}); export it again") from None
    levels = frame.index.nlevels * has_own_index(frame)
    return replace(from_frame(frame, name), index_levels=levels, notes=("Parquet",))


def parquet_bytes(sheet: Sheet) -> bytes:
    """Parquet has no place for titles, blank rows or totals."""
    columns: dict[str, pd.Series] = {}
    for column, heading in enumerate(sheet.headings):
        cells = sheet.cells(column).reset_index(drop=True)
        if pd.api.types.infer_dtype(cells) in ("mixed", "mixed-integer"):
            cells = cells.map(as_text)
        if heading or cells.map(as_text).any():
            columns[heading if heading and heading not in columns else f"column {column + 1}"] = cells
    frame = pd.DataFrame(columns)
    if sheet.index_levels:
        frame = frame.set_index(list(columns)[: sheet.index_levels])
        frame.index.names = (sheet.header or [])[: sheet.index_levels]
    return frame.to_parquet(index=sheet.index_levels > 0)
