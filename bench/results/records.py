"""What is stored about a run and about each of its trials."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

FORMAT_VERSION = 2

#: The metrics that methods can be ranked by. In each, lower is better.
ERRORS = ("relative_mse", "relative_mse_all", "mae", "rmse", "mape", "mre", "crps")
METRICS = (
    *ERRORS,
    "coverage",
    "observed_share",
    "n_targets",
    "n_observed",
    "tune_seconds",
    "fit_seconds",
    "predict_seconds",
)
#: In a trial's details: for each metric that the user added, a hash of its settings and code.
METRIC_SOURCES = "metric_sources"
STATUSES = ("ok", "skipped", "failed")


@dataclass(frozen=True, kw_only=True)
class Run:
    """One method in one setting: all that its trials share."""

    method: str
    data: str
    mask: str
    ratio: float | None
    noise: float | None
    seed: int
    tune_on: str
    run_id: str
    setting_id: str
    #: Known before the data are read, so a run can supersede an attempt that never got that far.
    request_id: str
    method_config: dict[str, Any]
    data_config: dict[str, Any]
    mask_config: dict[str, Any]
    method_source: str
    #: Empty if the run failed before it had its data and its first trial.
    data_fingerprint: str
    notes: str
    versions: dict[str, str]
    #: The error that the dataset's literature ranks by. Format 1 has neither this nor the next.
    metric: str = "relative_mse"
    #: A hash of the code that draws and scores the trials.
    protocol_source: str = ""
    #: The method's settings that the command changed from its YAML file, as dotted keys with spaces between.
    changed_settings: str = ""
    #: A hash of the data, targets, noise and metric that were scored. Empty in the results of release 0.2.
    task_fingerprint: str = ""
    #: Of the file that the run was read from.
    format_version: int = FORMAT_VERSION


@dataclass(frozen=True)
class TrialResult:
    trial: int
    status: str
    reason: str = ""
    metrics: Mapping[str, float] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    created: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="microseconds"))

    @property
    def precedence(self) -> tuple[bool, str]:
        """Of two results for one trial, a finished one counts before an unfinished one, then the newer."""
        return self.status == "ok", self.created


def plain(value: Any) -> Any:
    """The value in strict JSON's terms, so that whatever a method reports can be stored."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def to_json(value: Any) -> str:
    return json.dumps(plain(value), separators=(",", ":"), sort_keys=True)
