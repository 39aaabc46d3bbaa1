import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bench
from bench.source.files import forget_sources, source_hash

FILES = {
    "mine.py": "import numpy\nimport aid\nfrom kit import Lazy\n"
    "class M:\n  def f(s):\n    from kit.sub import late",
    "aid.py": "import kit\nkit.Dotted",
    "kit/__init__.py": "",
    "kit/lazy.py": "from . import near\nclass Lazy: pass",
    "kit/dotted.py": "class Dotted: pass",
    "kit/near.py": "",
    "kit/sub/late.py": "from ..deep import *",
    "kit/deep.py": "",
    "kit/unused.py": "",
    "other.py": "",
}


def hash_in(folder, files, monkeypatch):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())
    monkeypatch.syspath_prepend(folder)
    forget_sources()
    return source_hash(["mine.M"])


@pytest.mark.parametrize("edited", FILES)
def test_an_edit_counts_only_if_the_method_imports_the_file(edited, tmp_path, monkeypatch):
    before = hash_in(tmp_path / "a", FILES, monkeypatch)
    after = hash_in(tmp_path / "b", FILES | {edited: FILES[edited] + "\nx = 1"}, monkeypatch)
    assert (before == after) == (edited in ("kit/unused.py", "other.py"))
    assert "mine" not in sys.modules


def test_line_endings_do_not_count(tmp_path, monkeypatch):
    windows = {name: text.replace("\n", "\r\n") for name, text in FILES.items()}
    assert hash_in(tmp_path / "a", FILES, monkeypatch) == hash_in(tmp_path / "b", windows, monkeypatch)


def test_a_built_in_method_depends_on_its_solver_and_not_on_its_place_or_its_rivals(tmp_path):
    targets = ["bench.methods.GTRSS", "bench.methods.Mean"]
    copy = tmp_path / "site-packages" / "bench"
    shutil.copytree(Path(bench.__file__).parent, copy)
    for name in ("solvers/brownian.py", "methods/baselines/linear.py", "methods/__init__.py"):
        with (copy / name).open("a") as file:
            file.write("x = 1\n")
    code = f"from bench.source.files import *; print(*(source_hash([t]) for t in {targets}))"
    edited = subprocess.check_output([sys.executable, "-c", code], cwd=copy.parent, text=True).split()
    forget_sources()
    assert [source_hash([t]) == other for t, other in zip(targets, edited, strict=True)] == [False, True]


def test_a_helper_counts_from_another_folder_of_the_project(tmp_path, monkeypatch):
    def hashed(folder, helper):
        hash_in(tmp_path / folder, {"aid.py": helper}, monkeypatch)
        return hash_in(tmp_path / folder / "method", {"mine.py": "import aid"}, monkeypatch)

    assert hashed("a", "x = 1") == hashed("b", "x = 1") != hashed("c", "x = 2")


@pytest.mark.parametrize(
    ("code", "counted"),
    [
        ("import importlib\nimportlib.import_module('kit.near')", {"kit/near.py"}),
        (
            "from importlib import import_module\nNAMES = ['kit.near']\nimport_module(NAMES[0])",
            {"kit/near.py"},
        ),
        ("import importlib\nimportlib.import_module(f'kit.{name}')", {"kit/near.py", "kit/unused.py"}),
        ("import kit\ngetattr(kit, name)", {"kit/near.py", "kit/unused.py"}),
        ("import kit\ngetattr(kit, 'Lazy')", {"kit/near.py"}),
        ("print('kit.near')", set()),
    ],
)
def test_code_that_is_imported_at_run_time_counts(code, counted, tmp_path, monkeypatch):
    files = FILES | {"mine.py": code}
    before = hash_in(tmp_path / "before", files, monkeypatch)
    for index, name in enumerate(("kit/near.py", "kit/unused.py", "other.py")):
        after = hash_in(tmp_path / str(index), files | {name: "x = 1"}, monkeypatch)
        assert (after != before) == (name in counted), name
