"""The methods by name, as `conf/method` defines them."""

from pathlib import Path
from pkgutil import resolve_name
from typing import Any, cast

from bench.imputer import Imputer

AUTO = "auto"
#: The methods that give joint draws, on which totals and the estimates of a mean or a median rest.
DRAWING = (AUTO, "krr_learned")
ESTIMATES = ("mean", "median")
#: The period of totals that is the whole table.
WHOLE = "all"
DEFAULT_COUNT, MOST_DRAWS = 20, 999
KINDS = ("free", "nonnegative", "percent", "direction", "counter", "state")


def _folder() -> Path:
    package = Path(__file__).resolve().parents[1]
    installed = package / "conf" / "method"
    return installed if installed.is_dir() else package.parent / "conf" / "method"


def method_names() -> list[str]:
    return sorted({AUTO, *(path.stem for path in _folder().glob("*.yaml"))})


def _settings(name: str) -> dict[str, Any]:
    """A file may build on others in its folder, by listing them under `defaults`."""
    from omegaconf import OmegaConf

    own = cast(dict[str, Any], OmegaConf.to_container(OmegaConf.load(_folder() / f"{name}.yaml")))
    inherited: dict[str, Any] = {}
    for base in own.pop("defaults", []):
        inherited |= {} if base == "_self_" else _settings(base)
    return inherited | own


def build_method(name: str, seed: int) -> Imputer:
    config = _settings(name)
    config.pop("name", None)
    method: Imputer = resolve_name(config.pop("_target_"))(**config)
    method.seed = seed
    return method
