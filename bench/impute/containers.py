"""The objects in which a Python user holds readings: take the readings out, and put new values back."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Floats
from bench.tables import Readings, ReadOptions, read_readings
from bench.tables.formats.frames import from_frame, has_own_index
from bench.tables.formats.sheet import Sheet
from bench.tables.series.columns import column_kinds
from bench.tables.series.cubes import Cube
from bench.tables.series.layout import NoTimeError
from bench.tables.series.proposal import Layout
from bench.tables.series.readings import as_readings
from bench.tables.series.table import read_table
from bench.tables.times.across import dated_headings
from bench.tables.times.candidates import evident_times
from bench.tables.times.dates import is_date
from bench.tables.words import is_called_time
from bench.tables.writing.datasets import dataset_holding
from bench.tables.writing.rewrite import with_values

_INDEX = "(index)"


class Container(Protocol):
    def readings(self, options: ReadOptions) -> Readings: ...

    def places(self, readings: Readings) -> Floats | None: ...

    def holding(self, source: Readings, target: Readings, cells: Floats, content: str) -> Any:
        """A copy with these cells of the target, which are "readings", "std" or "flags"."""


def container_of(given: Any) -> Container:
    if isinstance(given, pd.DataFrame):
        return Frame(given)
    if isinstance(given, pd.Series):
        return _Series(given)
    if isinstance(given, np.ndarray):
        return _Array(given)
    if type(given).__module__.startswith("xarray.") and hasattr(given, "dims"):
        return _Labelled(given)
    raise InputError(
        f"impute takes a DataFrame, a Series, an array or an xarray object, not {type(given).__name__}"
    )


class Frame:
    """With `plain`, the index is the time and every column is a series, whatever it is called."""

    def __init__(self, frame: pd.DataFrame, name: str = "the DataFrame", *, plain: bool = False) -> None:
        self._frame, self._name, self._plain = frame, name, plain

    def readings(self, options: ReadOptions) -> Readings:
        frame = self._frame
        if self._plain:
            sheet = self._with_index()
            ignored = set(sheet.columns(options.ignore, "ignore"))
            values = sheet.columns(options.value, "value") or [
                c for c in sheet.body if c and c not in ignored
            ]
            return as_readings([read_table(sheet, options, Layout.of(sheet, [0], [], values))], options)
        sheet = from_frame(frame, self._name)
        unlabelled = isinstance(frame.columns, pd.RangeIndex) and frame.columns.name is None
        if (
            unlabelled
            and isinstance(frame.index, pd.DatetimeIndex)
            and not (options.layout or options.sensor)
        ):
            # The numbers that pandas gives to 24 columns are no hours.
            return read_readings(sheet, replace(options, layout="wide" if frame.index.is_unique else None))
        if has_own_index(frame) or options.time or options.layout == "across" or _has_dates_across(sheet):
            return read_readings(sheet, options)
        timed = [heading for heading in sheet.headings if is_called_time(heading)]
        if timed or evident_times(sheet, column_kinds(sheet, list(sheet.body), options.missing)):
            try:
                return read_readings(sheet, options)
            except NoTimeError:
                if timed != ["T"]:  # That is a temperature.
                    raise
        return read_readings(self._with_index(), replace(options, time=[_INDEX]))

    def _with_index(self) -> Sheet:
        return replace(
            from_frame(self._frame, self._name, with_index=True), header=[_INDEX, *self._frame.columns]
        )

    def places(self, readings: Readings) -> None:
        return None

    def holding(self, source: Readings, target: Readings, cells: Floats, content: str) -> Any:
        frame, table, same_times = self._frame, target.tables[0], target is source
        body = with_values(
            table, cells.reshape(table.vertex.shape), as_text=False, are_readings=content == "readings"
        ).body
        if not same_times and not table.layout.time:  # The dates run across, and columns were added.
            levels = frame.index.nlevels * has_own_index(frame)
            columns = pd.Index((table.sheet.header or [])[levels:], name=frame.columns.name)
            return body.iloc[:, levels:].set_axis(columns, axis=1).set_axis(frame.index)
        levels = body.shape[1] - frame.shape[1]
        result = body.iloc[:, levels:].set_axis(frame.columns, axis=1)
        if same_times:
            return result.set_axis(frame.index)
        if levels:
            index = pd.MultiIndex.from_frame(body.iloc[:, :levels], names=frame.index.names)
            return result.set_axis(index if levels > 1 else index.get_level_values(0))
        return result


def _has_dates_across(sheet: Sheet) -> bool:
    """Years alone may be the numbers of sensors, unless a column names the rows."""
    dated = dated_headings(sheet.headings)[0]
    if not dated:
        return False
    others = column_kinds(sheet, [column for column in sheet.body if column not in dated])
    return "text" in others.values() or all(map(is_date, dated.values()))


class _Series(Frame):
    def __init__(self, series: pd.Series) -> None:
        self._label = series.name
        frame = series.to_frame("value" if series.name is None else series.name)
        super().__init__(frame, "the Series", plain=series.index.nlevels == 1)

    def holding(self, source: Readings, target: Readings, cells: Floats, content: str) -> pd.Series:
        return super().holding(source, target, cells, content).iloc[:, 0].rename(self._label)


class _Array(Frame):
    def __init__(self, array: np.ndarray) -> None:
        if array.ndim not in (1, 2) or array.dtype.kind not in "iufO":
            raise InputError(
                f"an array must be (steps,) or (steps, series) numbers, not {array.shape} of {array.dtype}"
            )
        self._shape = array.shape[1:]
        super().__init__(pd.DataFrame(array), "the array", plain=True)

    def holding(self, source: Readings, target: Readings, cells: Floats, content: str) -> np.ndarray:
        return super().holding(source, target, cells, content).to_numpy(copy=True).reshape(-1, *self._shape)


class _Labelled:
    def __init__(self, given: Any) -> None:
        self._is_array, self._name = not hasattr(given, "data_vars"), getattr(given, "name", None)
        self._dataset = given.to_dataset(name=str(self._name or "value")) if self._is_array else given

    def readings(self, options: ReadOptions) -> Readings:
        whole = replace(options, value=list(self._dataset.data_vars)) if self._is_array else options
        self._cube = Cube.of(self._dataset, whole)
        return self._cube.readings(options)

    def places(self, readings: Readings) -> Floats | None:
        return self._cube.places(readings)

    def holding(self, source: Readings, target: Readings, cells: Floats, content: str) -> Any:
        result = dataset_holding(self._cube, source, target, cells, content)
        return result[self._cube.variables[0]].rename(self._name) if self._is_array else result
