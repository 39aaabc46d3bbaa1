"""The public surface, as the docs list it and as releases have promised it."""

import ast
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

import pytest
import yaml

from bench.impute.arguments import build_parser
from bench.report.__main__ import _parser

ROOT = Path(__file__).parents[1]
ROWS = re.findall(
    r"^\| `(bench[.\w]*)` \| (`.*`) \|$", (ROOT / "docs/development.md").read_text(), re.MULTILINE
)
DOCUMENTED = {module: re.findall(r"`(\w+)`", names) for module, names in ROWS}
#: Internal classes whose methods a public one offers as its own.
SHARED_BASES = {"Ensemble", "PredictingImputer", "SavableImputer"}


def signature(function):
    def spell(parameter):
        simple = parameter.default is None or isinstance(parameter.default, int | float | str | tuple)
        default = parameter.default if simple else parameter.empty
        return parameter.replace(annotation=parameter.empty, default=default)

    parameters = [spell(p) for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return str(inspect.Signature(parameters))


def surface():
    for module, names in DOCUMENTED.items():
        for name in names:
            thing = getattr(importlib.import_module(module), name)
            is_error = inspect.isclass(thing) and issubclass(thing, Exception)
            yield f"{module}.{name}{'' if is_error else signature(thing)}"
            own = [thing, *(one for one in getattr(thing, "__mro__", ()) if one.__name__ in SHARED_BASES)]
            for member in (
                "tune",
                "fit",
                "predict",
                "update",
                "details",
                "noise_variance",
                "training_curve",
                "predict_local",
                "save",
                "load",
                "from_grid",
                "to_grid",
                "from_arrays",
                "sample",
                "hide",
                "summary",
            ):
                if hasattr(thing, member) and (module == "bench" or any(member in vars(one) for one in own)):
                    yield f"{module}.{name}.{member}{signature(getattr(thing, member))}"
    for command, parser in (("impute", build_parser()), ("report", _parser())):
        yield " ".join([command, *sorted(parser._option_string_actions)])
    for path in sorted((ROOT / "conf").rglob("*.yaml")):
        keys = sorted(set(yaml.safe_load(path.read_text()) or ()) - {"_target_", "defaults", "hydra"})
        yield f"{path.relative_to(ROOT).as_posix()} {' '.join(keys)}".strip()


def test_the_docs_list_every_exported_name():
    assert len(DOCUMENTED) == 10
    for module, names in DOCUMENTED.items():
        assert sorted(importlib.import_module(module).__all__) == sorted(names)


def test_the_surface_is_as_pinned():
    assert list(surface()) == (ROOT / "tests/public_api.txt").read_text().splitlines()


def test_the_kernel_methods_load_no_heavy_library():
    code = (
        "import sys; from bench.methods import Auto, KRRGGSP, KRRLearned, GTRSS, OnlineRFF;"
        "print({'torch', 'pytorch_lightning', 'tsl', 'wandb', 'hydra', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


#: Defaults that are now None: a dataset's own metric, which is relative_mse unless it names another.
WIDENED = {"metric"}


def arguments(text):
    """Each argument's place, or None if it has only a name, and its default."""
    found = ast.parse(f"def f{text}: pass").body[0].args
    defaults = [None] * (len(found.args) - len(found.defaults)) + found.defaults + found.kw_defaults
    places = [*range(len(found.args)), *[None] * len(found.kwonlyargs)]
    return {
        one.arg: (place, default and ast.unparse(default))
        for one, place, default in zip(found.args + found.kwonlyargs, places, defaults, strict=True)
    }


@pytest.mark.parametrize("release", ["release_0.1", "release_0.2"])
def test_whatever_a_release_offered_is_still_there(release):
    today = {words[0]: set(words) for words in map(str.split, surface())}
    for line in (ROOT / "tests/fixtures" / release / "public_api.txt").read_text().splitlines():
        if not line.startswith("bench."):
            assert set(line.split()) <= today[line.split()[0]], line
            continue
        name, bracket, rest = line.partition("(")
        thing = resolve_name(name)
        if bracket:
            before, now = arguments(bracket + rest), arguments(signature(thing))
            assert all(
                now[key] == old or (key in WIDENED and now[key][1] == "None") for key, old in before.items()
            ), line
            added = [
                one
                for one in inspect.signature(thing).parameters.values()
                if one.name not in {*before, "self"}
            ]
            assert all(one.default is not one.empty or one.kind == one.VAR_KEYWORD for one in added), line
    for target in (ROOT / "tests/fixtures" / release / "targets.txt").read_text().split():
        assert callable(resolve_name(target))


@pytest.mark.parametrize("module", DOCUMENTED)
def test_every_public_name_has_a_docstring_with_an_example(module):
    things = {name: getattr(importlib.import_module(module), name) for name in DOCUMENTED[module]}
    assert [
        name for name, one in things.items() if ">>>" not in (one.__doc__ or "") and "Error" not in name
    ] == []


if __name__ == "__main__":
    (ROOT / "tests/public_api.txt").write_text("\n".join(surface()) + "\n")
