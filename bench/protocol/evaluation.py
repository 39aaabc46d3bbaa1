"""Tune a method, run it on a trial and score it."""

from copy import deepcopy
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

from bench.imputer import Imputer
from bench.protocol.estimates import estimate
from bench.protocol.metrics import score
from bench.protocol.trace import choose_rows, make_trace
from bench.protocol.trials import Protocol, Trial
from bench.samples import Samples


@dataclass(frozen=True)
class Outcome:
    metrics: dict[str, float]
    details: dict[str, Any]
    #: A stretch of one vertex, for trial 0 only.
    trace: dict[str, Any] | None = None
    #: The method's `training_curve`.
    curve: list[dict[str, float]] = field(default_factory=list)


def tune_once(method: Imputer, protocol: Protocol) -> float:
    """Tune `method` in place if the protocol tunes once per run, and return the seconds that it took."""
    protocol.check(method)
    train = protocol.training()
    return 0.0 if train is None else _tune(method, train, protocol, protocol.seed)


def evaluate(method: Imputer, protocol: Protocol, trial: Trial) -> Outcome:
    """Score a copy of `method`, so that nothing of one trial reaches the next."""
    protocol.check(method)
    method, stream = deepcopy(method), protocol.dataset.stream
    tune_seconds = 0.0
    if not protocol.tunes_once:
        samples = trial.observed
        if stream and protocol.tune_on != "hindsight":
            samples = samples[samples.time <= trial.warm_up_end]
        tune_seconds = _tune(method, samples, protocol, trial.method_seed)

    trace_rows = choose_rows(trial) if trial.index == 0 else None
    with_std = trial.hidden.copy()
    if trace_rows is not None:
        with_std[trace_rows] = True
    found = estimate(method, trial, protocol.graph.copy(), stream=stream, with_std=with_std)

    metrics = score(found, trial.truth.time > trial.warm_up_end if stream else trial.hidden)
    metrics.update(
        tune_seconds=tune_seconds, fit_seconds=found.fit_seconds, predict_seconds=found.predict_seconds
    )
    details = dict(method.details())
    if found.no_std_reason is not None:
        details["no_coverage"] = found.no_std_reason
    trace = None if trace_rows is None else make_trace(found, trace_rows)
    return Outcome(metrics, details, trace, method.training_curve())


def _tune(method: Imputer, samples: Samples, protocol: Protocol, seed: int) -> float:
    graph = protocol.graph.copy()
    method.seed = seed
    start = perf_counter()
    method.tune(samples, graph)
    return perf_counter() - start
