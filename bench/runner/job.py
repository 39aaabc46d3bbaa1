"""What a command asks the runner for, and what it gets back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.errors import InputError
from bench.results.records import Run, TrialResult
from bench.runner.tracking import Tracker

_MAX_TRIALS = 1_000_000


@dataclass(frozen=True)
class Part:
    """A method, a dataset or a mask: its stored name, its settings, and how to make it."""

    name: str
    config: Mapping[str, Any]
    build: Callable[[], Any]


@dataclass(frozen=True, kw_only=True)
class Job:
    """One method in one setting. None stands for the dataset's own protocol."""

    method: Part
    data: Part
    #: The mask to use, given the name of the dataset's own.
    mask: Callable[[str], Part]
    #: The mask that was asked for, if any, with its settings.
    mask_request: tuple[str | None, Mapping[str, Any]]
    ratio: float | None
    noise: float | None
    trials: int | None
    seed: int
    tune_on: str
    results_dir: Path
    force: bool
    tracker: Tracker
    #: In a sweep a mistake is stored as the job's failure; otherwise it is raised, and nothing is stored.
    in_sweep: bool
    show_progress: bool

    def __post_init__(self) -> None:
        _require_whole("seed", self.seed, 0, 2**63 - 1)
        if self.trials is not None:
            _require_whole("trials", self.trials, 1, _MAX_TRIALS)
        for name, value in {"ratio": self.ratio, "noise": self.noise}.items():
            if isinstance(value, bool) or not isinstance(value, int | float | None):
                raise InputError(f"{name} must be a number, not {value!r}")
        if not isinstance(self.force, bool):
            raise InputError(f"force must be true or false, not {self.force!r}")


@dataclass(frozen=True)
class JobResult:
    run: Run
    results: list[TrialResult]
    #: How many of the results came from the store.
    reused: int = 0
    #: Whether a trial was skipped for its size.
    too_large: bool = False


def _require_whole(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}")
