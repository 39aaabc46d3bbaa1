"""A tuned method that knows the table's series by name, and can be saved for the next table."""

import logging
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bench import methods
from bench.arrays import group_means, groups
from bench.errors import InputError
from bench.graphs import edge_list_graph
from bench.impute.catalogue import AUTO
from bench.impute.estimators import FEWEST_TRIED, Estimator, error_line, tune_auto, tune_named
from bench.impute.request import Request
from bench.impute.trends import Trend, detrended, find_trends, trend_at
from bench.metadata import Metadata
from bench.samples import Bools, Floats, Ints, Samples
from bench.tables import Readings, TableNetwork
from bench.tables.words import listed, quoted
from bench.tuning.scaling import vertex_scaling

log = logging.getLogger("bench.impute")

DEFAULT_MINUTES = 1.0
_FORMAT = 1
#: A direction is modelled by its cosine and sine. At this radius, their errors are about those in degrees.
_RADIUS = np.degrees(np.sqrt(2))
_MOST_LISTED = 20


@dataclass(eq=False)
class FillModel:
    """Its vertices are these series, and after them the sine of each direction."""

    series: list[str]
    kinds: np.ndarray
    #: The table's time that is 0 to the method.
    origin: float
    in_seconds: bool
    estimator: Estimator
    #: (series, 2): the lowest and highest reading that it learned from; NaN where no range is to be kept to.
    extent: Floats
    #: Those of the table that it was last fitted to.
    _trends: dict[int, Trend] = field(default_factory=dict, init=False)

    def vertices_of(self, readings: Readings) -> Ints:
        """The vertex of each of a table's series, and -1 for one that has no readings and is not known."""
        if readings.tables[0].times.in_seconds != self.in_seconds:
            raise InputError(
                "the model and the table differ in their times: one has dates, and one plain numbers"
            )
        number = {name: vertex for vertex, name in enumerate(self.series)}
        found = np.array([number.get(name, -1) for name in readings.labels.full_names])
        new = np.intersect1d(np.flatnonzero(found < 0), readings.samples.vertex)
        if len(new):
            raise InputError(
                f"the model was not fitted to {listed([readings.labels.full_names[v] for v in new])}; "
                f"it knows {listed(self.series)}. Fit it again, or leave new columns out with --ignore"
            )
        return found

    def fit(self, samples: Samples) -> None:
        self._warn_if_unlike(samples)
        self._trends = _trends(samples, self.kinds, self.estimator.name)
        rest = detrended(samples, self._trends)
        self.estimator.fit(_as_components(rest, self.kinds == "direction", self.origin))

    def mean(self, vertex: Ints, time: Floats) -> Floats:
        cos, sin, turns = self._ask(self.estimator.mean, vertex, time)
        cos[turns] = np.degrees(np.arctan2(sin, cos[turns]))
        return cos + trend_at(self._trends, vertex, time)

    def std(self, vertex: Ints, time: Floats) -> Floats:
        std, sin_std, turns = self._ask(self.estimator.std, vertex, time)
        if turns.any():
            cos, sin, _ = self._ask(self.estimator.mean, vertex[turns], time[turns])
            across = np.hypot(std[turns] * sin, sin_std * cos) / np.maximum(cos**2 + sin**2, 1e-12)
            std[turns] = np.minimum(np.degrees(across), 360 / np.sqrt(12))
        return std

    def _warn_if_unlike(self, samples: Samples) -> None:
        low, high = self.extent[samples.vertex].T
        far = (high > low) & ((samples.value < 2 * low - high) | (samples.value > 2 * high - low))
        if len(unlike := np.flatnonzero(group_means(samples.vertex, far, len(self.series)) > 0.5)):
            log.warning(
                "most readings of %s lie far outside those that the model learned from, so its estimates and "
                "error bars may be wrong. Check the units, or fit it again",
                listed([self.series[vertex] for vertex in unlike]),
            )

    def _ask(self, what: Any, vertex: Ints, time: Floats) -> tuple[Floats, Floats, Bools]:
        """The answers at these vertices, at the sines of the directions among them, and which those are."""
        places, turns = _with_sines(vertex, time - self.origin, self.kinds == "direction")
        own, sines = np.split(np.array(what(*places)), [len(vertex)])
        return own, sines, turns

    def save(self, path: Path) -> None:
        links = sparse.coo_array(sparse.triu(self.estimator.graph))
        extra = {
            "format": _FORMAT,
            "series": self.series,
            "kinds": self.kinds.tolist(),
            "origin": self.origin,
            "extent": [None if np.isnan(ends).any() else ends.tolist() for ends in self.extent],
        }
        extra |= {"in_seconds": self.in_seconds, "weights": links.data.tolist()}
        self.estimator.method.save(
            path, extra=extra | {"edges": np.column_stack([links.row, links.col]).tolist()}
        )


