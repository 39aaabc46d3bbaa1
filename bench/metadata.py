"""What a method may ask about the vertices and the time axis, beyond the graph."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bench.errors import InputError, require_choice, require_count, require_number
from bench.samples import Floats, Ints

_PER_VERTEX = ("sensor", "variable", "coords")
SQUARED, ABSOLUTE = "squared_error", "absolute_error"


@dataclass(frozen=True, eq=False, kw_only=True)
class Metadata:
    """Facts about a network that hold no reading. Each is None where it is not known.

    sensor, variable: (N,) whole numbers from 0: which sensor each vertex belongs to, and what it measures.
    variable_names: a name for each variable.
    coords: (N, D) places of the vertices; with `latlon`, latitude and longitude in degrees.
    time_unit: the seconds in one unit of time, if the times are on a calendar.
    time_origin: what the local clock shows at time 0, in seconds since 1970.
    window: if set, `fit` is given one window of this many steps at a time, and nothing around it.
    standardized: each vertex's readings are z-scores, so 0 is its usual level and all share one unit.
    loss: the error that counts. "squared_error" asks for the mean, and "absolute_error" for the median.

    >>> stations = Metadata(sensor=[0, 0, 1, 1], variable=[0, 1, 0, 1], variable_names=["PM10", "NO2"])
    >>> stations.variables(4).tolist(), Metadata().sensors(3).tolist()
    ([0, 1, 0, 1], [0, 1, 2])
    """

    sensor: Any = None
    variable: Any = None
    variable_names: tuple[str, ...] = ()
    coords: Any = None
    latlon: bool = False
    time_unit: float | None = None
    time_origin: float = 0.0
    window: int | None = None
    standardized: bool = False
    loss: str | None = None

    def __post_init__(self) -> None:
        for name in _PER_VERTEX:
            if getattr(self, name) is None:
                continue
            array = np.array(getattr(self, name), dtype=float if name == "coords" else None)
            if name == "coords":
                _points(array, self.latlon)
            elif array.ndim != 1 or array.dtype.kind not in "iu" or (array < 0).any():
                raise InputError(f"{name} must hold a whole number from 0 for each vertex")
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        object.__setattr__(self, "variable_names", tuple(map(str, self.variable_names)))
        if self.variable is not None and 0 < len(self.variable_names) <= self.variable.max():
            raise InputError(f"variable {self.variable.max()} has no name in variable_names")
        if self.time_unit is not None:
            require_number("time_unit", self.time_unit)
        if self.window is not None:
            require_count("window", self.window)
        check_loss(self.loss)

    def check(self, n_vertices: int) -> None:
        """Refuse metadata that were made for another graph."""
        for name in _PER_VERTEX:
            if (array := getattr(self, name)) is not None and len(array) != n_vertices:
                raise InputError(f"the metadata give {name} for {len(array)} vertices, not {n_vertices}")

    def sensors(self, n_vertices: int) -> Ints:
        """(N,) each vertex's sensor. By default each is a sensor of its own."""
        return np.arange(n_vertices) if self.sensor is None else self.sensor

    def variables(self, n_vertices: int) -> Ints:
        """(N,) each vertex's variable. By default all measure the same."""
        return np.zeros(n_vertices, dtype=np.int64) if self.variable is None else self.variable

    def points(self) -> Floats | None:
        """(N, D) Euclidean places of the vertices; in kilometres under `latlon`."""
        return None if self.coords is None else _points(self.coords, self.latlon)

    def subset(self, vertices: Ints) -> "Metadata":
        """For a graph of these vertices alone. Sensors and variables keep their numbers."""
        known = [name for name in _PER_VERTEX if getattr(self, name) is not None]
        return replace(self, **{name: getattr(self, name)[vertices] for name in known})


def check_loss(loss: str | None) -> None:
    if loss is not None:
        require_choice("loss", loss, (SQUARED, ABSOLUTE))


def _points(coords: Floats, latlon: bool) -> Floats:
    from bench.graphs import euclidean_points  # It loads SciPy, which `--help` should not wait for.

    return euclidean_points(coords, latlon)
