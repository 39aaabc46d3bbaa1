"""Read a results folder into one table."""

import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bench.errors import InputError
from bench.results import layout, predictions
from bench.results.records import METRICS, Run, TrialResult

_LEADING = ("method", "data", "mask", "ratio", "noise", "seed", "trial", "status", *METRICS, "reason")
_RUN_COLUMNS = [key.name for key in fields(Run) if key.name != "request_id"]
# Columns that came after the first release go last, so that the others keep their places.
_LATER = ("mape", "mre", "crps", "metric", "protocol_source", "changed_settings", "task_fingerprint")
_ALL = dict.fromkeys([*_LEADING, *(name for name in _RUN_COLUMNS if name != "format_version")])
COLUMNS = [*(name for name in _ALL if name not in _LATER), "details", "created", "format_version", *_LATER]
_NUMBERS = dict.fromkeys(("ratio", "noise", *METRICS), float) | {"seed": int, "trial": int}
_ORDER = ["data", "mask", "ratio", "noise", "seed", "setting_id", "method", "run_id", "trial"]

_json_text = json.JSONEncoder(sort_keys=True, ensure_ascii=False).encode


def load_results(results_dir: str | os.PathLike[str], *, by_variable: bool = False) -> pd.DataFrame:
    """A row for each trial stored in the folder or below it. docs/result-format.md lists the columns.

    A trial that is stored twice counts once. A damaged file is named in a warning, and gives the trials
    that it still holds. A metric that a trial did not store is NaN.

    With `by_variable`, there is a row for each trial and `variable`, with that variable's errors. Only
    datasets with several variables have such rows.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as empty_folder:
    ...     rows = load_results(empty_folder)
    >>> rows[rows.status == "ok"].groupby(["data", "method"]).mae.mean().to_dict()
    {}
    """
    trials = stored_trials([results_dir])
    if not by_variable:
        return as_table(trials)
    table = as_table((run, part) for run, result in trials for part in _split_by_variable(result))
    return table.assign(variable=[json.loads(text)["variable"] for text in table["details"]])


def stored_trials(folders: Iterable[str | os.PathLike[str]]) -> list[tuple[Run, TrialResult]]:
    """The trials that count, as if all these folders were one."""
    best: dict[tuple[str, int], tuple[Run, TrialResult]] = {}
    for path in [path for folder in folders for path in layout.find(_existing(folder), layout.TRIALS)]:
        file = layout.read_trials(path)
        if file.run is None:
            continue
        for result in file.results:
            key = file.run.run_id, result.trial
            if key not in best or result.precedence > best[key][1].precedence:
                best[key] = file.run, result
    started = {run.request_id for run, _ in best.values() if run.data_fingerprint}
    return [(run, r) for run, r in best.values() if run.data_fingerprint or run.request_id not in started]


def load_traces(results_dir: str | os.PathLike[str]) -> dict[str, dict[str, Any]]:
    """By run_id: the truth and the reconstruction at one vertex, in the run's first trial.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as empty_folder:
    ...     load_traces(empty_folder)
    {}
    """
    return _attachments(results_dir, layout.TRACE)


def load_curves(results_dir: str | os.PathLike[str]) -> dict[str, list[dict[str, float]]]:
    """By run_id: the training curve, for the methods that have one.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as empty_folder:
    ...     load_curves(empty_folder)
    {}
    """
    return _attachments(results_dir, layout.CURVE)


def load_predictions(results_dir: str | os.PathLike[str], run_id: str | None = None) -> pd.DataFrame:
    """A row for each target of the runs made with `save_predictions=true`, or of one of them.

    The columns are run_id, method, data, mask, ratio, noise and seed, and then those of `bench.evaluate`:
    trial, vertex, time, truth, estimate, lower and upper.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as empty_folder:
    ...     len(load_predictions(empty_folder))
    0
    """
    paths = layout.find(_existing(results_dir), layout.PREDICTIONS, run_id or "")
    files = sorted(
        filter(None, map(predictions.read_predictions, paths)), key=lambda file: file[0]["created"]
    )
    labels = [*predictions.LABELS, "trial"]
    newest = {
        (header["run_id"], header["trial"]): rows.assign(**{name: header[name] for name in labels})
        for header, rows in files
    }
    columns = [*labels, *predictions.COLUMNS]
    if not newest:
        return pd.DataFrame(columns=columns)
    return pd.concat([newest[key] for key in sorted(newest)], ignore_index=True)[columns]


def as_table(trials: Iterable[tuple[Run, TrialResult]]) -> pd.DataFrame:
    """The table of `load_results`, from records in memory."""
    rows, shared, last = [], {}, None
    for run, result in trials:
        if run is not last:
            values = {name: getattr(run, name) for name in _RUN_COLUMNS}
            shared = {name: _json_text(x) if isinstance(x, dict) else x for name, x in values.items()}
            last = run
        rows.append(
            {
                **result.metrics,
                **shared,
                "trial": result.trial,
                "status": result.status,
                "reason": result.reason,
                "details": _json_text(result.details),
                "created": result.created,
            }
        )
    table = pd.DataFrame(rows)
    table = table.reindex(columns=list(dict.fromkeys([*COLUMNS, *table.columns])))
    if not rows:
        table = table.astype(str)
    return table.astype(_NUMBERS).sort_values(_ORDER, ignore_index=True)


def _split_by_variable(result: TrialResult) -> Iterator[TrialResult]:
    details = dict(result.details)
    for name, scores in details.pop("by_variable", {}).items():
        # Counts and coverage of the whole trial would be read as the variable's own.
        seconds = {key: x for key, x in result.metrics.items() if key.endswith("_seconds")}
        yield replace(result, metrics=seconds | scores, details=details | {"variable": name})


def _attachments(results_dir: str | os.PathLike[str], suffix: str) -> dict[str, Any]:
    return dict(filter(None, map(layout.read_attachment, layout.find(_existing(results_dir), suffix))))


def _existing(results_dir: str | os.PathLike[str]) -> Path:
    folder = Path(results_dir).expanduser()
    if not folder.is_dir():
        raise InputError(
            f"{folder} is not a folder. Give the results_dir of a run, which is runs by default."
        )
    return folder
