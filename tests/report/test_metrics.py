"""Ranking by a user's own metric."""

import csv

import pytest
from scipy import stats

from bench import InputError
from bench.report import leaderboard_text, write_report
from bench.report.content import Report
from bench.report.pooling import pool
from bench.results.records import METRIC_SOURCES

ERRORS = {"good": [0.1, 0.2, 0.3], "fair": [0.5, 0.7, 0.6], "bad": [1.5, 1.9, 1.4]}


@pytest.fixture(scope="module")
def table(run, rows):
    table = rows(*(run(name, errors, ratio=r) for name, errors in ERRORS.items() for r in (0.2, 0.5)))
    return table.assign(r2=1 - table["rmse"], max_error=3 * table["rmse"])


def test_the_highest_r2_leads_and_has_no_ratios(table):
    report = Report(pool(table), "r2")
    board = report.board.head(3)
    assert board["method"].tolist() == report.overall["label"].tolist() == list(ERRORS)
    assert board["error"].tolist() == pytest.approx([0.8, 0.4, -0.6])
    assert board["p_value"].iloc[2] == pytest.approx(stats.ttest_rel(ERRORS["good"], ERRORS["bad"]).pvalue)
    assert board["close"].tolist() == [True, False, False] and not board["remarks"].any()
    assert board[["to_leader", "to_leader_high"]].isna().all(axis=None)
    assert report.matrix is None and report.overall["relative_error"].isna().all()
    assert [name for name, cell in report.paper.columns[0].cells.items() if cell.best] == ["good"]


def test_every_file_is_written_under_r2(table, tmp_path):
    page = write_report(table, tmp_path, metric="r2").read_text("utf-8")
    assert "r2 (higher is better)" in page and "<option>max_error</option>" in page
    assert "bad & $-$0.600" in (tmp_path / "paper.tex").read_text("utf-8")
    with (tmp_path / "leaderboard.csv").open() as file:
        first = next(csv.DictReader(file))
    assert (first["metric"], first["better"], first["error"], first["error_sd"]) == (
        "r2",
        "higher",
        "0.8",
        "0.1",
    )


def test_an_error_of_ones_own_has_ratios_unless_it_can_be_negative(table):
    assert Report(pool(table), "max_error").board["to_leader"].tolist()[:3] == pytest.approx([1, 3, 8])
    signed = Report(pool(table.assign(max_error=table["max_error"] - 1)), "max_error")
    assert signed.board["method"].tolist()[:3] == list(ERRORS) and signed.matrix is None


@pytest.mark.parametrize("name", ["score", "rank", "label", "<b>%_|"])
def test_a_name_that_does_not_tell_needs_a_direction(table, name):
    renamed = table.rename(columns={"r2": name})
    with pytest.raises(InputError, match="say which values"):
        leaderboard_text(renamed, metric=name)
    assert Report(pool(renamed), name, "lower").board["method"].iloc[0] == "bad"
    assert leaderboard_text(renamed, metric=name, better="higher").split() == [
        name if word == "r2" else word for word in leaderboard_text(table, metric="r2").split()
    ]


@pytest.mark.parametrize("other", ["abc", "def"])
def test_the_tables_say_if_a_metric_was_edited_between_runs(run, rows, other):
    runs = (
        run(name, [1.0], {METRIC_SOURCES: {"r2": code}}) for name, code in {"a": "abc", "b": other}.items()
    )
    report = Report(pool(rows(*runs).assign(r2=0.5)), "r2")
    for text in (report.paper.caption, report.board["notes"].iloc[0]):
        assert ("may not compare" in text) == (other != "abc")


def test_a_metric_that_some_trials_lack_is_marked_and_gains_nothing_by_it(run, rows):
    errors = {"full": [0.1, 2.0], "part": [0.2, 3.0]}
    table = rows(*(run(name, [x], seed=i) for name, values in errors.items() for i, x in enumerate(values)))
    report = Report(pool(table.assign(r2=1 - table["rmse"].where(table["rmse"] < 3))), "r2")
    assert report.board["method"].tolist() == ["full", "part"]
    assert "only some of its trials" in report.board["remarks"].iloc[1]
    assert report.paper.columns[0].cells["part"].mark == "†"
