"""Whole jobs, each run once as a process of its own: the time and memory that a user would see."""

import contextlib
import dataclasses
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from bench import Dataset
from bench.arrays import vertex_moments
from bench.methods.kernel.learned.footprint import Footprint
from bench.protocol.spread import Z_90
from timing import job_data

ROOT = Path(__file__).resolve().parents[2]
#: Version 0.2.0.
RELEASE = "2ceaa0e"
#: These give no error bars of their own, so they are not asked for any.
_WITHOUT_BARS = ("gtrss",)
#: These go by the memory check of `krr_learned`.
_RECKONED = ("python", "python_std", "default", "krr_learned")

Row = dict[str, object]


def run(name: str, size: float, contender: str, limit: float, tables: Path) -> Row:
    """The contender is "python" for `KRRLearned` called from there, or "default" or a method for the fill
    command. After "release/", it is that of the last release. "python_std" asks for error bars too."""
    version, _, how = contender.rpartition("/")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        source = _export_release(folder / "release") if version else ROOT
        if name == "readme":
            return watch(_fill_command(ROOT / "examples/sensors/readings.csv", how), source, folder, limit)
        data = job_data.build(name, int(size), tables)
        if how.startswith("python"):
            row = _learn(data, how == "python_std", source, folder, limit)
        else:
            row = _fill(data, how, source, folder, limit)
        if contender in _RECKONED:
            footprint = Footprint.of(data.n_vertices, int(np.sum(~data.hidden)))
            row["reckoned_mb"] = footprint.peak(os.cpu_count() or 1) / 1e6
        return row


def watch(command: list[str], source: Path, folder: Path, limit: float) -> Row:
    """Run a command on the `bench` in `source`. CPU time and memory are summed over it and its workers."""
    environment, log = os.environ | {"PYTHONPATH": str(source)}, folder / "log.txt"
    cpu: dict[psutil.Process, float] = {}
    peak, started = 0, time.perf_counter()
    with log.open("w") as output:
        job = psutil.Popen(command, cwd=folder, env=environment, stdout=output, stderr=output)
        try:
            while job.poll() is None and time.perf_counter() - started < limit:
                memory = 0
                with contextlib.suppress(psutil.Error):  # One of them has just ended.
                    for process in (job, *job.children(recursive=True)):
                        cpu[process] = sum(process.cpu_times()[:2])
                        memory += process.memory_info().rss
                peak = max(peak, memory)
                time.sleep(0.05)
            code, seconds = job.poll(), time.perf_counter() - started
        finally:
            for process in {job, *cpu}:
                with contextlib.suppress(psutil.Error):
                    process.kill()
            job.wait()
    if code is None:
        return {"note": f"stopped after {limit:g} s"}
    if code:
        return {"note": f"exit code {code}: " + "".join(log.read_text().strip().splitlines()[-1:])}
    return {"seconds": seconds, "cpu_seconds": sum(cpu.values()), "peak_mb": peak / 1e6, "repeats": 1}


def scores(data: Dataset, mean: np.ndarray, std: np.ndarray | None) -> Row:
    """A gap that was left unfilled makes the errors NaN, and counts as not covered.

    Where there are several variables, errors are in the standard deviation of each.
    """
    variable = data.metadata.variables(data.n_vertices)[data.test.vertex]
    unit = np.sqrt(vertex_moments(variable, data.test.value, variable.max() + 1)[2])[variable[data.hidden]]
    error = np.abs(mean - data.test.value[data.hidden])
    scaled = error / unit if variable.any() else error
    row: Row = {"mae": scaled.mean(), "rmse": np.sqrt(np.mean(scaled**2))}
    return row if std is None else row | {"coverage": np.mean(error <= Z_90 * std)}


def _learn(data: Dataset, with_std: bool, source: Path, folder: Path, limit: float) -> Row:
    observed, hidden = data.test[~data.hidden], data.test[data.hidden]
    job = {
        "observed": (observed.vertex, observed.time, observed.value),
        "queries": (hidden.vertex, hidden.time),
        "graph": data.graph,
        "metadata": dataclasses.asdict(data.metadata),
        "with_std": with_std,
    }
    (folder / "job.pickle").write_bytes(pickle.dumps(job))
    command = [sys.executable, str(Path(__file__).with_name("fit.py")), "job.pickle", "answer.npz"]
    row = watch(command, source, folder, limit)
    if "note" in row:
        return row
    with np.load(folder / "answer.npz") as answer:
        if not Path(str(answer["source"])).resolve().is_relative_to(source.resolve()):
            raise SystemExit(f"error: the job ran {answer['source']}, which is not in {source}")
        row["work_seconds"] = float(answer["work_seconds"])
        return row | scores(data, answer["mean"], answer.get("std"))


def _export_release(folder: Path) -> Path:
    export = subprocess.run(["git", "-C", ROOT, "archive", RELEASE, "bench", "conf"], capture_output=True)
    if export.returncode:
        raise SystemExit(
            f"error: this needs a clone that has commit {RELEASE}: {export.stderr.decode().strip()}"
        )
    with tarfile.open(fileobj=io.BytesIO(export.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


def _fill_command(table: Path, method: str) -> list[str]:
    command = [sys.executable, "-m", "bench.impute", str(table), "-o", "filled.csv"]
    command += [] if method == "default" else ["--method", method]
    return command + ([] if method in _WITHOUT_BARS else ["--std", "std.csv"])


def _fill(data: Dataset, method: str, source: Path, folder: Path, limit: float) -> Row:
    table, command = job_data.as_table(data), _fill_command(folder / "table.csv", method)
    table.to_csv(folder / "table.csv")
    if data.metadata.coords is not None:
        axes = ["latitude", "longitude"] if data.metadata.latlon else ["x", "y"]
        pd.DataFrame(data.metadata.coords, table.columns, axes).to_csv(
            folder / "coords.csv", index_label="name"
        )
        command += ["--coords", "coords.csv"]
    row = watch(command, source, folder, limit)
    if "note" in row:
        return row
    cells = np.unique(data.test.time, return_inverse=True)[1][data.hidden], data.test.vertex[data.hidden]

    def read(path: Path) -> np.ndarray | None:
        return pd.read_csv(path, index_col=0)[table.columns].to_numpy(float)[cells] if path.exists() else None

    return row | scores(data, read(folder / "filled.csv"), read(folder / "std.csv"))
