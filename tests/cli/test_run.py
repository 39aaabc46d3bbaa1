import json
import os
import re
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import pandas as pd
import pytest

from bench import load_results
from bench.report.__main__ import main as report
from bench.results import load_curves, load_traces

EXAMPLES = Path(__file__).parents[2] / "examples"


def scores(folder="runs"):
    return load_results(folder).relative_mse.tolist()


def shown(*flags):
    assert report(["runs", *flags]) == 0
    return pd.read_csv("runs/report/leaderboard.csv", dtype=str)


def test_a_run_takes_the_datasets_protocol_and_leaves_only_results(command):
    done = command()
    rows = load_results("runs")
    assert (done.code, done.err) == (0, "")
    assert rows[["method", "data", "mask", "ratio", "noise", "trial", "status"]].values.tolist() == [
        ["probe", "tiny", "random", 0.4, 0.1, trial, "ok"] for trial in range(3)
    ]
    assert f"{rows.relative_mse.mean():.5g}" in done.out and "at the edge of its range" in done.out
    assert sorted(os.listdir()) == ["calls", "plugins", "runs"]
    assert set(load_traces("runs")) == set(load_curves("runs")) == set(rows.run_id)


def test_more_trials_add_only_the_new_ones_with_the_numbers_of_an_unbroken_run(command, calls):
    command("trials=2")
    assert calls() == (1, 2)
    command("trials=4")
    assert calls() == (1, 2)
    assert "3 trials, 3 reused" in command("trials=3").out and calls() == (0, 0)
    command("trials=4 results_dir=unbroken")
    command("trials=4 results_dir=other seed=1")
    assert scores() == scores("unbroken") and not set(scores()) & set(scores("other"))


def test_force_an_edit_and_new_data_each_rerun(command, calls, monkeypatch):
    command()
    first, _ = load_results("runs"), calls()
    command("force=true")
    assert calls() == (1, 3) and (load_results("runs").created > first.created).all()
    with Path("plugins/probe.py").open("a") as file:
        file.write("# edited\n")
    command()
    assert calls() == (1, 3) and load_results("runs").setting_id.nunique() == 1
    monkeypatch.setenv("PROBE_SCALE", "1.0001")
    command()
    assert calls() == (1, 3) and load_results("runs").setting_id.nunique() == 2


def test_places_and_spelled_out_defaults_are_no_part_of_a_run(command, calls, tmp_path):
    folder = "é a=b (1)"
    command("", f"results_dir={folder}", f"data_dir={tmp_path}", f"data.path={tmp_path}/x.csv")
    calls()
    command("mask=random ratio=0.4 data.path=x.csv", f"results_dir={tmp_path / folder}")
    assert calls() == (0, 0)
    assert str(tmp_path) not in "".join(path.read_text() for path in Path(folder).rglob("*.json*"))


def test_a_truncated_file_is_named_and_recomputed(command, calls):
    command()
    before, _ = scores(), calls()
    (path,) = Path("runs").rglob("*.jsonl")
    path.write_bytes(path.read_bytes()[:-30])
    assert f"warning: {path} is truncated" in command().err
    assert calls() == (1, 1) and scores() == before and command().err == ""


@pytest.mark.parametrize(
    ("line", "code", "statuses", "text"),
    [
        ("method.fault=skip", 0, ["skipped"] * 3, "not my kind of data"),
        ("method.fault=large", 1, ["skipped"] * 3, "error: too large for me"),
        ("-m method.fault=large", 0, ["skipped"] * 3, "too large for me"),
        ("method.fault=second", 1, ["ok", "failed", "ok"], "trial 1: RuntimeError: boom (at probe.py:"),
        ("method.fault=exit", 1, ["failed"] * 3, "SystemExit"),
        ("-m method.fault=interrupt seed=0,1", 130, ["ok"], "resumes"),
        ("method.fault=autograd", 0, ["ok"] * 3, "3 trials"),
    ],
)
def test_how_a_run_can_end(command, line, code, statuses, text):
    done = command(line)
    assert (done.code, load_results("runs").status.tolist()) == (code, statuses)
    assert text in done.out + done.err


def test_a_failed_trial_is_tried_again(command):
    command("method.fault=second")
    assert command("method.fault=second").code == 0 and set(load_results("runs").status) == {"ok"}


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("method=gtrs", "Did you mean gtrss?"),
        ("-m method=mean,nope", "unknown method 'nope'"),
        ("experiment=nope", "quickstart"),
        ("ratio=1.5", "ratio"),
        ("ratio=half", "ratio must be a number"),
        ("ratio=0.2,0.3", "Add -m"),
        ("trials=0", "trials must be"),
        ("seed=-1", "seed must be"),
        ("report=maybe", "report must be"),
        ("tune_on=test", "tune_on must be"),
        ("ratoi=0.2", "no setting ratoi. Did you mean ratio?"),
        ("method=gtrss method.alpah=1", "no setting method.alpah. Did you mean alpha?"),
        ("-m method=gtrss,mean method.muu=1", "Did you mean mu?"),
        ("-m method=gtrss,mean method.mu=1", "Only some of the sweep has it."),
        ("method.window=3", "+method.window=VALUE"),
        ("ratio.low=1", "no setting ratio.low. Add"),
        ("data=logs/mine.csv", "data=csv data.path=logs/mine.csv"),
        ("gtrss", "KEY=VALUE"),
        ("ratio=[1", "cannot read"),
        ("ratio=${nope}", "nope"),
        ("~method", "method"),
        ("method=gtrss method.mu=-1", "mu must be a number"),
        ("+method.nope=1", "nope"),
        ("method._target_=nowhere.M", "No module named 'nowhere'"),
        ("per_method.prob.shift=1", "Did you mean probe?"),
        ("per_method.probe.shif=1", "Did you mean shift?"),
        ("results_dir=plugins/probe.py", "cannot write results"),
        ("trainer.max_epoch=1", "no setting trainer.max_epoch. Did you mean max_epochs?"),
        ("per_method.probe.trainer.device=1", "Did you mean devices?"),
        ("callbacks.early_stoping.patience=1", "Did you mean early_stopping?"),
        ("hydra/sweeper=optuna ratio=0.2,0.5", "easiest task"),
        ("-m method.shift=interval(0,1)", "add hydra/sweeper=optuna"),
        ("validate=maybe", "validate must be"),
        ("hydra/sweeper=optuna hydra.sweeper.direction=maximize", "a search lowers"),
        ("hydra/launcher=submitit_slurm hydra.launcher.mem_gb=1 hydra.launcher.mem_per_cpu=1G", "not both"),
        ("-cd nowhere", "nowhere is not one"),
    ],
)
def test_a_mistake_gets_a_short_message_and_stores_nothing(command, line, text):
    done = command(line)
    assert done.code == 1 and text in done.err and len(done.err.splitlines()) <= 3
    assert not list(Path().rglob("*.jsonl"))


