"""Where a job's numbers go besides the store. The store comes first, so a fault here loses nothing."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bench.results.records import Run


class Tracker:
    """Tracks nothing."""

    def start(self, run: Run, stored: pd.DataFrame) -> None:
        """Called once, with the trials that need no computing."""

    def logger(self) -> Any:
        """A Lightning logger for the new trials, or None. Asked for only if there are some."""

    def finish(self, rows: pd.DataFrame, curve: list[dict[str, float]]) -> None:
        """Called once with all the job's trials, even if it was interrupted."""


@dataclass
class LoggerTracker(Tracker):
    """Any of Lightning's loggers. It is built late, since building it imports Lightning."""

    build: Callable[[], Any]
    _logger: Any = None

    def start(self, run: Run, stored: pd.DataFrame) -> None:
        self._config = flat_config(vars(run))

    def logger(self) -> Any:
        self._logger = self.build()
        self._logger.log_hyperparams(self._config)
        return self._logger

    def finish(self, rows: pd.DataFrame, curve: list[dict[str, float]]) -> None:
        if self._logger is not None:
            for point in curve:
                self._logger.log_metrics(curve_metrics(point), step=int(point["step"]))
            self._logger.finalize("success")


@contextmanager
def tolerating_faults() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        warnings.warn(f"the logger failed ({error}); the results are stored all the same", stacklevel=1)


def flat_config(run: Mapping[str, Any]) -> dict[str, Any]:
    """Keys to filter on, such as method_mu. W&B reads a dot as nesting, so they have none."""
    config: dict[str, Any] = {}
    for part in ("method", "data", "mask"):
        config.update(_flatten(part, run[f"{part}_config"]))
    axes = ("method", "data", "mask", "ratio", "noise", "seed", "tune_on")
    return config | {key: run[key] for key in (*axes, "run_id", "setting_id", "method_source")}


def trial_metrics(trial: int, metrics: Mapping[str, float]) -> dict[str, float]:
    return {"trial": trial} | {name: float(x) for name, x in metrics.items() if math.isfinite(x)}


def curve_metrics(point: Mapping[str, float]) -> dict[str, float]:
    return {f"training/{name}": value for name, value in point.items() if value is not None}


def _flatten(prefix: str, config: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in config.items():
        name = f"{prefix}_{key.strip('_')}".replace(".", "_")
        yield from _flatten(name, value) if isinstance(value, Mapping) else [(name, value)]
