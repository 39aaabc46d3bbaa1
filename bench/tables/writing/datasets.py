"""Put new values, or new times, into an xarray Dataset or the groups of a NetCDF file."""

from pathlib import PurePosixPath
from typing import Any

import numpy as np

from bench.errors import InputError
from bench.samples import Floats
from bench.tables.formats.packing import GAP_MARKS, SCALING, STORAGE, Packing, default_fill
from bench.tables.series import cf
from bench.tables.series.cubes import Cube
from bench.tables.series.readings import Readings
from bench.tables.series.table import Table

#: What error bars and flags share with their variable: where they lie.
_PLACING = ("coordinates", "grid_mapping")
_BOUNDS = ("bounds", "climatology")


def dataset_holding(cube: Cube, source: Readings, target: Readings, cells: Floats, content: str) -> Any:
    """The cube's dataset with these "readings", "std" or "flags". All else stays as it is."""
    result = cube.dataset.copy() if target is source else _retimed(cube.dataset, cube, source, target)
    for name, table, values in zip(cube.variables, target.tables, target.split(cells), strict=True):
        dims = result[name].dims
        old = result[name].variable.transpose(cube.dimension, ...)
        if content == "readings":
            new = _with_readings(cube, name, old, table.values.reshape(old.shape), values.reshape(old.shape))
        else:
            new = _with_other_content(cube, name, old, values.reshape(old.shape), content)
        result[name] = new.transpose(*dims)
    return result


def groups_holding(
    cube: Cube, source: Readings, target: Readings, cells: Floats, content: str
) -> dict[str, Any]:
    """The same for all the groups of its file. Those that share its times get the new ones too."""
    assert cube.file is not None
    groups = dict(cube.file.groups)
    if target is not source:
        owner = _owner_of_times(cube, cube.group)
        for path, dataset in groups.items():
            if cube.dimension in dataset.dims and _owner_of_times(cube, path) == owner:
                groups[path] = _retimed(dataset, cube, source, target)
    filled = dataset_holding(cube, source, target, cells, content)
    groups[cube.group] = groups[cube.group].assign({name: filled[name].variable for name in cube.variables})
    return groups


def _owner_of_times(cube: Cube, group: str) -> str | None:
    assert cube.file is not None
    lineage = map(str, (PurePosixPath(group), *PurePosixPath(group).parents))
    return next((path for path in lineage if cube.clock in cube.file.groups[path].variables), None)


def _with_readings(cube: Cube, name: str, old: Any, known: Floats, values: Floats) -> Any:
    """Estimates keep to the valid range, or other readers would take them for gaps."""
    packing, changed = cube.packing(name), (values != known) & ~np.isnan(values)
    values = np.where(changed, values.clip(*packing.valid_values), values)
    packed = packing.pack(values[changed] if cube.is_stored(name) else values)
    if packed is not None and cube.is_stored(name):
        data = old.to_numpy().astype(old.dtype.newbyteorder("="))
        data[changed] = packed.view(data.dtype)
        new, values = old.copy(data=data), packing.unpack(data)
    elif packed is not None:
        new = old.copy(data=values.astype(old.dtype if old.dtype.kind == "f" else float))
    else:
        new = _plain(old, values.astype(packing.unpacked), packing.unpacked_attrs(old.attrs))
        if cube.is_stored(name):
            new.attrs["_FillValue"] = packing.unpacked.type(np.nan)
    return _with_actual_range(new, values)


def _plain(old: Any, data: np.ndarray, attrs: dict[str, Any]) -> Any:
    """A variable like this one that is stored as it is held."""
    new = old.copy(data=data)
    new.attrs = attrs
    new.encoding = {key: value for key, value in old.encoding.items() if key not in ("dtype", *STORAGE)}
    return new


def _with_actual_range(variable: Any, values: np.ndarray) -> Any:
    old = np.asarray(variable.attrs.get("actual_range", ""))
    if old.dtype.kind in "iuf" and values.dtype.kind in "iuf" and not np.isnan(values).all():
        is_plain = variable.dtype.kind == "f" and variable.attrs.keys().isdisjoint(SCALING)
        dtype = variable.dtype if is_plain else old.dtype
        variable.attrs["actual_range"] = np.array([np.nanmin(values), np.nanmax(values)], dtype)
    return variable


def _with_other_content(cube: Cube, name: str, old: Any, values: Floats, content: str) -> Any:
    attrs = {key: old.attrs[key] for key in _PLACING if key in old.attrs}
    if content == "std":
        attrs |= {"long_name": f"standard deviation of the filled {name}"}
        attrs |= {key: old.attrs[key] for key in ("units",) if key in old.attrs}
        data, gap = values.astype(old.dtype if old.dtype.kind == "f" else float), np.nan
    else:
        data, gap = values, -1
        if cube.file is not None:
            data = np.nan_to_num(values, nan=gap).astype(np.int8)
        attrs |= {"long_name": f"whether {name} was filled", "flag_meanings": "reading filled replaced"}
        attrs |= {"flag_values": np.array([0, 1, 2], data.dtype)}
    return _plain(old, data, attrs | ({"_FillValue": data.dtype.type(gap)} if cube.file else {}))


