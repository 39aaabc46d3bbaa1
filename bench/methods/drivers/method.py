"""Predict a gappy series from the other series, and from their memory over many time scales."""

import copy
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from bench.arrays import groups
from bench.errors import InputError, TooLargeError, UnsupportedError, require_count
from bench.graphs import Adjacency
from bench.methods.baselines.linear import Linear
from bench.methods.baselines.moments import snapped
from bench.methods.drivers import inputs
from bench.methods.drivers.memory import Record
from bench.methods.drivers.model import SeriesModel, lessons, stretch_folds, useful_half_lives
from bench.methods.savable import SavableImputer
from bench.network import Network
from bench.parallel import in_threads
from bench.prediction import Prediction
from bench.progress import progress
from bench.samples import Bools, Floats, Ints, Samples
from bench.transforms.scaling import Scaling
from bench.tuning.gaps import describe_gaps
from bench.tuning.windows import learns_in_fit

#: Series x moments. Beyond this, their running means would not fit in memory.
MAX_CELLS = 20_000_000
#: With fewer readings a series gets straight lines, and with fewer than the second, a ridge alone.
_FEWEST_READINGS, _ENOUGH_FOR_TREES = 24, 500
#: A series with less than this share of all that is missing is not worth the seconds that trees take.
_LEAST_SHARE = 0.02
#: A driver is of no use if it is out in this much more of the series' gaps than of its readings.
_LOST_TOGETHER = 0.25


