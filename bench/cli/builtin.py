"""A built-in method, dataset or mask by name, outside the command.

Hydra composes nothing here: its state is global, and the caller may be a Hydra application too.
"""

import os
from collections.abc import Mapping
from typing import Any

from omegaconf import OmegaConf

from bench.cli.explain import unknown_choice
from bench.cli.help import CONF_DIR, options
from bench.cli.parts import part
from bench.runner.job import Component


def builtin_part(group: str, choice: str, settings: Mapping[str, Any]) -> Component:
    """`settings` replace those of its YAML file. Among them, `data_dir` is the top-level key."""
    if choice not in (known := options(group, [CONF_DIR])):
        raise unknown_choice(group, choice, known)
    settings = {key: os.fspath(x) if isinstance(x, os.PathLike) else x for key, x in settings.items()}
    root = OmegaConf.create({"data_dir": None, group: _with_defaults(group, choice)})
    config: Any = OmegaConf.to_container(root[group], resolve=True)
    if "data_dir" not in config:
        settings.pop("data_dir", None)
    return part(group, choice, config | settings)


def _with_defaults(group: str, choice: str) -> Any:
    own: Any = OmegaConf.load(CONF_DIR / group / f"{choice}.yaml")
    bases = [_with_defaults(group, name) for name in own.pop("defaults", []) if name != "_self_"]
    return OmegaConf.merge(*bases, own)
