"""What a method that trains is given, and how that enters its run."""

import json
import pickle
import shutil
from copy import deepcopy
from inspect import signature
from pathlib import Path

import pandas as pd
import pytest

from bench import load_results
from bench.cli.trainer import trainer_arguments
from bench.report.content import Report
from bench.report.pooling import pool
from bench.runner.live import LiveLog
from bench.runner.tracking import Tracker

TRAINED = "method=trained trials=1"


def newest(column):
    return json.loads(load_results("runs").sort_values("created")[column].iloc[-1])


def test_the_known_keys_are_the_trainers_arguments():
    from pytorch_lightning import Trainer

    assert trainer_arguments() == sorted(signature(Trainer).parameters)


def test_settings_reach_the_method_and_are_stored_as_its_own(command):
    line = "trainer.min_epochs=2 callbacks.early_stopping.min_delta=0.5 callbacks.checkpoint=null"
    assert command(f"{TRAINED} {line} trainer.enable_progress_bar=true").code == 0
    given, stored = newest("details"), newest("method_config")
    assert given["trainer"].pop("enable_progress_bar") and not given["live"]
    assert given["trainer"]["min_epochs"] == 2 and list(given["callbacks"]) == ["early_stopping"]
    assert given["callbacks"]["early_stopping"]["min_delta"] == 0.5
    assert (stored["trainer"], stored["callbacks"]) == (given["trainer"], given["callbacks"])


def test_only_settings_that_change_results_make_a_new_run(command, calls):
    bar = "callbacks.bar._target_=pytorch_lightning.callbacks.TQDMProgressBar"
    for line, fits in [
        ("", 1),
        (f"trainer.log_every_n_steps=1 {bar}", 0),
        ("trainer.precision=64-true", 1),
        ("callbacks.early_stopping.patience=1", 1),
    ]:
        assert command(f"{TRAINED} {line}").code == 0 and calls()[1] == fits, line


def test_a_method_that_does_not_train_is_left_alone(command, calls):
    command("trials=1")
    done = command("trials=1 trainer.max_epochs=1")
    assert calls() == (1, 1) and "does not train" in done.err and "trainer" not in newest("method_config")


def test_one_method_of_a_sweep_can_have_its_own_trainer_setting(command):
    command(f"{TRAINED} trainer.max_epochs=5 trainer.min_epochs=1 per_method.trained.trainer.max_epochs=2")
    assert newest("details")["trainer"].items() >= {"max_epochs": 2, "min_epochs": 1, "devices": 1}.items()


def test_a_method_that_could_not_be_built_leaves_no_failure_once_it_can(command, monkeypatch):
    monkeypatch.setenv("PROBE_UNBUILT", "1")
    assert command(TRAINED).code == 1
    monkeypatch.delenv("PROBE_UNBUILT")
    command(TRAINED)
    assert load_results("runs").status.tolist() == ["ok"]


def test_each_point_of_a_curve_is_logged_once_and_live_ones_first(command):
    command(f"{TRAINED} logger=csv")
    logged = pd.read_csv(next(Path("runs").rglob("metrics.csv")))
    assert logged["training/step"].fillna(0).tolist() == [20, 0, 10]


def test_the_live_log_is_shared_by_copies_and_stays_in_its_process():
    tracker, sent = Tracker(), []
    tracker.logger = lambda: type("Logger", (), {"log_metrics": lambda _, metrics, step: sent.append(step)})()
    live = LiveLog(tracker)
    deepcopy(live)({"loss": 1.0}, 1)
    pickle.loads(pickle.dumps(live))({"loss": 1.0}, 2)
    assert sent == [1] and live.unsent([{"step": 1}, {"step": 2}]) == [{"step": 2}]


def test_kept_weights_cost_as_many_seconds_as_their_training(command):
    network = "-cd", str(Path(__file__).parents[2] / "examples"), "method=tiny_net", "data=synthetic"
    for trials in (1, 2):
        command(f"trials={trials} trainer.max_steps=20 per_method.tiny_net.window=12", base=network)
    rows, details = load_results("runs").sort_values("trial"), newest("details")
    assert rows.trial.tolist() == [0, 1] and newest("method_config")["window"] == 12
    assert rows.tune_seconds.iloc[1] > 30 * details["cpu_minutes"] and "reused_seconds" not in details


def test_a_network_without_partial_is_told_so(command):
    network = "-cd", str(Path(__file__).parents[2] / "examples"), "method=tiny_net", "data=synthetic"
    assert "Add _partial_: true" in command("method.network._partial_=false", base=network).err


def test_two_processes_train_inside_a_worker_of_joblib(process):
    shutil.copytree(Path(__file__).parents[2] / "examples", "plugins", dirs_exist_ok=True)
    line = "method=tiny_net trials=1 trainer=ddp trainer.accelerator=cpu trainer.max_steps=2 +method.window=4"
    done = process(f"{line} hydra/launcher=joblib hydra.launcher.n_jobs=2")
    assert done.code == 0 and "Traceback" not in done.err and newest("details")["updates"] == 2


@pytest.mark.parametrize(("part", "kind"), [("network", "TinyNet"), ("module", "ImputationModule")])
def test_a_wrong_argument_is_named_before_anything_is_stored(command, part, kind):
    network = "-cd", str(Path(__file__).parents[2] / "examples"), "method=tiny_net", "data=synthetic"
    module = "+method.module={_target_:bench.methods.ImputationModule,_partial_:true}"
    done = command(f"{module} +method.{part}.widht=3", base=network)
    assert done.code == 1 and f"{kind} has no argument widht." in done.err and load_results("runs").empty


def test_a_run_records_what_it_changed_so_that_the_headline_is_no_ablation(command):
    lines = ["method.shift=9", "callbacks=none trainer.enable_progress_bar=true", "method.shift=0"]
    for line in ("method=mean trials=1", *(f"{TRAINED} {line}" for line in lines)):
        command(line)
    rows = load_results("runs").sort_values("created")
    assert [{key.partition(".")[0] for key in text.split()} for text in rows.changed_settings] == [
        set(),
        {"shift"},
        {"callbacks"},
        set(),
    ]
    board = Report(pool(rows)).board
    assert set(board.run_id[board.stands]) == set(rows.run_id.iloc[[0, 3]])
