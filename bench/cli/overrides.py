"""Smooth over the places where Hydra's override grammar would refuse what a user plainly meant."""

from collections.abc import Sequence

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from bench.errors import InputError

_GROUPS = ("method", "data", "mask")
_PATHS = ("results_dir", "data_dir", "data.path", "data.coords", "data.edges")


def normalise(arguments: Sequence[str]) -> list[str]:
    overrides = []
    for argument in arguments:
        # These keys exist only where a preset has set them.
        override = _parse(f"++{argument}" if argument.startswith("per_method.") else argument)
        if override.key_or_group in _GROUPS and override.is_discrete_sweep() and override.is_sweep_override():
            # Hydra checks `method.alpha=1` against the default method unless one is chosen. The sweep wins.
            overrides.append(f"{override.key_or_group}={next(override.sweep_string_iterator())}")
        overrides.append(str(override.input_line))
    return overrides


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
