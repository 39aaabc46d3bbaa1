"""A search for settings optimises an error on held-out observations, never on the test targets."""

from pathlib import Path

import pandas as pd
import pytest
from omegaconf import OmegaConf

from bench import load_results
from bench.cli.arguments import parse_arguments

LEVEL = "method=level data=shifted"


def test_optuna_finds_the_training_splits_level_and_resumes(command, calls):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    line = f"{LEVEL} hydra/sweeper=optuna hydra.sweeper.n_trials=4 hydra.sweeper.sampler.n_startup_trials=2"
    done = command(line, "method.level=interval(0.0,10.0)")
    rows = load_results("runs")
    levels = [OmegaConf.create(text).level for text in rows.method_config]
    best = min(levels, key=lambda level: abs(level - 2))
    assert done.code == 0 and best != min(levels, key=lambda level: abs(level - 9))
    found = OmegaConf.load(next(Path("runs").rglob("optimization_results.yaml")))
    assert (found.best_params["method.level"], found.best_value) == pytest.approx((best, abs(best - 2)))
    assert f"method.level={best}" in done.out and " mae " not in done.err
    calls()
    assert command(line, "method.level=interval(0.0,10.0)").code == 0 and calls() == (0, 0)


def test_a_search_can_choose_a_method_and_goes_on_after_a_failure(command):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    grid = "hydra/sweeper=optuna hydra/sweeper/sampler=grid hydra.sweeper.n_jobs=1"
    done = command(
        f"method=probe,level,mean data=shifted per_method.probe.fault=exit {grid}", base=["-cd", "plugins"]
    )
    assert done.code == 1 and "1 of 3 jobs failed" in done.err and "method=mean" in done.out


def test_an_agents_job_logs_the_validation_error(command, monkeypatch):
    monkeypatch.setenv("WANDB_SWEEP_ID", "abc")
    assert "project:" in command("--cfg job").out
    assert command(f"{LEVEL} --method.level=2.5 --logger=csv").code == 0
    logged = pd.read_csv(next(Path("runs").rglob("metrics.csv")))
    assert (logged.validation_error.dropna().tolist(), logged.mae.dropna().tolist()) == ([0.5], [6.5])


def test_an_agents_arguments_become_overrides():
    words = [
        "--a.b=1e-05",
        "--ratio=None",
        "--d=[1, None]",
        "--e={'f': {'g': 'x y'}}",
        "--config-dir=z",
        "h=1",
    ]
    arguments = parse_arguments(words)
    assert arguments.overrides == ["a.b=1e-05", "ratio=null", "d=[1,null]", "e.f.g='x y'", "h=1"]
    assert arguments.config_dir == Path("z")


def test_a_study_in_a_database_grows_with_each_command(command):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    import optuna

    line = f"{LEVEL} hydra/sweeper=optuna hydra.sweeper.n_trials=2 method.level=interval(0.0,10.0)"
    for _ in range(2):
        done = command(f"{line} hydra.sweeper.storage=sqlite:///search.db hydra.sweeper.study_name=levels")
        assert done.code == 0 and "warning" not in done.err, done.err
    trials = optuna.load_study("levels", "sqlite:///search.db").trials
    levels = [trial.params["method.level"] for trial in trials]
    assert len(set(levels)) == 4 and [x.value for x in trials] == pytest.approx([abs(x - 2) for x in levels])
    for url in ("search.db", "sqlite:///no/such/folder.db"):
        done = command(f"{line} hydra.sweeper.storage={url}")
        assert done.code == 1 and "cannot open hydra.sweeper.storage: " in done.err
