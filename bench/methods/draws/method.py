"""Joint draws for a method that has error bars and a posterior whose errors can be drawn."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from bench.errors import require_count, require_memory
from bench.methods.base import PredictingImputer, ask
from bench.methods.draws.calibration import Calibration
from bench.methods.draws.cells import Cells
from bench.methods.draws.dependence import standardised
from bench.methods.draws.pools import OFTEN_AT_REST, Ranges
from bench.nearest import lies_among, neighbours_in_time
from bench.network import Network
from bench.prediction import Prediction
from bench.progress import progress
from bench.samples import Floats, Ints, Places, Samples, concatenate
from bench.tuning.folds import rehearsal_folds
from bench.tuning.holdout import Fold

#: Draws are made this many at a time. Their own root mean square then standardises each place's errors.
_BATCH = 50
#: The draws at hidden samples, among which their true sums are ranked.
_REHEARSED = 25
#: Each use of random numbers has its own stream of the seed.
_REHEARSING, _CALIBRATING, _DRAWING = range(3)
#: From this `_optimism` on, the method has learned its readings too well to be calibrated on those of rain.
_OVERFITTED = 1.05
#: It then learns again without this many folds at a time. More would leave it too little to learn from.
_FOLDS_FORGOTTEN = 3
#: With fewer series or samples, a copy that learns again finds error bars of another size by chance, and a
#: calibration on those would not carry over to the method.
_SERIES_TO_RELEARN, _SAMPLES_TO_RELEARN = 20, 20_000


class DrawingImputer(PredictingImputer):
    """A subclass says how its errors go together. Their shape and size come from hidden samples."""

    #: Draws take a calibration of their own, which a benchmark should not wait for.
    scored_draws = 0
    _calibration: Calibration | None = None

    def fit(self, observed: Samples, graph: Any = None) -> Self:
        self._calibration = None
        return super().fit(observed, graph)

    def sample(self, vertex: ArrayLike, time: ArrayLike, count: int) -> Floats:
        """(count, Q) joint draws of the readings at these places. An observed one is drawn as it is.

        The first call after `fit` calibrates them, which costs up to eight more fits, and for a large
        network of rain gauges three tunings. The draws follow from `seed` and the places, and a larger
        `count` only adds rows.
        """
        require_count("count", count)
        places = self._queries(vertex, time)
        require_memory(8.0 * count * len(places[0]), f"{count:,} draws", "Ask for fewer draws or places.")
        if not len(places[0]):
            return np.empty((count, 0))
        if self._calibration is None:
            self._calibration = calibrated(self, None, joint=True)
        return np.vstack(list(Plausible(self, self._calibration, *places).draws(count)))

    def _cells(self, vertex: Ints, time: Floats) -> Cells:
        observed, network = self._given()
        return Cells.of(observed, (vertex, time), self._centre(vertex, time), network.metadata.time_unit)

    def _centre(self, vertex: Ints, time: Floats) -> Prediction:
        """The estimates and error bars that the draws are laid around."""
        return ask(self, vertex, time, True)

    def _drawing_member(self) -> DrawingImputer:
        """The method itself, or the one within it whose posterior is drawn from."""
        return self

    @abstractmethod
    def _given(self) -> tuple[Samples, Network]:
        """Those of the last `fit`. The samples are in time order."""

    @abstractmethod
    def _errors(self, vertex: Ints, time: Floats, count: int, rng: Generator) -> Floats:
        """(Q, count) joint draws of a reading less its estimate. Each place may have any unit."""

    @abstractmethod
    def _without(self, hidden: Samples) -> Self:
        """A copy to fit to the other samples. It forgets what it cheaply can of these."""

    @abstractmethod
    def _optimism(self) -> float:
        """How many times larger its errors are in real gaps than at samples hidden by `_without`."""


def calibrated(method: DrawingImputer, asked: Places | None, *, joint: bool) -> Calibration:
    """For gaps like those at the `asked` places, or else like all. Unless `joint`, it serves no draws."""
    observed, network = method._given()
    parts = [method._cells(observed.vertex[:0], observed.time[:0])]
    scores: list[Floats] = [np.empty((_REHEARSED, 0))]
    rng = np.random.default_rng([method.seed, _REHEARSING])
    folds = rehearsal_folds(observed, network.n, method.seed, asked)
    optimism = method._optimism()
    relearns = _OVERFITTED < optimism < math.inf and _is_rain_network(observed, network, asked)
    tried = _relearned(method, folds) if relearns else ((method, fold) for fold in folds)
    with progress("calibrating draws", len(folds)) as advance:
        for learner, fold in tried:
            held = fold.held[np.lexsort((fold.held.time, fold.held.vertex))]
            twin, places = learner._without(held).fit(fold.kept, network.adjacency), (held.vertex, held.time)
            parts.append(replace(twin._cells(*places), truth=held.value))
            if joint:
                scores.append(standardised(twin._errors(*places, _REHEARSED, rng).T))
            advance(1)
    rng = np.random.default_rng([method.seed, _CALIBRATING])
    every = np.hstack(scores) if joint else None
    return Calibration.fit(observed, network, Cells.joined(parts), every, 1.0 if relearns else optimism, rng)


def _is_rain_network(observed: Samples, network: Network, asked: Places | None) -> bool:
    """Wider errors make up for an overfit, but not in the chance of a shower where none is estimated."""
    if network.n < _SERIES_TO_RELEARN or len(observed) < _SAMPLES_TO_RELEARN:
        return False
    dry_share = Ranges.of(observed, network).dry_share
    return bool((dry_share[slice(None) if asked is None else asked[0]] > OFTEN_AT_REST).any())


def _relearned(method: DrawingImputer, folds: list[Fold]) -> Iterator[tuple[DrawingImputer, Fold]]:
    """Each fold, with a copy of the method whose covariance owes nothing to the samples that it hides."""
    observed, network = method._given()
    count = math.ceil(len(folds) / _FOLDS_FORGOTTEN)
    for some in (folds[first::count] for first in range(count)):
        hidden = concatenate([fold.held for fold in some])
        rest = observed[~lies_among(observed, hidden)]
        learner = method._without(hidden)
        learner._drawing_member().tune(rest, network.adjacency)
        yield from ((learner, fold) for fold in some)


class Plausible:
    """What the readings at some places may be. A place that is asked twice gets one answer."""

    def __init__(self, method: DrawingImputer, calibration: Calibration, vertex: Ints, time: Floats) -> None:
        self._method, self._pace, observed = method, calibration.pace, method._given()[0]
        before, after = neighbours_in_time(observed, vertex, time)
        self._in_gap, self._read = (before != after) | (before < 0), observed.value[before]
        places, self._cell = np.unique((vertex + 1j * time)[self._in_gap], return_inverse=True)
        self._cells = method._cells(places.real.astype(np.int64), places.imag.copy())
        self._pools = list(calibration.pools(self._cells))

    def mean(self) -> Floats:
        values = np.empty(len(self._cells))
        for rows, marginals, _ in self._pools:
            values[rows] = marginals.mean()
        return self._at_places(values)

    def median(self) -> Floats:
        values = np.empty(len(self._cells))
        for rows, marginals, _ in self._pools:
            values[rows] = marginals.at(np.zeros(len(rows)))
        return self._at_places(values)

    def draws(self, count: int) -> Iterator[Floats]:
        """In (draws, Q) batches."""
        cells, rng = self._cells, np.random.default_rng([self._method.seed, _DRAWING])
        with progress("drawing", count) as advance:
            for done in range(0, count, _BATCH):
                values: Floats = np.empty((_BATCH, len(cells)))
                if len(cells):
                    values = standardised(self._method._errors(cells.vertex, cells.time, _BATCH, rng).T)
                for rows, marginals, dependence in self._pools:
                    scores = dependence.applied(values[:, rows], cells[rows], self._pace, rng)
                    values[:, rows] = marginals.at(scores)
                yield self._at_places(values[: count - done])
                advance(_BATCH)

    def _at_places(self, values: Floats) -> Floats:
        every = np.tile(self._read, (*values.shape[:-1], 1))
        every[..., self._in_gap] = values[..., self._cell]
        return every
