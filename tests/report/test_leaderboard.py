import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests

from bench import InputError
from bench.report import leaderboard_text
from bench.report.content import Report
from bench.report.pooling import pool
from bench.results.versions import latest_versions


def leaderboard(rows, metric=None):
    return Report(pool(rows), metric).board


@settings(max_examples=10)
@given(seed=st.integers(0, 999), lengths=st.lists(st.integers(2, 9), min_size=2, max_size=5))
def test_intervals_and_tests_agree_with_scipy(run, rows, seed, lengths):
    rng = np.random.default_rng(seed)
    errors = {(r, f"m{i}"): rng.uniform(1, 2, n) + 0.2 * i for r in (0.2, 0.5) for i, n in enumerate(lengths)}
    board = leaderboard(
        rows(*(run(m, e, ratio=r) for (r, m), e in errors.items())).sample(frac=1, random_state=0)
    )
    for ratio, table in board.groupby("ratio"):
        leader, *others = values = [errors[ratio, method] for method in table["method"]]
        assert [v.mean() for v in values] == sorted(v.mean() for v in values)
        highs = [stats.ttest_1samp(v, 0).confidence_interval().high for v in values]
        assert (table["relative_mse"] + table["relative_mse_ci95"]).tolist() == pytest.approx(highs)
        raw = [stats.ttest_rel(v[: len(leader)], leader[: len(v)]).pvalue for v in others]
        differs, corrected = multipletests(raw, method="holm")[:2]
        assert table["p_value"].tolist()[1:] == pytest.approx(raw)
        assert table["p_holm"].tolist()[1:] == pytest.approx(corrected)
        assert table["verdict"].tolist() == ["leader", *np.where(differs, "differs", "tied")]


def test_one_trial_gives_no_interval_and_no_test(run, rows):
    table = rows(run("a", [1.0]), run("b", [2.0]))
    board = leaderboard(table)
    assert board[["relative_mse_ci95", "p_holm"]].isna().all(axis=None)
    assert board["verdict"].tolist() == ["leader", "untested"]
    assert "1.000 ±" not in leaderboard_text(table)


def test_equal_runs_share_a_rank_and_are_tied(run, rows):
    table = rows(run("a", [1.0, 2.0]), run("b", [1.0, 2.0]), run("c", [2.0, 3.0]))
    board = leaderboard(table)
    assert board["rank"].tolist() == [1, 1, 3] and board["p_holm"].tolist()[1:] == [1, 0]
    assert board["close"].tolist() == [True, True, False]


def test_the_metric_decides_the_ranks(run, rows):
    assert leaderboard(rows(run("a", [1.0]), run("b", [2.0])), "mae")["method"].tolist() == ["b", "a"]


@pytest.mark.parametrize(
    ("other", "said"),
    [
        ({"ratio": 0.2}, "ratio 0.2"),
        ({"noise": 0.1}, "noise 0.1"),
        ({"protocol_source": "abcdef01"}, "protocol abcdef"),
        ({"mask_config": {"length": 3}}, "length=3"),
        ({"data_config": {"days": 3}}, "days=3"),
        ({"data_fingerprint": "eeeeee"}, "version eeeeee"),
        ({"tune_on": "hindsight"}, "tuned in hindsight"),
        ({"ratio": 0.5000000001}, "#"),
    ],
)
def test_different_settings_are_never_pooled_or_compared(run, rows, other, said):
    known = {"data_config": {"days": 9}, "mask_config": {"length": 9}}
    board = leaderboard(rows(run("a", [1.0, 2.0], **known), run("a", [5.0, 6.0], **known | other)))
    board = board.sort_values("relative_mse")
    assert board["relative_mse"].tolist() == [1.5, 5.5] and board["rank"].tolist() == [1, 1]
    assert board["setting"].nunique() == 2 and said in board["setting"].iloc[1]


def test_variants_of_a_method_stay_apart_and_say_how_they_differ(run, rows):
    tuned = {"mu": None, "kernel": "gaussian"}
    table = rows(
        run("a", [1.0], config=tuned),
        run("a", [2.0], config=tuned, tune_on="observed"),
        run("a", [3.0], config=tuned | {"mu": 0.1}),
        run("a", [4.0], config=tuned | {"mu": 0.1}, source="bbbbbb"),
    )
    expected = [
        "a (source aaaaaa)",
        "a (source aaaaaa, tune_on=observed)",
        "a (mu=0.1, source aaaaaa)",
        "a (mu=0.1, source bbbbbb)",
    ]
    assert leaderboard(table)["label"].tolist() == expected


