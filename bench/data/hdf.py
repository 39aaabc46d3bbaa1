"""Read pandas' HDF5 files through h5py. `pandas.read_hdf` would unpickle whatever their attributes hold."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

_RESAVE = "save it again with to_hdf(format='fixed'), or as .npz"


def names(path: Path) -> list[str]:
    """The keys of the file's frames and series, and of any plain arrays beside them."""

    def below(group: h5py.Group) -> list[str]:
        found: list[str] = []
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            node = group[name]
            is_folder = isinstance(node, h5py.Group) and "pandas_type" not in node.attrs
            found += below(node) if is_folder else [node.name.lstrip("/")]
        return found

    with h5py.File(path, "r") as file:
        return below(file)


def read(path: Path, name: str) -> pd.DataFrame | np.ndarray:
    """A frame as a DataFrame, and anything else as an array. It raises ValueError for what is pickled."""
    with h5py.File(path, "r") as file:
        node = file[name]
        if isinstance(node, h5py.Dataset):
            return _array(node)
        kind = _text(node, "pandas_type")
        if kind == "series":
            return _array(node["values"])
        if kind == "frame":
            return _fixed_frame(node)
        if kind == "frame_table":
            return _table_frame(node)
        raise ValueError(f"{name} is stored as a {kind}; {_RESAVE}")


def _fixed_frame(group: h5py.Group) -> pd.DataFrame:
    """pandas keeps the columns of each type in a block, and their order in axis0."""
    blocks = [
        pd.DataFrame(_numbers(group[f"block{k}_values"]), columns=_index(group, f"block{k}_items"))
        for k in range(group.attrs["nblocks"])
    ]
    frame = blocks[0] if len(blocks) == 1 else pd.concat(blocks, axis=1)[_index(group, "axis0")]
    return frame.set_axis(_index(group, "axis1"))


def _table_frame(group: h5py.Group) -> pd.DataFrame:
    """Its column labels and time zone are pickled, so the columns must form one block, and dates are UTC."""
    table = group["table"]
    if (
        table.dtype.names != ("index", "values_block_0")
        or "MultiIndex" in _text(group, "info")
        or "time" in _text(table, "values_block_0_dtype")
        or "category" in _text(table, "values_block_0_meta")
    ):
        raise ValueError(f"the layout of {group.name} is pickled, and nothing is unpickled; {_RESAVE}")
    rows = _array(table)
    return pd.DataFrame(rows["values_block_0"], index=_labels(rows["index"], _text(table, "index_kind")))


def _index(group: h5py.Group, name: str) -> pd.Index:
    if _text(group, f"{name}_variety") != "multi":
        return _level(group[name])
    levels = range(group.attrs[f"{name}_nlevels"])
    return pd.MultiIndex(
        [_level(group[f"{name}_level{k}"]) for k in levels],
        [_array(group[f"{name}_label{k}"]) for k in levels],
    )


def _level(node: h5py.Dataset) -> pd.Index:
    labels = _labels(_array(node), _text(node, "kind"))
    with suppress(LookupError, ValueError):  # A zone that is not named is pickled. The dates then stay UTC.
        if isinstance(labels, pd.DatetimeIndex) and (zone := _text(node, "tz")):
            labels = labels.tz_localize("UTC").tz_convert(zone)
    return labels


def _labels(stored: np.ndarray, kind: str) -> pd.Index:
    if kind.startswith("datetime64"):  # Older files name no unit.
        return pd.DatetimeIndex(stored.astype(kind if "[" in kind else "datetime64[ns]"))
    return pd.Index(np.char.decode(stored, errors="replace") if stored.dtype.kind == "S" else stored)


def _numbers(node: h5py.Dataset) -> np.ndarray:
    if kind := _text(node, "value_type"):  # Dates are stored as whole numbers, and would pass for readings.
        raise ValueError(f"{node.parent.name} has columns of {kind}; it must hold only numbers")
    return _array(node)


def _array(node: h5py.Dataset) -> np.ndarray:
    if node.dtype.hasobject:
        raise ValueError(f"{node.name} holds pickled objects, which could run code; save plain numbers")
    try:
        return np.asarray(node[()])
    except OSError:
        raise ValueError(
            f"{node.name} is damaged, or compressed by other means than zlib; {_RESAVE}"
        ) from None


def _text(node: Any, attribute: str) -> str:
    value = node.attrs.get(attribute, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
