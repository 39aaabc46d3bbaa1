"""The names that a module's text takes from other modules, by import statements or at run time."""

import ast
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from typing import Any

_IMPORTERS = ("import_module", "__import__", "get_class", "get_object", "get_method", "instantiate")
_DOTTED = re.compile(r"[A-Za-z_]\w*(\.\w+)*")


@cache
def names_in(text: bytes, package: str) -> tuple[frozenset[str], frozenset[str]]:
    """The dotted names that the code uses, and the names that it binds. `kit.*` stands for all of `kit`.

    >>> used, bound = names_in(b"import kit\\nfrom . import near\\nkit.sub.f(getattr(near, name))", "mine")
    >>> sorted(used), sorted(bound)
    (['kit', 'kit.sub', 'kit.sub.f', 'mine.near', 'mine.near.*'], ['kit', 'near'])
    """
    nodes: dict[type, list[Any]] = defaultdict(list)
    try:
        for node in ast.walk(ast.parse(text)):
            nodes[type(node)].append(node)
    except (SyntaxError, ValueError):  # Compiled or broken: importing it will tell.
        return frozenset(), frozenset()
    imports = [pair for node in nodes[ast.Import] + nodes[ast.ImportFrom] for pair in _imports(node, package)]
    aliases = dict(imports)
    defined = {node.name for node in nodes[ast.ClassDef] + nodes[ast.FunctionDef]}
    used = {name for _, name in imports} | {_spelled(node, aliases) for node in nodes[ast.Attribute]}
    if "__getattr__" not in defined:  # A lazy package names all that it has, and its users take only a part.
        used.update(_at_run_time(nodes[ast.Call], nodes[ast.Constant], aliases, package))
    return frozenset(used - {""}), frozenset(defined | aliases.keys())


def _imports(node: ast.Import | ast.ImportFrom, package: str) -> Iterator[tuple[str, str]]:
    """Each name that an import statement binds, and what it stands for."""
    if isinstance(node, ast.Import):
        for alias in node.names:
            yield alias.asname or alias.name, alias.name
            if not alias.asname:
                yield (top := alias.name.partition(".")[0]), top
        return
    try:
        origin = resolve_name("." * node.level + (node.module or ""), package)
    except ImportError:
        return
    for alias in node.names:
        yield alias.asname or alias.name, origin if alias.name == "*" else f"{origin}.{alias.name}"


def _spelled(node: ast.expr, aliases: dict[str, str]) -> str:
    """The full name of `a.b.c` if `a` was imported; otherwise nothing."""
    if isinstance(node, ast.Attribute):
        return (owner := _spelled(node.value, aliases)) and f"{owner}.{node.attr}"
    return aliases.get(node.id, "") if isinstance(node, ast.Name) else ""


def _at_run_time(
    calls: list[ast.Call], constants: list[ast.Constant], aliases: dict[str, str], package: str
) -> Iterator[str]:
    """Errs towards too many names: that costs a rerun, where too few would keep a stale result."""
    texts = [
        node.value for node in constants if isinstance(node.value, str) and _DOTTED.fullmatch(node.value)
    ]
    yield from (text for text in texts if text.startswith("bench."))
    for call in calls:
        function = getattr(call.func, "id", None) or getattr(call.func, "attr", None)
        if function == "getattr" and len(call.args) > 1:
            owner, name = _spelled(call.args[0], aliases) or _imported(call.args[0], package), call.args[1]
            if owner:
                yield f"{owner}.{name.value if isinstance(name, ast.Constant) else '*'!s}"
        elif function in _IMPORTERS and call.args:
            yield from [module] if (module := _imported(call, package)) else texts


def _imported(call: ast.expr, package: str) -> str:
    """What `import_module("kit.sub")` or `import_module(f"kit.{name}")` may import, if the text tells."""
    if not isinstance(call, ast.Call) or not call.args or not ast.unparse(call.func).endswith(_IMPORTERS):
        return ""
    match call.args[0]:
        case ast.Constant(value=str(name)):
            pass
        case ast.JoinedStr(values=[ast.Constant(value=str(start)), *_]) if "." in start:
            name = f"{start.rpartition('.')[0]}.*"
        case ast.JoinedStr(values=[ast.FormattedValue(value=ast.Name(id="__package__" | "__name__")), *_]):
            name = ".*"
        case _:
            return ""
    try:
        return resolve_name(name, package)
    except ImportError:
        return ""
