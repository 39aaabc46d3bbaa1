"""Keep the trials of one run as they finish."""

import re
import shutil
import uuid
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from bench.errors import InputError
from bench.results import layout
from bench.results.predictions import read_predictions, write_predictions
from bench.results.records import Run, TrialResult

# A file is rewritten whole for each trial, so a long run goes on in a new one.
_ROWS_PER_FILE = 200


class RunStore:
    """A run's part of a results folder. Every writer has files of its own, so none needs a lock."""

    def __init__(self, folder: Path, run: Run) -> None:
        self._folder, self._run = folder, run
        self._stem = f"{_slug(run.data)}/{_slug(run.method)}-{run.run_id}"
        self._stored: dict[int, TrialResult] = {}
        self._begin_file()

    @property
    def cache_dir(self) -> Path:
        return self._folder / "cache" / self._stem

    def clear_cache(self) -> None:
        shutil.rmtree(self.cache_dir, ignore_errors=True)

    def resume(self) -> dict[int, TrialResult]:
        """The finished trials. A damaged file is set aside, once what it still holds is safe."""
        for path in layout.find(self._folder, layout.TRIALS, self._run.run_id):
            file = layout.read_trials(path)
            if file.damaged:
                for result in file.results:
                    self._write(result)
                _set_aside(path)
            for result in file.results:
                known = self._stored.get(result.trial, result)
                self._stored[result.trial] = max(known, result, key=lambda r: r.precedence)
        finished = {trial: result for trial, result in self._stored.items() if result.status == "ok"}
        for suffix in (layout.TRACE, layout.CURVE):
            for path in layout.find(self._folder, suffix, self._run.run_id):
                if layout.read_attachment(path) is None:
                    _set_aside(path)
                    finished.pop(0, None)  # The first trial is the one that makes them.
        return finished

    def add(self, result: TrialResult) -> None:
        """Store a result, unless it only repeats the stored reason for a skip or a failure."""
        known = self._stored.get(result.trial)
        if (
            not known
            or result.status == "ok"
            or (known.status, known.reason) != (result.status, result.reason)
        ):
            self._write(result)

    def save_trace(self, trace: dict[str, Any]) -> None:
        layout.write_attachment(self._path("traces", layout.TRACE), self._run.run_id, trace)

    def save_curve(self, curve: list[dict[str, float]]) -> None:
        layout.write_attachment(self._path("curves", layout.CURVE), self._run.run_id, curve)

    def curve(self) -> list[dict[str, float]]:
        for path in layout.find(self._folder, layout.CURVE, self._run.run_id):
            if stored := layout.read_attachment(path):
                return stored[1]
        return []

    def save_predictions(self, result: TrialResult, columns: dict[str, Any]) -> None:
        path = self._path("predictions", f"-{result.trial}{layout.PREDICTIONS}")
        write_predictions(path, self._run, result, columns)
        self._prediction_files.setdefault(result.trial, set()).add(path)

    def has_predictions(self, trial: int) -> bool:
        return trial in self._prediction_files

    def predictions(self, trial: int) -> pd.DataFrame | None:
        """The newest that can be read, if there are any."""
        copies = filter(None, map(read_predictions, self._prediction_files.get(trial, ())))
        return max(copies, key=lambda copy: copy[0]["created"], default=(None, None))[1]

    @cached_property
    def _prediction_files(self) -> dict[int, set[Path]]:
        files: dict[int, set[Path]] = {}
        for path in layout.find(self._folder, layout.PREDICTIONS, self._run.run_id):
            if trial := re.search(rf"{self._run.run_id}-(\d+)", path.name):
                files.setdefault(int(trial[1]), set()).add(path)
        return files

    def _write(self, result: TrialResult) -> None:
        if len(self._written) == _ROWS_PER_FILE:
            self._begin_file()
        self._written.append(result)
        layout.write_trials(self._file, self._run, self._written)

    def _begin_file(self) -> None:
        self._file = self._path("trials", f"-{uuid.uuid4().hex[:12]}{layout.TRIALS}")
        self._written: list[TrialResult] = []

    def _path(self, kind: str, ending: str) -> Path:
        return self._folder / kind / f"{self._stem}{ending}"


def prepare_folder(folder: Path) -> None:
    """Find out that results cannot be kept before spending time on them."""
    probe = folder / f".{uuid.uuid4().hex}.part"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(
            f"cannot write results to {folder}: {error.strerror}. Give a folder with results_dir=DIR."
        ) from None


def _slug(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]+", "_", name)[:40] or "_"


def _set_aside(path: Path) -> None:
    with suppress(FileNotFoundError):  # Another writer was first.
        path.replace(path.with_name(f"{path.name}.damaged"))
