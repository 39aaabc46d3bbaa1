"""A user's runs among the published ones, matched by what was scored."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

from bench import load_results
from bench.cli import main as bench_command
from bench.report import leaderboard_text, published_runs
from bench.report.__main__ import main
from bench.report.content import Report
from bench.report.pooling import pool

ROOT = Path(__file__).parents[2]


@pytest.fixture
def among(rows, tmp_path, monkeypatch):
    """The report on some runs, when others are the published ones."""

    def report(published, *own):
        rows(*published).to_parquet(tmp_path / "packaged")
        monkeypatch.setattr(published_runs, "PACKAGED", tmp_path / "packaged")
        return Report(pool(published_runs.with_published(rows(*own))), published=True)

    return report


def test_runs_of_one_task_share_a_table_whatever_code_drew_it(run, report_of):
    tidied = {"protocol_source": "tidied", "mask_config": {"new_key": 1}}
    report = report_of(
        *(run("a", [1.0], task=f"seed{seed}", seed=seed) for seed in (0, 1)),
        run("b", [2.0], task="seed0"),
        run("b", ["failed"], task="seed0", **tidied),
        run("c", [3.0], task="seed0", **tidied),
        run("d", [4.0], task="other", protocol_source="changed"),
    )
    tables = report.board.groupby("order")["label"].agg(" ".join)
    assert sorted(tables) == ["a b c", "d"]
    assert report.board.set_index("label")["trials"].to_dict() == {"a": 2, "b": 1, "c": 1, "d": 1}


def test_only_the_same_tasks_and_trials_are_compared(run, among):
    ours = [run(name, [e, e, 100.0], task="x") for name, e in {"linear": 4.0, "rival": 2.0}.items()]
    report = among(
        [*ours, run("rival", [9.0], task="y", data="second")],
        run("mine", [1.0, 1.0], task="x", protocol_source="tidied"),
        run("mine", [1.0], task="changed", data="second"),
        run("mine", [1.0], data="old"),
    )
    overall = report.overall.set_index("label")
    assert overall["skill_score"].to_dict() == pytest.approx({"mine": 0.75, "rival": 0.5, "linear": 0})
    assert overall["from_package"].tolist() == [False, True, True]
    assert "1 of these 3 tasks" in report.unpublished[0]
    assert [line.split(",")[0] for line in report.unpublished if line[0] == " "] == ["  second", "  old"]


def test_further_trials_of_the_users_count_only_if_they_failed(run, among):
    own = run("lucky", [2.0, 0.1], task="x"), run("brittle", [1.0, "failed"], task="x")
    board = among([run("linear", [2.0], task="x")], *own).board.set_index("label")
    assert (board.loc["lucky", "error"], board.loc["brittle", "status"]) == (2, "failed")


def test_a_users_method_is_not_taken_for_ours_of_that_name(run, among):
    ours = [run(name, [2.0], task="x") for name in ("linear", "auto")]
    overall = among(ours, run("auto", [1.0], task="x"), run("linear", [4.0], task="x")).overall
    assert overall["label"].tolist() == ["auto", "auto (published)", "linear"]
    assert overall["relative_error"].tolist() == pytest.approx([0.25, 0.5, 1])


@pytest.mark.parametrize("version", [1, 2])
def test_results_without_a_fingerprint_open_and_say_so(version):
    text = leaderboard_text(load_results(ROOT / f"tests/results/format_{version}"), published=True)
    assert "found for 0 of" in text and "no task fingerprint" in text


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    assert bench_command(["method=linear", "+method.name=mine", "trials=1", f"results_dir={folder}"]) == 0
    return folder


def test_a_copy_of_linear_ties_with_the_packaged_one(folder, monkeypatch):
    monkeypatch.setattr("bench.report.figures.draw_figures", lambda board, traces: ([], 0))
    assert main([str(folder), "--published", "--methods", "mine,auto,linear"]) == 0
    skill = pd.read_csv(folder / "report/overall.csv").set_index("label")["skill_score"]
    assert skill["mine"] == pytest.approx(0, abs=1e-9) and skill["auto"] > 0.5


def test_an_old_run_is_packed_only_if_linear_scores_the_same_today(folder):
    packed = runpy.run_path(str(ROOT / "scripts/publish_runs.py"))["packed"]
    new = load_results(folder).assign(method="linear")
    old = new.assign(task_fingerprint="")
    other = old.assign(relative_mse=old["relative_mse"] * 1.001, setting_id="other", run_id="other")
    assert packed(pd.concat([old, other]))["task_fingerprint"].tolist() == new["task_fingerprint"].tolist()
