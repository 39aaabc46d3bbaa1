"""A signal is a set of (vertex, time, value) samples, not a matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bench.errors import InputError, require_count, require_memory

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
#: The vertices and times of some places.
Places = tuple[Ints, Floats]


@dataclass(frozen=True, eq=False, init=False)
class Samples:
    """Readings on a graph, in any order. The arrays are read-only copies of those given.

    vertex: (M,) whole numbers from 0. time: (M,) numbers, or datetimes, which become Unix seconds;
    (M, D) for a multi-dimensional index. value: (M,) finite numbers; a missing reading is left out.

    >>> len(Samples(vertex=[0, 1], time=[0.0, 2.5], value=[20.1, 19.8]))
    2
    """

    vertex: Ints
    time: Floats
    value: Floats

    def __init__(self, vertex: ArrayLike, time: ArrayLike, value: ArrayLike) -> None:
        self._keep(_vertices(vertex), _times(time), _finite("value", value))

    @staticmethod
    def _of_checked(vertex: Ints, time: Floats, value: Floats) -> "Samples":
        """Without copies. Nothing can write to the arrays of other samples, so they may be shared."""
        samples = object.__new__(Samples)
        samples._keep(vertex, time, value)
        return samples

    def _keep(self, vertex: Ints, time: Floats, value: Floats) -> None:
        arrays = {"vertex": vertex, "time": time, "value": value}
        shapes = {name: array.shape for name, array in arrays.items()}
        if arrays["vertex"].ndim != 1 or arrays["value"].ndim != 1 or arrays["time"].ndim not in (1, 2):
            raise InputError(f"vertex, time and value must be 1-D arrays; their shapes are {shapes}")
        if len({shape[0] for shape in shapes.values()}) != 1:
            raise InputError(f"vertex, time and value must have the same length; their shapes are {shapes}")
        for name, array in arrays.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @classmethod
    def from_grid(cls, values: ArrayLike, times: ArrayLike | None = None) -> "Samples":
        """The readings of a (steps, vertices) table in which NaN marks a gap."""
        table = np.asarray(values, dtype=float)
        if table.ndim != 2:
            raise InputError(f"values must be a (steps, vertices) table, not of shape {table.shape}")
        moments = np.arange(len(table), dtype=float) if times is None else _times(times)
        if len(moments) != len(table):
            raise InputError(f"there are {len(moments)} times for {len(table)} rows of values")
        step, vertex = np.nonzero(~np.isnan(table))
        return cls(vertex, moments[step], table[step, vertex])

    def to_grid(self, n_vertices: int | None = None) -> tuple[Floats, Floats]:
        """The inverse of `from_grid`: a (steps, vertices) table with NaN gaps, and its (steps,) times.

        There is a row for each time that has a sample, and samples in one cell are averaged. Without
        `n_vertices`, the columns end at the last vertex that has a sample.

        >>> Samples([0, 1, 0], [0.0, 0.0, 2.5], [1.0, 2.0, 3.0]).to_grid()
        (array([[ 1.,  2.],
               [ 3., nan]]), array([0. , 2.5]))
        """
        if n_vertices is None:
            n_vertices = int(self.vertex.max(initial=-1)) + 1
        require_count("n_vertices", n_vertices, low=0)
        _check_in_graph(self.vertex, n_vertices)
        times, row = np.unique(self.time, return_inverse=True, axis=0 if self.time.ndim > 1 else None)
        size, cell = len(times) * n_vertices, row.ravel() * n_vertices + self.vertex
        require_memory(
            48.0 * size, "A table of every vertex at every moment", "Use a method that needs none."
        )
        count = np.bincount(cell, minlength=size)
        mean = np.bincount(cell, self.value, size) / np.where(count > 0, count, np.nan)
        return mean.reshape(len(times), n_vertices), times

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, which: Any) -> "Samples":
        """The samples picked by a boolean mask, an index array or a slice."""
        parts = (array[which] for array in (self.vertex, self.time, self.value))
        # A view would keep all the other samples in memory, and within reach.
        return self._of_checked(*(part if part.flags.owndata else part.copy() for part in parts))

    def with_values(self, value: ArrayLike) -> "Samples":
        return self._of_checked(self.vertex, self.time, _finite("value", value))

    def _at_times(self, time: ArrayLike) -> "Samples":
        return self._of_checked(self.vertex, _times(time), self.value)

    def sorted(self) -> "Samples":
        """By time, then vertex, then value: the same for every order of the same samples."""
        if self.time.ndim == 1:
            elapsed = np.diff(self.time)
            if ((elapsed > 0) | ((elapsed == 0) & (np.diff(self.vertex) > 0))).all():
                return self
        return self[np.lexsort((self.value, self.vertex, *np.atleast_2d(self.time.T)[::-1]))]


def concatenate(parts: Sequence[Samples]) -> Samples:
    return Samples(
        *(np.concatenate([getattr(part, name) for part in parts]) for name in ("vertex", "time", "value"))
    )


def check_observed(samples: Samples, n_vertices: int) -> None:
    """Refuse samples that no method could fit."""
    if not isinstance(samples, Samples):
        raise InputError(f"expected bench.Samples, not {type(samples).__name__}")
    if len(samples) == 0:
        raise InputError("nothing is observed: a method needs at least one sample")
    _check_in_graph(samples.vertex, n_vertices)


def as_queries(vertex: ArrayLike, time: ArrayLike, n_vertices: int) -> tuple[Ints, Floats]:
    """Check the places to predict. A single vertex or a single time is repeated to match the other."""
    vertices, times = np.atleast_1d(_vertices(vertex)), np.atleast_1d(_times(time))
    if len(vertices) == 1:
        vertices = np.repeat(vertices, len(times))
    elif len(times) == 1:
        times = np.repeat(times, len(vertices), axis=0)
    if vertices.ndim != 1 or len(vertices) != len(times):
        raise InputError(f"vertex and time must have the same length, not {vertices.shape} and {times.shape}")
    _check_in_graph(vertices, n_vertices)
    return vertices, times


def grid_step(time: Floats) -> float | None:
    """The step of the regular grid that holds all these times, or None if there is none."""
    gaps = np.diff(np.unique(time))
    if len(gaps) == 0:
        return None
    multiples = np.round(gaps / gaps.min())
    step = gaps.sum() / multiples.sum()
    # Rounding alone puts any times on some very fine grid; in a real one the smallest gap is common.
    if np.abs(gaps / step - multiples).max() > 1e-4 or np.median(multiples) > 1000:
        return None
    return float(step)


def typical_gap(samples: Samples) -> float:
    """The median time from one sample of a vertex to its next; 1 if all share one instant."""
    order = np.lexsort((samples.time, samples.vertex))
    gaps = np.diff(samples.time[order])[np.diff(samples.vertex[order]) == 0]
    gaps = gaps[gaps > 0]
    return float(np.median(gaps)) if len(gaps) else float(np.ptp(samples.time)) or 1.0


def _check_in_graph(vertex: Ints, n_vertices: int) -> None:
    if len(vertex) and vertex.max() >= n_vertices:
        raise InputError(f"vertex {vertex.max()} is not in the graph, whose vertices are 0..{n_vertices - 1}")


def _finite(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    if not np.isfinite(array).all():
        bad = np.flatnonzero(~np.isfinite(array))
        raise InputError(
            f"{name} has {len(bad)} NaN or infinite entries, the first at position {bad[0]}; "
            "leave missing readings out"
        )
    return array


def _times(time: ArrayLike) -> Floats:
    array = np.asarray(time)
    if array.dtype.kind == "M":
        array = (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return _finite("time", array)


def _vertices(vertex: ArrayLike) -> Ints:
    array = np.asarray(vertex)
    if array.dtype.kind not in "iu":
        array = _finite("vertex", array)
        if (array != np.round(array)).any():
            raise InputError("vertex must hold whole numbers 0..N-1")
    if array.size and array.min() < 0:
        raise InputError(f"vertex {array.min():g} is not in the graph: vertices are numbered from 0")
    return array.astype(np.int64)
