"""Turn an exception into the stored reason for a skip or a failure, unless a signal is behind it."""

import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import FrameType

from bench.errors import BenchError, UnsupportedError
from bench.results.records import TrialResult
from bench.source.executed import is_users

#: What a method or a loader may raise without ending a sweep. Research code does call sys.exit.
FAULTS = (Exception, SystemExit)
#: How a scheduler warns of a time-out or a pre-emption. Windows has only the last.
_WARNINGS = [getattr(signal, name) for name in ("SIGUSR1", "SIGUSR2", "SIGTERM") if hasattr(signal, name)]


class Stopped(BaseException):
    """A signal's handler ended the job with `error`. Like Ctrl-C, it passes through `except Exception`."""

    def __init__(self, error: BaseException) -> None:
        super().__init__(error)
        self.error = error


_stops: list[Stopped] = []


def reason(error: BaseException) -> str:
    """One message. For a bug it says where, and HYDRA_FULL_ERROR=1 prints the traceback too."""
    if os.environ.get("HYDRA_FULL_ERROR") == "1":
        traceback.print_exception(error)
    if isinstance(error, BenchError):
        return str(error)
    frames = list(traceback.extract_tb(error.__traceback__))
    # The mistake behind a library's complaint is most likely in the plug-in that called it.
    frames = [
        frame for frame in frames if (file := Path(frame.filename)).is_file() and is_users(file)
    ] or frames
    place = f" (at {Path(frames[-1].filename).name}:{frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def unfinished(trials: list[int], error: BaseException) -> list[TrialResult]:
    """The results of the trials that this error ended."""
    pass_on_interruption(error)
    status, why = "skipped" if isinstance(error, UnsupportedError) else "failed", reason(error)
    return [TrialResult(trial, status, why) for trial in trials]


def pass_on_interruption(error: BaseException) -> None:
    """A Lightning Trainer turns Ctrl-C and SIGTERM into SystemExit. Neither is the method's failure."""
    pass_on_stop()
    signalled = isinstance(error.__context__, KeyboardInterrupt) or type(error) is not SystemExit
    if isinstance(error, SystemExit) and signalled:
        raise KeyboardInterrupt from None


def pass_on_stop() -> None:
    """Raise `Stopped` again if a method has swallowed it. What the method did next cannot be trusted."""
    if _stops:
        raise _stops[0]


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Whatever the launcher's signal handlers raise in this block is raised as `Stopped`.

    A handler runs in the midst of the method's code, so its exception would pass for the method's own.
    submitit's exits once it has queued the job again, and raises an error if it may not.
    """
    in_main = threading.current_thread() is threading.main_thread()
    handlers = {n: handler for n in _WARNINGS if in_main and callable(handler := signal.getsignal(n))}
    for number, handler in handlers.items():
        signal.signal(number, partial(_handle, handler))
    try:
        yield
    finally:
        _stops.clear()
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _handle(handler: Callable[..., object], number: int, frame: FrameType | None) -> None:
    try:
        handler(number, frame)
    except FAULTS as error:
        _stops.append(Stopped(error))
        pass_on_stop()
