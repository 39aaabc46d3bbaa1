"""What a command asks the runner for, and what it gets back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bench.errors import InputError, require_flag
from bench.results.records import Run, TrialResult
from bench.runner.own_metrics import Metric, check_metrics
from bench.runner.tracking import Tracker

_MAX_TRIALS = 1_000_000


@dataclass(frozen=True)
class Component:
    """A method, a dataset or a mask: its stored name, its settings, and how to make it."""

    name: str
    config: Mapping[str, Any]
    build: Callable[[], Any]
    #: The class or function that `build` calls, or None if it cannot be imported.
    locate: Callable[[], Any]


@dataclass(frozen=True)
class Training:
    """What a method that trains is given, as attributes of these names."""

    #: Arguments of Lightning's Trainer.
    trainer: Mapping[str, Any]
    #: By name, each callback's config with its `_target_`.
    callbacks: Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True, kw_only=True)
class Job:
    """One method in one setting. None stands for the dataset's own protocol."""

    method: Component
    data: Component
    #: The mask to use, given the name of the dataset's own.
    mask: Callable[[str], Component]
    #: The mask that was asked for, if any, with its settings.
    mask_request: tuple[str | None, Mapping[str, Any]]
    ratio: float | None
    noise: float | None
    trials: int | None
    seed: int
    tune_on: str
    training: Training
    #: The settings in the method's YAML file, and in the default trainer's and callbacks'.
    method_defaults: Mapping[str, Any]
    default_training: Training
    #: Also measure the error on held-out observations.
    validate: bool
    results_dir: Path
    #: Where the method runs, if not in the current folder.
    work_dir: Path | None
    force: bool
    #: In a job that a scheduler has started again: when its command began, as `TrialResult.created` has it.
    requeued_since: str | None
    tracker: Tracker
    #: In a sweep a mistake is stored as the job's failure; otherwise it is raised, and nothing is stored.
    in_sweep: bool
    show_progress: bool
    save_predictions: bool = False
    #: The user's own metrics by name, and for each a hash of its settings and code.
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    metric_sources: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _require_whole("seed", self.seed, 0, 2**63 - 1)
        if self.trials is not None:
            _require_whole("trials", self.trials, 1, _MAX_TRIALS)
        for name, value in {"ratio": self.ratio, "noise": self.noise}.items():
            if isinstance(value, bool) or not isinstance(value, int | float | None):
                raise InputError(f"{name} must be a number, not {value!r}")
        require_flag("force", self.force)
        require_flag("validate", self.validate)
        require_flag("save_predictions", self.save_predictions)
        check_metrics(self.metrics)

    def may_reuse(self, stored: TrialResult) -> bool:
        """`force` spares only the trials that this very job finished before it was queued again."""
        return not self.force or (self.requeued_since is not None and stored.created >= self.requeued_since)


@dataclass(frozen=True)
class JobResult:
    """A run, with one result for each trial that was asked for."""

    run: Run
    results: list[TrialResult]
    #: How many of the results came from the store.
    reused: int = 0
    #: Whether a trial was skipped for its size.
    too_large: bool = False
    #: Under `Job.validate`: the error on held-out observations, or why there is none.
    validation_error: float | None = None
    validation_fault: str = ""


def _require_whole(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}")
