"""What the online methods share: input checks, replaying samples in time order, and prequential tuning."""

import math
import warnings
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np

from bench.errors import ConvergenceError, InputError
from bench.graphs import Adjacency
from bench.imputer import OnlineImputer
from bench.methods.base import CheckedImputer
from bench.progress import progress
from bench.samples import Floats, Ints, Samples, grid_step, typical_gap
from bench.tuning.search import Range, minimise
from bench.tuning.subsets import bounded_part

#: Beyond this many, settings are tuned on a patch of the graph, which may lack the vertices that err most.
_TUNING_SAMPLES = 10_000
#: An error this many times the largest deviation seen means that the method has diverged.
_BLOWN_UP = 1e3
#: A limit replaces the end of a range if it adds less than this share to the error.
_NO_WORSE = 1e-3
#: A tuned rate stays within this share of the stable limit, at which an error would echo for ever.
_MARGIN = 0.9
#: A method with a rate searches it in this range, as a share of its stable limit.
RATE_SHARES = Range(0.002, _MARGIN, 3)
#: About how often a search tries each setting, for showing progress.
_TRIES = 50


class MayStartEmpty(CheckedImputer):
    """An online method may be fitted before its first sample has arrived."""

    def fit(self, observed: Samples, graph: Any = None) -> Self:
        if not isinstance(observed, Samples) or len(observed):
            return super().fit(observed, graph)
        adjacency = self._checked(Samples([0], [0.0], [0.0]), graph)
        self._n_vertices = None
        self._fit(observed, adjacency)
        self._n_vertices = adjacency.shape[0]
        return self

    def _checked_sample(self, vertex: int, time: float, value: float) -> tuple[int, float, float]:
        """The arguments of `update`, as plain numbers. Those that already are need little checking."""
        is_plain = type(vertex) is int and type(time) is type(value) is float
        if is_plain and 0 <= vertex < (self._n_vertices or 0) and math.isfinite(time + value):
            return vertex, time, value
        vertices, times = self._queries(vertex, time)
        if len(vertices) != 1:
            raise InputError(f"update takes one sample at a time, not {len(vertices)}")
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"value must be a finite number, not {value!r}")
        return int(vertices[0]), float(times[0]), float(value)


class Sequential(MayStartEmpty, OnlineImputer):
    """A subclass sees values less a fixed offset, so that its zero state is a sensible first guess."""

    #: Values beyond the end of a setting's range at which there is nothing more to search, such as no decay.
    _limits: ClassVar[dict[str, float]] = {}

    def __init__(self, **given: float | None) -> None:
        self._given = {name: value for name, value in given.items() if value is not None}
        self._settings = dict(self._given)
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

    def update(self, vertex: int, time: float, value: float) -> None:
        vertex, time, value = self._checked_sample(vertex, time, value)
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

    def _stable_limit(self, settings: dict[str, float], adjacency: Adjacency) -> float:
        """The largest `rate` at which no update can magnify an error, given the other settings."""
        return math.inf

    def _tuning_loss(self, vertex: Ints, errors: Floats) -> float:
        return float(errors @ errors)

    def _learn_all(self, arrivals: Samples) -> Floats:
        """`_learn` for each sample in turn. A subclass may compile the loop."""
        return np.array([self._learn(*sample) for sample in _one_by_one(arrivals)])

    def _diverged(self, time: float) -> ConvergenceError:
        return ConvergenceError(f"{type(self).__name__} diverged at time {time:g}; lower its step size")

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self._warn_of_rate(adjacency)
        self._choose(train, adjacency)
        self._tuned, self._tuned_offset, self._n_vertices = True, float(train.value.mean()), None

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        self._warn_of_rate(adjacency)
        if not self._tuned:
            self._choose(observed, adjacency)
        self._keep_rate_stable(adjacency)
        self._offset = float(observed.value.mean()) if len(observed) else self._tuned_offset
        self._replay(self._arrivals(observed, self._offset or 0.0), adjacency)

    def _choose(self, train: Samples, adjacency: Adjacency) -> None:
        """Minimise the error of predicting each sample before learning it, after a burn-in."""
        self._cadence, span, whole = 1.0, 1.0, adjacency
        if len(train):
            gap, step = typical_gap(train), grid_step(train.time)
            self._cadence = step if step and gap <= 12 * step else gap
            span = max(float(np.ptp(train.time)), self._cadence)
            if self._scored_after is None:
                train, adjacency = bounded_part(train, adjacency, _TUNING_SAMPLES)
        given = self._given
        ranges = {
            name: one
            for name, one in self._ranges(self._cadence, span, adjacency).items()
            if name not in given
        }
        if not ranges or not len(train):
            self._settings = self._with_given({name: one.at(0.5) for name, one in ranges.items()}, whole)
            return
        if self._scored_after is None:
            arrivals, burn_in = self._arrivals(train, train.value.mean()), len(train) // 2
        else:
            burn_in = int(np.sum(train.time <= self._scored_after))
            arrivals = train.with_values(train.value - train.value[:burn_in].mean())
        can_be_stable = not self._is_unstable(self._limits | given, adjacency)
        with progress("tuning", _TRIES * len(ranges)) as advance:

            def loss(values: dict[str, float]) -> float:
                self._settings = self._with_given(values, adjacency)
                advance(1)
                if can_be_stable and self._is_unstable(self._settings, adjacency):
                    return math.inf  # The given rate is stable, but not with these settings.
                return self._tuning_loss(
                    arrivals.vertex[burn_in:], self._replay(arrivals, adjacency)[burn_in:]
                )

            choice = minimise(loss, ranges, resolution=1.2)
            values, at_edge = choice.values, list(choice.at_edge)
            for name in (name for name in choice.at_edge if name in self._limits):
                at_limit = values | {name: self._limits[name]}
                with suppress(ConvergenceError):
                    if loss(at_limit) <= (1 + _NO_WORSE) * choice.loss:
                        values = at_limit
                        at_edge.remove(name)
        if "rate" in at_edge and values["rate"] > RATE_SHARES.at(0.5):
            at_edge.remove("rate")  # There is nothing to search beyond the stable limit.
        self._settings, self._at_edge = self._with_given(values, adjacency), tuple(at_edge)
        self._keep_rate_stable(whole)

    def _with_given(self, searched: dict[str, float], adjacency: Adjacency) -> dict[str, float]:
        """All the settings, from a point of the search, whose rate is a share of the stable limit."""
        settings = self._given | searched
        if "rate" in searched:
            settings["rate"] *= self._stable_limit(settings, adjacency)
        return settings

    def _keep_rate_stable(self, adjacency: Adjacency) -> None:
        """A rate that was tuned on a part of this graph, or on another, may be too high for it."""
        if "rate" in self._settings and "rate" not in self._given:
            highest = _MARGIN * self._stable_limit(self._settings, adjacency)
            self._settings["rate"] = min(self._settings["rate"], highest)

    def _is_unstable(self, settings: dict[str, float], adjacency: Adjacency) -> bool:
        """Whether the user's rate is beyond its limit under these settings."""
        return "rate" in self._given and self._given["rate"] > self._stable_limit(settings, adjacency)

    def _warn_of_rate(self, adjacency: Adjacency) -> None:
        if self._is_unstable(loosest := self._limits | self._given, adjacency):
            warnings.warn(
                f"rate={self._given['rate']:g} is above {self._stable_limit(loosest, adjacency):.4g}, the "
                f"largest at which {type(self).__name__} is stable with this graph and these settings. "
                "It may diverge; lower the rate, or leave it to be tuned",
                stacklevel=1,
            )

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
