"""What enters a run's identity, and what is only recorded."""

import json
import shutil
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import bench
from bench.runner.fingerprint import fingerprint
from bench.runner.provenance import git_commit

GRID = np.arange(1.0, 13).reshape(6, 2)
DATA = bench.Dataset(test=bench.Samples.from_grid(GRID), graph=[[0, 1], [1, 0]])


def test_each_field_that_bears_on_the_numbers_changes_the_fingerprint():
    changes = [
        {},
        {"test": bench.Samples.from_grid(GRID + 1e-6)},
        {"test": bench.Samples(DATA.test.vertex, DATA.test.time + 1, DATA.test.value)},
        {"train": DATA.test},
        {"graph": [[0, 2], [2, 0]]},
        {"graph": [[0, 1, 0], [1, 0, 0], [0, 0, 0]]},
        {"hidden": GRID.ravel() > 6},
        {"stream": True},
        {"mean_square": 0.0},
        {"metadata": bench.Metadata(sensor=[0, 1])},
        {"metadata": bench.Metadata(variable=[0, 1])},
        {"metadata": bench.Metadata(coords=[[0, 0], [0, 1]])},
        {"metadata": bench.Metadata(window=3)},
        {"metadata": bench.Metadata(time_origin=3600.0)},
    ]
    assert len({fingerprint(replace(DATA, **change)) for change in changes}) == len(changes)


def test_last_bits_notes_and_defaults_do_not():
    close = bench.Samples.from_grid(GRID * (1 + 1e-14))
    assert fingerprint(replace(DATA, test=close, notes="a", metric="mae", trials=1)) == fingerprint(DATA)


def test_a_field_that_is_added_later_counts():
    @dataclass(frozen=True, eq=False, kw_only=True)
    class Richer(bench.Dataset):
        extra: object = None

    extras = (None, {"a": np.ones(2000)}, {"a": np.ones(2000) + (np.arange(2000) == 900)}, 1.5, "1.5")
    prints = [fingerprint(Richer(test=DATA.test, graph=DATA.graph, extra=extra)) for extra in extras]
    assert prints[0] == fingerprint(DATA) and len(set(prints)) == len(extras)


SCRIPT = """
import json, sys
from pathlib import Path
from bench.runner.identity import protocol_source
from bench.source.files import forget_sources, source_hash

def hashes():
    forget_sources()
    return protocol_source({}, correlation_graph=False), source_hash(["bench.methods.Auto"])

before, changed = hashes(), {}
for name in sys.argv[1:]:
    text = Path(name).read_bytes()
    Path(name).write_bytes(text + b"x = 1")
    changed[name] = [a != b for a, b in zip(before, hashes())]
    Path(name).write_bytes(text)
print(json.dumps(changed))
"""


def test_an_edit_to_the_protocol_or_to_a_member_of_auto_is_noticed(tmp_path):
    expected = {
        "bench/protocol/trials.py": [True, False],
        "bench/protocol/metrics.py": [True, False],
        "bench/protocol/masks.py": [True, False],
        "bench/runner/scoring.py": [True, False],
        "bench/runner/seeds.py": [True, False],
        "bench/solvers/kalman.py": [False, True],
        "bench/results/store.py": [False, False],
        "bench/runner/summary.py": [False, False],
    }
    shutil.copytree(Path(bench.__file__).parent, tmp_path / "bench", ignore=shutil.ignore_patterns("*.nb?"))
    out = subprocess.check_output([sys.executable, "-c", SCRIPT, *expected], cwd=tmp_path)
    assert json.loads(out) == expected


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_the_commit_of_a_checkout_is_marked_once_its_code_is_edited(tmp_path):
    def git(*words):
        named = ["-c", "user.name=a", "-c", "user.email=a@example.org", "-c", "commit.gpgsign=false"]
        return subprocess.check_output(["git", *named, *words], cwd=tmp_path, text=True).strip()

    assert git_commit(tmp_path) is None
    git("init", "-q")
    git("commit", "-q", "--allow-empty", "-m", "first")
    (tmp_path / "notes.txt").touch()
    assert git_commit(tmp_path) == git("rev-parse", "HEAD")
    (tmp_path / "bench").mkdir()
    (tmp_path / "bench/new.py").touch()
    assert git_commit(tmp_path) == git("rev-parse", "HEAD") + "-dirty"


def test_the_commit_of_an_install_from_git_is_found(tmp_path):
    (info := tmp_path / "ggsp_bench-0.1.0.dist-info").mkdir()
    (info / "direct_url.json").write_text('{"vcs_info": {"commit_id": "abc"}}')
    assert git_commit(tmp_path) == "abc"
