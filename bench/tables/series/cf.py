"""What each variable of a dataset is, by the CF conventions or, where a file says nothing, by its name."""

import re
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

from bench.errors import InputError
from bench.tables import words
from bench.tables.formats.packing import VALIDITY
from bench.tables.options import ReadOptions
from bench.tables.times.calendars import counts_time

#: These attributes name other variables, which describe the one that has them.
_REFERENCES = ("coordinates", "bounds", "climatology", "ancillary_variables", "cell_measures")
_FLAGS = ("flag_meanings", "flag_values", "flag_masks")
_NOT_READINGS = {"bnds", "bounds", "lat", "latitude", "lon", "longitude"}
_ONE_AXIS = "Give the stations one time axis, as (time, station), or save a long table as CSV"
_AXES = (
    ("latitude", re.compile(r"degrees?_?(north|N)"), words.LATITUDE),
    ("longitude", re.compile(r"degrees?_?(east|E)"), words.LONGITUDE),
)


class NoReadingsError(InputError):
    """Another group of the file may have some."""


def find_readings(dataset: Any, options: ReadOptions) -> tuple[str, str, list[str]]:
    """The dimension of time, the variable that holds the times, and the variables to fill."""
    _require_rectangular(dataset)
    numeric = [str(name) for name, one in dataset.data_vars.items() if one.dtype.kind in "iuf" and one.size]
    for name in sorted({*options.value, *options.ignore} - set(map(str, dataset.data_vars))):
        raise NoReadingsError(f"there is no variable {words.quoted(name)}; there are {words.listed(numeric)}")
    describing = _describing(dataset)
    wanted = [name for name in options.value or numeric if name in numeric and name not in options.ignore]
    wanted = [name for name in wanted if options.value or name not in describing]
    clocks = _clocks(dataset, options)
    for dimension, clock in clocks:
        if found := [name for name in wanted if dimension in dataset[name].dims and name != clock]:
            return dimension, clock, found
    if not clocks:
        dimensions = words.listed(list(map(str, dataset.dims)))
        raise NoReadingsError(f"name the time with --time; the dimensions are {dimensions}")
    raise NoReadingsError(
        f"no variable of readings runs along {words.quoted(clocks[0][0])}; --value names one"
    )


def _require_rectangular(dataset: Any) -> None:
    """Chapter 9 has layouts in which each station has times of its own."""
    for name, variable in dataset.variables.items():
        counted = "sample_dimension" in variable.attrs and variable.size > 1
        stations = variable.attrs.get("instance_dimension")
        indexed = stations is not None and dataset.sizes.get(stations) != 1
        if counted or indexed:
            raise InputError(
                f"{words.quoted(str(name))} says that this is a ragged array, in which the readings of "
                f"different stations share one dimension. {_ONE_AXIS}"
            )
    feature = str(dataset.attrs.get("featureType")).lower()
    if feature in ("point", "profile"):
        raise InputError(
            f"this is a collection of {feature}s, each at a place of its own, and not series. {_ONE_AXIS}"
        )
    for name, variable in dataset.variables.items() if feature.endswith("profile") else ():
        is_vertical = "positive" in variable.attrs or variable.attrs.get("axis") == "Z"
        if is_vertical and variable.squeeze().ndim > 1:
            raise InputError(
                f"{words.quoted(str(name))} gives each profile levels of its own, so a level is no series. "
                "Put the profiles on one vertical axis"
            )


def _named_by(variable: Any, attribute: str) -> list[str]:
    """xarray moves some of these attributes to the encoding as it decodes."""
    return str((variable.encoding | variable.attrs).get(attribute, "")).split()


def _is_time(variable: Any) -> bool:
    dated = variable.dtype.kind == "O" and variable.size and hasattr(variable.to_numpy().flat[0], "calendar")
    return bool(variable.dtype.kind == "M" or dated or counts_time(variable.attrs))


def _clocks(dataset: Any, options: ReadOptions) -> list[tuple[str, str]]:
    """The dimensions that may be the time, each with its variable of times, the likeliest first."""
    bounds = {
        str(one.attrs.get(key)) for one in dataset.variables.values() for key in ("bounds", "climatology")
    }
    timed = {name: one for name, one in dataset.variables.items() if _is_time(one) and name not in bounds}

    coordinates = {word for one in dataset.variables.values() for word in _named_by(one, "coordinates")}

    def is_called_time(name: Any) -> bool:
        """Its units alone make a coordinate a time, whatever its name."""
        attrs = dataset[name].attrs
        return (
            words.is_called_time(str(name))
            or (name in timed and name in coordinates)
            or attrs.get("standard_name") == "time"
            or attrs.get("axis") == "T"
        )

    found = [(one.dims[0], name) for name, one in timed.items() if one.ndim == 1 and is_called_time(name)]
    found += [(name, name) for name in timed if name in dataset.dims]
    found.sort(key=lambda pair: (dataset.sizes[pair[0]] == 1, pair[0] != pair[1]))
    own = [str(name) for name, one in timed.items() if one.squeeze().ndim > 1 and is_called_time(name)]
    if own and not found:
        raise InputError(f"{words.quoted(own[0])} gives each station times of its own. {_ONE_AXIS}")
    found += [(dim, dim) for dim in dataset.dims if is_called_time(dim)]
    if options.time:
        found += [(one.dims[0], name) for name, one in timed.items() if one.ndim == 1]
        found += [(dim, dim) for dim in dataset.dims]
        return [pair for pair in found if options.time[0] in map(str, pair)]
    return found


def is_flag(name: str, attrs: Mapping[Any, Any]) -> bool:
    named = not words.FLAG.isdisjoint(words.words_of(f"{name} {attrs.get('standard_name', '')}"))
    return named or not attrs.keys().isdisjoint(_FLAGS)


def _describing(dataset: Any) -> set[str]:
    """The variables that hold coordinates, times, flags, ids or counts, and not readings."""
    found = {name for names in horizontal_coordinates(dataset) for name in names}
    for name, variable in dataset.variables.items():
        attrs = variable.attrs
        found.update(word for key in _REFERENCES for word in _named_by(variable, key))
        counts = str(attrs.get("standard_name")).endswith("number_of_observations")
        called = not _NOT_READINGS.isdisjoint(words.words_of(str(name)))
        if called or counts or is_flag(str(name), attrs) or _is_time(variable) or "cf_role" in attrs:
            found.add(str(name))
    return found


def horizontal_coordinates(dataset: Any) -> list[list[str]]:
    """The variables that hold latitudes, and those that hold longitudes."""
    return [
        [
            name
            for name, variable in dataset.variables.items()
            if variable.dtype.kind in "iuf"
            if variable.attrs.get("standard_name") == standard_name
            or units.fullmatch(str(variable.attrs.get("units")))
            or words.fold(str(name)) in called
        ]
        for standard_name, units, called in _AXES
    ]


def without_range(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    return {name: value for name, value in attrs.items() if name not in VALIDITY}


def with_inherited(groups: dict[str, Any], group: str) -> Any:
    """A group may use the dimensions of those above it, and has their variables as coordinates."""
    dataset = groups[group]
    for parent in PurePosixPath(group).parents:
        above = {
            name: variable
            for name, variable in groups[str(parent)].variables.items()
            if name not in dataset.variables
            and variable.dims
            and variable.sizes.items() <= dataset.sizes.items()
        }
        dataset = dataset.assign_coords(above)
    return dataset
