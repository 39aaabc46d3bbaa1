"""The public surface, as the docs list it and as releases have promised it."""

import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import yaml

from bench.impute.arguments import build_parser
from bench.report.__main__ import _parser

ROOT = Path(__file__).parents[1]
ROWS = re.findall(
    r"^\| `(bench[.\w]*)` \| (`.*`) \|$", (ROOT / "docs/development.md").read_text(), re.MULTILINE
)
DOCUMENTED = {module: re.findall(r"`(\w+)`", names) for module, names in ROWS}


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
            ):
                if hasattr(thing, member) and (module == "bench" or member in vars(thing)):
                    yield f"{module}.{name}.{member}{signature(getattr(thing, member))}"
    for command, parser in (("impute", build_parser()), ("report", _parser())):
        yield " ".join([command, *sorted(parser._option_string_actions)])
    for path in sorted((ROOT / "conf").rglob("*.yaml")):
        keys = sorted(set(yaml.safe_load(path.read_text()) or ()) - {"_target_", "defaults", "hydra"})
        yield f"{path.relative_to(ROOT).as_posix()} {' '.join(keys)}".strip()


def test_the_docs_list_every_exported_name():
    assert len(DOCUMENTED) == 9
    for module, names in DOCUMENTED.items():
        assert sorted(importlib.import_module(module).__all__) == sorted(names)


def test_the_surface_is_as_pinned():
    assert list(surface()) == (ROOT / "tests/public_api.txt").read_text().splitlines()


def test_the_kernel_methods_load_no_heavy_library():
    code = (
        "import sys; from bench.methods import KRRGGSP, KRRLearned, GTRSS, OnlineRFF;"
        "print({'torch', 'pytorch_lightning', 'tsl', 'wandb', 'hydra', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
