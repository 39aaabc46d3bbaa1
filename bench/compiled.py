"""Numba's compiler, with a cache on disk, so that only the first process pays for compiling.

No other module imports Numba. Two threads that begin to load it by different names can get it half loaded.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import add_symbol
from numba.extending import get_cython_function_address, register_jitable

from bench.source.files import source_hash

_Function = TypeVar("_Function", bound=Callable[..., Any])

#: For a function that compiled ones call.
jitable = register_jitable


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


def blas_routine(name: str, n_arguments: int) -> Any:
    """SciPy's, for compiled code, which passes each argument by its address.

    It is called by name, since code that holds the routine's own address could not be cached.
    """
    add_symbol(f"bench_{name}", get_cython_function_address("scipy.linalg.cython_blas", name))
    signature = numba.types.void(*[numba.types.voidptr] * n_arguments)
    return numba.types.ExternalFunction(f"bench_{name}", signature)
