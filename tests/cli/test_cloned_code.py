"""Whatever of the user's code a run really imported counts for its reuse, however it was reached."""

import importlib
import sys
import textwrap
from pathlib import Path

import pytest

from bench import load_results
from bench.results import load_predictions
from bench.source import files

LOAD_BY_PATH = """
spec = importlib.util.spec_from_file_location("anything", "clone/model.py")
spec.loader.exec_module(model := importlib.util.module_from_spec(spec))
"""
#: Each binds `model`. The clone's model.py reaches its own helper through sys.path.
WAYS = {
    "sys.path": "sys.path.insert(0, 'clone')\nimport model",
    "sys.path for a moment": "sys.path.insert(0, 'clone')\nimport model\nsys.path.remove('clone')",
    "a computed name": "sys.path.insert(0, 'clone')\nmodel = importlib.import_module('ledom'[::-1])",
    "a file's path": LOAD_BY_PATH,
    "runpy": "model = types.SimpleNamespace(**runpy.run_path('clone/model.py'))",
}
MODEL = "import os, sys\nsys.path.append(os.path.dirname(__file__) + '/lib')\nfrom helper import LEVEL\n"
METHOD = """
import importlib.util, runpy, sys, types
import probe

def level():
{way}
    return model.LEVEL

{at_import}

class Mine(probe.Level):
    def fit(self, observed, graph):
        self.level = {in_fit}
        return super().fit(observed, graph)
"""
LINE = "method=mine data=shifted"


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def plug_in(way, late=False, name="mine"):
    at_import, in_fit = ("", "level()") if late else ("LEVEL = level()", "LEVEL")
    text = METHOD.format(way=textwrap.indent(way, "    "), at_import=at_import, in_fit=in_fit)
    write(f"plugins/{name}.py", text)
    write(f"plugins/method/{name}.yaml", f"_target_: {name}.Mine\nlevel: 0")
    write("clone/model.py", MODEL)
    write("clone/lib/helper.py", "LEVEL = 1")


@pytest.fixture
def anew(command, calls, monkeypatch, tmp_path):
    """Run the command as a new process would, with none of the user's modules loaded. Returns the fits."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(line=LINE):
        path, before = sys.path.copy(), set(sys.modules)
        done = command(line)
        for name in set(sys.modules) - before:
            if Path(getattr(sys.modules[name], "__file__", None) or "/").resolve().is_relative_to(tmp_path):
                del sys.modules[name]
        sys.path[:] = path
        sys.path_importer_cache.clear()
        importlib.invalidate_caches()
        files._loaded_by.clear()
        assert done.code == 0, done.err
        return calls()[1]

    return run


def errors():
    """The test split's level is 9."""
    return load_results("runs").sort_values("created").mae.tolist()


@pytest.mark.parametrize("late", [False, True], ids=["at import", "in fit"])
@pytest.mark.parametrize("way", WAYS)
def test_an_edit_to_cloned_code_makes_a_new_run(anew, way, late):
    plug_in(WAYS[way], late)
    assert (anew(), anew()) == (1, 0)
    write("clone/unused.py", "")
    assert anew() == 0
    write("clone/lib/helper.py", "LEVEL = 2")
    assert (anew(), errors()) == (1, [8, 7])
    write("clone/lib/helper.py", "LEVEL = 1")
    assert (anew(), anew(f"{LINE} trials=3"), errors()) == (0, 2, [8, 7, 8, 8])


@pytest.mark.parametrize("late", [False, True], ids=["at import", "in fit"])
def test_a_methods_code_is_the_same_alone_and_in_a_sweep_with_its_rivals(anew, late):
    for name in ("mine", "yours"):
        plug_in(WAYS["sys.path"], late, name)
    assert anew("-m method=mine,yours,level data=shifted seed=0,1") == 6
    assert anew("method=yours data=shifted seed=1") + anew("method=yours data=shifted seed=2") == 1
    assert anew("method=level data=shifted seed=1") == 0
    rows = load_results("runs")
    assert rows.groupby("method").method_source.nunique().max() == rows.protocol_source.nunique() == 1
    write("clone/model.py", MODEL + "LEVEL = 3")
    assert anew("-m method=level,mine,yours data=shifted seed=0,1") == 4


def test_a_module_that_the_config_names_counts_though_a_rival_loaded_it(anew):
    plug_in(WAYS["sys.path"])
    write("plugins/method/named.yaml", "_target_: named.build\nmodule: model")
    code = (
        "import importlib, probe\nbuild = lambda module: probe.Level(importlib.import_module(module).LEVEL)"
    )
    write("plugins/named.py", code)
    assert anew("-m method=mine,named data=shifted") == 2
    write("clone/model.py", MODEL + "LEVEL = 3")
    assert anew("-m method=mine,named data=shifted") == 2


def test_a_mask_and_a_metric_count_their_cloned_code_too(anew):
    plug_in(LOAD_BY_PATH)
    write("plugins/cut.py", "import mine\nfrom bench.masks import Random\ndef gap(*_): return mine.LEVEL")
    write("plugins/mask/cut.yaml", "_target_: cut.Random")
    for level in (1, 2):
        write("clone/lib/helper.py", f"LEVEL = {level}")
        assert anew("method=level mask=cut trials=1") == 1
        anew("method=level trials=1 metrics.gap=cut.gap")
        assert load_results("runs").gap.dropna().tolist() == [level]


def test_code_that_a_library_generates_does_not_count(anew):
    generate = """
from torch_geometric.template import module_from_template
import uuid
model = module_from_template("made", "clone/model.jinja", "made", unique=uuid.uuid4().hex)
"""
    plug_in(generate)
    write("clone/model.jinja", "LEVEL = 1  # {{ unique }}")
    assert anew() == 1
    del sys.modules["made"]
    assert anew() == 0


def test_predictions_follow_a_run_that_loads_more_code_in_a_later_trial(anew):
    plug_in(WAYS["runpy"], late=True)
    text = Path("plugins/mine.py").read_text()
    write("plugins/mine.py", text.replace("= level()", "= level() if probe.record('turn') > 1 else 1"))
    assert anew(f"{LINE} trials=2 save_predictions=true") == 2
    keys = ["run_id", "trial"]
    assert set(load_predictions("runs").groupby(keys).groups) == set(
        load_results("runs").groupby(keys).groups
    )
