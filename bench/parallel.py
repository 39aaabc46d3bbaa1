"""Independent pieces of work on every core. Each has one BLAS thread, so the cores never change a number."""

import copy
import functools
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, suppress
from typing import TYPE_CHECKING, Any, TypeVar

from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

#: For more calls than this, Python's lock would cost more than starting processes does.
MOST_FOR_THREADS = 12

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


def in_threads(
    function: Callable[[_Item], _Result], items: Iterable[_Item], most: int = sys.maxsize
) -> list[_Result]:
    """`map`, for work that is mostly in compiled code. The items must not change what they share.

    The caller works too, and gets a helper whenever a core is free. So calls may be nested, and there are
    never more threads at work, with their memory, than there are cores.
    """
    waiting = deque(enumerate(items))
    with one_thread():
        if len(waiting) < 2 or (cores := min(_cores(), most)) < 2:
            return [function(item) for _, item in waiting]
        return _Team(function, waiting, cores).results()


class _Team:
    """The threads of one call to `in_threads`."""

    #: In the whole process: the helpers at work, less the callers that only wait for theirs.
    _extra = 0
    _lock = threading.Lock()

    def __init__(self, function: Callable, waiting: deque[tuple[int, Any]], cores: int) -> None:
        from joblib.parallel import get_active_backend

        self._function, self._waiting, self._cores = function, waiting, cores
        self._backend = get_active_backend()[0]
        self._results: list[Any] = [None] * len(waiting)
        self._errors: dict[int, BaseException] = {}
        self._helpers: list[threading.Thread] = []

    def results(self) -> list[Any]:
        """If items fail, the first one's error is raised, as it would be on one core."""
        self._work()
        if any(isinstance(error, KeyboardInterrupt) for error in self._errors.values()):
            raise KeyboardInterrupt
        for helper in self._helpers:
            self._count(-1)
            try:
                helper.join()
            finally:
                self._count(1)
        if self._errors:
            raise self._errors[min(self._errors)]
        return self._results

    def _work(self) -> None:
        while taken := self._next():
            try:
                self._results[taken[0]] = self._function(taken[1])
            except BaseException as error:
                self._errors[taken[0]] = error

    def _next(self) -> tuple[int, Any] | None:
        with self._lock:
            if self._errors or not self._waiting:
                return None
            taken = self._waiting.popleft()
            if self._waiting and _Team._extra < self._cores - 1:
                helper = threading.Thread(target=self._help, daemon=True)
                with suppress(RuntimeError):  # A limit on threads or on memory leaves the work to the others.
                    helper.start()
                    self._helpers.append(helper)
                    _Team._extra += 1
            return taken

    def _help(self) -> None:
        from joblib import parallel_config

        try:
            with parallel_config(copy.copy(self._backend), n_jobs=self._cores):  # These are not inherited.
                self._work()
        finally:
            self._count(-1)

    def _count(self, change: int) -> None:
        with self._lock:
            _Team._extra += change


def in_workers(
    function: Callable[..., _Result],
    calls: Iterable[tuple],
    count: int,
    most: int,
    advance: Callable[[], object],
) -> list[_Result]:
    """The results of `count` long calls, `most` at a time, with an `advance` after each."""

    def noted(result: _Result) -> _Result:
        advance()
        return result

    if count <= MOST_FOR_THREADS:
        return in_threads(lambda arguments: noted(function(*arguments)), calls, most)
    from joblib import Parallel, delayed

    workers = Parallel(min(_workers(), most), return_as="generator", max_nbytes=None)
    return list(map(noted, workers(delayed(_on_one_thread)(function, arguments) for arguments in calls)))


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