def test_a_run_with_a_failed_trial_is_shown_but_cannot_lead(run, rows):
    table = rows(run("lucky", [0.1, "failed", 0.1]), run("b", [1.0, 2.0, 3.0]), run("c", ["skipped"] * 3))
    board = leaderboard(table)
    assert board["method"].tolist() == ["b", "lucky", "c"] and board["rank"].count() == 1
    text = leaderboard_text(table)
    assert "failed: lucky gave up (1 of 3 trials)" in text and "c: skipped: c gave up" in text


def test_a_job_that_never_had_its_data_is_shown(run, rows):
    early = run("a", ["failed"], ratio=None, noise=None, mask="default", data_fingerprint="", source="")
    assert "toy, mask default, not started" in leaderboard_text(rows(early))
    assert leaderboard(rows(early, run("a", [1.0])))["label"].tolist() == ["a", "a"]


def test_budgets_edges_and_notes_stand_beside_the_rows(run, rows):
    details = {"budget": "5 min of CPU", "at_edge": ["mu", "b"]}
    text = leaderboard_text(rows(run("grin", [1.0, 2.0], details, notes="222 of 886 days")))
    assert "grin: training budget: 5 min of CPU; tuned to the edge of its range: mu, b" in text
    assert "222 of 886 days" in text


def test_no_rows(rows):
    assert leaderboard_text(rows()) == "No results."


def test_a_training_is_described_over_all_its_seeds(run, report_of):
    details = [
        {"updates": 1200, "cpu_minutes": 3.0, "still_improving": True},
        {"updates": 900, "cpu_minutes": 3.01},
    ]
    board = report_of(
        *(run("net", [1.0], x | {"budget": "long"}, seed=i) for i, x in enumerate(details))
    ).board
    assert board["remarks"].tolist() == [
        "training budget: 900 to 1,200 updates, 3.0 CPU minutes; "
        "still improving when it was stopped (1 of 2 trials)"
    ]


def test_each_dataset_is_ranked_by_its_own_metric_unless_one_is_asked_for(run, report_of):
    metrics = {"old": "relative_mse", "new": "mae"}
    runs = [
        run(m, [e], data=d, metric=x) for d, x in metrics.items() for m, e in {"a": 1.0, "b": 2.0}.items()
    ]
    assert report_of(*runs).board.query("rank == 1")["method"].tolist() == ["b", "a"]
    assert report_of(*runs, metric="rmse").board.query("rank == 1")["method"].tolist() == ["a", "a"]


def test_a_metric_that_was_not_stored_ranks_nothing(run, rows):
    table = rows(run("a", [1.0]), run("b", [2.0]))
    with pytest.raises(InputError, match="hold no crps"):
        leaderboard_text(table, metric="crps")
    table.loc[table["method"] == "b", "crps"] = 0.5
    board = leaderboard(table, "crps")
    assert board[["method", "verdict", "remarks"]].values.tolist() == [
        ["b", "leader", ""],
        ["a", "", "has no CRPS"],
    ]


def test_a_table_saved_before_the_new_columns_still_reports(run, rows):
    table = rows(run("a", [1.0, 2.0]), run("b", [2.0, 4.0]))
    earlier = table.drop(columns=["mape", "mre", "crps", "metric", "protocol_source"])
    assert leaderboard_text(earlier) == leaderboard_text(table)


def test_latest_keeps_a_setting_under_its_newest_protocol(run, rows):
    table = rows(run("a", [1.0]), run("a", [2.0], ratio=0.2), run("a", [3.0], protocol_source="new"))
    assert sorted(latest_versions(table)["relative_mse"]) == [2, 3]


def test_a_title_names_the_pattern_even_if_it_is_the_only_one(run, report_of):
    board = report_of(run("a", [1.0], data_config={"pattern": "point10", "windows": True})).board
    assert board["setting"].iloc[0].startswith("toy (pattern=point10), ")
