"""A job's method, dataset, mask and training settings, from its config."""

import inspect
import os
import sys
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import hydra
from hydra._internal.utils import _locate as locate_name  # The public form logs each failure.
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, InstantiationException
from omegaconf import OmegaConf

from bench.cli.explain import unknown_choice
from bench.cli.help import options
from bench.errors import InputError, require_arguments
from bench.results.versions import config_targets
from bench.runner.job import Component, Training

_TRAINING = ("trainer", "callbacks")


def _config_folders(*, builtin: bool) -> list[Path]:
    sources = HydraConfig.get().runtime.config_sources
    return [Path(s.path) for s in sources if s.schema == "file" and (builtin or s.provider != "main")]


def make_plugins_importable() -> None:
    """A plug-in's Python file may lie in its config folder, or beside its YAML file."""
    for folder in _config_folders(builtin=False):
        for place in (folder, folder / "method", folder / "data", folder / "mask", folder / "metrics"):
            if place.is_dir() and (entry := os.path.abspath(place)) not in sys.path:
                sys.path.append(entry)


def apply_per_method(config: dict[str, Any], choice: str) -> None:
    """Put the method's `per_method` entry into the config. It yields to `method.KEY=` in the command."""
    known = options("method", _config_folders(builtin=True))
    for name, entry in config["per_method"].items():
        if name not in known:
            raise unknown_choice("method", name, known)
        if not isinstance(entry, dict):
            raise InputError(f"write per_method.{name}.KEY=VALUE, with one of that method's settings as KEY")
    method = config["method"]
    typed = {override.lstrip("+").partition("=")[0] for override in HydraConfig.get().overrides.task}
    for key, value in config["per_method"].get(choice, {}).items():
        if key in method or key == "name" or (key not in _TRAINING and key in _arguments(method)):
            config["method"] = method = _merged(method, {key: value}, set(_below("method", typed)))
        elif key in _TRAINING and isinstance(value, dict):
            # Here both may be typed with purpose: one value for a sweep, and another for one of its methods.
            spared = set(_below(key, typed)) - set(_below(f"per_method.{choice}.{key}", typed))
            config[key] = _merged(config.get(key) or {}, value, spared)
        else:
            known = list(dict.fromkeys([*method, *_arguments(method)]))
            raise unknown_choice(f"{choice} setting", key, [k for k in known if not k.startswith("_")])


def _arguments(config: dict[str, Any]) -> list[str]:
    """Those of its `_target_`, which the YAML file need not list."""
    target = _locate(config)
    return list(inspect.signature(target).parameters) if callable(target) else []


def _below(parent: str, keys: set[str]) -> Iterator[str]:
    return (key.removeprefix(f"{parent}.") for key in keys if key.startswith(f"{parent}."))


