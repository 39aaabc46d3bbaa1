"""A hash of the code behind a method, found by reading files and by watching what they load."""

import hashlib
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from bench.source.executed import is_users, listen
from bench.source.imports import names_in


@dataclass(frozen=True)
class _Module:
    name: str
    file: Path | None
    #: Where a package keeps its modules; empty for a plain module.
    folders: tuple[str, ...]


#: By file: the user's files that it was seen to load.
_loaded_by: dict[Path | None, set[Path]] = defaultdict(set)
_files: dict[tuple[tuple[str, ...], ...], frozenset[Path]] = {}
_hashes: dict[tuple[tuple[str, ...], ...], str] = {}


def source_hash(targets: Sequence[str], without: Sequence[str] = ()) -> str:
    """The hash of `source_files` as they are when a command first asks for it."""
    if (key := (tuple(targets), tuple(without))) not in _hashes:
        _hashes[key] = files_hash(source_files(targets, without))
    return _hashes[key]


def files_hash(files: Iterable[Path]) -> str:
    """Only base names and contents count, so the hash is the same in any folder on any machine."""
    digests = sorted((file.name, _digest(file)) for file in files)
    return hashlib.sha256(repr(digests).encode()).hexdigest()[:16]


def source_files(targets: Sequence[str], without: Sequence[str] = ()) -> frozenset[Path]:
    """The files that define these dotted names, and all the project code that they import or have loaded.

    Project code is `bench`, the first target's package, and whatever is not an installed library, less
    the modules and packages in `without`.
    """
    if (key := (tuple(targets), tuple(without))) not in _files:
        _files[key] = _reachable(*key)
    return _files[key]


def watch_loading() -> None:
    """From now on, a file counts as imported by the code that made Python run it."""
    listen(_notice)


def forget_sources() -> None:
    """Files are read once per process, as Python imports them once. Call this before a new command."""
    for cached in (_text, _digest, _read):
        cached.cache_clear()
    for files in _loaded_by.values():
        files -= {file for file in files if not file.is_file()}
    _files.clear()
    _hashes.clear()
    _forget_places()


def _notice(loader: Path, file: Path) -> None:
    _text(file)  # Now, lest an edit made while the method runs pass for the code that ran.
    _loaded_by[loader].add(file)
    for key in [key for key, files in _files.items() if loader in files]:
        del _files[key]
    _forget_places()


def _forget_places() -> None:
    """Where a name leads depends on `sys.path`, and on what has been imported."""
    for cached in (_top_level, _defining_modules):
        cached.cache_clear()


def _reachable(targets: tuple[str, ...], without: tuple[str, ...]) -> frozenset[Path]:
    packages = {"bench", *(target.partition(".")[0] for target in targets[:1])}
    left_out = tuple(f"{name}." for name in without)
    pending: list[str | _Module] = list(targets)
    seen: set[str | _Module] = set()
    while pending:
        if (one := pending.pop()) in seen:
            continue
        seen.add(one)
        if isinstance(one, _Module):
            pending.extend(_read(one)[0])
            pending.extend(_Module(file.stem, file, ()) for file in _loaded_by.get(one.file, ()))
        elif not f"{one}.".startswith(left_out):
            users = is_users_module(one)
            if users or one.partition(".")[0] in packages:
                pending.extend(_defining_modules(one))
            if users:  # Python runs each package on the way to a module.
                pending.append(one.rpartition(".")[0])
    return frozenset(one.file for one in seen if isinstance(one, _Module) and one.file)


def is_users_module(dotted: str) -> bool:
    module = _top_level(dotted.partition(".")[0])
    place = module and (Path(module.folders[0]) if module.folders else module.file)
    return bool(place and is_users(place))


@cache
def _top_level(name: str) -> _Module | None:
    if name in sys.stdlib_module_names or not name.isidentifier():
        return None
    if name == "__main__" and (script := getattr(sys.modules[name], "__file__", None)):  # It has no spec.
        return _Module(name, Path(script).resolve(), ())
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    file = Path(spec.origin).resolve() if spec.origin and spec.has_location else None
    return _Module(name, file, tuple(spec.submodule_search_locations or ()))


def _child(package: _Module, name: str) -> _Module | None:
    spec = PathFinder.find_spec(name, list(package.folders)) if package.folders else None
    if spec is None:
        return None
    if spec.origin:
        return _Module(
            f"{package.name}.{name}",
            Path(spec.origin).resolve(),
            tuple(spec.submodule_search_locations or ()),
        )
    # A folder with no __init__.py.
    return _Module(f"{package.name}.{name}", None, tuple(str(Path(f) / name) for f in package.folders))


@cache
def _defining_modules(dotted: str) -> tuple[_Module, ...]:
    first, *rest = dotted.split(".")
    module = _top_level(first)
    if module is None:
        return ()
    found: list[_Module] = []
    for part in rest:
        if part == "*":
            return tuple(_modules_in(module)) if module.folders else (*found, module)
        child, bound = _child(module, part), part in _read(module)[1]
        if child is None:
            if module.folders and not bound:
                # The package hands the name out lazily. Its own file lists all such names, so it is left out.
                return tuple(_search(module, part)) or (module,)
            break
        if bound:  # Both a submodule and a name in its package: either may be meant.
            found.append(module)
        module = child
    return (*found, module)


def _search(package: _Module, name: str) -> Iterator[_Module]:
    definition = re.compile(rf"^(class|def) {re.escape(name)}\b".encode(), re.MULTILINE)
    return (one for one in _modules_in(package) if one.file and definition.search(one.file.read_bytes()))


def _modules_in(package: _Module) -> Iterator[_Module]:
    for folder in (Path(one).resolve() for one in package.folders):
        for file in sorted(folder.rglob("*.py")):
            parts = file.relative_to(folder).with_suffix("").parts
            if parts[-1] == "__init__":
                yield _Module(".".join((package.name, *parts[:-1])), file, (str(file.parent),))
            else:
                yield _Module(".".join((package.name, *parts)), file, ())


@cache
def _read(module: _Module) -> tuple[frozenset[str], frozenset[str]]:
    """The dotted names that a module uses from others, and the names that it binds."""
    package = module.name if module.folders else module.name.rpartition(".")[0]
    return names_in(_text(module.file) if module.file else b"", package)


@cache
def _digest(file: Path) -> str:
    return hashlib.sha256(_text(file)).hexdigest()


@cache
def _text(file: Path) -> bytes:
    return file.read_bytes().replace(b"\r\n", b"\n")
