"""Read a results folder into one table."""

import json
import os
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from bench.errors import InputError
from bench.results import layout
from bench.results.records import METRICS, Run, TrialResult

_LEADING = ("method", "data", "mask", "ratio", "noise", "seed", "trial", "status", *METRICS, "reason")
_RUN_COLUMNS = [key.name for key in fields(Run) if key.name != "request_id"]
_COLUMNS = list(dict.fromkeys([*_LEADING, *_RUN_COLUMNS, "details", "created", "format_version"]))
_NUMBERS = dict.fromkeys(("ratio", "noise", *METRICS), float) | {"seed": int, "trial": int}
_ORDER = ["data", "mask", "ratio", "noise", "seed", "setting_id", "method", "run_id", "trial"]

_json_text = json.JSONEncoder(sort_keys=True, ensure_ascii=False).encode


def load_results(results_dir: str | os.PathLike[str]) -> pd.DataFrame:
    """A row for each trial stored in the folder or below it.

    A trial that is stored twice counts once. A damaged file is named in a warning, and gives the trials
    that it still holds.
    """
    best: dict[tuple[str, int], tuple[Run, TrialResult]] = {}
    for path in layout.find(_existing(results_dir), layout.TRIALS):
        file = layout.read_trials(path)
        if file.run is None:
            continue
        for result in file.results:
            key = file.run.run_id, result.trial
            if key not in best or result.precedence > best[key][1].precedence:
                best[key] = file.run, result
    started = {run.request_id for run, _ in best.values() if run.data_fingerprint}
    return as_table(
        (run, result)
        for run, result in best.values()
        if run.data_fingerprint or run.request_id not in started
    )


def load_traces(results_dir: str | os.PathLike[str]) -> dict[str, dict[str, Any]]:
    """By run_id: the truth and the reconstruction at one vertex, in the run's first trial."""
    return _attachments(results_dir, layout.TRACE)


def load_curves(results_dir: str | os.PathLike[str]) -> dict[str, list[dict[str, float]]]:
    """By run_id: the training curve, for the methods that have one."""
    return _attachments(results_dir, layout.CURVE)


def as_table(trials: Iterable[tuple[Run, TrialResult]]) -> pd.DataFrame:
    """The table of `load_results`, from records in memory."""
    rows, shared, last = [], {}, None
    for run, result in trials:
        if run is not last:
            values = {name: getattr(run, name) for name in _RUN_COLUMNS}
            shared = {name: _json_text(x) if isinstance(x, dict) else x for name, x in values.items()}
            shared["format_version"], last = layout.FORMAT_VERSION, run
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
    table = table.reindex(columns=list(dict.fromkeys([*_COLUMNS, *table.columns])))
    if not rows:
        table = table.astype(str)
    return table.astype(_NUMBERS).sort_values(_ORDER, ignore_index=True)


def _attachments(results_dir: str | os.PathLike[str], suffix: str) -> dict[str, Any]:
    return dict(filter(None, map(layout.read_attachment, layout.find(_existing(results_dir), suffix))))


def _existing(results_dir: str | os.PathLike[str]) -> Path:
    folder = Path(results_dir).expanduser()
    if not folder.is_dir():
        raise InputError(
            f"{folder} is not a folder. Give the results_dir of a run, which is runs by default."
        )
    return folder
