"""A dataset from files of arrays: .npy, .npz, or HDF5 as pandas writes it. Nothing is unpickled."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import Any
from zipfile import BadZipFile

import numpy as np
from scipy import sparse

from bench.data.dataset import Dataset
from bench.errors import InputError

#: What a damaged file raises. NumPy reads a header as Python, and an encrypted zip file is a RuntimeError.
_UNREADABLE = (OSError, EOFError, ValueError, LookupError, RuntimeError, TokenError, zlib.error, BadZipFile)
#: The name of the array in a file that holds one and does not name it.
_NAMELESS = ""


def load(
    path: str | None = None,
    values: str | None = None,
    adjacency: str | None = None,
    hidden: str | None = None,
    split: Any = None,
    times: str | None = None,
    coords: str | None = None,
    latlon: bool = False,
    window: int | None = None,
    missing: float | None = None,
) -> Dataset:
    """The arguments of `Dataset.from_arrays`, each as a name in the file at `path`, as FILE or as FILE:NAME.

    None takes the array that has the argument's own name, if there is one. `split` may also be a list.
    """
    if path is None:
        raise InputError("data=arrays needs a file: add data.path=FILE")
    main = _File(str(path))
    asked = {"adjacency": adjacency, "hidden": hidden, "split": split, "times": times, "coords": coords}
    arrays = {role: _find(main, role, given) for role, given in (asked | {"values": values}).items()}
    if arrays["values"] is None:
        arrays["values"] = main.last_unread("data.values=NAME")
    dataset = Dataset.from_arrays(**arrays, latlon=latlon, window=window, missing=missing)
    unused = f"These arrays of {main.path.name} are not used: {', '.join(main.unread())}."
    return replace(dataset, notes=(*dataset.notes, unused)) if main.unread() else dataset


class _File:
    """The arrays of a file by name. Each is read only if it is asked for."""

    def __init__(self, path: str) -> None:
        self.path, self._read = Path(path).expanduser(), set[str]()
        if not self.path.is_file():
            raise InputError(f"there is no file {path}")
        self.readers = self._guarded(partial(_readers, self.path))

    def read(self, name: str) -> Any:
        if name not in self.readers:
            raise InputError(f"{self.path} has no array {name}; it has {self._listed()}")
        self._read.add(name)
        return self._guarded(self.readers[name])

    def unread(self) -> list[str]:
        return [name for name in self.readers if name not in self._read]

    def last_unread(self, way_out: str) -> Any:
        if len(self.unread()) != 1:
            raise InputError(f"{self.path} has {self._listed()}; choose one with {way_out}")
        return self.read(self.unread()[0])

    def _listed(self) -> str:
        return ", ".join(name or "one array without a name" for name in self.readers) or "no arrays"

    def _guarded(self, read: Callable[[], Any]) -> Any:
        try:
            return read()
        except _UNREADABLE as error:
            pickled = "allow_pickle" in str(error)
            cause = "it holds pickled objects, which could run code; save plain numbers" if pickled else error
            raise InputError(f"cannot read {self.path}: {cause}") from None


def _find(main: _File, role: str, given: Any) -> Any:
    if given is None:
        return main.read(role) if role in main.readers else None
    if role == "split" and not isinstance(given, str | Path):
        return given
    text = str(given)
    if text in main.readers:
        return main.read(text)
    if Path(text).expanduser().is_file():
        other = _File(text)
        return other.read(role) if role in other.readers else other.last_unread(f"data.{role}=FILE:NAME")
    file, _, name = text.rpartition(":")
    if not file:
        known = ", ".join(filter(None, main.readers)) or "none with a name"
        raise InputError(
            f"data.{role}={text} is neither a file nor an array of {main.path}, which has {known}"
        )
    return _File(file).read(name)


def _readers(path: Path) -> Mapping[str, Callable[[], Any]]:
    """A file's kind is told by its first bytes, whatever its name."""
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"\x93NUMPY"):
        return {_NAMELESS: partial(np.load, path, allow_pickle=False)}
    if start.startswith(b"\x89HDF"):
        from bench.data import hdf

        return {name: partial(hdf.read, path, name) for name in hdf.names(path)}
    if not start.startswith(b"PK"):
        raise ValueError(
            "it is not a .npy, .npz or HDF5 file. A pickle could run code, so none is opened; "
            "for a text table, use data=csv"
        )
    with np.load(path, allow_pickle=False) as archive:
        names = list(archive)
    if {"format", "shape", "data"} <= set(names):  # As `scipy.sparse.save_npz` writes a matrix.
        return {_NAMELESS: partial(sparse.load_npz, path)}
    return {name: partial(_member, path, name) for name in names}


def _member(path: Path, name: str) -> np.ndarray:
    with np.load(path, allow_pickle=False) as archive:
        return np.asarray(archive[name])
