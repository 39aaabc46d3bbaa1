"""What counts as evidence: seeds, identical trials, and closeness to the leader."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from bench.report import leaderboard_text
from bench.report.formats import as_markdown


def seeded(run, method, errors, **axes):
    """A run for each row of `errors`."""
    return [trial for seed, row in enumerate(errors) for trial in run(method, row, seed=seed, **axes)]


@pytest.mark.parametrize("n_seeds", [2, 3, 7])
def test_equal_methods_with_noisy_tuning_are_seldom_called_different(run, report_of, n_seeds):
    rng, repeats, runs = np.random.default_rng(n_seeds), 400, []
    for repeat in range(repeats):
        difficulty = rng.normal(0, 0.05, (n_seeds, 3))
        for method in "ab":
            tuning, own = rng.normal(0, 0.15, (n_seeds, 1)), rng.normal(0, 0.005, (n_seeds, 3))
            runs.append(seeded(run, method, np.exp(difficulty + tuning + own), noise=repeat))
    verdicts = report_of(*runs).board["verdict"].value_counts()
    # The bounds hold 99% of the counts of a test whose level is 5%.
    assert verdicts["leader"] == repeats and 9 <= verdicts["differs"] <= 32


@settings(max_examples=8, deadline=None)
@given(seed=st.integers(0, 999), n_seeds=st.integers(3, 6))
def test_the_seed_is_the_unit_of_intervals_tests_and_ratios(run, report_of, seed, n_seeds):
    rng = np.random.default_rng(seed)
    errors = {
        name: [rng.uniform(x, x + 1, 2 + i) for i in range(n_seeds)] for name, x in (("a", 3), ("b", 4))
    }
    a, b = (np.array([row.mean() for row in rows]) for rows in errors.values())
    board = report_of(*(seeded(run, name, rows) for name, rows in errors.items())).board
    assert board["seeds"].tolist() == [n_seeds] * 2 and not board["one_tuning"].any()
    other = board.iloc[1]
    assert other.error + other.error_ci95 == pytest.approx(stats.ttest_1samp(b, 0).confidence_interval().high)
    assert (other.to_leader, other.p_value) == pytest.approx(
        (b.mean() / a.mean(), stats.ttest_rel(a, b).pvalue)
    )
    assert other.to_leader_low < other.to_leader < other.to_leader_high
    for bound in (other.to_leader_low, other.to_leader_high):
        assert stats.ttest_rel(b, bound * a).pvalue == pytest.approx(0.05)


def test_a_verdict_on_one_seed_says_so_and_seeds_can_be_seen_apart(run, rows):
    a = seeded(run, "a", [[0.168, 0.169, 0.167], [0.235, 0.236, 0.233]])
    table = rows(a, seeded(run, "b", [[0.179, 0.181, 0.179], [0.182, 0.182, 0.181]]))
    pooled, apart = leaderboard_text(table), leaderboard_text(table, by_seed=True)
    assert pooled.count("toy, mask") == 1 and "<0.001" not in pooled and "one tuning" not in pooled
    assert "seed 0" in apart and "seed 1" in apart and apart.count("one tuning") == 2
    assert "one tuning" not in leaderboard_text(table.assign(tune_on="observed"), by_seed=True)


def test_a_method_gains_nothing_by_running_on_the_easy_seed_alone(run, report_of):
    board = report_of(seeded(run, "full", [[1.0, 1.1], [9.0, 9.1]]), seeded(run, "part", [[2.0, 2.2]])).board
    assert board["method"].tolist() == ["full", "part"] and board["score"].tolist() == pytest.approx(
        [5.05, 10.1]
    )
    # Its mean is the lower one, so a ratio could only belie either that or its rank.
    assert np.isnan(board["to_leader"].iloc[1]) and "do not follow the means" in board["notes"].iloc[1]
    assert board["remarks"].tolist() == ["", "ran on 1 of 2 seeds; its verdict may rest on one tuning"]


def test_the_ratio_to_the_leader_is_that_of_the_means_in_the_row(run, report_of):
    errors = {"net": [[9.486]], "auto": [[9.6], [9.4], [9.7]], "mice": [[27.9], [18.7], [19.2]]}
    report = report_of(*(seeded(run, name, rows, mask="given") for name, rows in errors.items()))
    assert report.setting_tables[0].rows[2].cells[1:4] == ("mice", "21.93 ± 12.85", "2.31")
    assert report.matrix.texts.loc["mice"].tolist() == ["2.31"]


_ERRORS = st.lists(st.lists(st.floats(1, 3), min_size=1, max_size=3), min_size=1, max_size=3)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(errors=st.lists(_ERRORS, min_size=2, max_size=3))
def test_the_figures_of_a_row_agree_whatever_trials_each_method_ran(run, report_of, errors):
    report = report_of(*(seeded(run, f"m{i}", rows) for i, rows in enumerate(errors)))
    board = report.board
    means = np.array([np.mean([np.mean(row) for row in errors[int(name[1])]]) for name in board["method"]])
    shown = board["to_leader"].notna()
    assert board["error"].tolist() == pytest.approx(means)
    assert board["to_leader"][shown].tolist() == pytest.approx(means[shown] / means[0])
    assert not (board["to_leader_low"] > board["to_leader"] + 1e-6).any()
    assert not (board["to_leader_high"] < board["to_leader"] - 1e-6).any()
    if "do not follow the means" not in board["notes"].iloc[0]:
        assert shown.all() and board["error"].is_monotonic_increasing
        assert report.matrix.ratios.loc[board["method"], "toy"].tolist() == pytest.approx(means / means[0])


def test_a_row_says_if_its_test_points_the_other_way(run, report_of):
    board = report_of(run("a", [3.0, 3.1, 0.1, 0.1]), run("b", [2.0, 2.11])).board
    assert board["verdict"].tolist() == ["leader", "differs"] and board["to_leader"].iloc[1] > 1
    assert board["remarks"].iloc[1].startswith("ahead of the leader on the trials that both ran")


def test_a_failure_on_one_seed_leaves_the_pooled_row_without_a_rank(run, report_of):
    board = report_of(seeded(run, "a", [[0.1], ["failed"]]), seeded(run, "b", [[1.0], [2.0]])).board
    assert board[["method", "status", "verdict"]].values.tolist() == [
        ["b", "ok", "leader"],
        ["a", "failed", ""],
    ]


def test_seeds_stay_apart_if_one_of_them_drew_two_sets_of_trials(run, rows):
    table = rows(seeded(run, "a", [[1.0], [2.0]]), run("b", [3.0]))
    table.loc[table["method"] == "b", "setting_id"] = "another draw"
    assert leaderboard_text(table).count("toy, mask") == 3


@pytest.mark.parametrize(
    ("mask", "errors"),
    [
        ("forecast", [[1.0, 1.001, 1.0]]),  # Only the order in which samples arrive differs.
        ("own", [[0.1, 0.1, 0.1 + 1e-16]]),
        ("given", [[0.1], [0.1], [0.1]]),
    ],
)
def test_identical_trials_are_no_evidence(run, report_of, mask, errors):
    runs = seeded(run, "a", errors, mask=mask), seeded(run, "b", np.multiply(errors, 1.01), mask=mask)
    board = report_of(*runs).board
    assert board[["error_ci95", "p_value", "to_leader_low"]].isna().all(axis=None)
    assert board["verdict"].tolist() == ["leader", "untested"] and board["close"].tolist() == [True, False]
    assert "Identical trials" in board["notes"].iloc[1]


def test_seeds_that_train_differently_on_given_targets_are_evidence(run, report_of):
    runs = (
        seeded(run, "net", [[1.0], [1.1], [0.9]], mask="given"),
        seeded(run, "b", [[2.0]] * 3, mask="given"),
    )
    assert report_of(*runs).board["p_value"].iloc[1] == pytest.approx(
        stats.ttest_1samp([1, 1.1, 0.9], 2).pvalue
    )


def test_only_what_is_shown_to_be_close_is_bold(run, report_of):
    errors = {
        "best": [1.0, 1.1, 0.9, 1.0],
        "near": [1.01, 1.12, 0.91, 1.02],
        "vague": [0.7, 1.5, 0.6, 1.3],
        "wild": [1.2, 1.3, 1.1, 204.4],
    }
    report = report_of(*(run(name, values) for name, values in errors.items()))
    assert report.board["verdict"].tolist()[2:] == ["tied", "tied"]
    markdown = as_markdown(report.setting_tables, "", [], [])
    assert [name for name in errors if f"**{name}**" in markdown] == ["best", "near"]
    assert "| 4 | wild |" in markdown and "| 52.0 (0.00 to " in markdown
