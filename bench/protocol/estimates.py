"""Ask a method for its estimates, and refuse any that cannot be scored."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from bench.arrays import batches
from bench.errors import ConvergenceError, InputError, TooLargeError, require_count
from bench.graphs import Adjacency
from bench.imputer import Imputer, OnlineImputer, draws_samples
from bench.protocol.spread import Spread
from bench.protocol.trials import Trial
from bench.samples import Bools, Floats, Ints, Samples

#: Draws that are asked for at once, over all places. It bounds the memory that scoring them takes.
_DRAWS_AT_ONCE = 2**23


@dataclass(eq=False)
class Estimates:
    """A method's answers, in the order of a trial's samples; NaN where it was not asked."""

    trial: Trial
    mean: Floats
    #: None without error bars.
    spread: Spread | None
    #: The draws that `spread` is made from, at each place; 0 if it is made from a std.
    n_draws: int = 0
    #: Why a method that provides error bars gave none.
    no_spread_reason: str | None = None
    #: What the latest reading would have answered in an online method's place. None for any other.
    last_value: Floats | None = None
    tune_seconds: float = 0.0
    fit_seconds: float = 0.0
    predict_seconds: float = 0.0

    @classmethod
    def blank(cls, method: Imputer, trial: Trial) -> "Estimates":
        size, n_draws = len(trial.truth), method.scored_draws if draws_samples(method) else 0
        if n_draws:
            require_count("scored_draws", n_draws, low=2)
        spread = Spread.blank(size) if n_draws or method.provides_std else None
        return cls(trial, np.full(size, np.nan), spread, n_draws)

    def take(self, rows: Ints, part: "Estimates") -> None:
        """Fill in these rows from the estimates for one window."""
        self.mean[rows], self.n_draws = part.mean, max(self.n_draws, part.n_draws)
        if part.spread is None:
            self.spread, self.no_spread_reason = None, self.no_spread_reason or part.no_spread_reason
        elif self.spread is not None:
            self.spread.put(rows, part.spread)
        if part.last_value is not None:
            self.last_value = np.full(len(self.mean), np.nan) if self.last_value is None else self.last_value
            self.last_value[rows] = part.last_value
        self.tune_seconds += part.tune_seconds
        self.fit_seconds += part.fit_seconds
        self.predict_seconds += part.predict_seconds

    def ask_mean(self, method: Imputer, rows: Ints) -> None:
        vertex, time = self.trial.truth.vertex[rows], self.trial.truth.time[rows]
        start = perf_counter()
        answer = method.predict(vertex, time)
        self.predict_seconds += perf_counter() - start
        self.mean[rows] = _shaped(answer, (len(rows),), "predict")

    def ask_spread(self, method: Imputer, rows: Ints) -> None:
        """Not timed, so that the seconds of methods with and without error bars compare."""
        if self.spread is None or not len(rows):
            return
        try:
            if self.n_draws:
                for some in batches(len(rows), self.n_draws, _DRAWS_AT_ONCE):
                    self.spread.put(rows[some], self._drawn_spread(method, rows[some]))
            else:
                self.spread.put(rows, self._normal_spread(method, rows))
        except TooLargeError as error:
            self.spread, self.no_spread_reason = None, str(error)

    def _drawn_spread(self, method: Imputer, rows: Ints) -> Spread:
        truth = self.trial.truth
        answer = method.sample(truth.vertex[rows], truth.time[rows], self.n_draws)
        draws = _shaped(answer, (self.n_draws, len(rows)), "sample")
        if not np.isfinite(draws).all():
            raise ConvergenceError("the method drew NaN or infinite samples")
        return Spread.of_draws(draws, truth.value[rows])

    def _normal_spread(self, method: Imputer, rows: Ints) -> Spread:
        """That of a reading: the data's own noise is part of the truth, and the trial's noise is not."""
        truth, added = self.trial.truth, np.broadcast_to(self.trial.added_variance, len(self.mean))[rows]
        answer = method.predict(truth.vertex[rows], truth.time[rows], return_std=True)
        noise = method.noise_variance(truth.vertex[rows], truth.time[rows])
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise InputError("with provides_std set, predict(..., return_std=True) must return (mean, std)")
        std = _shaped(answer[1], rows.shape, "predict's std")
        noise = _shaped(
            np.full(len(rows), noise) if np.ndim(noise) == 0 else noise, rows.shape, "noise_variance"
        )
        if not (np.isfinite(std) & (std >= 0) & np.isfinite(noise) & (noise >= 0)).all():
            raise ConvergenceError("the method gave a negative, NaN or infinite std or noise variance")
        return Spread.normal(
            self.mean[rows], np.sqrt(std**2 + np.maximum(noise - added, 0)), truth.value[rows]
        )


def estimate(method: Imputer, trial: Trial, graph: Adjacency, *, stream: bool, with_std: Bools) -> Estimates:
    """Estimates at every sample after the warm-up, with error bars at those marked in `with_std`."""
    found = Estimates.blank(method, trial)
    if isinstance(method, OnlineImputer):
        _replay(method, found, graph, stream, with_std)
    else:
        start = perf_counter()
        method.fit(trial.observed, graph)
        found.fit_seconds = perf_counter() - start
        found.ask_mean(method, np.arange(len(trial.truth)))
        found.ask_spread(method, np.flatnonzero(with_std))
    bad = ~np.isfinite(found.mean[trial.truth.time > trial.warm_up_end])
    if bad.any():
        raise ConvergenceError(f"the method gave {bad.sum():,} NaN or infinite estimates of {len(bad):,}")
    return found


def _replay(method: OnlineImputer, found: Estimates, graph: Adjacency, stream: bool, with_std: Bools) -> None:
    """Feed the observed samples one at a time, asking before each for the estimates that are due."""
    trial = found.trial
    arrival = trial.arrival()
    late = trial.observed.time[arrival] > trial.warm_up_end
    warm_up, feed = trial.observed[arrival[~late]], trial.observed[arrival[late]]

    # A sample is due when this many of the feed have been taken in: on a batch dataset, the strictly earlier
    # ones. On a stream a hidden sample waits for those of its own time, and an observed one for its turn.
    due = np.searchsorted(feed.time, trial.truth.time, side="right" if stream else "left")
    if stream:
        due[np.flatnonzero(~trial.hidden)[arrival[late]]] = np.arange(len(feed))
    rows = np.flatnonzero(trial.truth.time > trial.warm_up_end)
    rows = rows[np.lexsort((trial.truth.time[rows], due[rows]))]
    bounds = np.searchsorted(due[rows], np.arange(len(feed) + 2)).tolist()
    samples = list(zip(feed.vertex.tolist(), feed.time.tolist(), feed.value.tolist(), strict=True))
    found.last_value = _last_values(trial.observed[arrival], trial.truth.vertex, len(warm_up) + due)

    start = perf_counter()
    method.fit(warm_up, graph)
    found.fit_seconds = perf_counter() - start
    for taken in range(len(samples) + 1):
        if bounds[taken] < bounds[taken + 1]:
            asked = rows[bounds[taken] : bounds[taken + 1]]
            found.ask_mean(method, asked)
            if found.spread is not None:
                found.ask_spread(method, asked[with_std[asked]])
        if taken < len(samples):
            start = perf_counter()
            method.update(*samples[taken])
            found.fit_seconds += perf_counter() - start


def _last_values(arrivals: Samples, vertex: Ints, arrived: Ints) -> Floats:
    """Each vertex's latest value among the first `arrived` of the arrivals; NaN if it has none yet."""
    keys = np.sort(arrivals.vertex * len(arrivals) + np.arange(len(arrivals)))
    latest = np.searchsorted(keys, vertex * len(arrivals) + arrived) - 1
    owner, position = np.divmod(keys[latest], len(arrivals))
    return np.where((latest >= 0) & (owner == vertex), arrivals.value[position], np.nan)


def _shaped(answer: Any, shape: tuple[int, ...], what: str) -> Floats:
    try:
        array = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers, not {type(answer).__name__}") from None
    if array.shape != shape:
        raise InputError(f"{what} gave shape {array.shape} for {shape[-1]} places; it must be {shape}")
    return array
