"""The errors that the commands print as one short message, and the checks that raise them."""

import difflib
import inspect
import math
from collections.abc import Callable, Collection
from numbers import Integral, Real

from bench.memory import memory_limit


class BenchError(Exception):
    """A problem whose message names the cause and the way out."""


class InputError(BenchError, ValueError):
    """The data, the graph or a setting is not valid."""


class UnsupportedError(BenchError):
    """The method cannot serve this data. A benchmark records the run as skipped."""


class TooLargeError(UnsupportedError, MemoryError):
    """The problem is beyond a stated limit, or would not fit in memory."""


class ConvergenceError(BenchError, ArithmeticError):
    """A solver did not converge, or an online method diverged."""


def require_number(
    name: str, value: object, low: float = 0.0, high: float = math.inf, *, allow_low: bool = False
) -> None:
    """Refuse anything but a finite number in (low, high], or in [low, high] with `allow_low`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > low or (allow_low and number == low)) and number <= high:
            return
    bounds = f"at least {low:g}" if allow_low else f"above {low:g}"
    if high < math.inf:
        bounds += f" and at most {high:g}"
    raise InputError(f"{name} must be a number {bounds}, not {value!r}")


def require_count(name: str, value: object, low: int = 1, high: int | None = None) -> None:
    """Refuse anything but a whole number in [low, high]."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or int(value) < low or (high is not None and int(value) > high):  # type: ignore[call-overload]
        bounds = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {bounds}, not {value!r}")


def require_flag(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}")


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in list(choices):
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}; not {value!r}")


def require_arguments(function: Callable[..., object], names: Collection[str]) -> None:
    """Refuse a name that is no argument of this class or function."""
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:  # Compiled code may have no signature.
        return
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return
    for name in names:
        if name not in parameters:
            hint = "".join(f" Did you mean {x}?" for x in difflib.get_close_matches(name, parameters, 1))
            raise InputError(
                f"{getattr(function, '__name__', type(function).__name__)} has no argument {name}.{hint} "
                f"It has {', '.join(parameters) or 'none'}"
            )


def memory_budget() -> float:
    """Bytes that one computation may take: half of what this process may use."""
    return memory_limit() / 2


def require_memory(n_bytes: float, what: str, way_out: str, share: float | None = None) -> None:
    """Refuse before allocating, since running out of memory kills the process without a message.

    What takes in the whole process may have a larger `share` of its memory than one computation.
    """
    budget = memory_budget() if share is None else share * memory_limit()
    if n_bytes > budget:
        raise TooLargeError(
            f"{what} is too large: it needs about {n_bytes / 1e9:,.1f} GB of memory, "
            f"and the limit here is {budget / 1e9:,.1f} GB. {way_out}"
        )
