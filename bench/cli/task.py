"""Turn one composed config into a job, and run it. A launcher may call this in another process."""

import math
import os
import sys
import warnings
from contextlib import chdir, nullcontext
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from bench.cli import suite
from bench.cli.overrides import OPEN_KEYS
from bench.cli.parts import (
    apply_per_method,
    default_settings,
    instantiate,
    make_plugins_importable,
    mask_part,
    metric_parts,
    part,
    training,
)
from bench.cli.tally import Tally
from bench.errors import InputError
from bench.runner.faults import FAULTS, Stopped, pass_on_interruption, reason, stopping_on_signals
from bench.runner.identity import metric_source
from bench.runner.job import Job, JobResult
from bench.runner.run import run_job
from bench.runner.summary import job_line, title
from bench.runner.tracking import LoggerTracker, Tracker
from bench.runner.wandb import WandbTracker
from bench.source.files import watch_loading


@dataclass(frozen=True)
class Verdict:
    """How a job ended. Even a refusal is returned, since raising would hide the other jobs' results."""

    #: The job's overrides, as a user would type them.
    settings: list[str]
    result: JobResult | None = None
    #: Why there is no result.
    refusal: str = ""

    @property
    def objective(self) -> float:
        """What a search lowers. A job without a validation error is the worst."""
        error = self.result.validation_error if self.result else None
        return math.inf if error is None else error

    def __float__(self) -> float:
        read_by_sweeper.append(self)
        return self.objective


#: Optuna's sweeper returns nothing, but calls `float` on each verdict in the command's own process.
read_by_sweeper: list[Verdict] = []


@dataclass(frozen=True)
class Task:
    #: The sweep's name and its progress; None in a single run.
    sweep: str | None = None
    tally: Tally | None = None
    is_search: bool = False
    began: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="microseconds"))

    def __call__(self, cfg: DictConfig) -> Verdict:
        show_warnings_briefly()
        hydra = HydraConfig.get()
        settings = list(dict.fromkeys(map(_as_typed, hydra.overrides.task)))
        try:
            verdict = Verdict(settings, self._run(cfg))
        except Stopped as stop:
            if isinstance(stop.error, SystemExit):  # The scheduler will start the job again.
                raise stop.error from None
            verdict = Verdict(settings, refusal=f"{stop.error} The same command resumes it.")
        except FAULTS as error:
            pass_on_interruption(error)
            verdict = Verdict(settings, refusal=reason(error))
        if self.tally:
            self.tally.finish(hydra.job.num, self._line(verdict, hydra.runtime.choices.get("method")))
        return verdict

    def _run(self, cfg: DictConfig) -> JobResult:
        hydra = HydraConfig.get()
        threads = hydra.job.env_set.get("OMP_NUM_THREADS")  # NumPy was loaded before Hydra set this.
        # Under hydra.job.chdir the method runs in Hydra's folder, but paths mean what they did when typed.
        work_dir = Path.cwd() if hydra.job.chdir else None
        with (
            stopping_on_signals(),
            chdir(hydra.runtime.cwd) if work_dir else nullcontext(),
            threadpool_limits(int(threads) if threads else None),
        ):
            make_plugins_importable()
            watch_loading()
            if work_dir and cfg.results_dir:
                cfg.results_dir = str(Path(str(cfg.results_dir)).expanduser().absolute())
            return run_job(self._job(cfg, work_dir))

    def _job(self, cfg: DictConfig, work_dir: Path | None) -> Job:
        try:
            config: Any = OmegaConf.to_container(cfg, resolve=True, throw_on_missing=True)
        except OmegaConfBaseException as error:
            raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
        choices = HydraConfig.get().runtime.choices
        if config["results_dir"] in (None, ""):
            raise InputError("results_dir must name a folder")
        results_dir = Path(str(config["results_dir"])).expanduser()
        for group in ("method", "data"):
            if not choices.get(group) or not isinstance(config.get(group), dict):
                raise InputError(f"a run needs {group}=NAME; --help lists the choices")
        apply_per_method(config, choices["method"])
        mask_config = config.get("mask") or {}
        metrics = metric_parts(config)
        method_defaults, default_training = default_settings(choices["method"])
        requeued = choices["hydra/launcher"] == "submitit_slurm" and "SLURM_RESTART_COUNT" in os.environ
        return Job(
            method=part("method", choices["method"], config["method"]),
            data=part("data", choices["data"], config["data"]),
            mask=partial(mask_part, choices.get("mask"), mask_config),
            mask_request=(choices.get("mask"), mask_config),
            **{key: config[key] for key in ("ratio", "noise", "trials", "seed", "tune_on", "force")},
            training=training(config),
            method_defaults=method_defaults,
            default_training=default_training,
            validate=config.get("validate", False),
            save_predictions=config.get("save_predictions", False),
            metrics={metric.name: metric.build() for metric in metrics},
            metric_sources={metric.name: metric_source(metric.config) for metric in metrics},
            results_dir=results_dir,
            work_dir=work_dir,
            requeued_since=self.began if requeued else None,
            tracker=self._tracker(config.get("logger"), results_dir),
            in_sweep=self.sweep is not None,
            show_progress=choices["hydra/launcher"] != "joblib",  # Its workers share one terminal.
        )

    def _tracker(self, logger: dict[str, Any] | None, results_dir: Path) -> Tracker:
        if not logger:
            return Tracker()
        if "_target_" in logger:
            return LoggerTracker(partial(instantiate, "logger", logger))
        project, entity, group = (logger[key] and str(logger[key]) for key in ("project", "entity", "group"))
        return WandbTracker(project, entity, group or self.sweep, results_dir)

    def _line(self, verdict: Verdict, method: str | None) -> str:
        if (job := verdict.result) is None:
            return f"{' '.join(verdict.settings)}: failed"
        # The overrides that tell a job from others in its sweep, and that its title leaves out.
        kinds = ["method.", f"per_method.{method}.", "data.", "mask.", "tune_on=", suite.TASK]
        kinds += ["trainer", "callbacks"] * ("trainer" in job.run.method_config)
        finer = [bare for one in verdict.settings if (bare := one.lstrip("+")).startswith(tuple(kinds))]
        if job.validation_error is None:
            return job_line(job, finer)
        lead = f"{title(job.run, *finer)}:" if self.is_search else f"{job_line(job, finer)},"
        return f"{lead} validation_error {job.validation_error:.5g}"


def show_warnings_briefly() -> None:
    warnings.showwarning = lambda message, *_, **__: tqdm.write(f"warning: {message}", file=sys.stderr)


def _as_typed(override: str) -> str:
    """Without the "++" that the command itself adds."""
    return bare if (bare := override.removeprefix("++")).startswith(OPEN_KEYS) else override