class Drivers(SavableImputer):
    """Each series is a function of some others, plus a residual that is carried into its gaps.

    y(t) = f(x(t), running means of x over half-lives of 1, 3, 9, ... steps, the calendar) + r(t).
    f is a blend of a ridge regression, boosted trees and a small network, each learned in four folds of whole
    stretches of time. The errors of those folds give the blend's weights, r's time scales and the error bars.
    Up to ten drivers x are chosen among the series that work when this one is out. The graph plays no part.

    nonlinear: the most series that get trees and networks, which take seconds each. They go to the gappiest.

    >>> rain = np.random.default_rng(0).exponential(size=400)
    >>> level = np.convolve(rain, 0.8 ** np.arange(60))[:400]
    >>> table = np.column_stack([np.where(np.arange(400) < 300, level, np.nan), rain])
    >>> estimate = Drivers().fit(Samples.from_grid(table)).predict(0, np.arange(300, 400))
    >>> bool(np.abs(estimate - level[300:]).mean() < 0.1 * level.std())
    True
    """

    _kind = "drivers"
    #: Each series' request, if they are not to follow the samples of `fit`.
    _requests: "list[_Request] | None" = None
    _is_cross_fitted = True

    def __init__(self, nonlinear: int = 12) -> None:
        require_count("nonlinear", nonlinear, low=0)
        self._most_nonlinear, self._tuned = nonlinear, False

    def details(self) -> dict[str, Any]:
        """The drivers of each series that has been asked for since the last `fit`."""
        models = sorted(self._conditioned.items()) if self._n_vertices else ()
        return {"drivers": {str(v): one.inputs.drivers.tolist() for v, (one, _) in models}}

    def state(self) -> dict[str, Any]:
        """With a model of each series that has gaps in the last `fit`."""
        requests = [
            self._request(v) for v in np.flatnonzero(self._is_modelled & (self._gap_shares > 0)).tolist()
        ]
        models = [
            {"request": vars(one), "model": asdict(self._lessons.model(one, self.seed))} for one in requests
        ]
        return {"nonlinear": self._most_nonlinear, "train": vars(self._lessons.train), "models": models}

    @classmethod
    def from_state(cls, state: dict[str, Any], network: Network) -> Self:
        method = cls(state["nonlinear"])
        method.metadata = network.metadata
        method._tune(Samples(**state["train"]), network.adjacency)
        for one in state["models"]:
            request = _Request(**one["request"] | {"unusable": tuple(one["request"]["unusable"])})
            method._lessons.models[request] = SeriesModel.from_state(one["model"])
        return method

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self._lessons, self._tuned = _Lessons(train.sorted(), Network(adjacency, self.metadata)), True

    def _retune(self, train: Samples, adjacency: Adjacency) -> None:
        if train.sorted() is not self._lessons.train:
            self._tune(train, adjacency)

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        self._observed, self._network = observed.sorted(), Network(adjacency, self.metadata)
        if not self._tuned:
            self._lessons = _Lessons(self._observed, self._network)
        scaling, n = self._lessons.scaling, self._network.n
        if n != len(scaling.scale):
            raise InputError(
                f"it learned on {len(scaling.scale)} vertices, and this graph has {n}; tune again"
            )
        is_same = self._observed is self._lessons.train
        self._record = self._lessons.record if is_same else Record.of(scaling.forward(self._observed), n)
        self._is_modelled = (self._lessons.record.seen.sum(axis=0) >= _FEWEST_READINGS) & (scaling.scale > 0)
        self._gap_shares = describe_gaps(self._observed, n).by_vertex
        self._conditioned: dict[int, tuple[SeriesModel, tuple[Floats, Floats]]] = {}

    def _without(self, hidden: Samples) -> Self:
        """For `DrawingImputer`. It keeps its models: at a reading, the fold that left it out answers."""
        twin = copy.copy(self)
        twin._requests = [self._request(v) for v in range(self._network.n)]
        return twin

    def _request(self, v: int) -> "_Request":
        if self._requests is not None:
            return self._requests[v]
        rank, share = np.argsort(-self._gap_shares, kind="stable").tolist().index(v), self._gap_shares[v]
        nonlinear = rank < self._most_nonlinear and share >= _LEAST_SHARE
        unusable = _lost_together(self._record, v) | ~self._record.seen.any(axis=0)
        return _Request(int(v), bool(nonlinear), tuple(np.flatnonzero(unusable).tolist()))

    def _prediction(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        scaling, modelled = self._lessons.scaling, self._is_modelled[vertex]
        mean, signal, noise = np.zeros((3, len(vertex)))
        asked = {v: rows for v, rows in groups(vertex) if self._is_modelled[v]}

        def answer(v: int) -> None:
            if v not in self._conditioned:
                model = self._lessons.model(self._request(v), self.seed)
                self._conditioned[v] = model, model.residuals(self._record, v)
            (model, residuals), rows = self._conditioned[v], asked[v]
            one = model.prediction(self._record, residuals, time[rows])
            mean[rows], signal[rows], noise[rows] = one.mean, one.signal_variance, one.noise_variance
            advance(len(rows))

        with progress("drivers", int(modelled.sum())) as advance:
            in_threads(answer, asked)
        prediction = scaling.inverse(vertex, time, Prediction(mean, signal, noise))
        if len(rest := np.flatnonzero(~modelled)):
            lines = Linear.like(self).fit(self._observed, self._network.adjacency)
            prediction.mean[rest] = lines.predict(vertex[rest], time[rest])
            own = Scaling.fit(self._observed, self._network).with_level_variance(self._network)
            anywhere = Prediction.of_readings(np.zeros(len(rest)), np.ones(len(rest)))
            prediction.signal_variance[rest] = own.inverse(vertex[rest], time[rest], anywhere).variance
        return prediction


@dataclass(frozen=True)
class _Request:
    """All that a series' model takes from the samples of `fit`."""

    target: int
    nonlinear: bool
    #: The series that cannot serve as its drivers there.
    unusable: tuple[int, ...]


class _Lessons:
    """The training samples, and the models made from them. Each is learned when it is first needed."""

    def __init__(self, train: Samples, network: Network) -> None:
        if not learns_in_fit(network.metadata):
            raise UnsupportedError(
                "drivers needs the past of the other series, which one window does not hold"
            )
        self.train, self._metadata, self.scaling = train, network.metadata, Scaling.fit(train, network)
        if network.n * len(np.unique(snapped(train).time)) > MAX_CELLS:
            raise TooLargeError(f"the table is too large: drivers takes up to {MAX_CELLS:,} cells")
        self.record = Record.of(self.scaling.forward(train), network.n)
        self.models: dict[_Request, SeriesModel] = {}

    @cached_property
    def _screened(self) -> Floats:
        return inputs.screened_features(self.record)

    def model(self, request: _Request, seed: int) -> SeriesModel:
        if request not in self.models:
            self.models[request] = self._learned(request, seed)
        return self.models[request]

    def _learned(self, request: _Request, seed: int) -> SeriesModel:
        record, v = self.record, request.target
        (times, scores), every = record.readings(v), np.arange(len(record.interval))
        usable = (self.scaling.scale > 0) & (record.working(every, times).sum(axis=0) >= _FEWEST_READINGS)
        drivers = np.setdiff1d(every[usable], [v, *request.unusable])
        if len(drivers) > inputs.MOST_DRIVERS:
            drivers = inputs.choose_drivers(record, v, drivers, self._screened)
        own = Samples(np.zeros(len(times), dtype=np.int64), times, scores)
        periods = inputs.periods_for(own, self._metadata)
        fold, some = stretch_folds(times, _long_gap(record, v)), times[lessons(len(times))]
        widest = inputs.Inputs.fit(record, drivers, inputs.half_lives_for(record, v), periods, some)
        chosen = inputs.Inputs.fit(record, drivers, useful_half_lives(record, v, widest, fold), periods, some)
        nonlinear = request.nonlinear and len(times) >= _ENOUGH_FOR_TREES and len(chosen.mean) > 0
        return SeriesModel.fit(record, v, chosen, fold, nonlinear, self._metadata.loss, seed)


def _gap_moments(record: Record, v: int) -> Floats:
    """Those at which a series would have reported: more than half its usual interval from any reading."""
    times = np.concatenate([[-np.inf], record.readings(v)[0], [np.inf]])
    after = np.searchsorted(times, record.moments)
    distance = np.minimum(times[after] - record.moments, record.moments - times[after - 1])
    return record.moments[distance > 0.51 * record.interval[v]]


def _lost_together(record: Record, v: int) -> Bools:
    every, gaps = np.arange(len(record.interval)), _gap_moments(record, v)
    if not len(gaps) or not record.seen[:, v].any():
        return np.zeros(len(every), dtype=bool)
    in_gaps, at_readings = (
        record.working(every, time).mean(axis=0) for time in (gaps, record.readings(v)[0])
    )
    return in_gaps < (1 - _LOST_TOGETHER) * at_readings


def _long_gap(record: Record, v: int) -> float:
    """The length of gap that three quarters of a series' missing time lies within."""
    times = np.concatenate([record.moments[:1], record.readings(v)[0], record.moments[-1:]])
    lengths = np.sort(np.diff(times))
    missing = np.cumsum(np.maximum(lengths - record.interval[v], 0.0))
    return max(float(lengths[np.searchsorted(missing, 0.75 * missing[-1])]), record.interval[v])
