import importlib
import sys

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
