"""Numba's compiler, with a cache on disk, so that only the first process pays for compiling."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from bench.source.files import source_hash

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[_Function], _Function]:
    """`numba.njit(cache=True, **options)`, but never stale.

    Numba notices a change to the function's own file only, though it compiles in what that takes from others.
    It names a cache after the function, so the name is given the hash of all the code that the file imports.
    """

    def decorate(function: _Function) -> _Function:
        function.__qualname__ += f"_{source_hash([function.__module__])}"
        try:
            return cast(_Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # No folder can be written to.
            return cast(_Function, numba.njit(**options)(function))

    return decorate
