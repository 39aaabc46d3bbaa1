"""Labelled arrays: xarray objects and NetCDF files. Each variable with a time dimension is one wide table."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Bools, Floats
from bench.tables import limits, words
from bench.tables.formats.frames import from_frame
from bench.tables.formats.netcdf import NetcdfFile
from bench.tables.formats.packing import SCALING, STORAGE, Packing
from bench.tables.formats.sheet import as_text
from bench.tables.options import ReadOptions
from bench.tables.series import cf
from bench.tables.series.keys import TOLERATED
from bench.tables.series.labels import COLUMN, SENSOR, Labels
from bench.tables.series.proposal import Layout
from bench.tables.series.readings import Readings, as_readings
from bench.tables.series.table import Table, read_table
from bench.tables.times.calendars import calendar_times, counted_times, counts_time
from bench.tables.times.times import Times


@dataclass(frozen=True, eq=False)
class Cube:
    #: With the coordinates of the groups above its own.
    dataset: Any
    #: The dimension of time, and the variable that holds the times. They have one name as a rule.
    dimension: str
    clock: str
    variables: list[str]
    #: None for an xarray object.
    file: NetcdfFile | None = None
    group: str = "/"

    @classmethod
    def of(cls, source: Any, options: ReadOptions) -> "Cube":
        """Of a Dataset, or of a file's first group that has readings."""
        if not isinstance(source, NetcdfFile):
            return cls(source, *cf.find_readings(source, options))
        wanted = [
            path
            for path in source.groups
            if not options.member or path.strip("/") == options.member[0].strip("/")
        ]
        if not wanted or len(options.member) > 1:
            raise InputError(
                f"--member names one group; {source.path.name} has {words.listed(list(source.groups))}"
            )
        refusals = []
        for group in wanted:
            dataset = cf.with_inherited(source.groups, group)
            try:
                return cls(dataset, *cf.find_readings(dataset, options), source, group)
            except cf.NoReadingsError as refusal:
                refusals.append(refusal)
        raise refusals[0]

    def is_stored(self, name: str) -> bool:
        """Whether the variable is as a file holds it. xarray moves these attributes away as it decodes."""
        return self.file is not None or not self.dataset[name].attrs.keys().isdisjoint(STORAGE)

    def packing(self, name: str) -> Packing:
        variable = self.dataset[name]
        if self.is_stored(name):
            return Packing.of(variable.attrs, variable.dtype)
        return Packing.of(
            variable.encoding | variable.attrs, np.dtype(variable.encoding.get("dtype", variable.dtype))
        )

    def _values(self, name: str) -> tuple[Any, Bools]:
        """The variable with NaN in its gaps, and which of those only lie outside its valid range."""
        variable, packing = self.dataset[name].variable, self.packing(name)
        data = variable.to_numpy()
        if self.is_stored(name):
            return variable.copy(data=packing.unpack(data)), packing.is_invalid(data)
        low, high = packing.valid_values
        slack = abs(packing.scale) / 2 if packing.dtype.kind != "f" else 0
        invalid = (data < low - slack) | (data > high + slack)
        unwritten = np.isin(data, packing.marks * packing.scale + packing.offset)
        return variable.copy(data=np.where(invalid | unwritten, np.nan, data)), invalid

    def _sensors(self, name: str) -> list[str]:
        dims = [dim for dim in self.dataset[name].dims if dim != self.dimension]
        axes = [map(as_text, _as_labels(self.dataset[dim]).tolist()) for dim in dims]
        sensors = [" ".join(labels) for labels in itertools.product(*axes)]
        return sensors if len(set(sensors)) == len(sensors) else [str(i) for i in range(len(sensors))]

    def readings(self, options: ReadOptions) -> Readings:
        cells, times = self._times()
        if len(cells) - len(pd.unique(cells)) > max(TOLERATED * len(cells), 3) and not options.repeats:
            raise InputError(
                f"{words.quoted(self.clock)} repeats its times, so different series would be merged. Give "
                "the stations a dimension of their own; or, if they are one series, give --repeats mean"
            )
        return as_readings([self._table(name, cells, times, options) for name in self.variables], options)

    def _times(self) -> tuple[np.ndarray, Times | None]:
        """The clock's cells, and their times unless those are read as a table's are."""
        clock = self.dataset[self.clock]
        cells = _as_labels(clock)
        if cells.dtype.kind in "iuf":
            unpacked = Packing.of(cf.without_range(clock.attrs), cells.dtype).unpack(cells)
            if np.isnan(unpacked).any():
                raise InputError(f"{words.quoted(self.clock)} has gaps; every step needs a time")
            is_packed = not clock.attrs.keys().isdisjoint(SCALING)
            cells = unpacked if is_packed else cells.astype(cells.dtype.newbyteorder("="))
            return cells, counted_times(cells, clock.attrs) if counts_time(clock.attrs) else None
        if hasattr(cells[0], "calendar"):
            return cells, calendar_times(cells)
        return cells, None

    def _table(self, name: str, cells: np.ndarray, times: Times | None, options: ReadOptions) -> Table:
        limits.check_sensors(self.dataset[name].size // len(cells), name)
        (variable, invalid), sensors = self._values(name), self._sensors(name)
        values = variable.transpose(self.dimension, ...).to_numpy().reshape(len(cells), -1)
        sheet = from_frame(
            pd.DataFrame(values, pd.Index(cells, name=self.clock), sensors), name, with_index=True
        )
        units = ["", *[str(variable.attrs.get("units", ""))] * len(sensors)]
        sheet = replace(
            sheet,
            data_rows=np.arange(len(cells)),
            titles=[units],
            warnings=self._warnings(name, invalid, values),
        )
        codes = [code.rpartition("=")[2] for code in options.missing if code.rpartition("=")[0] == name]
        layout = Layout.of(sheet, [0], [], range(1, len(sensors) + 1))
        table = read_table(sheet, options.changed({"missing": codes}), layout, times)
        return replace(table, labels=Labels(pd.DataFrame({f"{SENSOR} 0": sensors, COLUMN: name})))

    def _warnings(self, name: str, invalid: Bools, values: Floats) -> tuple[str, ...]:
        found = []
        if invalid.any():
            outside = np.unique(self.dataset[name].to_numpy()[invalid])
            if len(outside) > max(len(np.unique(values)), 10):
                raise InputError(
                    f"most values of {words.quoted(name)} lie outside its valid range, and would be "
                    "replaced; mend that attribute, or leave the variable as it is with --ignore"
                )
            gaps = words.counted(invalid.sum(), "value")
            found.append(f"{words.quoted(name)}: {gaps} outside its valid range, taken as missing")
        if name == self.variables[0]:
            found += self._left_out()
        return tuple(found)

    def _left_out(self) -> list[str]:
        groups = [
            path
            for path, own in (self.file.groups if self.file else {}).items()
            if path != self.group and own.data_vars
        ]
        gappy = [
            str(name)
            for name, variable in self.dataset.data_vars.items()
            if name not in self.variables and self.dimension in variable.dims and variable.dtype.kind in "iuf"
            if self._values(name)[0].isnull().any()
        ]
        found = []
        if groups:
            found.append(f"other groups are copied: {words.listed(groups)}; --member fills one of them")
        if gappy:
            found.append(
                f"{words.listed(gappy)}: copied with their gaps; --value names the variables to fill"
            )
        return found

    def places(self, readings: Readings) -> Floats | None:
        """(series, 2) latitudes and longitudes, if every series has its own."""
        places = np.empty((len(readings.labels), 2))
        for name, own in zip(self.variables, readings.numbers, strict=True):
            sizes = {dim: size for dim, size in self.dataset[name].sizes.items() if dim != self.dimension}
            for i, names in enumerate(cf.horizontal_coordinates(self.dataset)):
                fitting = [
                    one
                    for one in names
                    if self.dataset[one].dims and set(self.dataset[one].dims) <= set(sizes)
                ]
                if not fitting:
                    return None
                places[own, i] = self._values(fitting[0])[0].set_dims(sizes).to_numpy().ravel()
        return places if (np.abs(places) <= [90, 360]).all() else None


def _as_labels(coordinate: Any) -> np.ndarray:
    """One for each step of its dimension. A classic file stores a text as a row of characters."""
    cells = coordinate.to_numpy()
    if cells.dtype.kind == "S":
        texts = [row.tobytes().partition(b"\0")[0] for row in cells.reshape(len(cells), -1)]
        return np.array([text.decode(errors="replace") for text in texts], dtype=object)
    return cells if cells.ndim == 1 else np.arange(len(cells))
