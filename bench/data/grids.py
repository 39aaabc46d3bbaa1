"""The arrays that papers share, checked and turned into the fields of a `Dataset`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bench.errors import InputError, require_number
from bench.graphs import Adjacency, as_adjacency
from bench.metadata import Metadata
from bench.samples import Bools, Floats, Ints, Samples

_SPLITS = ("train", "validation", "test")
_TEST = _SPLITS.index("test")
#: With fewer targets than this, all may be 0 by chance.
_FEWEST_ZEROS = 20


def dataset_fields(
    values: Any,
    adjacency: Any,
    hidden: Any,
    split: Any,
    times: Any,
    missing: float | None,
    metadata: Metadata,
) -> dict[str, Any]:
    """See `Dataset.from_arrays`. The coordinates in `metadata` are those of the nodes."""
    cube = _readings(values, missing)
    for name, other in {"hidden": hidden, "adjacency": adjacency}.items():
        _require_same_order(values, other, name)
    n_steps, n_nodes, n_channels = np.atleast_3d(cube).shape
    table, part = cube.reshape(n_steps, -1), _parts(split, n_steps)
    times, calendar = _time_axis(_dates(values) if times is None else times, n_steps)
    fields = {
        "graph": _graph(adjacency, n_nodes, n_channels),
        "metadata": replace(_of_vertices(metadata, n_nodes, n_channels), **calendar),
        # With no adjacency to check the shape against, a transposed array shows only here.
        "notes": (
            f"No adjacency was given, so the {n_nodes:,} nodes of these {n_steps:,} steps have no edges.",
        )
        * (adjacency is None),
        "metric": "mae",
    }
    if hidden is not None:
        targets, in_test = _targets(hidden, cube.shape), (part == _TEST)[:, None]
        scored = targets[in_test & ~np.isnan(table)]
        _check_truth(table[targets & in_test], table[~targets & in_test])
        table = np.where(targets & ~in_test, np.nan, table)
        fields |= {"hidden": scored, "mask": "given", "trials": 1}
    for label in np.unique(part):
        fields[_SPLITS[label]] = samples = Samples.from_grid(table[part == label], times[part == label])
        if not len(samples):
            raise InputError(f"the {_SPLITS[label]} split has no readings")
    return fields


def _readings(values: Any, missing: float | None) -> Floats:
    cube = _numbers("values", values)
    if cube.ndim not in (2, 3) or not cube.size:
        raise InputError(
            f"values must be (time, nodes) or (time, nodes, channels), not of shape {cube.shape}"
        )
    if np.isinf(cube).any():
        raise InputError(f"values has {np.isinf(cube).sum():,} infinite entries; mark a gap with NaN")
    if missing is None:
        return cube
    require_number("missing", missing, low=-np.inf)
    # In single precision, a code such as -99.9 is not quite the number that was typed.
    return np.where((cube == missing) | (cube == np.float32(missing)), np.nan, cube)


def _require_same_order(values: Any, other: Any, name: str) -> None:
    """Arrays are matched by position, which would silently go wrong for the same labels in another order."""
    if isinstance(values, pd.DataFrame) and isinstance(other, pd.DataFrame):
        rows = values.index if name == "hidden" else values.columns
        for ours, theirs in (values.columns, other.columns), (rows, other.index):
            if not ours.equals(theirs) and set(ours) == set(theirs):
                raise InputError(f"{name} has the labels of values in another order; reindex it to match")


def _numbers(name: str, array: Any) -> Floats:
    """With NaN for what NumPy or pandas marks as missing."""
    try:
        if isinstance(array, pd.DataFrame):
            if any(dtype.kind in "mMc" for dtype in array.dtypes):
                raise TypeError("a column holds dates or complex numbers; dates belong in the index")
            return array.to_numpy(dtype=float, na_value=np.nan).reshape(len(array), *_widths(array.columns))
        if (dtype := np.asarray(array).dtype).kind in "mMc":
            raise TypeError(f"it holds {dtype}")
        return np.ma.asarray(array, dtype=float).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None


def _widths(columns: pd.Index) -> tuple[int, ...]:
    """Columns with two levels are nodes and channels, as in tsl."""
    if columns.nlevels == 1:
        return (len(columns),)
    levels = [columns.unique(level) for level in range(columns.nlevels)]
    if not columns.equals(pd.MultiIndex.from_product(levels)):
        raise ValueError("its columns must run node by node, with the same channels for each")
    return tuple(map(len, levels))


def _targets(hidden: Any, shape: tuple[int, ...]) -> Bools:
    """(time, vertices)"""
    flags = _numbers("hidden", hidden)
    if np.atleast_3d(flags).shape != (*shape, 1)[:3]:
        raise InputError(f"hidden must have the shape of values, {shape}, not {flags.shape}")
    if not np.isin(flags, (0, 1)).all():
        raise InputError("hidden must hold only true and false, or 1 and 0")
    return flags.reshape(len(flags), -1) == 1


def _parts(split: Any, n_steps: int) -> Ints:
    """(time,) each row's place in `_SPLITS`."""
    given = np.array([0.0, 0.0]) if split is None else _numbers("split", split)
    whole = np.array_equal(given, np.round(given))
    if given.shape == (2,) and whole and 0 <= given[0] <= given[1] <= n_steps:
        part = np.searchsorted(given, np.arange(n_steps), side="right")
    elif given.shape == (3,) and given.min() >= 0 and abs(given.sum() - 1) < 1e-6:
        starts = np.floor(np.cumsum(given[:2]) * n_steps + 0.5)
        part = np.searchsorted(starts, np.arange(n_steps), side="right")
        for label in set(np.flatnonzero(given)) - set(part):
            raise InputError(f"split leaves none of the {n_steps} rows to the {_SPLITS[label]} split")
    elif given.shape == (n_steps,) and np.isin(given, (0, 1, 2)).all():
        part = given.astype(np.int64)
    else:
        raise InputError(
            "split must be three shares that add up to 1, such as [0.7,0.1,0.2]; the two rows at which "
            f"validation and test start, in order; or 0, 1 or 2 for each of the {n_steps:,} rows"
        )
    if _TEST not in part:
        raise InputError("split leaves no row to the test split")
    return part


