"""Hydra's `+KEY=VALUE` adds any key at all. One that nothing reads must not pass for a setting."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from bench.cli import suite
from bench.cli.compose import Command
from bench.cli.explain import did_you_mean
from bench.cli.folders import CONFIG
from bench.cli.help import CONF_DIR
from bench.errors import InputError

#: What other benchmarks call the complement of `ratio`.
_SHARE_HIDDEN = re.compile(r"miss|mask|drop|hid|rate|^p_", re.IGNORECASE)


def refuse_unused(command: Command) -> None:
    """A key in the command is refused. One in a file is warned of, as another program may read it there."""
    known = _known_keys()
    typed = [axis.key_or_group for axis in command.axes() if not axis.is_delete()]
    for key in dict.fromkeys([*typed, *map(str, command.cfg)]):
        name = _setting_of(key, command.cfg)
        if name in known or "/" in name or _is_interpolated(name, command):
            continue
        hint = did_you_mean(name, known, 0.75)
        if not hint and _SHARE_HIDDEN.search(name):
            hint = " The share observed is set by ratio: ratio=0.1 hides 90%."
        message = f"{name} would have no effect: it is no setting, and no config refers to ${{{name}}}.{hint}"
        if key in typed:
            raise InputError(f"{message} A method's own is method.KEY, and likewise data.KEY and mask.KEY.")
        warnings.warn(message, stacklevel=1)


def _known_keys() -> list[str]:
    groups = [path.name for path in CONF_DIR.iterdir() if path.is_dir()]
    wandb = [f"logger.{key!s}" for key in OmegaConf.load(CONF_DIR / "logger" / "wandb.yaml")]
    return [*map(str, OmegaConf.load(CONF_DIR / f"{CONFIG}.yaml")), *groups, *wandb, suite.VERSION]


def _setting_of(key: str, cfg: DictConfig) -> str:
    """The part of a dotted key that is checked here. A `_target_` checks what lies below."""
    parts = key.split(".")
    has_no_target = parts[0] == "logger" and "_target_" not in (cfg.get("logger") or {})
    return ".".join(parts[: 2 if has_no_target else 1])


def _is_interpolated(name: str, command: Command) -> bool:
    """In any config, since in a sweep only some of the methods may read it."""
    reference = re.compile(rf"\$\{{([^}}]*[:,])?[\s.]*{re.escape(name)}(?![\w-])")
    return any(reference.search(text) for text in _config_texts(command))


def _config_texts(command: Command) -> Iterator[str]:
    yield from command.overrides
    for source in command.cfg.hydra.runtime.config_sources:
        if source.schema == "file" and source.provider != "main":
            yield from (path.read_text("utf-8", "replace") for path in Path(source.path).rglob("*.yaml"))
