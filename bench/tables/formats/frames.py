"""A pandas DataFrame as a sheet."""

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.tables import limits
from bench.tables.formats.sheet import Sheet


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
    return Sheet(file=name, body=body, data_rows=rows, header=header)


def has_own_index(frame: pd.DataFrame) -> bool:
    return any(name is not None for name in frame.index.names) or frame.index.dtype.kind not in "iu"


def nullable(frame: pd.DataFrame) -> pd.DataFrame:
    """With types that can hold a blank. A blank would otherwise turn a column of long ids into floats."""
    names = {"i": "Int{}", "u": "UInt{}", "b": "boolean"}
    plain = {column: dtype for column, dtype in frame.dtypes.items() if isinstance(dtype, np.dtype)}
    return frame.astype(
        {
            column: names[dtype.kind].format(8 * dtype.itemsize)
            for column, dtype in plain.items()
            if dtype.kind in names
        }
    )
