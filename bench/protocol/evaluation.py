"""Tune a method, run it on a trial and score it."""

from copy import deepcopy
from dataclasses import dataclass, field
from inspect import getattr_static
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from bench.imputer import Imputer
from bench.metadata import Metadata
from bench.progress import progress
from bench.protocol import windows
from bench.protocol.estimates import Estimates, estimate
from bench.protocol.metrics import DIVERGED, DIVERGED_MULTIPLE, against_last_value, score, score_variables
from bench.protocol.spread import LEVEL, Spread
from bench.protocol.trace import choose_rows, make_trace
from bench.protocol.trials import Protocol, Trial
from bench.samples import Bools, Samples


@dataclass(frozen=True)
class Outcome:
    metrics: dict[str, float]
    details: dict[str, Any]
    #: A stretch of one vertex, for trial 0 only.
    trace: dict[str, Any] | None = None
    #: The method's `training_curve`.
    curve: list[dict[str, float]] = field(default_factory=list)
    #: Columns with an entry for each target: vertex, time, truth, estimate, lower and upper.
    predictions: dict[str, np.ndarray] = field(default_factory=dict)


def tune_once(method: Imputer, protocol: Protocol) -> float:
    """Tune `method` in place if the protocol tunes once per run, and return the seconds that it took."""
    protocol.check(method)
    _give_metadata(method, protocol)
    return _tune_on_training(method, protocol) if protocol.tunes_once else 0.0


def evaluate(method: Imputer, protocol: Protocol, trial: Trial) -> Outcome:
    """Score a copy of `method`, so that nothing of one trial reaches the next."""
    protocol.check(method)
    protocol, dataset = protocol.for_trial(trial), protocol.dataset
    trace_rows = choose_rows(trial) if trial.index == 0 and dataset.keep_trace else None
    with_std = trial.hidden.copy()
    if trace_rows is not None:
        with_std[trace_rows] = True
    method, tune_seconds = _copy_for(trial, method, protocol)
    details: dict[str, Any] = {}
    if protocol.window_of is None:
        found = _run(method, protocol, trial, with_std)
    else:
        method, found, details = _run_windows(method, protocol, trial, with_std)

    targets = protocol.targets(trial)
    metrics = score(found, targets, protocol.error_units) | {
        "tune_seconds": tune_seconds + found.tune_seconds,
        "fit_seconds": found.fit_seconds,
        "predict_seconds": found.predict_seconds,
    }
    details = dict(method.details()) | details | _spread_details(found)
    if (multiple := against_last_value(found, targets, protocol.error_units)) > DIVERGED_MULTIPLE:
        details[DIVERGED] = multiple
    if np.ptp(dataset.metadata.variables(dataset.n_vertices)):
        details["by_variable"] = score_variables(found, targets, dataset.metadata)
    trace = None if trace_rows is None else make_trace(found, trace_rows)
    return Outcome(metrics, details, trace, method.training_curve(), _predictions(found, targets))


def _copy_for(trial: Trial, method: Imputer, protocol: Protocol) -> tuple[Imputer, float]:
    """The trial's own method, and the seconds of tuning it on a training split that is the trial's own."""
    method = deepcopy(method)
    if protocol.tunes_once:
        return method, 0.0
    if method.cache_dir is not None:  # Or what one trial learned of another's targets could be read back.
        object.__setattr__(method, "cache_dir", Path(method.cache_dir, f"trial-{trial.index}"))
    _give_metadata(method, protocol)
    return method, _tune_on_training(method, protocol) if protocol.tunes_on_training else 0.0


def _run(method: Imputer, protocol: Protocol, trial: Trial, with_std: Bools) -> Estimates:
    _give_metadata(method, protocol)
    stream, tune_seconds = protocol.dataset.stream, 0.0
    if not protocol.tunes_on_training:
        samples = trial.observed
        if stream and protocol.tune_on != "hindsight":
            samples = samples[samples.time <= trial.warm_up_end]
        tune_seconds = _tune(method, samples, protocol, trial)
    found = estimate(method, trial, protocol.graph_for(method), stream=stream, with_std=with_std)
    found.tune_seconds = tune_seconds
    return found


def _run_windows(
    method: Imputer, protocol: Protocol, trial: Trial, with_std: Bools
) -> tuple[Imputer, Estimates, dict[str, Any]]:
    """A fresh copy serves each window. Returns the last copy, all the estimates, and details to store."""
    assert protocol.window_of is not None
    fresh, n_empty = windows.copier(method), 0
    # A network that is trained in each window tells only then whether it has error bars.
    found = Estimates(trial, np.full(len(trial.truth), np.nan), Spread.blank(len(trial.truth)))
    with progress("windows", len(trial.truth)) as advance:
        for rows, part in windows.cut(trial, protocol.window_of):
            if len(part.observed):
                method = fresh()
                if not protocol.tunes_on_training:  # Or one window's training could be read in the next.
                    object.__setattr__(method, "cache_dir", None)
                found.take(rows, _run(method, protocol, part, with_std[rows]))
            else:
                mean, std = (level[part.truth.vertex] for level in protocol.training_levels)
                found.take(rows, Estimates(part, mean, Spread.normal(mean, std, part.truth.value)))
                n_empty += 1
            advance(len(rows))
    return method, found, {"empty_windows": n_empty} if n_empty else {}


def _spread_details(found: Estimates) -> dict[str, Any]:
    if found.no_spread_reason is not None:
        return {"no_coverage": found.no_spread_reason}
    if not found.n_draws:
        return {}
    # A further draw is as likely to take any of the n + 1 places among n, and two of them lie outside.
    widest = (found.n_draws - 1) / (found.n_draws + 1)
    too_few = f"the range of {found.n_draws} sound draws covers only {widest:.0%}"
    return {"draws": found.n_draws} | ({"too_few_draws": too_few} if widest < LEVEL else {})


def _predictions(found: Estimates, targets: Bools) -> dict[str, np.ndarray]:
    """Only hidden samples have a scored interval, though on a stream the observed ones are targets too."""
    truth, spread = found.trial.truth, found.spread or Spread.blank(len(targets))
    columns = {
        "vertex": truth.vertex,
        "time": truth.time,
        "truth": truth.value,
        "estimate": found.mean,
        "lower": np.where(found.trial.hidden, spread.lower, np.nan),
        "upper": np.where(found.trial.hidden, spread.upper, np.nan),
    }
    return {name: column[targets] for name, column in columns.items()}


def _give_metadata(method: Imputer, protocol: Protocol) -> None:
    """A method may be frozen, or use the name for something of its own, which is then left alone."""
    if isinstance(getattr_static(method, "metadata"), Metadata):
        object.__setattr__(method, "metadata", protocol.metadata)


def _tune_on_training(method: Imputer, protocol: Protocol) -> float:
    train = protocol.training()
    assert train is not None
    if (validation := protocol.validation()) is not None:
        object.__setattr__(method, "validation_samples", validation)
    return _tune(method, train, protocol)


def _tune(method: Imputer, samples: Samples, protocol: Protocol, trial: Trial | None = None) -> float:
    """In hindsight, a method that asks is also told the order of arrival, and where scoring begins."""
    graph = protocol.graph_for(method)
    object.__setattr__(method, "seed", trial.method_seed if trial else protocol.seed)  # It may be frozen.
    start = perf_counter()
    if trial and protocol.tune_on == "hindsight" and hasattr(method, "tune_in_hindsight"):
        method.tune_in_hindsight(samples[trial.arrival()], graph, trial.warm_up_end)
    else:
        method.tune(samples, graph)
    return perf_counter() - start
