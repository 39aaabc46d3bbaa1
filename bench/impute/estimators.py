"""What fills the gaps: `auto`, or a method that the user names. Each is tried on readings hidden from it."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from bench.graphs import Adjacency
from bench.impute.error_bars import bars_from_errors, widened_for_silent
from bench.impute.scaled import ScaledMethod, reading_std
from bench.metadata import Metadata
from bench.samples import Bools, Floats, Ints, Samples
from bench.tables.data_graph import graph_from_readings
from bench.tuning.folds import Validation, make_folds, time_windows
from bench.tuning.scaling import vertex_scaling

log = logging.getLogger("bench.impute")

#: A named method is tried on at most this many readings, from windows spread over the span.
MOST_TRIED = 300_000
#: But on this many of each series, which a covariance between many series needs.
_LEAST_PER_SERIES = 400
#: And tuned on at most this many moments: a reading at a moment of its own costs far more than one in a row.
MOST_MOMENTS = 40_000
#: With fewer readings than this, a measured error would be chance.
FEWEST_TRIED = 10
#: In this range of sizes, the readings that were hidden are worth a second tuning, and it is cheap.
_RETUNED = range(1000, 10_000)


@dataclass(eq=False)
class Estimator:
    """A tuned method, in the user's units."""

    name: str
    #: An `Auto`, or a `ScaledMethod`.
    method: Any
    graph: Adjacency
    validation: Validation | None = None

    def fit(self, samples: Samples) -> None:
        self.method.fit(samples, self.graph)
        self._samples = samples

    def mean(self, vertex: Ints, time: Floats) -> Floats:
        return self.method.predict(vertex, time)

    def std(self, vertex: Ints, time: Floats) -> Floats:
        """Of the difference from the reading that the sensor would have given."""
        scaled = isinstance(self.method, ScaledMethod)
        std = None
        if self.method.provides_std and (self.validation or not scaled):
            try:
                std = self.method.std(vertex, time) if scaled else reading_std(self.method, vertex, time)
            except Exception as error:  # Whatever went wrong, the fill is worth more than its error bars.
                if self.validation is None:
                    raise
                log.warning(
                    "%s gave no error bars (%s), so they come from its hidden readings", self.name, error
                )
        if std is not None and not scaled:
            return std
        scaling = vertex_scaling(self._samples, self.graph)
        if std is None and self.validation is not None:
            std = bars_from_errors(self.validation, self._samples, self.graph, vertex, time)
        return widened_for_silent(scaling.scale[vertex] if std is None else std, vertex, scaling, self.graph)


def tune_auto(
    samples: Samples, graph: Adjacency | None, n: int, metadata: Metadata, method: Any
) -> Estimator:
    if graph is None:
        # Neighbours that were chosen by the held-out readings would flatter the errors, and narrow the bars.
        few = len(samples) < FEWEST_TRIED
        graph = graph_from_readings(samples if few else method.split(samples, n).kept, n)
    method.metadata = metadata
    method.tune(samples, graph)
    log.info("%s", method.summary())
    if method.validation is None:
        return Estimator("auto", method, graph)
    kept, held = method.validation.kept, method.validation.held
    in_gaps = np.isin(held.vertex, kept.vertex)  # It also hides whole series, if some are silent.
    validation = Validation(kept, held[in_gaps], method.validation.error[in_gaps])
    return Estimator("auto", method, graph, validation if in_gaps.any() else None)


def tune_named(
    name: str, samples: Samples, graph: Adjacency | None, n: int, metadata: Metadata, seed: int
) -> Estimator:
    """`samples` are in time order. A graph of None is derived, like all else, from the kept ones alone."""
    if graph is None and name == "linear":
        graph = sparse.csr_array((n, n))
    if len(samples) < FEWEST_TRIED:
        log.warning(
            "%d reading(s) are too few to measure the error; error bars are only a guess", len(samples)
        )
        graph = graph_from_readings(samples, n) if graph is None else graph
        return Estimator(name, ScaledMethod(name, seed, metadata).tune(samples, graph), graph)
    hidden = _hidden(samples, n, seed)
    # The gaps are measured on the whole, where the ends of the windows do not look like outages.
    most = max(MOST_TRIED, _LEAST_PER_SERIES * n)
    rows = time_windows(samples.with_values(np.arange(len(samples))), most).value.astype(np.int64)
    if hidden[rows].all() or not hidden[rows].any():
        hidden = np.arange(len(samples)) % 10 == 0
    kept, held = samples[rows[~hidden[rows]]], samples[rows[hidden[rows]]]
    graph = graph_from_readings(kept, n) if graph is None else graph
    moments = len(np.unique(kept.time))
    train = kept if moments <= MOST_MOMENTS else time_windows(kept, len(kept) * MOST_MOMENTS // moments)
    log.info("trying %s", name)
    method = ScaledMethod(name, seed, metadata).tune(train, graph).fit(kept, graph)
    error = method.predict(held.vertex, held.time) - held.value
    log.info(
        "Expected error in the data's units, on %s readings hidden in gaps like yours:\n  %-16s%11s%11s\n%s",
        f"{len(held):,}", "method", "MAE", "RMSE", error_line(name, error),
    )  # fmt: skip
    if len(samples) in _RETUNED:
        method = ScaledMethod(name, seed, metadata).tune(samples, graph)
    return Estimator(name, method, graph, Validation(kept, held, error))


def _hidden(samples: Samples, n: int, seed: int) -> Bools:
    """Never all of a series' readings, whose errors would swamp the rest."""
    numbered, share = samples.with_values(np.arange(len(samples))), 0.2 if len(samples) < 5000 else 0.1
    fold = make_folds(numbered, numbered, n, seed, most=1, share=share, whole_vertices=False, outages=2)[0]
    return np.isin(np.arange(len(samples)), fold.held.value[np.isin(fold.held.vertex, fold.kept.vertex)])


def error_line(name: str, error: Floats, width: int = 16) -> str:
    return f"  {name:<{width}}{np.abs(error).mean():>11.4g}{np.sqrt(np.mean(error**2)):>11.4g}"