def load_model(path: str | os.PathLike[str], request: Request) -> FillModel:
    method = methods.Auto.load(Path(path).expanduser())
    extra = method.extra or {}
    if extra.get("format") != _FORMAT:
        raise InputError(f"{path} was not written by --save-model, or by a later release; fit it again")
    if request.denoise and not method.denoise:
        raise InputError(f"{path} was fitted to fill gaps only; fit it again with --denoise")
    try:
        kinds = np.array(extra["kinds"], dtype=object)
        graph = edge_list_graph(len(kinds) + np.sum(kinds == "direction"), extra["edges"], extra["weights"])
        about = {name: extra[name] for name in ("series", "origin", "in_seconds")}
        ends = extra.get("extent", [None] * len(kinds))
        about["extent"] = np.array([one or [np.nan] * 2 for one in ends], dtype=float)
        return FillModel(kinds=kinds, estimator=Estimator(AUTO, method, graph), **about)
    except (KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}); fit it again") from None


def learn(
    readings: Readings,
    samples: Samples,
    network: TableNetwork,
    kinds: np.ndarray,
    series: Ints,
    request: Request,
) -> FillModel:
    """Tune on the samples, whose vertices number these `series` of the table."""
    turns, origin = kinds[series] == "direction", float(samples.time.min())
    extent = _extent(samples, kinds[series])
    few = len(samples) + np.count_nonzero(turns[samples.vertex]) < FEWEST_TRIED and not request.save_model
    name = "linear" if request.method == AUTO and few else request.method
    samples = _as_components(detrended(samples, _trends(samples, kinds[series], name)), turns, origin)
    n = len(series) + int(turns.sum())
    graph = None if network.graph is None else network.graph[series][:, series]
    if graph is not None and turns.any():
        graph = sparse.csr_array(sparse.block_diag([graph, graph[turns][:, turns]]))
    source = np.append(series, series[turns])
    metadata = _of_components(network.metadata, source, len(series), origin)
    if name != AUTO:
        estimator = tune_named(name, samples, graph, n, metadata, request.seed)
    else:
        method = methods.Auto(minutes=request.minutes or DEFAULT_MINUTES, denoise=request.denoise)
        method.seed = request.seed
        estimator = tune_auto(samples, graph, n, metadata, method)
    _report_each(estimator, readings, network.metadata, source)
    names = [readings.labels.full_names[vertex] for vertex in series.tolist()]
    in_seconds = readings.tables[0].times.in_seconds
    return FillModel(names, kinds[series], origin, in_seconds, estimator, extent)


def _extent(samples: Samples, kinds: np.ndarray) -> Floats:
    ends = pd.Series(samples.value).groupby(samples.vertex).agg(["min", "max"]).reindex(range(len(kinds)))
    return np.where(np.isin(kinds, ("counter", "direction"))[:, None], np.nan, ends)


def _trends(samples: Samples, kinds: np.ndarray, method: str) -> dict[int, Trend]:
    """A named method gets the readings as they are: a trend would show an online one the future."""
    return find_trends(samples.sorted(), kinds == "counter") if method == AUTO else {}


def _report_each(estimator: Estimator, readings: Readings, metadata: Metadata, source: Ints) -> None:
    """One error over pressures and temperatures says little, so each variable gets its own."""
    if estimator.validation is None:
        return
    names, label = readings.names, source[estimator.validation.held.vertex]
    if metadata.variable is not None:
        names, label = list(metadata.variable_names), metadata.variable[label]
    elif len(names) > _MOST_LISTED or vertex_scaling(estimator.validation.kept, estimator.graph).is_alike():
        return
    errors = {quoted(names[i]): estimator.validation.error[rows] for i, rows in groups(label)}
    if 1 < len(errors) <= _MOST_LISTED:
        width = max(*map(len, errors), 22)
        lines = [f"{'Each in its own units:':<{width + 2}}{'MAE':>11}{'RMSE':>11}"]
        log.info("%s", "\n".join(lines + [error_line(name, error, width) for name, error in errors.items()]))


def _with_sines(vertex: Ints, time: Floats, directions: Bools) -> tuple[tuple[Ints, Floats], Bools]:
    turns, sine = directions[vertex], len(directions) + np.cumsum(directions) - 1
    return (np.append(vertex, sine[vertex[turns]]), np.append(time, time[turns])), turns


def _as_components(samples: Samples, directions: Bools, origin: float) -> Samples:
    places, turns = _with_sines(samples.vertex, samples.time - origin, directions)
    if not turns.any():
        return Samples(*places, samples.value)
    value, angle = samples.value.copy(), np.radians(samples.value[turns])
    value[turns] = _RADIUS * np.cos(angle)
    return Samples(*places, np.append(value, _RADIUS * np.sin(angle))).sorted()


def _of_components(metadata: Metadata, source: Ints, n_series: int, origin: float) -> Metadata:
    metadata = metadata.subset(source)
    if metadata.time_unit is not None:
        metadata = replace(metadata, time_origin=metadata.time_origin + origin)
    if metadata.variable is None:
        return metadata
    # Numbered afresh, since a variable may have lost all its series, or gained a sine.
    old, is_sine = metadata.variable_names, np.arange(len(source)) >= n_series
    used, variable = np.unique(metadata.variable + len(old) * is_sine, return_inverse=True)
    names = [old[i] if i < len(old) else f"sine of {old[i - len(old)]}" for i in used.tolist()]
    sensor = np.unique(metadata.sensor, return_inverse=True)[1]
    return replace(metadata, sensor=sensor, variable=variable, variable_names=tuple(names))
