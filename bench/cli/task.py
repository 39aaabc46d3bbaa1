"""Turn one composed config into a job, and run it. A launcher may call this in another process."""

import os
import sys
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import InstantiationException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from bench.cli.explain import unknown_choice
from bench.cli.help import options
from bench.errors import InputError
from bench.runner.faults import FAULTS, pass_on_interruption, reason
from bench.runner.job import Job, JobResult, Part
from bench.runner.run import run_job
from bench.runner.summary import job_line
from bench.runner.tracking import LoggerTracker, Tracker
from bench.runner.wandb import WandbTracker


@dataclass(frozen=True)
class Refusal:
    """A job that left no result. It is returned, since raising would hide the other jobs' results."""

    overrides: str
    reason: str


@dataclass(frozen=True)
class Task:
    #: The sweep's name, or None in a single run.
    sweep: str | None

    def __call__(self, cfg: DictConfig) -> JobResult | Refusal:
        show_warnings_briefly()
        settings = HydraConfig.get()
        threads = settings.job.env_set.get("OMP_NUM_THREADS")  # NumPy was loaded before Hydra set this.
        try:
            _make_plugins_importable()
            with threadpool_limits(int(threads) if threads else None):
                result = run_job(self._job(cfg))
        except FAULTS as error:
            pass_on_interruption(error)
            return Refusal(" ".join(settings.overrides.task), reason(error))
        if self.sweep:
            finer = _finer_settings(settings.overrides.task, settings.runtime.choices["method"])
            print(job_line(result, finer), file=sys.stderr, flush=True)
        return result

    def _job(self, cfg: DictConfig) -> Job:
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
        mask_config = config.get("mask") or {}
        return Job(
            method=_part("method", choices["method"], _method_config(config, choices["method"])),
            data=_part("data", choices["data"], config["data"]),
            mask=partial(_mask, choices.get("mask"), mask_config),
            mask_request=(choices.get("mask"), mask_config),
            **{key: config[key] for key in ("ratio", "noise", "trials", "seed", "tune_on", "force")},
            results_dir=results_dir,
            tracker=self._tracker(config.get("logger"), results_dir),
            in_sweep=self.sweep is not None,
            show_progress=self.sweep is None or choices["hydra/launcher"] == "basic",
        )

    def _tracker(self, logger: dict[str, Any] | None, results_dir: Path) -> Tracker:
        if not logger:
            return Tracker()
        if "_target_" in logger:
            return LoggerTracker(partial(_instantiate, "logger", logger))
        project, entity, group = (logger[key] and str(logger[key]) for key in ("project", "entity", "group"))
        return WandbTracker(project, entity, group or self.sweep, results_dir)


def show_warnings_briefly() -> None:
    warnings.showwarning = lambda message, *_, **__: tqdm.write(f"warning: {message}", file=sys.stderr)


def _finer_settings(overrides: list[str], method: str) -> list[str]:
    """The overrides that tell a job from others in its sweep, and that its title leaves out."""
    kinds = ("method.", f"per_method.{method}.", "data.", "mask.", "tune_on=")
    return [bare for override in overrides if (bare := override.lstrip("+")).startswith(kinds)]


def _config_folders(*, builtin: bool) -> list[Path]:
    sources = HydraConfig.get().runtime.config_sources
    return [Path(s.path) for s in sources if s.schema == "file" and (builtin or s.provider != "main")]


def _make_plugins_importable() -> None:
    """A plug-in's Python file may lie in its config folder, or beside its YAML file."""
    for folder in _config_folders(builtin=False):
        for place in (folder, folder / "method", folder / "data", folder / "mask"):
            if place.is_dir() and (entry := os.path.abspath(place)) not in sys.path:
                sys.path.append(entry)


def _method_config(config: dict[str, Any], choice: str) -> dict[str, Any]:
    """The method's settings under its `per_method` entry, which yields to `method.KEY=` in the command."""
    known = options("method", _config_folders(builtin=True))
    for name, entry in config["per_method"].items():
        if name not in known:
            raise unknown_choice("method", name, known)
        if not isinstance(entry, dict):
            raise InputError(f"write per_method.{name}.KEY=VALUE, with one of that method's settings as KEY")
    method, typed = dict(config["method"]), HydraConfig.get().overrides.task
    for key, value in config["per_method"].get(choice, {}).items():
        if key not in method and key != "name":
            raise unknown_choice(f"{choice} setting", key, [k for k in method if not k.startswith("_")])
        if not any(override.lstrip("+").startswith(f"method.{key}=") for override in typed):
            method[key] = value
    return method


def _mask(choice: str | None, config: dict[str, Any], default: str) -> Part:
    if choice is None:
        known = options("mask", _config_folders(builtin=True))
        if default not in known:
            raise unknown_choice("mask", default, known)
        defaults: Any = OmegaConf.to_container(hydra.compose(f"mask/{default}").mask, resolve=True)
        config = defaults | config
    return _part("mask", choice or default, config)


def _part(group: str, choice: str, config: dict[str, Any]) -> Part:
    settings = {key: value for key, value in config.items() if key != "name"}
    name = choice if config.get("name") is None else str(config["name"])
    return Part(name, settings, partial(_instantiate, f"{group}={choice}", settings))


def _instantiate(what: str, config: dict[str, Any]) -> Any:
    """Hydra wraps every exception. This raises the cause, as an InputError if the config is at fault."""
    if "_target_" not in config:
        raise InputError(f"the YAML file of {what} needs a _target_: the class or function to call")
    try:
        return hydra.utils.instantiate(config, _convert_="all")
    except InstantiationException as wrapper:
        error: BaseException = wrapper
    located = "Error locating target" not in str(error)
    while error.__cause__ and (isinstance(error, InstantiationException) or not located):
        error = error.__cause__
    if not located:
        unfound = isinstance(error, ModuleNotFoundError) and error.name in config["_target_"].split(".")
        raise InputError(
            f"cannot import {config['_target_']} for {what}: {type(error).__name__}: {error}"
            + ". A plug-in's Python file goes in the folder given to -cd." * unfound
        )
    never_entered = error.__traceback__ is None or error.__traceback__.tb_next is None
    if isinstance(error, TypeError | InstantiationException) and never_entered:
        raise InputError(f"{what} does not take these settings: {error}")
    raise error
