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

from bench import Metadata, Samples
from bench.data import aqi36, seattle
from bench.graphs import Adjacency, knn_graph
from bench.protocol.spread import Z_90

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "40b35dc"
#: The steps of each synthetic sensor.
STEPS = 8

Row = dict[str, object]


def run(name: str, size: float, contender: str, limit: float, tables: Path) -> Row:
    """`size` is the number of sensors; of real data, the first so many are taken."""
    with tempfile.TemporaryDirectory() as folder:
        if name in ("pacific", "world"):
            return _fill(name, int(size), contender, tables, Path(folder), limit)
        return _learn(name, int(size), contender, Path(folder), limit)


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


def scores(truth: np.ndarray, mean: np.ndarray, std: np.ndarray | None) -> Row:
    """A gap that was left unfilled makes the errors NaN, and counts as not covered."""
    error = np.abs(mean - truth)
    row: Row = {"mae": error.mean(), "rmse": np.sqrt(np.mean(error**2))}
    return row if std is None else row | {"coverage": np.mean(error <= Z_90 * std)}


def _learn(name: str, n: int, contender: str, folder: Path, limit: float) -> Row:
    observed, hidden, graph, metadata = _sensors(n) if name == "sensors" else _dataset(name, n)
    job = {
        "observed": (observed.vertex, observed.time, observed.value),
        "queries": (hidden.vertex, hidden.time),
        "graph": graph,
        "metadata": dataclasses.asdict(metadata),
        "with_std": name == "sensors",
    }
    (folder / "job.pickle").write_bytes(pickle.dumps(job))
    source = _export_release(folder / "release") if contender == "release" else ROOT
    command = [sys.executable, str(Path(__file__).with_name("fit.py")), "job.pickle", "answer.npz"]
    row = watch(command, source, folder, limit)
    if "note" in row:
        return row
    with np.load(folder / "answer.npz") as answer:
        if not Path(str(answer["source"])).resolve().is_relative_to(source.resolve()):
            raise SystemExit(f"error: {contender} ran {answer['source']}, which is not in {source}")
        row["work_seconds"] = float(answer["work_seconds"])
        return row | scores(hidden.value, answer["mean"], answer.get("std"))


def _export_release(folder: Path) -> Path:
    export = subprocess.run(["git", "-C", ROOT, "archive", RELEASE, "bench"], capture_output=True)
    if export.returncode:
        raise SystemExit(
            f"error: this needs a clone that has commit {RELEASE}: {export.stderr.decode().strip()}"
        )
    with tarfile.open(fileobj=io.BytesIO(export.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


def _dataset(name: str, n: int) -> tuple[Samples, Samples, Adjacency, Metadata]:
    data = seattle.load() if name == "seattle" else aqi36.load(in_sample=True)
    kept = data.test.vertex < n
    metadata = data.metadata.subset(np.arange(n))
    return data.test[kept & ~data.hidden], data.test[kept & data.hidden], data.graph[:n, :n], metadata


def _sensors(n: int) -> tuple[Samples, Samples, Adjacency, Metadata]:
    """Travelling waves, levels and noise on a plane that grows with n. A fifth of the readings are hidden."""
    rng = np.random.default_rng(0)
    place, steps = rng.random((n, 2)) * np.sqrt(n), np.arange(STEPS)[:, None]
    table = rng.normal(rng.normal(0, 0.5, n), 0.1, (STEPS, n))
    for _ in range(40):
        phase = place @ rng.normal(0, 0.25, 2) + rng.normal(0, 0.4) * steps + rng.uniform(0, 2 * np.pi)
        table += np.cos(phase) / np.sqrt(20)
    hide = rng.random(table.shape) < 0.2
    observed, hidden = (Samples.from_grid(np.where(mask, np.nan, table)) for mask in (hide, ~hide))
    return observed, hidden, knn_graph(place, 5, weighted=True), Metadata(coords=place)


def _fill(name: str, n: int, method: str, tables: Path, folder: Path, limit: float) -> Row:
    """Through `bench.impute`: the Pacific with 30% in six-month outages, or the world with 20% scattered."""
    source, places = (
        tables / ("pacific.csv.gz" if name == "pacific" else "world.csv"),
        tables / f"{name}_coords.csv",
    )
    if not (source.exists() and places.exists()):
        raise SystemExit(f"error: this needs {source} and {places}; name their folder with --tables")
    table, rng = pd.read_csv(source, index_col=0).iloc[:, :n], np.random.default_rng(0)
    length, share = (6, 0.3) if name == "pacific" else (1, 0.2)
    # Each sensor's outages start in months of their own, so that they do not all begin together.
    outage = (np.arange(len(table))[:, None] + rng.integers(0, length, table.shape[1])) // length
    hide = np.take_along_axis(rng.random((outage.max() + 1, table.shape[1])) < share, outage, axis=0)
    table.mask(hide).to_csv(folder / "table.csv")
    pd.read_csv(places, index_col=0, dtype=str).loc[table.columns].to_csv(
        folder / "coords.csv", index_label="name"
    )
    command = [
        sys.executable,
        "-m",
        "bench.impute",
        "table.csv",
        "--coords",
        "coords.csv",
        "-o",
        "filled.csv",
    ]
    command += [] if method == "default" else ["--method", method]
    command += [] if method == "gtrss" else ["--std", "std.csv"]
    row = watch(command, ROOT, folder, limit)
    if "note" in row:
        return row
    targets = hide & table.notna().to_numpy()

    def read(path: Path) -> np.ndarray | None:
        return (
            pd.read_csv(path, index_col=0)[table.columns].to_numpy(float)[targets] if path.exists() else None
        )

    return row | scores(table.to_numpy()[targets], read(folder / "filled.csv"), read(folder / "std.csv"))
