"""Notice the files of the user's that Python runs, and the code that asked for each.

Reading a file's text does not show all that it imports: it may extend `sys.path`, or load a file by its path.
"""

import glob
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

_BENCH, _STANDARD_LIBRARY = Path(__file__).resolve().parents[1], Path(os.__file__).resolve().parent


@cache
def is_users(place: Path) -> bool:
    """Whether a file or folder lies outside `bench`, Python's own library and the installed ones."""
    if {"site-packages", "dist-packages"} & set(place.parts):
        return False
    place = place.resolve()
    if place.is_relative_to(_BENCH) or place.is_relative_to(_STANDARD_LIBRARY):
        return False
    # As `pip install --target` leaves a library.
    return not any(
        any(one.parent.glob(f"{glob.escape(one.stem)}-*.dist-info")) for one in (place, *place.parents)
    )


@cache
def listen(notice: Callable[[Path, Path], None]) -> None:
    """For the rest of the process, call `notice(loader, file)` as a file of the user's is about to run."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "exec":
            name = getattr(arguments[0], "co_filename", "")
        elif event == "import":  # It names a file only for a compiled module.
            name = arguments[1] or ""
        else:
            return
        if os.path.isfile(name) and is_users(file := Path(name).absolute()):
            for loader in _loaders(file, sys._getframe().f_back):
                notice(loader.resolve(), file.resolve())

    sys.addaudithook(hook)


def _loaders(file: Path, frame: FrameType | None) -> Iterator[Path]:
    """The code that asked for the file, and if that is a library's, the user's code that called it."""
    for caller in _callers(frame):
        if caller.is_relative_to(_BENCH) or (not is_users(caller) and _is_scratch(file)):
            return
        yield caller
        if is_users(caller):
            return


def _callers(frame: FrameType | None) -> Iterator[Path]:
    """Innermost first, without the machinery of importing and the rest of Python's own library."""
    while frame is not None:
        caller, frame = Path(frame.f_code.co_filename).resolve(), frame.f_back
        if caller.is_file() and (
            "site-packages" in caller.parts or not caller.is_relative_to(_STANDARD_LIBRARY)
        ):
            yield caller


def _is_scratch(file: Path) -> bool:
    """Where libraries write the code that they generate, which may differ from one run to the next."""
    return file.resolve().is_relative_to(Path(tempfile.gettempdir()).resolve()) or ".cache" in file.parts
