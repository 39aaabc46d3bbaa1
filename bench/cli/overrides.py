"""Smooth over the places where Hydra's override grammar would refuse what a user plainly meant."""

import re
from collections.abc import Sequence
from itertools import islice

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from bench.cli.explain import did_you_mean
from bench.cli.trainer import trainer_arguments
from bench.errors import InputError

_GROUPS = ("method", "data", "mask")
#: These keys need no "+", though no file may have set them.
OPEN_KEYS = ("per_method.", "trainer.", "callbacks.", "metrics.", "validate=", "save_predictions=")
_PATHS = ("results_dir", "data_dir", "data.path", "data.coords", "data.edges")


def normalise(arguments: Sequence[str]) -> list[str]:
    overrides = []
    for argument in arguments:
        key = argument.lstrip("+").partition("=")[0]
        if match := re.match(r"(?:per_method\.[^.]+\.)?trainer\.([^.]*)", key):
            _require_trainer_argument(match[1])
        opened = argument.lstrip("+").startswith(OPEN_KEYS) and "=" in argument
        overrides.append(str(_parse(f"++{argument.lstrip('+')}" if opened else argument).input_line))
    return overrides


def with_first_choices(overrides: list[str], parser: OverridesParser) -> list[str]:
    """Hydra checks `method.alpha=1` against the default method unless one is chosen. The sweep still wins."""
    longer = []
    for override in parser.parse_overrides(overrides):
        if override.key_or_group in _GROUPS and override.is_discrete_sweep() and override.is_sweep_override():
            longer += [
                f"{override.key_or_group}={first}" for first in islice(override.sweep_string_iterator(), 1)
            ]
        longer.append(str(override.input_line))
    return longer


def _require_trainer_argument(name: str) -> None:
    if name not in (known := trainer_arguments()):
        raise InputError(
            f"there is no setting trainer.{name}.{did_you_mean(name, known)} "
            "The settings are the arguments of Lightning's Trainer, such as max_epochs and precision."
        )


def _parse(argument: str) -> Override:
    key, equals, value = argument.partition("=")
    if not equals and not key.startswith("~"):
        raise InputError(f"{argument!r} is not a setting: write KEY=VALUE, such as method=gtrss. See --help.")
    parser = OverridesParser.create()
    try:
        return parser.parse_overrides([argument])[0]
    except HydraException as error:
        problem = str(error).splitlines()[0]
    if key in _PATHS or not value.startswith(("'", '"', "[", "{")):
        try:  # Most likely a path with an accent, a bracket or an equals sign.
            return parser.parse_overrides([f"{key}={QuotedString(value, Quote.single).with_quotes()}"])[0]
        except HydraException:
            pass
    raise InputError(f"cannot read {argument!r}: {problem}")
