"""Weights & Biases, as a view of the local store. With no key or no network it runs offline."""

import json
import math
import os
import re
import shlex
import sys
import urllib.error
import urllib.request
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from netrc import NetrcParseError, netrc
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pandas as pd

from bench.errors import BenchError
from bench.results.records import METRICS, STATUSES, Run
from bench.results.stats import mean_interval
from bench.runner.tracking import Tracker, curve_metrics, flat_config, trial_metrics

_PROBE_SECONDS = 3
_START_SECONDS = 30

Curve = list[dict[str, float]]


@dataclass
class WandbTracker(Tracker):
    """One W&B run for one job, with the trials that it reused as well as the new ones."""

    project: str
    entity: str | None = None
    group: str | None = None
    #: Where W&B keeps its own files; None leaves that to W&B.
    folder: Path | None = None
    _run: Any = None

    def start(self, run: Run, stored: pd.DataFrame) -> None:
        self._open(vars(run), stored)

    def logger(self) -> Any:
        from pytorch_lightning.loggers import WandbLogger

        return self._run and WandbLogger(experiment=self._run)

    def finish(self, rows: pd.DataFrame, curve: Curve) -> None:
        run, self._run = self._run, None
        if run is None:
            return
        try:
            for point in curve:
                run.log(curve_metrics(point))
            run.summary.update(_summary(rows))
        finally:  # Left open, it would swallow the next job.
            run.finish(exit_code=int(rows.empty or (rows["status"] == "failed").any()))

    def _open(self, run: Mapping[str, Any], stored: pd.DataFrame) -> None:
        self._run = _start_run(
            self.folder,
            project=self.project,
            entity=self.entity,
            group=self.group,
            job_type="benchmark",
            name=f"{run['method']} {run['data']} {run['mask']} {run['ratio']}",
            config=flat_config(run),
        )
        self._run.define_metric("trial")
        self._run.define_metric("training/step")
        self._run.define_metric("training/*", step_metric="training/step")
        for name in METRICS:
            self._run.define_metric(name, step_metric="trial")
        for row in stored[stored["status"] == "ok"].sort_values("trial").to_dict("records"):
            self._run.log(trial_metrics(row["trial"], {name: row[name] for name in METRICS}))


def upload_results(
    rows: pd.DataFrame, project: str, entity: str | None = None, curves: Mapping[str, Curve] | None = None
) -> None:
    """Make a W&B run of each stored run in `rows`, as `logger=wandb` would have."""
    tracker = WandbTracker(project, entity, group=f"upload-{datetime.now():%Y-%m-%d_%H-%M-%S}")
    for run_id, trials in rows.groupby("run_id", sort=False):
        run = trials.iloc[:1].to_dict("records")[0]
        configs = {key: json.loads(text) for key, text in run.items() if key.endswith("_config")}
        try:
            try:
                tracker._open(run | configs, trials)
            finally:
                tracker.finish(trials, (curves or {}).get(str(run_id), []))
        except Exception as error:
            raise _refusal(error) from error


def publish_report(
    table: pd.DataFrame,
    figure_paths: Iterable[str | os.PathLike[str]],
    project: str,
    entity: str | None = None,
) -> None:
    """Make one W&B run that holds the leaderboard and the figures (PNG files)."""
    try:
        with _start_run(None, project=project, entity=entity, job_type="report", name="leaderboard") as run:
            wandb = _import_wandb()
            cells = table.astype(object).where(table.notna(), None).to_numpy().tolist()
            columns = [str(name) for name in table.columns]
            content = {"leaderboard": wandb.Table(columns=columns, data=cells, allow_mixed_types=True)}
            for path in map(Path, figure_paths):
                content["figures/" + re.sub(r"[^\w-]+", "_", path.stem)] = wandb.Image(str(path))
            run.log(content)
    except Exception as error:
        raise _refusal(error) from error


def _refusal(error: Exception) -> BenchError:
    return BenchError(
        f"W&B failed: {error}. The local results are untouched; try again, or WANDB_MODE=offline."
    )


def _summary(rows: pd.DataFrame) -> dict[str, Any]:
    summary: dict[str, Any] = {f"trials_{name}": int((rows["status"] == name).sum()) for name in STATUSES}
    done = rows[rows["status"] == "ok"]
    for name in METRICS:
        mean, half = mean_interval(done[name])
        # W&B would otherwise show the last trial's value under the plain name.
        numbers = {name: mean, f"{name}_mean": mean, f"{name}_ci95": half}
        summary |= {key: value for key, value in numbers.items() if math.isfinite(value)}
    if reasons := [why for why in rows["reason"].unique() if why]:
        summary["reason"] = "; ".join(reasons)
    return summary


def _import_wandb() -> Any:
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    os.environ.setdefault("WANDB_SILENT", "true")
    import wandb

    return wandb


def _start_run(folder: Path | None, **arguments: Any) -> Any:
    wandb = _import_wandb()
    if folder is not None and "WANDB_DIR" not in os.environ:
        arguments["dir"] = str(folder)
    # Capturing the console would redraw the progress bar into W&B's log.
    quiet = {"console": "off", "init_timeout": _START_SECONDS}
    user = wandb.setup().settings
    if user.mode == "disabled":
        return wandb.init(**arguments, mode="disabled")
    obstacle = _obstacle(user.mode, user.base_url, bool(user.api_key or user.identity_token_file))
    if obstacle is None:
        try:
            run = wandb.init(**arguments, settings=wandb.Settings(**quiet))
        except wandb.Error as error:
            obstacle = str(error)
        else:
            print(f"W&B: {run.url}", file=sys.stderr)
            return run
    run = wandb.init(**arguments, mode="offline", settings=wandb.Settings(**quiet))
    _say_offline(obstacle, Path(run.dir).parents[1])
    return run


@cache
def _say_offline(obstacle: str, folder: Path) -> None:
    command = f"wandb sync {shlex.quote(str(folder))}/offline-run-*"
    print(f"W&B runs offline ({obstacle}). To upload later: {command}", file=sys.stderr)


@cache
def _obstacle(mode: str, url: str, has_key: bool) -> str | None:
    """Why a run cannot be online. Left to find out for itself, W&B would prompt, or retry for minutes."""
    if mode in ("offline", "dryrun"):
        return "as its settings ask"
    if not has_key and not _logged_in(url):
        return "no API key; `wandb login` stores one"
    try:
        urllib.request.urlopen(urllib.request.Request(url, method="HEAD"), timeout=_PROBE_SECONDS).close()
    except urllib.error.HTTPError as answer:  # Any answer shows that the server is there.
        answer.close()
    except OSError:
        return f"{url} cannot be reached"
    return None


def _logged_in(url: str) -> bool:
    """Whether `wandb login` has stored a key for this server."""
    for path in [os.environ["NETRC"]] if "NETRC" in os.environ else ["~/.netrc", "~/_netrc"]:
        try:
            if urlsplit(url).netloc in netrc(os.path.expanduser(path)).hosts:
                return True
        except (OSError, NetrcParseError):
            continue
    return False
