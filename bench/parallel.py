"""Independent pieces of work on every core. Each has one BLAS thread, so the cores never change a number."""

import copy
import functools
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, TypeVar

from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

#: For more calls than this, Python's lock would cost more than starting processes does.
_MOST_FOR_THREADS = 12

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """Python 3.11's own has one lock for all instances, so that threads would take turns."""

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            value = vars(instance)[self.attrname] = self.func(instance)
            return value


@functools.cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  It has a BLAS of its own, and only loaded libraries are found.

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """For loops over small matrices, where NumPy's and SciPy's BLAS threads only get in each other's way."""
    return _thread_pools().limit(limits=1, user_api="blas")


def in_threads(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """`map`, for work that is mostly in compiled code. The items must not change what they share."""
    return list(_threaded(function, list(items)))


def in_workers(function: Callable[..., _Result], calls: Iterable[tuple], count: int) -> Iterable[_Result]:
    """The results of `count` long calls in order, as they come. Many get processes, which start slowly."""
    if count <= _MOST_FOR_THREADS:
        return _threaded(lambda arguments: function(*arguments), list(calls))
    from joblib import Parallel, delayed

    workers = Parallel(_workers(), return_as="generator", max_nbytes=None)
    return workers(delayed(_on_one_thread)(function, arguments) for arguments in calls)


def _threaded(function: Callable[[_Item], _Result], items: list[_Item]) -> Iterator[_Result]:
    with one_thread():
        if len(items) < 2 or (cores := _cores()) < 2:
            yield from map(function, items)
            return
        from joblib.parallel import Parallel, delayed, get_active_backend, parallel_config

        backend = get_active_backend()[0]

        def run(item: _Item) -> _Result:
            with parallel_config(copy.copy(backend), n_jobs=cores):  # A thread does not inherit these.
                return function(item)

        threads = Parallel(min(cores, len(items)), "threading", return_as="generator", batch_size=1)
        yield from threads(map(delayed(run), items))


def _on_one_thread(function: Callable[..., _Result], arguments: tuple) -> _Result:
    with one_thread():
        return function(*arguments)


def _workers() -> int:
    """As joblib is configured, or else one for each core."""
    from joblib.parallel import cpu_count, get_active_backend

    wanted = get_active_backend()[1] or -1
    return wanted if wanted > 0 else max(cpu_count() + 1 + wanted, 1)


def _cores() -> int:
    """Sweeps, clusters and joblib's workers give each process its share of the cores as OMP_NUM_THREADS."""
    share = os.environ.get("OMP_NUM_THREADS", "")
    return min(_workers(), int(share)) if share.isdecimal() else _workers()