def _retimed(dataset: Any, cube: Cube, source: Readings, target: Readings) -> Any:
    """At the target's times. The cells' bounds are dropped: each new value is that of an instant."""
    table, clock = target.tables[0], cube.dataset[cube.clock].variable
    if len(source.tables[0].moments) < len(source.tables[0].vertex):
        raise InputError(f"{cube.clock!r} repeats some times, so new ones cannot be added; drop the repeats")
    rows = np.where(np.isin(table.times.values, source.tables[0].times.values), table.sheet.original_rows, -1)
    bounds = [str((clock.encoding | clock.attrs).get(key)) for key in _BOUNDS]
    result = dataset.drop_vars(bounds, errors="ignore").isel({cube.dimension: rows.clip(0)})
    for name, variable in list(result.variables.items()):
        if name == cube.clock:
            result[name] = _new_clock(variable, table)
        elif name == cube.dimension:  # It only numbers the steps.
            result[name] = variable.copy(data=np.arange(len(rows)).astype(variable.dtype))
        elif cube.dimension in variable.dims and (rows < 0).any():
            holds = name not in cube.variables and _keeps_still(name, dataset[name].variable, cube.dimension)
            result[name] = variable if holds else _with_gaps(variable, cube, rows < 0)
    if cube.clock not in result.variables and cube.file is None:
        result = result.assign_coords({cube.dimension: table.sheet.cells(0).to_numpy()})
    return result


def _keeps_still(name: str, variable: Any, dimension: str) -> bool:
    """Such as a station's number, which holds at new times too. A flag tells of one reading only."""
    return not cf.is_flag(name, variable.attrs) and bool((variable == variable.isel({dimension: 0})).all())


def _new_clock(old: Any, table: Table) -> Any:
    """In its own units, and in its own type if that can hold the new times."""
    cells, attrs = table.sheet.cells(0).to_numpy(), cf.without_range(old.attrs)
    attrs = {key: value for key, value in attrs.items() if key not in (*_BOUNDS, *SCALING)}
    if cells.dtype.kind in "iuf":
        if np.array_equal(narrow := cells.astype(old.dtype), cells):
            cells = narrow
        elif old.dtype != cells.dtype:
            attrs = {key: value for key, value in attrs.items() if key not in STORAGE}
    new = type(old)(old.dims, cells, attrs)
    # xarray's own unit, such as whole days, may be too coarse.
    new.encoding = {key: old.encoding[key] for key in ("calendar",) if key in old.encoding}
    return _with_actual_range(new, cells)


def _with_gaps(variable: Any, cube: Cube, is_new: np.ndarray) -> Any:
    """With nothing at the new times. Whole numbers get a fill value, if they have none."""
    where = type(variable.to_base_variable())(cube.dimension, is_new)
    if cube.file is None and variable.attrs.keys().isdisjoint(STORAGE):
        new = variable.where(~where)
        fits = not variable.encoding.keys().isdisjoint(GAP_MARKS) or variable.dtype.kind not in "iub"
        new.attrs, new.encoding = variable.attrs, variable.encoding if fits else {}
        return new
    new = variable.to_base_variable().copy(deep=True)
    gap: Any = "" if new.dtype.kind == "O" else np.zeros((), new.dtype)[()]
    if new.dtype.kind in "iuf":
        gap = _gap_mark(new)
        if new.attrs.keys().isdisjoint(GAP_MARKS) and new.dtype.kind != "f":
            new.attrs["_FillValue"] = gap
    new[{cube.dimension: np.flatnonzero(is_new)}] = gap
    return new


def _gap_mark(variable: Any) -> Any:
    """Its own, or NaN, or the library's; for bytes, one that no cell and no flag has."""
    dtype = variable.dtype.newbyteorder("=")
    marks = Packing.of(variable.attrs, dtype).marks
    if len(marks) and not variable.attrs.keys().isdisjoint(GAP_MARKS):
        return marks.view(dtype)[0]
    if dtype.itemsize > 1:
        return dtype.type(np.nan if dtype.kind == "f" else default_fill(dtype))
    taken = np.append(variable.to_numpy(), variable.attrs.get("flag_values", []))
    candidates = (np.arange(-127, 129) if dtype.kind == "i" else np.arange(256)[::-1]).astype(dtype)
    return candidates[np.argmin(np.isin(candidates, taken))]
