"""The files of a results folder, written and read. docs/result-format.md describes them."""

import glob
import json
import math
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from bench.errors import InputError
from bench.files import write_atomically
from bench.results.records import FORMAT_VERSION, STATUSES, Run, TrialResult, to_json

TRIALS, TRACE, CURVE = ".trials.jsonl", ".trace.json", ".curve.json"
PREDICTIONS = ".predictions.parquet"

# What JSON of the wrong shape raises on its way into a record.
_MALFORMED = (ValueError, KeyError, TypeError, IndexError)


class DamagedFileWarning(UserWarning):
    """A stored file is cut short or garbled."""


@dataclass(frozen=True)
class TrialFile:
    """As much of a file as could be read. Without a run, that is nothing."""

    run: Run | None
    results: list[TrialResult]
    damaged: bool


def find(folder: Path, suffix: str, run_id: str = "") -> list[Path]:
    """At any depth, so that a folder copied into another is merged with it."""
    pattern = f"**/*{run_id}*{suffix}" if run_id else f"**/*{suffix}"
    return [folder / name for name in sorted(glob.glob(pattern, root_dir=folder, recursive=True))]


def write_trials(path: Path, run: Run, results: Sequence[TrialResult]) -> None:
    names = list(dict.fromkeys(name for result in results for name in result.metrics))
    described = {key: value for key, value in asdict(run).items() if key != "format_version"}
    # The count lets a reader notice a file that was cut exactly between two lines.
    header = {"format_version": FORMAT_VERSION, "rows": len(results), "metrics": names, "run": described}
    rows = [
        [r.trial, r.status, r.reason, r.created, [r.metrics.get(name) for name in names], r.details]
        for r in results
    ]
    write_atomically(path, "".join(to_json(line) + "\n" for line in (header, *rows)))


def read_trials(path: Path) -> TrialFile:
    first, *lines = _read(path).splitlines() or [b""]
    try:
        header = _versioned(first, path)
        stored = {**header["run"], "format_version": header["format_version"]}
        run = Run(**{key.name: stored[key.name] for key in fields(Run) if key.name in stored})
        expected, names = int(header["rows"]), header["metrics"]
    except InputError:
        raise
    except _MALFORMED:
        _warn_damaged(path, "none of its trials can be read")
        return TrialFile(None, [], damaged=True)
    results = [result for line in lines if (result := _parse_row(line, names))]
    if len(results) < expected:
        _warn_damaged(path, f"{len(results)} of its {expected} trials can be read")
    return TrialFile(run, results, damaged=len(results) < expected)


def write_attachment(path: Path, run_id: str, content: Any) -> None:
    write_atomically(path, to_json({"format_version": FORMAT_VERSION, "run_id": run_id, "content": content}))


def read_attachment(path: Path) -> tuple[str, Any] | None:
    """The run's id and its trace or curve, or None if the file is damaged."""
    try:
        stored = _versioned(_read(path), path)
        return stored["run_id"], stored["content"]
    except InputError:
        raise
    except _MALFORMED:
        _warn_damaged(path, "it is left out")
        return None


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _versioned(text: bytes, path: Path) -> dict[str, Any]:
    stored = json.loads(text)
    if stored["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has result format {stored['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade ggsp-bench, or move the file out of the folder."
        )
    return stored


def _parse_row(line: bytes, names: list[str]) -> TrialResult | None:
    try:
        trial, status, reason, created, values, details = json.loads(line.decode())
        metrics = {name: math.nan if x is None else float(x) for name, x in zip(names, values, strict=True)}
        result = TrialResult(int(trial), status, str(reason), metrics, dict(details), str(created))
    except _MALFORMED:
        return None
    return result if status in STATUSES else None


def _warn_damaged(path: Path, effect: str) -> None:
    message = f"{path} is truncated or damaged: {effect}. Running its job recomputes what is missing."
    warnings.warn(message, DamagedFileWarning, stacklevel=2)
