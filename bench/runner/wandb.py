"""Weights & Biases, as a view of the local store. With no key or no network it runs offline."""

import json
import math
import os
import re
import shlex
import ssl
import sys
import urllib.error
import urllib.request
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from http.client import HTTPException
from pathlib import Path
from typing import Any

import pandas as pd

from bench.errors import BenchError
from bench.results.load import COLUMNS
from bench.results.records import METRICS, STATUSES, Run
from bench.results.stats import mean_interval, repeats_one_draw
from bench.runner.tracking import Tracker, curve_metrics, flat_config, trial_metrics

_PROJECT = "ggsp-bench"
_PROBE_SECONDS = 3
_START_SECONDS = 30

Curve = list[dict[str, float]]


@dataclass
class WandbTracker(Tracker):
    """One W&B run for one job, with the trials that it reused as well as the new ones."""

    #: None leaves the choice to W&B's settings, such as WANDB_PROJECT.
    project: str | None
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
        for name in (names := _metric_names(stored)):
            self._run.define_metric(name, step_metric="trial")
        for row in stored[stored["status"] == "ok"].sort_values("trial").to_dict("records"):
            self._run.log(trial_metrics(row["trial"], {name: row[name] for name in names}))


def upload_results(
    rows: pd.DataFrame,
    project: str | None,
    entity: str | None = None,
    curves: Mapping[str, Curve] | None = None,
    folder: Path | None = None,
) -> None:
    """Make a W&B run of each stored run in `rows`, as `logger=wandb` would have."""
    group = os.environ.get("WANDB_RUN_GROUP") or f"upload-{datetime.now():%Y-%m-%d_%H-%M-%S}"
    tracker = WandbTracker(project, entity, group, folder)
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
    tables: Mapping[str, pd.DataFrame],
    figure_paths: Iterable[str | os.PathLike[str]],
    project: str | None,
    entity: str | None = None,
    folder: Path | None = None,
) -> None:
    """Make one W&B run that holds the tables, under their names, and the figures (PNG files)."""
    try:
        with _start_run(folder, project=project, entity=entity, job_type="report", name="leaderboard") as run:
            wandb = _import_wandb()
            content = {name: _as_wandb_table(table) for name, table in tables.items() if len(table)}
            for path in map(Path, figure_paths):
                content["figures/" + re.sub(r"[^\w-]+", "_", path.stem)] = wandb.Image(str(path))
            run.log(content)
    except Exception as error:
        raise _refusal(error) from error


def _as_wandb_table(table: pd.DataFrame) -> Any:
    cells = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return _import_wandb().Table(columns=list(map(str, table.columns)), data=cells, allow_mixed_types=True)


def _refusal(error: Exception) -> BenchError:
    return BenchError(
        f"W&B failed: {error}. The local results are untouched; try again, or WANDB_MODE=offline."
    )


def _metric_names(rows: pd.DataFrame) -> list[str]:
    """The built-in ones, and those that the user added."""
    return [*METRICS, *(name for name in rows.columns if name not in COLUMNS)]


def _summary(rows: pd.DataFrame) -> dict[str, Any]:
    summary: dict[str, Any] = {f"trials_{name}": int((rows["status"] == name).sum()) for name in STATUSES}
    done = rows[rows["status"] == "ok"]
    one_draw = repeats_one_draw(done["mask"], done["noise"]).any()
    for name in _metric_names(rows):
        mean, half = mean_interval(done[name])
        # W&B would otherwise show the last trial's value under the plain name.
        numbers = {name: mean, f"{name}_mean": mean, f"{name}_ci95": math.nan if one_draw else half}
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
    arguments["project"] = arguments["project"] or user.project or _PROJECT
    if user.mode == "disabled":
        return wandb.init(**arguments, mode="disabled")
    obstacle = _obstacle(user.mode, user.base_url, not user.insecure_disable_ssl)
    if obstacle is None:
        try:
            run = wandb.init(**arguments, settings=wandb.Settings(**quiet))
        except wandb.Error as error:
            obstacle = str(error).partition("\n")[0]  # The rest may be a whole error page.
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
def _obstacle(mode: str, url: str, checks_certificate: bool) -> str | None:
    """Why a run cannot be online. Left to find out for itself, W&B would prompt, or retry for minutes."""
    if mode in ("offline", "dryrun"):
        return "as its settings ask"
    return _login_obstacle() or _server_obstacle(url, checks_certificate)


def _login_obstacle() -> str | None:
    """W&B is asked, as it alone knows all the places in which it looks for a key."""
    wandb = _import_wandb()
    user = wandb.setup().settings
    silent, user.silent = user.silent, True  # Its greeting would ask the server for the user's name.
    try:
        return None if wandb.login(prompt=False, verify=False) else "no API key; `wandb login` stores one"
    except wandb.Error as error:
        return str(error)
    finally:
        user.silent = silent


def _server_obstacle(url: str, checks_certificate: bool) -> str | None:
    try:
        urllib.request.urlopen(urllib.request.Request(url, method="HEAD"), timeout=_PROBE_SECONDS).close()
    except urllib.error.HTTPError as answer:  # Any answer shows that the server is there. W&B retries a 503.
        answer.close()
    except (OSError, HTTPException) as error:
        cause = getattr(error, "reason", error)
        if not isinstance(cause, ssl.SSLCertVerificationError):
            return f"{url} cannot be reached: {cause}"
        if checks_certificate:
            return (
                f"the certificate of {url} is not trusted: {cause.verify_message}; "
                "SSL_CERT_FILE can name your organisation's certificates"
            )
    return None
