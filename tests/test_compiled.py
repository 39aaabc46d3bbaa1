import importlib
import re
import sys
from pathlib import Path

import bench
from bench.source.files import forget_sources

OUTER = """
from bench.compiled import compiled
from cached_constant import STEP

@compiled()
def advanced(x):
    return x + STEP
"""


def test_compiled_code_is_kept_until_a_file_that_it_imports_changes(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "cached_outer.py").write_text(OUTER)

    def run(step):
        (tmp_path / "cached_constant.py").write_text(f"STEP = {step}")
        forget_sources()
        importlib.invalidate_caches()
        function = importlib.import_module("cached_outer").advanced
        answer = function(1), len(function.stats.cache_hits)
        del sys.modules["cached_outer"], sys.modules["cached_constant"]
        return answer

    assert [run(1), run(1), run(2)] == [(2, 0), (2, 1), (3, 0)]


def test_numba_is_loaded_in_one_place_so_that_threads_cannot_race_to_it():
    imports = re.compile(r"^\s*(from|import) (numba|llvmlite)\b", re.MULTILINE)
    files = Path(bench.__file__).parent.rglob("*.py")
    assert [one.name for one in files if imports.search(one.read_text("utf-8"))] == ["compiled.py"]
