"""A hash of the code behind a method, found by reading files and never by importing them."""

import ast
import hashlib
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path


@dataclass(frozen=True)
class _Module:
    name: str
    file: Path | None
    #: Where a package keeps its modules; empty for a plain module.
    folders: tuple[str, ...]


def source_hash(targets: Sequence[str]) -> str:
    """Covers the files that define these dotted names, and all that they import from their own project.

    That project is `bench`, the first target's package, and whatever lies beside a target that is not an
    installed library. Only names and contents count, so the hash is the same in any folder on any machine.
    """
    packages = {"bench", *(target.partition(".")[0] for target in targets[:1])}
    homes = {_home(target) for target in targets} - {None}
    digests: dict[str, str] = {}
    pending, seen = list(targets), set()
    while pending:
        name = pending.pop()
        if name in seen:
            continue
        seen.add(name)
        if name.partition(".")[0] in packages or _home(name) in homes:
            for module in _defining_modules(name):
                digests[module.name], imported, _ = _read(module)
                pending.extend(imported)
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()[:16]


def forget_sources() -> None:
    """Files are read once per process, as Python imports them once. Call this before a new command."""
    for cached in (_read, _top_level, _defining_modules):
        cached.cache_clear()


def _home(name: str) -> Path | None:
    """The folder from which a name's top-level module is imported, unless it is an installed library."""
    module = _top_level(name.partition(".")[0])
    place = module and (Path(module.folders[0]) if module.folders else module.file)
    if not place or {"site-packages", "dist-packages"} & set(place.parts):
        return None
    return place.parent.resolve()


@cache
def _top_level(name: str) -> _Module | None:
    if name in sys.stdlib_module_names or not name.isidentifier():
        return None
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    file = Path(spec.origin) if spec.origin and spec.has_location else None
    return _Module(name, file, tuple(spec.submodule_search_locations or ()))


def _child(package: _Module, name: str) -> _Module | None:
    spec = PathFinder.find_spec(name, list(package.folders)) if package.folders else None
    if spec is None:
        return None
    if spec.origin:
        return _Module(
            f"{package.name}.{name}", Path(spec.origin), tuple(spec.submodule_search_locations or ())
        )
    # A folder with no __init__.py.
    return _Module(f"{package.name}.{name}", None, tuple(str(Path(f) / name) for f in package.folders))


@cache
def _defining_modules(dotted: str) -> tuple[_Module, ...]:
    first, *rest = dotted.split(".")
    module = _top_level(first)
    if module is None:
        return ()
    found = []
    for part in rest:
        child, bound = _child(module, part), part in _read(module)[2]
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
    for folder in package.folders:
        for file in sorted(Path(folder).rglob("*.py")):
            if definition.search(file.read_bytes()):
                parts = file.relative_to(folder).with_suffix("").parts
                if parts[-1] == "__init__":
                    yield _Module(".".join((package.name, *parts[:-1])), file, (str(file.parent),))
                else:
                    yield _Module(".".join((package.name, *parts)), file, ())


@cache
def _read(module: _Module) -> tuple[str, frozenset[str], frozenset[str]]:
    """The digest of a module's text, the dotted names that it uses from others, and the names it binds."""
    text = module.file.read_bytes().replace(b"\r\n", b"\n") if module.file else b""
    digest = hashlib.sha256(text).hexdigest()
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):  # Compiled or broken: importing it will tell.
        return digest, frozenset(), frozenset()
    imports = [pair for node in nodes for pair in _imports(node, module)]
    aliases = dict(imports)
    used = {name for _, name in imports}
    for node in nodes:
        if isinstance(node, ast.Attribute) and re.fullmatch(r"[\w.]+", path := ast.unparse(node)):
            root, _, rest = path.partition(".")
            if root in aliases:
                used.add(f"{aliases[root]}.{rest}")
    defined = {node.name for node in nodes if isinstance(node, ast.ClassDef | ast.FunctionDef)}
    return digest, frozenset(used), frozenset(defined | aliases.keys())


def _imports(node: ast.AST, module: _Module) -> Iterator[tuple[str, str]]:
    """Each name that an import statement binds, and what it stands for."""
    if isinstance(node, ast.Import):
        for alias in node.names:
            yield alias.asname or alias.name, alias.name
            if not alias.asname:
                yield (top := alias.name.partition(".")[0]), top
    elif isinstance(node, ast.ImportFrom):
        package = module.name if module.folders else module.name.rpartition(".")[0]
        try:
            origin = resolve_name("." * node.level + (node.module or ""), package)
        except ImportError:
            return
        for alias in node.names:
            yield alias.asname or alias.name, origin if alias.name == "*" else f"{origin}.{alias.name}"
