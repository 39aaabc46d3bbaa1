"""Labelled arrays: xarray objects and NetCDF files. Each variable with a time dimension is one wide table."""

import itertools
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bench.errors import BenchError, InputError
from bench.samples import Floats
from bench.tables import limits, words
from bench.tables.formats.frames import from_frame
from bench.tables.formats.sheet import as_text
from bench.tables.options import ReadOptions
from bench.tables.series.labels import COLUMN, SENSOR, Labels
from bench.tables.series.proposal import Layout
from bench.tables.series.readings import Readings, as_readings
from bench.tables.series.table import Table, read_table

_PACKING = ("dtype", "scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
_NOT_READINGS = words.FLAG | {"bnds", "bounds", "lat", "latitude", "lon", "longitude"}


def is_netcdf(name: str | Path) -> bool:
    path = Path(name).expanduser()
    if not path.is_file():  # A pipe can be read only once.
        return False
    try:
        with path.open("rb") as file:
            return file.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
    except OSError:
        return False


def open_netcdf(name: str | Path) -> Any:
    path = Path(name)
    try:
        import xarray
    except ImportError:
        raise InputError(f"{path.name} is NetCDF, which needs: pip install 'ggsp-bench[netcdf]'") from None
    try:
        # An absolute path is never taken for the address of a server.
        with xarray.open_dataset(path.expanduser().resolve(), decode_timedelta=False) as dataset:
            limits.check_cells(sum(variable.size for variable in dataset.variables.values()), path.name)
            return dataset.load()
    except BenchError:
        raise
    except Exception as error:  # Each of xarray's back ends fails in its own way.
        raise InputError(f"{path.name} is not a readable NetCDF file ({error})") from None


def netcdf_bytes(dataset: Any) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        dataset.to_netcdf(Path(folder, "out.nc"))
        return Path(folder, "out.nc").read_bytes()


@dataclass(frozen=True, eq=False)
class Cube:
    dataset: Any
    time: str
    variables: list[str]

    @classmethod
    def of(cls, dataset: Any, options: ReadOptions) -> "Cube":
        dims = [dim for dim in dataset.dims if dataset[dim].dtype.kind == "M"]
        dims += [dim for dim in dataset.dims if words.is_called_time(str(dim))]
        if options.time:
            dims = [dim for dim in dataset.dims if (str(dim),) == options.time]
        if not dims:
            raise InputError(
                f"name the time with --time; the dimensions are {words.listed(list(map(str, dataset.dims)))}"
            )
        timed = {
            str(k): v for k, v in dataset.data_vars.items() if dims[0] in v.dims and v.dtype.kind in "iuf"
        }
        for name in {*options.value, *options.ignore} - set(map(str, dataset.data_vars)):
            raise InputError(
                f"there is no variable {words.quoted(name)}; there are {words.listed(list(timed))}"
            )
        found = [
            name
            for name, variable in timed.items()
            if _NOT_READINGS.isdisjoint(words.words_of(name)) and "flag_meanings" not in variable.attrs
        ]
        found = [name for name in options.value or found if name in timed and name not in options.ignore]
        if not found:
            raise InputError(f"no variable of numbers runs along {words.quoted(str(dims[0]))}")
        return cls(dataset, dims[0], found)

    def _array(self, name: str) -> Any:
        return self.dataset[name].transpose(self.time, ...)

    def _sensors(self, name: str) -> list[str]:
        axes = [map(_label, self.dataset[dim].to_numpy().tolist()) for dim in self._array(name).dims[1:]]
        return [" ".join(labels) for labels in itertools.product(*axes)]

    def readings(self, options: ReadOptions) -> Readings:
        return as_readings([self._table(name, options) for name in self.variables], options)

    def _table(self, name: str, options: ReadOptions) -> Table:
        array, sensors = self._array(name), self._sensors(name)
        limits.check_sensors(len(sensors), name)
        if len(set(sensors)) < len(sensors):
            sensors = [str(i) for i in range(len(sensors))]
        time = self.dataset[self.time].to_numpy()
        if time.dtype.kind == "O" and hasattr(time[0], "calendar"):  # A model's calendar, such as 360 days.
            time = np.array([(moment - time[0]).total_seconds() / 86_400 for moment in time])
        frame = pd.DataFrame(array.to_numpy().reshape(len(time), -1), pd.Index(time, name=self.time), sensors)
        sheet = from_frame(frame, name, with_index=True)
        units = ["", *[str(array.attrs.get("units", ""))] * len(sensors)]
        sheet = replace(sheet, data_rows=np.arange(len(time)), titles=[units])
        codes = [code.rpartition("=")[2] for code in options.missing if code.rpartition("=")[0] == name]
        layout = Layout((0,), (), tuple(range(1, len(sensors) + 1)), ())
        table = read_table(sheet, options.changed({"missing": codes}), layout)
        return replace(table, labels=Labels(pd.DataFrame({f"{SENSOR} 0": sensors, COLUMN: name})))

    def places(self, readings: Readings) -> Floats | None:
        """(series, 2) latitudes and longitudes, if every series has its own."""
        axes = [
            next((v for k, v in self.dataset.variables.items() if words.fold(str(k)) in called), None)
            for called in (words.LATITUDE, words.LONGITUDE)
        ]
        places = np.empty((len(readings.labels), 2))
        for name, own in zip(self.variables, readings.numbers, strict=True):
            sizes = dict(list(self._array(name).sizes.items())[1:])
            if any(axis is None or not axis.dims or not set(axis.dims) <= set(sizes) for axis in axes):
                return None
            places[own] = np.column_stack(
                [axis.set_dims(sizes).to_numpy().ravel() for axis in axes if axis is not None]
            )
        return places if (np.abs(places) <= [90, 360]).all() else None

    def holding(self, target: Readings, cells: np.ndarray, same_times: bool, are_readings: bool) -> Any:
        """The dataset with these values. Dimensions, attributes and the other variables stay."""
        result = self.dataset.copy()
        if not same_times:
            if self.dataset[self.time].dtype.kind == "O":
                raise InputError("new times cannot be written on this calendar; leave out --step and --at")
            result = result.reindex({self.time: target.tables[0].sheet.cells(0).to_numpy()})
            # The old unit, such as whole days, may be too coarse.
            result[self.time].encoding = {}
        for name, values in zip(self.variables, target.split(cells), strict=True):
            old = result[name]
            ordered = old.transpose(self.time, ...)
            dtype = old.dtype if old.dtype.kind == "f" else float
            new = ordered.copy(data=values.reshape(ordered.shape).astype(dtype)).transpose(*old.dims)
            if not are_readings or not _can_pack(values, old.encoding):
                new.encoding = {key: value for key, value in old.encoding.items() if key not in _PACKING}
            if not are_readings:
                new.attrs = {
                    key: value for key, value in old.attrs.items() if not str(key).startswith("valid_")
                }
            result[name] = new
        return result


def _label(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else as_text(value)


def _can_pack(values: Floats, encoding: dict[str, Any]) -> bool:
    """Whether the whole numbers in which a variable is stored can hold these values."""
    dtype = np.dtype(encoding.get("dtype", float))
    if dtype.kind not in "iu":
        return True
    stored = (values - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1)
    gap = encoding.get("_FillValue", encoding.get("missing_value"))
    if gap is None and np.isnan(values).any():
        return False
    beyond = (stored < np.iinfo(dtype).min) | (stored > np.iinfo(dtype).max) | (stored.round() == gap)
    return not beyond.any()
