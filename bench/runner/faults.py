"""Turn an exception into the stored reason for a skip or a failure."""

import os
import traceback
from pathlib import Path

from bench.errors import BenchError, UnsupportedError
from bench.results.records import TrialResult

#: What a method or a loader may raise without ending a sweep. Research code does call sys.exit.
FAULTS = (Exception, SystemExit)


def reason(error: BaseException) -> str:
    """One message. For a bug it says where, and HYDRA_FULL_ERROR=1 prints the traceback too."""
    if os.environ.get("HYDRA_FULL_ERROR") == "1":
        traceback.print_exception(error)
    if isinstance(error, BenchError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    place = f" (at {Path(frames[-1].filename).name}:{frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def unfinished(trials: list[int], error: BaseException) -> list[TrialResult]:
    """The results of the trials that this error ended."""
    pass_on_interruption(error)
    status, why = "skipped" if isinstance(error, UnsupportedError) else "failed", reason(error)
    return [TrialResult(trial, status, why) for trial in trials]


def pass_on_interruption(error: BaseException) -> None:
    """A Lightning Trainer turns Ctrl-C and SIGTERM into SystemExit. Neither is the method's failure."""
    signalled = isinstance(error.__context__, KeyboardInterrupt) or type(error) is not SystemExit
    if isinstance(error, SystemExit) and signalled:
        raise KeyboardInterrupt from None