def test_a_report_can_leave_out_earlier_versions_of_a_method(command, capsys):
    command()
    with Path("plugins/probe.py").open("a") as source:
        source.write("# edited\n")
    command()
    newest = load_results("runs").sort_values("created").run_id.iloc[-1]
    for flags, count in (([], 2), (["--latest"], 1)):
        runs = shown(*flags).run_id.tolist()
        assert len(runs) == count and newest in runs


def test_an_earlier_version_is_marked_or_left_out_whatever_its_settings(command):
    command("method.shift=1")
    with Path("plugins/probe.py").open("a") as source:
        source.write("# edited\n")
    command("method.shift=2")
    assert shown().label.str.contains("source").tolist() == [True, True]
    assert len(shown("--latest")) == 1


def test_a_false_start_can_be_left_out_once_it_is_made_good(command):
    command("-m ratio=2")
    assert shown("--latest").status.tolist() == ["failed"]
    command("ratio=0.5")
    assert sorted(shown().status) == ["failed", "ok"] and shown("--latest").status.tolist() == ["ok"]


def test_a_name_stays_text(command):
    assert "<b>=1+1_% on tiny" in command("+method.name='<b>=1+1_%'").out
    row = load_results("runs").iloc[0]
    assert row.method == "<b>=1+1_%" and "name" not in json.loads(row.method_config)


def test_metrics_reach_a_lightning_logger(command):
    command("logger=csv")
    logged = pd.read_csv(next(Path("runs").rglob("metrics.csv")))
    assert logged.relative_mse.dropna().tolist() == pytest.approx(scores(), rel=1e-12)
    assert logged.tune_seconds.dropna().tolist() == pytest.approx(load_results("runs").tune_seconds.tolist())
    assert logged["training/loss"].dropna().tolist() == [2, 1]


@pytest.mark.parametrize("hook", ["log_metrics", "log_hyperparams", "save", "finalize"])
def test_a_loggers_fault_loses_nothing(command, monkeypatch, hook):
    monkeypatch.setattr(f"pytorch_lightning.loggers.CSVLogger.{hook}", lambda *_, **__: 1 / 0)
    done = command("logger=csv")
    assert done.code == 0 and "the logger failed" in done.err and len(scores()) == 3


def test_the_worked_example_runs(command):
    assert command("-m method=smoother,linear,mean data=waves", base=["-cd", str(EXAMPLES)]).code == 0
    error = load_results("runs").groupby("method").relative_mse.mean()
    assert error["smoother"] < error["linear"] < error["mean"]


def test_help_lists_plugins_and_loads_nothing_heavy(process):
    done = process("--help", python=["-X", "importtime"])
    assert done.code == 0 and "probe" in done.out and "krr_ggsp" in done.out
    assert not {"hydra", "pandas", "torch", "scipy"} & set(done.err.split())


@pytest.mark.parametrize(
    ("arguments", "made"),
    [
        (["bench", "-cd", "plugins", "data=tiny", "method=probe", "method.fault=skip"], "*.jsonl"),
        (["bench.impute", str(EXAMPLES / "sensors/readings.csv"), "-o", "o.csv", "--method=linear"], "o.csv"),
    ],
)
def test_a_closed_pipe_gives_no_traceback_and_loses_nothing(arguments, made):
    with subprocess.Popen([sys.executable, "-m", *arguments], stdout=PIPE, stderr=PIPE, text=True) as child:
        child.stdout.close()
        assert child.stderr.read() == ""
    assert list(Path().rglob(made))


def test_an_interval_stays_within_what_a_score_can_be(command, monkeypatch):
    monkeypatch.setattr("bench.runner.summary.mean_interval", lambda values: (0.5, 2.0))
    out = command().out
    assert re.search(r"mae +0.5 +0 to 2.5\n", out) and re.search(r"observed_share +0.5 +0 to 1\n", out)


def test_a_fault_inside_a_library_is_placed_in_the_plugin(command):
    plugin = Path("plugins/probe.py")
    plugin.write_text(plugin.read_text().replace("observed.value.mean()", "np.linalg.inv(observed.value)"))
    assert "(at probe.py:" in command("trials=1").err
