import hashlib

import pytest

from bench.report.content import Report
from bench.report.pooling import pool
from bench.results.load import as_table
from bench.results.records import METRICS, Run, TrialResult


def _digest(value):
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _trials(method, errors, details=None, config=None, source="aaaaaa", tune_on="train", **axes):
    """A run's records. An error that is text, such as "failed", is that trial's status. MAE is 1 / error."""
    stream = axes.pop("stream", False)
    rest = {
        key: axes.pop(key, x) for key, x in {"notes": "", "versions": {}, "metric": "relative_mse"}.items()
    }
    rest["changed_settings"] = axes.pop("changed", "")
    rest["task_fingerprint"] = axes.pop("task", "")
    setting = {"data": "toy", "mask": "random", "ratio": 0.5, "noise": 0.0, "seed": 0}
    setting |= {"data_config": {}, "mask_config": {}, "data_fingerprint": "ffffff"} | axes
    own = {"method": method, "method_config": config or {}, "method_source": source, "tune_on": tune_on}
    ids = {"setting_id": _digest(setting), "run_id": _digest([setting, own]), "request_id": ""}
    run = Run(**setting, **own, **ids, **rest)

    def metrics(error):
        others = {"mae": 1 / error, "relative_mse_all": error if stream else error / 2}
        return {name: error for name in METRICS if name not in ("mape", "mre", "crps")} | others

    return [
        (run, TrialResult(i, error, f"{method} gave up"))
        if isinstance(error, str)
        else (run, TrialResult(i, "ok", "", metrics(error), details or {}))
        for i, error in enumerate(errors)
    ]


@pytest.fixture(scope="session")
def run():
    return _trials


@pytest.fixture(scope="session")
def rows():
    return lambda *runs: as_table(trial for run in runs for trial in run)


@pytest.fixture(scope="session")
def report_of(rows):
    return lambda *runs, metric=None, by_seed=False: Report(pool(rows(*runs), by_seed), metric)
