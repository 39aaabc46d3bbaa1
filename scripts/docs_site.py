"""A hook for MkDocs. The site has the repository's layout, so that the same links serve in both.

It holds the README, all that its links lead to, and a reference that is made from the docstrings.
"""

import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[1]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    theme = [file for file in files if file.src_dir != config.docs_dir]
    pages = [
        File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path))
        for path in sorted(linked_files(ROOT / "README.md", set()))
    ]
    return Files([*theme, *pages, File.generated(config, "api.md", content="\n\n".join(reference()))])


def linked_files(path: Path, found: set[Path]) -> set[Path]:
    if path.is_file() and path not in found:
        found.add(path)
        if path.suffix == ".md":
            for link in re.findall(r"\]\(([^)#:]+)[)#]", path.read_text("utf-8")):
                linked_files((path.parent / link).resolve(), found)
    return found


def reference() -> Iterator[str]:
    yield "# The public API"
    yield "<style>.wy-nav-content { max-width: 1000px }</style>"  # The theme's is too narrow for a docstring.
    table = (ROOT / "docs/development.md").read_text("utf-8")
    for name in re.findall(r"^\| `(bench[.\w]*)` \| `", table, re.MULTILINE):
        module = import_module(name)
        yield f"## `{name}`"
        for public in module.__all__:
            thing = getattr(module, public)
            yield f"### `{public}`"
            yield entry(public, thing)
            yield from (entry(f"{public}.{own}", method) for own, method in own_methods(thing))


def own_methods(thing: object) -> Iterator[tuple[str, object]]:
    """Those with a docstring that no library's class has."""
    ours = [base for base in getattr(thing, "__mro__", ()) if base.__module__.startswith("bench")]
    for name in sorted({name for base in ours for name in vars(base) if not name.startswith("_")}):
        method = getattr(thing, name)
        if (inspect.isfunction(method) or inspect.ismethod(method)) and method.__doc__:
            yield name, method


def entry(name: str, thing: object) -> str:
    """Docstrings are laid out as plain text, with formulas, so they are shown as they stand."""
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    parameters = () if is_error else inspect.signature(thing).parameters.values()
    plain = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    call = re.sub(r"<[^<>]* at 0x\w+>", "...", f"{name}{inspect.Signature(plain)}")
    return f"**`{call}`**\n\n```text\n{inspect.getdoc(thing)}\n```"
