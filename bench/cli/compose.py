"""From a command's arguments to its config, and the overrides that Hydra is to run with."""

import argparse
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

from hydra._internal.hydra import Hydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError  # type: ignore[import-untyped]

from bench.cli import suite
from bench.cli.explain import explain
from bench.cli.folders import CONFIG, open_hydra
from bench.cli.help import CONF_DIR
from bench.cli.overrides import normalise, with_first_choices
from bench.cli.resources import resource_overrides
from bench.errors import InputError

CONFIG_ERRORS = (HydraException, OmegaConfBaseException, YAMLError)
#: These change what is held out, so errors under two of their values do not compare.
_TASK_KEYS = ("data", "mask", "ratio", "noise", "seed", suite.TASK)


@dataclass(frozen=True)
class Command:
    hydra: Hydra
    overrides: list[str]
    #: What the jobs share. A swept key has its default here.
    cfg: DictConfig
    multirun: bool

    @property
    def launcher(self) -> str:
        return self.cfg.hydra.runtime.choices["hydra/launcher"]

    @property
    def is_search(self) -> bool:
        """Whether the sweeper chooses its next jobs by the results of the earlier ones."""
        return _is_search(self.cfg)

    @property
    def joins_a_study(self) -> bool:
        """Whether the search adds to a stored one, which other commands may have begun."""
        sweeper = self.cfg.hydra.sweeper
        return self.is_search and sweeper.storage is not None and sweeper.study_name is not None

    @property
    def is_sweep(self) -> bool:
        """A launcher or a sweeper has no effect on a single run, so asking for one asks for a sweep."""
        asked = self.multirun or self.cfg.hydra.mode == RunMode.MULTIRUN
        return asked or self.launcher != "basic" or self.is_search

    def axes(self) -> list[Override]:
        """What a sweep sets in its jobs: its preset's parameters, then the command's own."""
        lines = [f"{key}={value}" for key, value in (self.cfg.hydra.sweeper.get("params") or {}).items()]
        parsed = _parser(self.hydra).parse_overrides([*lines, *self.cfg.hydra.overrides.task])
        return list({override.get_key_element(): override for override in parsed}.values())

    def n_jobs(self) -> int:
        if self.is_search:
            return self.cfg.hydra.sweeper.n_trials
        swept = [axis for axis in self.axes() if axis.is_discrete_sweep()]
        return math.prod(len(list(axis.sweep_string_iterator())) for axis in swept)


@contextmanager
def composed(arguments: argparse.Namespace) -> Iterator[Command]:
    """Within the block, Hydra's complaints are raised as `InputError`."""
    with open_hydra(arguments.config_dir) as hydra:
        typed = normalise(arguments.overrides)
        overrides = typed
        try:
            overrides = with_first_choices(typed, _parser(hydra))
            cfg = hydra.compose_config(CONFIG, overrides, RunMode.MULTIRUN)
            if _is_search(cfg):  # Optuna would take a first choice for the only one.
                overrides = typed
            if suite.VERSION in cfg:
                overrides = suite.narrowed(overrides, cfg, _parser(hydra))
                cfg = hydra.compose_config(CONFIG, overrides, RunMode.MULTIRUN)
            launcher = cfg.hydra.runtime.choices["hydra/launcher"]
            overrides = [*_implied(cfg), *overrides, f"hydra/resources@_global_={launcher}"]
            if launcher != "basic":
                cfg = hydra.compose_config(CONFIG, overrides, RunMode.MULTIRUN)
                overrides += resource_overrides(cfg, typed)
            command = Command(hydra, overrides, cfg, arguments.multirun)
            yield _as_search(command) if command.is_search else command
        except CONFIG_ERRORS as error:
            raise explain(error, partial(_settings_beside, hydra, overrides)) from error


def _parser(hydra: Hydra) -> OverridesParser:
    return OverridesParser.create(hydra.config_loader)


def _is_search(cfg: DictConfig) -> bool:
    return "optuna" in cfg.hydra.sweeper._target_


def _implied(cfg: DictConfig) -> Iterator[str]:
    """Defaults that depend on the circumstances. What the command says comes after them."""
    choices = cfg.hydra.runtime.choices
    for group in ("trainer", "callbacks"):
        if group not in choices and (CONF_DIR / group).is_dir():  # A user's config.yaml may predate them.
            yield f"+{group}=default"
    if os.environ.get("WANDB_SWEEP_ID"):  # Set by `wandb agent`, which waits for a number to optimise.
        yield "++validate=true"
        if choices.get("logger") is None:
            yield "logger=wandb"


def _as_search(command: Command) -> Command:
    sweeper, seed = command.cfg.hydra.sweeper, command.cfg.seed
    if str(getattr(sweeper.direction, "name", sweeper.direction)) != "minimize":
        raise InputError("a search lowers one number, validation_error: leave hydra.sweeper.direction out")
    for axis in command.axes():
        key = axis.key_or_group
        if axis.is_sweep_override() and (key in _TASK_KEYS or key.startswith("mask.")):
            raise InputError(f"a search over {key} would only find the easiest task; give {key} one value")
    overrides = [*command.overrides, "++validate=true"]
    if sweeper.sampler.get("seed", 0) is None and isinstance(seed, int) and not command.joins_a_study:
        # With a fixed seed the same command proposes the same jobs, and so resumes.
        # A stored study has had those jobs, and needs new ones.
        overrides.append(f"hydra.sweeper.sampler.seed={seed % 2**32}")
    return replace(command, overrides=overrides)


def _settings_beside(hydra: Hydra, overrides: list[str], key: str) -> list[str]:
    """The settings in the same group as `key`, under the method, data and mask that the command chose."""
    choices = [one for one in overrides if one.partition("=")[0] in ("experiment", "method", "data", "mask")]
    cfg = hydra.compose_config(CONFIG, choices, RunMode.MULTIRUN)
    group = OmegaConf.select(cfg, key.rpartition(".")[0])
    return list(map(str, group)) if isinstance(group, DictConfig) else []
