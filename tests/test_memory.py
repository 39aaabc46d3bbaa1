import ctypes
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from bench import Samples, TooLargeError
from bench.impute import impute
from bench.memory import memory_limit
from bench.methods import KRRLearned
from bench.methods.kernel.learned.footprint import Footprint

V1, V2 = "sys/fs/cgroup/memory", "sys/fs/cgroup"


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        (
            "0::/slurm/job/task",
            {f"{V2}/slurm/job/memory.max": 500, f"{V2}/slurm/job/task/memory.max": "max"},
            500,
        ),
        ("0::/a/b", {f"{V2}/a/memory.max": 700, f"{V2}/a/b/memory.max": 900, f"{V2}/c/memory.max": 1}, 700),
        ("5:cpu:/x\n4:memory:/job:1/step\n0::/", {f"{V1}/job:1/memory.limit_in_bytes": 300}, 300),
        ("4:memory:/docker/abc", {f"{V1}/memory.limit_in_bytes": 200}, 200),
        (None, {f"{V2}/memory.max": 100}, 100),
        ("4:memory:/", {f"{V1}/memory.limit_in_bytes": 2**63 - 4096}, None),
    ],
)
def test_the_tightest_limit_above_this_process_counts(tmp_path, membership, files, expected):
    installed = memory_limit(tmp_path / "empty")
    for name, content in (files | ({"proc/self/cgroup": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert memory_limit(tmp_path) == (expected or installed)


def test_windows_is_asked(tmp_path, monkeypatch):
    def answer(pointer):
        """MEMORYSTATUSEX is 64 bytes: its size, the load, then the physical memory."""
        words = ctypes.cast(pointer, ctypes.POINTER(ctypes.c_uint64))
        words[1] = 48 * 2**30 * (words[0] == 64)

    kernel32 = SimpleNamespace(GlobalMemoryStatusEx=answer)
    with monkeypatch.context() as patch:
        patch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
        patch.setattr(sys, "platform", "win32")
        assert memory_limit(tmp_path) == 48 * 2**30


@pytest.mark.parametrize(("kind", "left"), [("RLIMIT_AS", 2100), ("RLIMIT_DATA", 2600)])
def test_ulimit_counts_less_what_is_only_reserved(tmp_path, monkeypatch, kind, left):
    resource = pytest.importorskip("resource")
    limits = {getattr(resource, kind): 3000 * 1024}
    monkeypatch.setattr(resource, "getrlimit", lambda one: (limits.get(one, resource.RLIM_INFINITY), 0))
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/status").write_text(
        "Name:\tpython\nVmSize:\t1000 kB\nVmRSS:\t100 kB\nVmData:\t500 kB\n"
    )
    assert memory_limit(tmp_path) == left * 1024


def limited(monkeypatch, limit):
    for module in ("bench.errors", "bench.methods.kernel.learned.footprint"):
        monkeypatch.setattr(f"{module}.memory_limit", lambda: limit)


def test_a_job_that_does_not_fit_is_refused_with_its_size(monkeypatch):
    limited(monkeypatch, 1e9)
    with pytest.raises(TooLargeError, match=r"1,000,000 samples is too large: it needs about 1\.2 GB"):
        KRRLearned().fit(Samples.from_grid(np.zeros((100_000, 10))))


def test_where_memory_is_short_fewer_parts_are_at_work(monkeypatch):
    footprint = Footprint.of(1000, 800_000)
    limited(monkeypatch, 1e12)
    assert footprint.most_workers == footprint.parts == 18
    limited(monkeypatch, 4e9)
    assert footprint.most_workers == 3 and footprint.peak(cores=64) < 3e9


def test_a_fill_says_so_if_its_main_method_does_not_fit(monkeypatch, caplog):
    limited(monkeypatch, 2e8)
    table = pd.DataFrame(np.sin(np.arange(60.0)[:, None] / 5 + [0, 1]), columns=["a", "b"])
    table.loc[20:23, "a"] = np.nan
    assert impute(table).notna().all(axis=None)
    assert "main method was left out: krr_learned on 2 vertices" in caplog.text
