"""W&B is offline here, or pointed at a port on this machine."""

import json
import os
import socket
import struct
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from scipy import stats

from bench import load_results
from bench.runner.wandb import _obstacle

BLOCK = 32768


@pytest.fixture(autouse=True)
def closed_port(tmp_path, monkeypatch):
    """Keeps W&B away from the user's account and folders."""
    for name in [name for name in os.environ if name.startswith("WANDB_")]:
        monkeypatch.delenv(name)
    for name in ("WANDB_CACHE_DIR", "WANDB_DATA_DIR", "WANDB_CONFIG_DIR", "NETRC"):
        monkeypatch.setenv(name, str(tmp_path / name))
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{held.getsockname()[1]}"
        monkeypatch.setenv("WANDB_BASE_URL", url)
        monkeypatch.setenv("WANDB_MODE", "offline")
        monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield url


def records(path):
    """A .wandb file is a LevelDB log behind a 7-byte header."""
    from wandb.proto.wandb_internal_pb2 import Record

    data, position, payload = path.read_bytes(), 7, b""
    while position + 7 <= len(data):
        if (left := BLOCK - position % BLOCK) < 7:
            position += left
            continue
        _, size, kind = struct.unpack_from("<IHB", data, position)
        payload += data[position + 7 : position + 7 + size]
        position += 7 + size
        if kind in (1, 4):  # A whole record, or its last part.
            yield Record.FromString(payload)
            payload = b""


def read_runs(folder):
    def values(items):
        return {item.key or ".".join(item.nested_key): json.loads(item.value_json) for item in items}

    runs = []
    for path in Path(folder).glob("wandb/offline-run-*/*.wandb"):
        run = {"config": {}, "summary": {}, "history": []}
        for record in records(path):
            if record.HasField("run"):
                run["group"], run["project"] = record.run.run_group, record.run.project
            run["config"] |= values(record.run.config.update) | values(record.config.update)
            run["summary"] |= values(record.summary.update)
            if record.HasField("history"):
                run["history"].append(values(record.history.item))
        runs.append(run)
    return runs


def check_against_store(runs):
    rows = load_results("runs")
    assert sorted(run["config"]["method_shift"] for run in runs) == [0, 1]
    assert runs[0]["group"] == runs[1]["group"] != ""
    for run in runs:
        config, summary = run["config"], run["summary"]
        errors = rows[rows.run_id == config["run_id"]].relative_mse
        assert (config["method"], config["data"], config["ratio"], run["project"]) == (
            "probe",
            "tiny",
            0.4,
            "p",
        )
        logged = [(step["trial"], step["relative_mse"]) for step in run["history"] if "trial" in step]
        assert logged == list(enumerate(errors))
        assert [step["training/loss"] for step in run["history"] if "training/loss" in step] == [2, 1]
        assert summary["relative_mse"] == summary["relative_mse_mean"] == pytest.approx(errors.mean())
        assert summary["relative_mse_ci95"] == pytest.approx(stats.t.ppf(0.975, 2) * errors.sem())
        assert summary["trials_ok"] == 3


def test_a_sweep_with_no_key_makes_two_offline_runs_with_reused_and_new_trials(command, process):
    command("method.shift=0 trials=1")
    done = process("-m method.shift=0,1 logger=wandb logger.project=p", WANDB_MODE=None)
    assert done.code == 0 and "no API key" in done.err and "warning" not in done.err.lower(), done.err
    check_against_store(read_runs("runs"))


def test_stored_results_and_the_report_can_be_published_later(command):
    command("-m method.shift=0,1 report=true")
    code = """
import pathlib, pandas
from bench.results import load_curves, load_results
from bench.runner.wandb import publish_report, upload_results
upload_results(load_results("runs"), "p", None, load_curves("runs"))
table = pandas.DataFrame({"method": ["<b>=1+1_%", "b"], "mean": [0.5, float("nan")]})
publish_report(table, pathlib.Path("runs").rglob("*.png"), "report", None)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    check_against_store([run for run in read_runs(".") if run["project"] == "p"])
    (table,) = Path("wandb").glob("offline-run-*/files/media/table/*.json")
    assert json.loads(table.read_text())["data"] == [["<b>=1+1_%", 0.5], ["b", None]]
    images = list(Path("wandb").glob("offline-run-*/files/media/images/**/*.png"))
    assert len(images) == len(list(Path("runs").rglob("*.png"))) > 0


def test_a_fault_in_wandb_loses_nothing(command, monkeypatch):
    monkeypatch.setattr("bench.runner.wandb._start_run", lambda *_, **__: 1 / 0)
    done = command("logger=wandb")
    assert done.code == 0 and "the logger failed" in done.err and len(load_results("runs")) == 3


def test_online_needs_a_key_and_a_server_that_answers(closed_port):
    assert "cannot be reached" in _obstacle("online", closed_port, True)
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        host = f"127.0.0.1:{server.server_port}"
        assert "no API key" in _obstacle.__wrapped__("online", f"http://{host}", False)
        Path("NETRC").write_text(f"machine {host} login user password made-up")
        assert _obstacle.__wrapped__("online", f"http://{host}", False) is None