def _dates(values: Any) -> pd.DatetimeIndex | None:
    index = getattr(values, "index", None)
    return index if isinstance(index, pd.DatetimeIndex) else None


def _time_axis(times: Any, n_steps: int) -> tuple[Floats, dict[str, Any]]:
    """(time,) numbers, which for dates are Unix seconds, and the calendar as `Metadata` takes it."""
    if times is None:
        return np.arange(n_steps, dtype=float), {}
    if np.shape(times) != (n_steps,):
        raise InputError(f"times must have the shape ({n_steps},), one for each row, not {np.shape(times)}")
    calendar = {}
    if isinstance(dates := pd.Index(times), pd.DatetimeIndex):
        offset = dates[0].utcoffset() if dates.tz and not dates.hasnans else None
        calendar = {"time_unit": 1.0, "time_origin": offset.total_seconds() if offset else 0.0}
        times = (dates - pd.Timestamp(0, tz=dates.tz)).total_seconds()
    times = _numbers("times", times)
    in_order = np.isfinite(times) & (np.diff(times, prepend=-np.inf) > 0)
    if not in_order.all():
        raise InputError(f"times must increase from row to row, and that of row {in_order.argmin()} does not")
    return times, calendar


def _graph(adjacency: Any, n_nodes: int, n_channels: int) -> Adjacency:
    """Links each channel to the same channel of the node's neighbours."""
    links = as_adjacency(
        sparse.csr_array((n_nodes, n_nodes)) if adjacency is None else adjacency, directed=True
    )
    if links.shape[0] != n_nodes:
        raise InputError(
            f"the adjacency matrix has {links.shape[0]} nodes, and values has {n_nodes}; "
            "its axes must be time, nodes and then any channels"
        )
    return sparse.csr_array(sparse.kron(links, sparse.eye_array(n_channels)))


def _of_vertices(metadata: Metadata, n_nodes: int, n_channels: int) -> Metadata:
    metadata.check(n_nodes)
    if n_channels == 1:
        return metadata
    node, channel = np.divmod(np.arange(n_nodes * n_channels), n_channels)
    return replace(metadata.subset(node), sensor=node, variable=channel)


def _check_truth(at_targets: Floats, elsewhere: Floats) -> None:
    """Papers often share their inputs with the targets blanked, and those cannot be scored against."""
    if not len(at_targets):
        raise InputError("hidden marks no reading of the test split; it must be true at the targets")
    if np.isnan(at_targets).all():
        raise InputError("values is NaN at every target; it must hold the truth there, and hidden hides it")
    if (
        len(at_targets) >= _FEWEST_ZEROS
        and not np.nan_to_num(at_targets).any()
        and 2 * np.sum(elsewhere == 0) < len(elsewhere)
    ):
        raise InputError("values is 0 at every target; it must hold the truth there, and hidden hides it")
