"""Read and write NetCDF files as they are stored. Nothing is decoded, so what is copied stays exact."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bench.errors import BenchError, InputError
from bench.tables import limits

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_FAILURES = (OSError, RuntimeError, ValueError, TypeError, LookupError, AttributeError)


@dataclass(frozen=True, eq=False)
class NetcdfFile:
    path: Path
    #: An xarray Dataset for each group, by its path. The root, "/", comes first.
    groups: dict[str, Any]


def is_netcdf(name: str | Path) -> bool:
    path = Path(name).expanduser()
    if not path.is_file():  # A pipe can be read only once.
        return False
    try:
        with path.open("rb") as file:
            return file.read(4) in _SIGNATURES
    except OSError:
        return False


def open_netcdf(name: str | Path) -> NetcdfFile:
    # An absolute path is never taken for the address of a server.
    path = Path(name).expanduser().resolve()
    try:
        import netCDF4
        import xarray
    except ImportError:
        raise InputError(f"{path.name} is NetCDF, which needs: pip install 'ggsp-bench[netcdf]'") from None

    def as_dataset(group: Any) -> Any:
        own = {
            name: (one.dimensions, _stored(one)[...], one.__dict__) for name, one in group.variables.items()
        }
        return xarray.Dataset(own, attrs=group.__dict__)

    try:
        with netCDF4.Dataset(path) as root:
            variables = [variable for group in _walk(root) for variable in group.variables.values()]
            limits.check_cells(sum(int(variable.size) for variable in variables), path.name)
            # The library reads zeros beyond the end of a classic file, which has no compression.
            if (
                root.disk_format == "NETCDF3"
                and sum(v.size * v.dtype.itemsize for v in variables) > path.stat().st_size
            ):
                raise InputError(f"{path.name} is a NetCDF file that was cut short; copy it again")
            return NetcdfFile(path, {group.path: as_dataset(group) for group in _walk(root)})
    except BenchError:
        raise
    except _FAILURES as error:
        raise InputError(f"{path.name} is not a readable NetCDF file ({error})") from None


def _walk(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _walk(child)


def _stored(variable: Any) -> Any:
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    return variable


def netcdf_bytes(file: NetcdfFile, groups: dict[str, Any]) -> bytes:
    """A file with the format, the types and the compression of this one, which holds these groups."""
    import netCDF4

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "out.nc")
        try:
            with netCDF4.Dataset(file.path) as old, netCDF4.Dataset(path, "w", format=old.data_model) as new:
                # A classic file is moved on the disk at each definition that follows data.
                for variable, data in list(_defined(old, new, groups, {})):
                    if data.size:
                        _stored(variable)[tuple(map(slice, data.shape)) or ...] = data
        except _FAILURES as error:
            raise InputError(f"{file.path.name} holds something that cannot be written ({error})") from None
        return path.read_bytes()


def _defined(old: Any, new: Any, groups: dict[str, Any], types: dict[str, Any]) -> Iterator[tuple[Any, Any]]:
    """Define a group and those within it like the old ones. Yields each variable with the data for it."""
    dataset, types = groups[old.path], types | _copied_types(old, new)
    _set_attributes(new, dataset.attrs, old)
    for name, dimension in old.dimensions.items():
        users = (one for one in _walk(old) if one is old or name not in one.dimensions)
        size = next(
            (groups[one.path].sizes[name] for one in users if name in groups[one.path].sizes), len(dimension)
        )
        new.createDimension(name, None if dimension.isunlimited() else size)
    for name, model in old.variables.items():
        if name in dataset.variables:
            own = dataset.variables[name]
            variable = _like(model, own, new, types)
            _set_attributes(variable, {key: x for key, x in own.attrs.items() if key != "_FillValue"}, model)
            yield variable, own.to_numpy()
    for name, child in old.groups.items():
        yield from _defined(child, new.createGroup(name), groups, types)


def _copied_types(old: Any, new: Any) -> dict[str, Any]:
    types = {name: new.createEnumType(one.dtype, name, one.enum_dict) for name, one in old.enumtypes.items()}
    types |= {name: new.createVLType(one.dtype, name) for name, one in old.vltypes.items()}
    return types | {name: new.createCompoundType(one.dtype, name) for name, one in old.cmptypes.items()}


def _like(model: Any, own: Any, group: Any, types: dict[str, Any]) -> Any:
    datatype = own.dtype.newbyteorder("=")
    if model.dtype is str:
        datatype = str
    elif not isinstance(model.datatype, np.dtype) and (own.dtype == model.dtype or own.dtype.kind in "OV"):
        datatype = types[model.datatype.name]
    filters, chunks = model.filters() or {}, model.chunking()
    compressed = any(filters.get(name) for name in ("zlib", "szip", "zstd", "bzip2", "blosc"))
    return group.createVariable(
        model.name,
        datatype,
        model.dimensions,
        compression="zlib" if compressed else None,
        complevel=filters["complevel"] if filters.get("zlib") else 4,
        shuffle=filters.get("shuffle", False),
        chunksizes=np.minimum(chunks, own.shape).clip(1) if isinstance(chunks, list) else None,
        fill_value=own.attrs.get("_FillValue"),
    )


def _set_attributes(new: Any, attrs: dict[str, Any], old: Any) -> None:
    for name, value in attrs.items():
        if isinstance(value, str) and not value.isascii() and value == old.__dict__.get(name):
            value = old.getncattr(name, encoding="latin-1").encode("latin-1")  # Its bytes, in any encoding.
        new.setncattr(name, value)
