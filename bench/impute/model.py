"""The transforms and the method that fill a table, which know its series by name and can be saved."""

import logging
import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bench.arrays import group_means
from bench.errors import InputError
from bench.graphs import Adjacency
from bench.impute.announce import announce
from bench.impute.catalogue import AUTO, build_method
from bench.impute.named import Named
from bench.impute.request import Request
from bench.impute.typical import Typical
from bench.imputer import OnlineImputer
from bench.metadata import ABSOLUTE, SQUARED
from bench.methods.auto import Auto
from bench.methods.auto.ensemble import FEWEST_COMPARED, Ensemble
from bench.methods.base import ask
from bench.network import Network
from bench.prediction import Prediction
from bench.samples import Bools, Floats, Ints, Places, Samples
from bench.tables import Readings, TableNetwork
from bench.tables.words import listed
from bench.transforms.base import Chain, Fitter
from bench.transforms.direction import Directions
from bench.transforms.trend import Trend

log = logging.getLogger("bench.impute")

DEFAULT_MINUTES = 1.0
#: The error that counts, by `Request.estimate`.
_LOSSES = {"mean": SQUARED, "median": ABSOLUTE, None: None}


@dataclass(eq=False)
class FillModel:
    """Its vertices are these series. The method's are those, and after them the sine of each direction."""

    series: list[str]
    kinds: np.ndarray
    #: The table's time that is 0 to the method.
    origin: float
    in_seconds: bool
    #: (series, 2): the lowest and highest reading that it learned from; NaN where no range is to be kept to.
    extent: Floats
    name: str
    method: Ensemble
    graph: Adjacency
    #: (series,) how many readings it learned from.
    counts: Ints
    typical: Typical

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
        samples = samples._at_times(samples.time - self.origin)
        self.transforms = _transforms(samples, self.kinds, self.name)
        self.method.fit(self.transforms.forward(samples), self.graph)

    def predict(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        places = vertex, time - self.origin
        return self.transforms.inverse(
            *places, ask(self.method, *self.transforms.places(*places), with_variance)
        )

    def _warn_if_unlike(self, samples: Samples) -> None:
        low, high = self.extent[samples.vertex].T
        far = (high > low) & ((samples.value < 2 * low - high) | (samples.value > 2 * high - low))
        if len(unlike := np.flatnonzero(group_means(samples.vertex, far, len(self.series)) > 0.5)):
            log.warning(
                "most readings of %s lie far outside those that the model learned from, so its estimates and "
                "error bars may be wrong. Check the units, or fit it again",
                listed([self.series[vertex] for vertex in unlike]),
            )

    def save(self, path: Path) -> None:
        """As `Auto.save` does, with what it knows of the table as the `extra`."""
        assert isinstance(self.method, Auto)
        table = {
            "series": self.series,
            "kinds": self.kinds.tolist(),
            "origin": self.origin,
            "in_seconds": self.in_seconds,
            "extent": [None if np.isnan(ends).any() else ends.tolist() for ends in self.extent],
            "counts": self.counts.tolist(),
            "typical": self.typical.to_json(),
        }
        self.method.save(path, extra=table)


def load_model(path: str | os.PathLike[str], request: Request) -> FillModel:
    method = Auto.load(Path(path).expanduser())
    table = method.extra or {}
    if not {"series", "kinds", "origin", "in_seconds"} <= set(table):
        raise InputError(f"{path} was not written by --save-model; fit it again")
    if request.denoise and not method.denoise:
        raise InputError(f"{path} was fitted to fill gaps only; fit it again with --denoise")
    try:
        kinds = np.array(table["kinds"], dtype=object)
        extent = np.array([ends or [np.nan] * 2 for ends in table["extent"]], dtype=float)
        # A file from before the counts were kept is trusted with every series.
        counts = np.array(table.get("counts", [10**9] * len(kinds)), dtype=np.int64)
        typical = Typical.from_json(table.get("typical"), len(kinds))
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}); fit it again") from None
    series, origin, in_seconds = table["series"], table["origin"], table["in_seconds"]
    return FillModel(series, kinds, origin, in_seconds, extent, AUTO, method, method.graph, counts, typical)


def learn(
    readings: Readings,
    samples: Samples,
    gaps: Places,
    table_network: TableNetwork,
    kinds: np.ndarray,
    series: Ints,
    request: Request,
    untested: Bools,
) -> FillModel:
    """Tune on the samples, to fill the gaps. The vertices of both number these `series` of the table.

    `untested` marks the table's series whose gaps are all without evidence.
    """
    kinds, origin = kinds[series], float(samples.time.min())
    samples, extent = samples._at_times(samples.time - origin), _extent(samples, kinds)
    few = len(samples) < FEWEST_COMPARED and not (request.save_model or request.adds_up)
    name = "linear" if request.method == AUTO and few else request.method
    transforms = _transforms(samples, kinds, name)
    network = transforms.network(_network_of(table_network, series, origin))

    minutes = request.minutes or DEFAULT_MINUTES
    loss, with_std = _LOSSES[request.estimate], request.with_std or request.adds_up
    method = Auto(minutes, request.denoise, loss) if name == AUTO else Named(name, minutes, with_std)
    method.seed = request.seed
    train, asked = transforms.forward(samples), transforms.places(gaps[0], gaps[1] - origin)
    graph = method.tune_to_fill(
        train, network, asked, draw_graph=table_network.graph is None and name != "linear"
    )
    typical = Typical.plain(len(kinds))
    if method.validation is not None and request.estimate is None:
        typical = Typical.fit(method.validation, train, network, kinds, dries=name == AUTO)
        method.validation = typical.errors(method.validation)
    source = series[Directions(kinds == "direction").source]
    announce(method, train, readings.names, table_network.metadata, source, untested)

    names, in_seconds = (
        [readings.labels.full_names[v] for v in series.tolist()],
        readings.tables[0].times.in_seconds,
    )
    counts = np.bincount(samples.vertex, minlength=len(series))
    return FillModel(names, kinds, origin, in_seconds, extent, name, method, graph, counts, typical)


def _transforms(samples: Samples, kinds: np.ndarray, method: str) -> Chain:
    counters = kinds == "counter"
    if counters.any() and not _takes_a_trend(method):
        counters[:] = False
    fitters: list[Fitter] = [
        partial(Trend.fit, counters=counters),
        partial(Directions.fit, turns=kinds == "direction"),
    ]
    return Chain.fit(samples, Network.unlinked(len(kinds)), fitters)


def _takes_a_trend(method: str) -> bool:
    """Straight lines follow a counter's rise anyway. Its trend would show an online method the future."""
    return method == AUTO or not (method == "linear" or isinstance(build_method(method, 0), OnlineImputer))


def _network_of(network: TableNetwork, series: Ints, origin: float) -> Network:
    """Of these series, on a clock that starts at `origin`."""
    metadata = network.metadata.subset(series)
    if metadata.time_unit is not None:
        metadata = replace(metadata, time_origin=metadata.time_origin + origin)
    if network.graph is None:
        return replace(Network.unlinked(len(series)), metadata=metadata)
    return Network(network.graph[series][:, series], metadata)


def _extent(samples: Samples, kinds: np.ndarray) -> Floats:
    ends = pd.Series(samples.value).groupby(samples.vertex).agg(["min", "max"]).reindex(range(len(kinds)))
    return np.where(np.isin(kinds, ("counter", "direction"))[:, None], np.nan, ends)
