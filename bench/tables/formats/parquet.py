"""Read and write Parquet files."""

import io
import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from bench.errors import BenchError, InputError
from bench.tables import limits
from bench.tables.formats.frames import from_frame, has_own_index
from bench.tables.formats.sheet import Original, Sheet, as_text


def read_parquet(raw: bytes, name: str) -> Sheet:
    from pyarrow import ArrowException, parquet

    try:
        stored = parquet.ParquetFile(io.BytesIO(raw))
        about = stored.metadata
        limits.check_cells(about.num_rows * about.num_columns, name)
        limits.check_bytes(sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)), name)
        arrow = stored.read()
        # As floats, long whole numbers beside a null would lose their last digits.
        frame = arrow.to_pandas(integer_object_nulls=True)
        index = (arrow.schema.pandas_metadata or {}).get("index_columns", [])
        in_index = [arrow.column_names.index(one) if one in arrow.column_names else None for one in index]
    except BenchError:
        raise
    except (ArrowException, OSError, ValueError, LookupError, TypeError, AssertionError) as error:
        raise InputError(f"{name} is not a readable Parquet file ({error}); export it again") from None
    sheet = from_frame(frame, name)
    fields = in_index * has_own_index(frame) + [i for i in range(arrow.num_columns) if i not in in_index]
    return replace(sheet, original=Original(sheet.body, arrow=arrow, fields=fields), notes=("Parquet",))


def parquet_bytes(sheet: Sheet) -> bytes:
    from pyarrow import Table, parquet

    if sheet.original is not None and sheet.original.arrow is not None:
        table = _patched(sheet, sheet.original)
    else:
        table = Table.from_pandas(_data_alone(sheet), preserve_index=False)
    buffer = io.BytesIO()
    parquet.write_table(table, buffer)
    return buffer.getvalue()


def _data_alone(sheet: Sheet) -> pd.DataFrame:
    """Parquet has no place for titles, blank rows or totals."""
    columns: dict[str, pd.Series] = {}
    for column, heading in enumerate(sheet.headings):
        cells = _of_one_type(sheet.cells(column).reset_index(drop=True))
        if heading or cells.map(as_text).any():
            columns[heading if heading and heading not in columns else f"column {column + 1}"] = cells
    return pd.DataFrame(columns)


def _of_one_type(cells: pd.Series) -> pd.Series:
    return cells.map(as_text) if pd.api.types.infer_dtype(cells) in ("mixed", "mixed-integer") else cells


def _patched(sheet: Sheet, original: Original) -> Any:
    """The file's own table, with its types and metadata, and new cells in only the columns that have any."""
    import pyarrow

    origin, retyped = sheet.original_rows, {}
    table = original.arrow.take(origin)
    for column, position in enumerate(original.fields):
        cells = sheet.body[column]
        if position is None:
            if column in sheet.rewritten:
                table = table.append_column(sheet.headings[column], pyarrow.array(cells))
            continue
        field = table.field(position)
        if column in sheet.rewritten:
            new = pyarrow.array(_of_one_type(cells), from_pandas=True)
            with suppress(pyarrow.ArrowException):
                new = new.cast(field.type) if _is_same_sort(new.type, field.type) else new
            if new.type != field.type:
                retyped[field.name] = "float64" if new.type == pyarrow.float64() else "object"
        else:
            blanked = cells.isna().to_numpy() & original.body[column].notna().to_numpy()[origin]
            if not blanked.any():
                continue
            new = original.arrow.column(position).take(pyarrow.array(origin, mask=blanked))
        field = field.with_type(new.type).with_nullable(field.nullable or new.null_count > 0)
        table = table.set_column(position, field, new)
    return _with_pandas_types(table, retyped)


def _is_same_sort(new: Any, old: Any) -> bool:
    """Whether a cast can only change how the cells are stored, or fail. One to a date would cut the hours."""
    from pyarrow import types

    sorts = (types.is_timestamp, types.is_floating, types.is_integer, lambda one: "string" in str(one))
    return any(is_sort(new) and is_sort(old) for is_sort in sorts)


def _with_pandas_types(table: Any, retyped: dict[str, str]) -> Any:
    """pandas notes each column's type in the metadata, and would force the new cells back into it."""
    noted = table.schema.pandas_metadata
    if not noted or not retyped:
        return table
    for column in noted["columns"]:
        if column.get("field_name") in retyped:
            kind = retyped[column["field_name"]]
            column.update(pandas_type=kind, numpy_type=kind, metadata=None)
    return table.replace_schema_metadata(table.schema.metadata | {b"pandas": json.dumps(noted)})