def _merged(base: dict[str, Any], changes: dict[str, Any], spared: set[str]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        if key in spared:
            continue
        if isinstance(value, dict) and isinstance(base.get(key), dict) and "_target_" not in value:
            value = _merged(base[key], value, set(_below(key, spared)))
        merged[key] = value
    return merged


def training(config: dict[str, Any]) -> Training:
    for group in _TRAINING:
        if not isinstance(config.get(group) or {}, dict):
            raise InputError(f"write {group}.KEY=VALUE, or choose a file with {group}=NAME")
    callbacks = {name: one for name, one in (config.get("callbacks") or {}).items() if one is not None}
    known = [name for name, one in callbacks.items() if isinstance(one, dict) and "_target_" in one]
    for name in callbacks.keys() - known:
        raise InputError(f"{unknown_choice('callback', name, known)}. A new one needs a _target_.")
    return Training(config.get("trainer") or {}, callbacks)


def metric_parts(config: dict[str, Any]) -> list[Component]:
    """Each entry of `metrics` is a dotted name, or a `_target_` with further arguments. Null is left out."""
    entries, parts = config.get("metrics") or {}, []
    if not isinstance(entries, dict):
        raise InputError("write metrics.NAME=FUNCTION, such as metrics.r2=sklearn.metrics.r2_score")
    for name, entry in entries.items():
        if entry is not None:
            settings = entry if isinstance(entry, dict) else {"_target_": str(entry)}
            # A class makes the metric, and a function is the metric.
            settings = {"_partial_": not inspect.isclass(_locate(settings))} | settings
            build = partial(instantiate, f"metrics.{name}", settings)
            parts.append(Component(name, settings, build, partial(_locate, settings)))
    return parts


def mask_part(choice: str | None, config: dict[str, Any], default: str) -> Component:
    if choice is None:
        known = options("mask", _config_folders(builtin=True))
        if default not in known:
            raise unknown_choice("mask", default, known)
        config = _choice_file("mask", default, resolve=True) | config
    return part("mask", choice or default, config)


def default_settings(method: str) -> tuple[dict[str, Any], Training]:
    """What the method would run with if the command changed nothing."""
    try:
        settings = {key: value for key, value in _choice_file("method", method).items() if key != "name"}
    except HydraException:  # A file whose defaults depend on another group cannot be composed alone.
        settings = {}
    return settings, training({group: _choice_file(group, "default") for group in _TRAINING})


def _choice_file(group: str, name: str, *, resolve: bool = False) -> Any:
    """Composing is a fifth of a job's overhead, and only a file that builds on others needs it."""
    paths = (folder / group / f"{name}.yaml" for folder in _config_folders(builtin=True))
    path = next(filter(Path.is_file, paths), None)
    cfg: Any = path and OmegaConf.load(path)
    if path is None or "defaults" in cfg or b"@package" in path.read_bytes():
        cfg = hydra.compose(f"{group}/{name}").get(group, {})
    return OmegaConf.to_container(OmegaConf.create(cfg), resolve=resolve)


def part(group: str, choice: str, config: dict[str, Any]) -> Component:
    settings = {key: value for key, value in config.items() if key != "name"}
    name = choice if config.get("name") is None else str(config["name"])
    return Component(
        name, settings, partial(instantiate, f"{group}={choice}", settings), partial(_locate, settings)
    )


def _enable_experimental(config: dict[str, Any]) -> None:
    """scikit-learn hides this class until a module is imported, which a YAML file cannot ask for."""
    if "sklearn.impute.IterativeImputer" in config_targets(config):
        import_module("sklearn.experimental.enable_iterative_imputer")


def _locate(config: dict[str, Any]) -> Any:
    _enable_experimental(config)
    try:
        return locate_name(config["_target_"])
    except (ImportError, KeyError, ValueError):
        return None


def instantiate(what: str, config: dict[str, Any]) -> Any:
    """Hydra wraps every exception. This raises the cause, as an InputError if the config is at fault."""
    if "_target_" not in config:
        raise InputError(f"the YAML file of {what} needs a _target_: the class or function to call")
    _enable_experimental(config)
    try:
        built = hydra.utils.instantiate(config, _convert_="all")
    except InstantiationException as wrapper:
        error = _cause(wrapper, what, config)
    else:
        _check_partials(config)
        return built
    raise error


def _check_partials(config: Any) -> None:
    """Hydra takes any arguments for a `_partial_`, and they would only fail once it is called."""
    if isinstance(config, dict):
        if config.get("_partial_") and callable(target := _locate(config)):
            require_arguments(target, [key for key in config if not key.startswith("_")])
        config = list(config.values())
    for item in config if isinstance(config, list) else ():
        _check_partials(item)


def _cause(error: BaseException, what: str, config: dict[str, Any]) -> BaseException:
    located = "Error locating target" not in str(error)
    while error.__cause__ and (isinstance(error, InstantiationException) or not located):
        error = error.__cause__
    if not located and "is not a package" in str(error):  # Hydra has tried the last name as a module.
        module, _, name = config["_target_"].rpartition(".")
        return InputError(f"cannot import {config['_target_']} for {what}: {module} has no {name!r}")
    if not located:
        unfound = isinstance(error, ModuleNotFoundError) and error.name in config["_target_"].split(".")
        return InputError(
            f"cannot import {config['_target_']} for {what}: {type(error).__name__}: {error}"
            + ". A plug-in's Python file goes in the folder given to -cd." * unfound
        )
    never_entered = error.__traceback__ is None or error.__traceback__.tb_next is None
    if isinstance(error, TypeError | InstantiationException) and never_entered:
        network = config.get("network")
        built_early = isinstance(network, dict) and not network.get("_partial_") and "missing" in str(error)
        hint = ". Add _partial_: true to its network, which is built once the data are known." * built_early
        return InputError(f"{what} does not take these settings: {error}{hint}")
    return error
