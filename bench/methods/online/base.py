"""What the online methods share: input checks, replaying samples in time order, and prequential tuning."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from typing import Any, ClassVar, Self

import numpy as np

from bench.errors import ConvergenceError, InputError
from bench.graphs import Adjacency, as_adjacency
from bench.imputer import OnlineImputer
from bench.methods.base import CheckedImputer
from bench.progress import progress
from bench.samples import Floats, Samples, grid_step, typical_gap
from bench.tuning.search import Range, minimise
from bench.tuning.subsets import bounded_part

_TUNING_SAMPLES = 3000
#: An error this many times the largest deviation seen means that the method has diverged.
_BLOWN_UP = 1e3
#: A limit replaces the end of a range if it adds less than this share to the error.
_NO_WORSE = 1e-3
#: About how often a search tries each setting, for showing progress.
_TRIES = 50


class Sequential(CheckedImputer, OnlineImputer):
    """A subclass sees values less a fixed offset, so that its zero state is a sensible first guess."""

    #: Values beyond the end of a setting's range at which there is nothing more to search, such as no decay.
    _limits: ClassVar[dict[str, float]] = {}

    def __init__(self, **given: float | None) -> None:
        self._given = given
        self._settings = {name: value for name, value in given.items() if value is not None}
        self._at_edge: tuple[str, ...] = ()
        self._tuned = False
        self._tuned_offset: float | None = None
        self._offset: float | None = None
        self._largest = 0.0
        #: In hindsight, the time from which errors count.
        self._scored_after: float | None = None

    def tune_in_hindsight(self, stream: Samples, graph: Any, warm_up_end: float) -> None:
        """Tune on all the samples of a stream, in their order of arrival, for the errors after the warm-up.

        A search can miss, or fit the luck of a few large errors. So tuning on the warm-up alone is kept
        unless this predicts the stream better by more than a standard error.
        """
        warm_up, rest = stream[stream.time <= warm_up_end], stream[stream.time > warm_up_end]
        honest = deepcopy(self).tune(warm_up, graph)
        self._scored_after = warm_up_end
        try:
            self.tune(stream, graph)
        finally:
            self._scored_after = None
        try:
            gain = honest._squared_errors(warm_up, rest, graph)
        except ConvergenceError:
            return
        gain -= self._squared_errors(warm_up, rest, graph)
        if len(gain) and gain.mean() <= gain.std() / math.sqrt(len(gain)):
            vars(self).update(vars(honest))

    def fit(self, observed: Samples, graph: Any = None) -> Self:
        if isinstance(observed, Samples) and len(observed) == 0:
            self._fit(observed, as_adjacency(graph))
            return self
        return super().fit(observed, graph)

    def update(self, vertex: int, time: float, value: float) -> None:
        if not (0 <= vertex < (self._n_vertices or 0) and math.isfinite(time + value)):
            self._queries(vertex, time)
            raise InputError(f"value must be a finite number, not {value!r}")
        if self._offset is None:
            self._offset = value
        value -= self._offset
        self._largest = max(self._largest, abs(value))
        if not abs(self._learn(vertex, time, value)) <= _BLOWN_UP * self._largest:
            raise self._diverged(time)

    def details(self) -> dict[str, Any]:
        return {**self._settings, "at_edge": list(self._at_edge)}

    @abstractmethod
    def _start(self, adjacency: Adjacency) -> None:
        """Forget every sample."""

    @abstractmethod
    def _learn(self, vertex: int, time: float, value: float) -> float:
        """Take in a sample, and return the error of the prediction that was made before it."""

    def _ranges(self, gap: float, span: float, adjacency: Adjacency) -> dict[str, Range]:
        return {}

    def _learn_all(self, arrivals: Samples) -> Floats:
        """`_learn` for each sample in turn. A subclass may compile the loop."""
        return np.array([self._learn(*sample) for sample in _one_by_one(arrivals)])

    def _diverged(self, time: float) -> ConvergenceError:
        return ConvergenceError(f"{type(self).__name__} diverged at time {time:g}; lower its step size")

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self._choose(train, adjacency)
        self._tuned, self._tuned_offset, self._n_vertices = True, float(train.value.mean()), None

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        if not self._tuned:
            self._choose(observed, adjacency)
        self._offset = float(observed.value.mean()) if len(observed) else self._tuned_offset
        self._replay(self._arrivals(observed, self._offset or 0.0), adjacency)
        self._n_vertices = adjacency.shape[0]

    def _choose(self, train: Samples, adjacency: Adjacency) -> None:
        """Minimise the error of predicting each sample before learning it, after a burn-in."""
        self._cadence, span = 1.0, 1.0
        if len(train):
            gap, step = typical_gap(train), grid_step(train.time)
            self._cadence = step if step and gap <= 12 * step else gap
            span = max(float(np.ptp(train.time)), self._cadence)
            if self._scored_after is None:
                train, adjacency = bounded_part(train, adjacency, _TUNING_SAMPLES)
        given = {name: value for name, value in self._given.items() if value is not None}
        ranges = {
            name: one
            for name, one in self._ranges(self._cadence, span, adjacency).items()
            if name not in given
        }
        if not ranges or not len(train):
            self._settings = given | {name: one.at(0.5) for name, one in ranges.items()}
            return
        if self._scored_after is None:
            arrivals, burn_in = self._arrivals(train, train.value.mean()), len(train) // 2
        else:
            burn_in = int(np.sum(train.time <= self._scored_after))
            arrivals = train.with_values(train.value - train.value[:burn_in].mean())
        with progress("tuning", _TRIES * len(ranges)) as advance:

            def loss(values: dict[str, float]) -> float:
                self._settings = given | values
                advance(1)
                return float(np.sum(self._replay(arrivals, adjacency)[burn_in:] ** 2))

            choice = minimise(loss, ranges, resolution=1.2)
            values, at_edge = choice.values, list(choice.at_edge)
            for name in (name for name in choice.at_edge if name in self._limits):
                at_limit = values | {name: self._limits[name]}
                with suppress(ConvergenceError):
                    if loss(at_limit) <= (1 + _NO_WORSE) * choice.loss:
                        values = at_limit
                        at_edge.remove(name)
        self._settings, self._at_edge = given | values, tuple(at_edge)

    def _arrivals(self, samples: Samples, offset: float) -> Samples:
        """In time order; those of one moment in a random order, as on a stream."""
        ordered = samples.sorted()
        ordered = ordered[np.lexsort((np.random.default_rng(self.seed).random(len(ordered)), ordered.time))]
        return ordered.with_values(ordered.value - offset)

    def _replay(self, arrivals: Samples, adjacency: Adjacency) -> Floats:
        self._start(adjacency)
        with np.errstate(all="ignore"):  # Divergence is told from the errors, below.
            errors = self._learn_all(arrivals) if len(arrivals) else np.empty(0)
        largest = np.maximum.accumulate(np.abs(arrivals.value))
        if not (sound := np.abs(errors) <= _BLOWN_UP * largest).all():
            raise self._diverged(arrivals.time[sound.argmin()])
        self._largest = float(largest.max(initial=0.0))
        return errors

    def _squared_errors(self, warm_up: Samples, rest: Samples, graph: Any) -> Floats:
        """Those of a copy that predicts each sample of `rest` and then learns it."""
        method, estimates = deepcopy(self).fit(warm_up, graph), np.empty(len(rest))
        for i, sample in enumerate(_one_by_one(rest)):
            estimates[i] = method._mean(rest.vertex[i : i + 1], rest.time[i : i + 1])[0]
            method.update(*sample)
        return (estimates - rest.value) ** 2


def _one_by_one(samples: Samples) -> Iterator[tuple[int, float, float]]:
    return zip(samples.vertex.tolist(), samples.time.tolist(), samples.value.tolist(), strict=True)
