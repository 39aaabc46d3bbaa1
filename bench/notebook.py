"""The benchmark from Python: the command's trials and scores, with nothing stored."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bench.cli.builtin import builtin_part
from bench.data.dataset import Dataset
from bench.errors import InputError, require_count
from bench.progress import progress
from bench.results.records import METRICS
from bench.runner.adapter import as_method
from bench.runner.own_metrics import Metric, check_metrics, measure
from bench.runner.seeds import keeping_globals, seed_globals
from bench.runner.trial import charged, draw_trial, open_protocol, score_trial, tune


@dataclass(frozen=True, eq=False)
class Scored:
    """What `evaluate` returns."""

    #: A row for each trial: `trial`, the metric columns of `load_results`, and your own metrics.
    scores: pd.DataFrame
    #: A row for each target: trial, vertex, time, truth, estimate, and the 90% interval's lower and upper.
    predictions: pd.DataFrame
    #: For each trial, what the method chose and the errors `by_variable`.
    details: list[dict[str, Any]]


def load_dataset(name: str, **settings: Any) -> Dataset:
    """The dataset of `python -m bench data=NAME`. `settings` are its `data.KEY=` values, or `data_dir`.

    >>> load_dataset("synthetic", vertices=8).n_vertices
    8
    """
    with keeping_globals():
        seed_globals(0)
        return replace(builtin_part("data", name, settings).build(), name=name)


def evaluate(
    method: Any,
    dataset: Dataset | str,
    mask: Any = None,
    ratio: float | None = None,
    trials: int | None = None,
    seed: int = 0,
    metrics: Mapping[str, Metric] | None = None,
    *,
    noise: float | None = None,
    tune_on: str = "train",
) -> Scored:
    """Score a method on the trials that `python -m bench` draws for the same settings.

    method: an `Imputer`, a scikit-learn imputer, or a built-in method's name. A copy is tuned and fitted.
    dataset: a `Dataset`, or a name for `load_dataset`.
    mask: a `bench.masks.Mask`, or a built-in mask's name.
    metrics: by name, functions of a trial's (Q,) truth and (Q,) estimates that return a number.
    Where `mask`, `ratio`, `trials` or `noise` is None, the dataset's own is used.

    >>> worst = {"worst": lambda truth, estimate: abs(truth - estimate).max()}
    >>> scored = evaluate("linear", "us_weather", mask="blocks", ratio=0.8, trials=2, metrics=worst)
    >>> len(scored.scores), bool((scored.scores.worst > scored.scores.mae).all())
    (2, True)
    >>> list(scored.predictions)
    ['trial', 'vertex', 'time', 'truth', 'estimate', 'lower', 'upper']
    """
    metrics = {} if metrics is None else metrics
    check_metrics(metrics)
    dataset = load_dataset(dataset) if isinstance(dataset, str) else dataset
    if not isinstance(dataset, Dataset):
        raise InputError(
            f"dataset must be a name or a bench.Dataset, not a {type(dataset).__name__}; "
            "Dataset.from_arrays makes one from an array"
        )
    trials = dataset.trials if trials is None else trials
    require_count("trials", trials)
    mask = _built("mask", dataset.mask if mask is None else mask)

    outcomes = []
    with keeping_globals():
        protocol = open_protocol(dataset, mask, ratio, noise, seed, tune_on)
        seed_globals(seed)
        method = as_method(deepcopy(_built("method", method)), "method")
        tune_seconds = tune(method, protocol)
        with progress(f"{type(method).__name__} on {dataset.name}", trials) as advance:
            for index in range(trials):
                outcome = score_trial(method, protocol, draw_trial(protocol, index))
                outcomes.append(charged(outcome, tune_seconds))
                advance(1)
    scores = [{"trial": i, **x.metrics, **measure(metrics, x.predictions)} for i, x in enumerate(outcomes)]
    predictions = [pd.DataFrame({"trial": i, **x.predictions}) for i, x in enumerate(outcomes)]
    return Scored(
        pd.DataFrame(scores, columns=["trial", *METRICS, *metrics]),
        pd.concat(predictions, ignore_index=True),
        [outcome.details for outcome in outcomes],
    )


def _built(group: str, given: Any) -> Any:
    return builtin_part(group, given, {}).build() if isinstance(given, str) else given
