"""The overall ranking and the matrix."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from bench.report import write_report
from bench.report.formats import as_markdown


@pytest.fixture
def meeting(run):
    """One setting, with a trial of each method."""
    return lambda errors, **axes: [
        trial for name, error in errors.items() for trial in run(name, [error], **axes)
    ]


def test_skill_scores_and_win_rates_by_hand(meeting, report_of):
    report = report_of(
        meeting({"a": 1.0, "b": 2.0, "linear": 4.0}, ratio=0.1),
        meeting({"a": 1.0, "b": "failed", "linear": 16.0}, ratio=0.2),
        meeting({"a": 4.0, "b": "skipped", "linear": 2.0}, data="second"),
    )
    a, b, linear = report.overall.itertuples()
    # On toy, a has 1/4 and 1/16 of linear's error, so 1/8; on second it has twice. The geometric mean is 1/2.
    assert (a.label, a.rank, a.skill_score, a.relative_error) == ("a", 1, *[pytest.approx(0.5)] * 2)
    assert (b.skill_score, linear.skill_score) == pytest.approx((1 - 0.5**0.25, 0))
    # b beats one of two rivals, then ties with linear and loses to a, then ties with linear and beats a.
    wins = [(1 + 0) / 2, ((0.5 + 0.25) / 2 + 0.75) / 2, ((0 + 0.25) / 2 + 0.75) / 2]
    assert report.overall["win_rate"].tolist() == pytest.approx(wins)
    assert (b.mean_rank, b.failed, b.skipped, a.firsts, a.datasets, a.settings) == (1.875, 1, 1, 2, 2, 3)
    # A quarter of the resamples hold one dataset twice, so the interval's ends are the datasets' own figures.
    assert (a.skill_score_low, a.skill_score_high) == pytest.approx((-1, 7 / 8))
    assert (a.win_rate_low, a.win_rate_high) == (0, 1)
    row = report.overall_tables[0].rows[1].cells
    assert row == ("2", "b", "0.159 (0.000 to 0.293)", "0.562 (0.375 to 0.750)", "0", "1", "1", "0")


def test_the_intervals_are_scipys_bootstrap_over_datasets(meeting, report_of):
    ratios = np.random.default_rng(0).uniform(0.2, 1.5, (13, 2))
    runs = [
        meeting({"a": error, "linear": 1.0}, data=f"d{i}", ratio=0.1 + j / 2)
        for (i, j), error in np.ndenumerate(ratios)
    ]
    a = report_of(*runs).overall.iloc[0]
    peer = stats.bootstrap([stats.gmean(ratios, axis=1)], stats.gmean, method="percentile", rng=1)
    assert (1 - a.skill_score_high, 1 - a.skill_score_low) == pytest.approx(
        peer.confidence_interval, abs=0.015
    )
    assert report_of(*runs[:2]).overall[["skill_score_low", "win_rate_high"]].isna().all(axis=None)


def test_the_order_is_by_skill_score_and_not_by_wins(meeting, report_of):
    runs = [meeting({"bold": e, "linear": 1.0}, data=d) for d, e in zip("xyz", (1.1, 1.1, 0.1), strict=True)]
    assert report_of(*runs).overall["label"].tolist() == ["bold", "linear"]


def test_without_linear_a_failure_counts_as_the_weakest_methods(meeting, report_of):
    first, second = {"a": 1.0, "b": 2.0, "c": 4.0}, {"a": 1.0, "b": "failed", "c": 4.0}
    overall = report_of(meeting(first), meeting(second, data="second")).overall
    assert overall["relative_error"].tolist() == pytest.approx([0.25, 0.5**0.5, 1])


def test_a_task_that_the_reference_failed_is_left_out(meeting, report_of):
    runs = [
        meeting({"a": 1.0, "linear": e}, data=d) for d, e in zip("xyz", (2.0, 2.0, "failed"), strict=True)
    ]
    a = report_of(*runs).overall.iloc[0]
    assert (a.skill_score, a.settings) == (0.5, 2) and "1 of z" in a.notes


def test_a_method_with_fewer_seeds_does_not_change_the_others_figures(meeting, report_of):
    errors = [{"a": 0.4, "b": 2.0}, {"a": 0.4, "b": 2.0}, {"a": 1.6}]
    runs = [meeting(x | {"linear": 1.0}, seed=i, ratio=r) for i, x in enumerate(errors) for r in (0.2, 0.5)]
    assert report_of(*runs).overall["relative_error"].tolist() == pytest.approx([0.8, 1, 2])


def test_what_did_not_meet_the_others_everywhere_is_listed_and_not_ranked(meeting, report_of):
    overall = report_of(
        meeting({"a": 1.0, "linear": 2.0, "once": 0.1}),
        meeting({"a": 1.0, "linear": 2.0}, data="second"),
        meeting({"a": 1.0}, data="third"),
    ).overall
    assert overall["label"].tolist() == ["a", "linear"] and overall["compared_on"][0] == "second, toy"
    assert "once (1 of 2)" in overall["notes"][0] and "1 of third" in overall["notes"][0]


def test_a_core_suite_is_ranked_though_a_few_methods_ran_far_more_widely(meeting, report_of):
    everyone = {f"m{i}": 1.0 + i for i in range(8)}
    core = [meeting(everyone, data=f"core{i}", seed=seed) for i in range(3) for seed in range(3)]
    wide = [
        meeting(dict(list(everyone.items())[:5]), data=f"wide{i}", ratio=r)
        for i in range(7)
        for r in (0.1, 0.2)
    ]
    report = report_of(*core, *wide)
    assert report.overall["label"].tolist() == list(everyone) and set(report.overall["datasets"]) == {3}
    assert report.matrix.ratios.shape == (8, 10)


def test_a_method_has_one_row_and_its_best_variant_is_not_picked(run, meeting, report_of):
    budgets = [run("grin", [3.0], data=data, config={"minutes": i}) for i, data in enumerate("xy")]
    lucky = run("a", [0.1], data="x", tune_on="observed")
    wrapped = [
        run("pypots", [4.0 + i], data=d, config={"model": m}) for d in "xy" for i, m in enumerate("PQ")
    ]
    report = report_of(
        lucky, *(meeting({"a": 2.0, "b": 1.0}, data=data) for data in "xy"), *budgets, *wrapped
    )
    names = ["b", "a", "grin", "pypots (model=P)", "pypots (model=Q)"]
    assert report.overall["label"].tolist() == report.matrix.ratios.index.tolist() == names
    assert "Variants left out: a (tune_on=observed)" in report.overall["notes"][0]


def test_a_variant_on_many_seeds_counts_before_one_on_a_few_more_settings(run, report_of):
    tuned = [run("net", [2.0], config={"mu": None}, seed=seed) for seed in range(3)]
    fixed = [run("net", [3.0], config={"mu": 1}, ratio=ratio) for ratio in (0.2, 0.5)]
    assert report_of(run("linear", [1.0]), *fixed, *tuned).matrix.variants == ["net"]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("shared", ["", "minutes "])
def test_after_an_ablation_the_matrix_counts_and_names_the_whole_model(run, report_of, step, shared):
    variants = [(False, 4.0, "graph", 0), (False, 4.0, "graph", 1), (True, 2.0, "", 0)][::step]
    runs = [run("net", [e], config={"graph": x}, changed=shared + key, seed=i) for x, e, key, i in variants]
    report = report_of(run("linear", [1.0]), *runs)
    assert report.matrix.texts["toy"].to_dict() == {"linear": "1.00", "net": "2.00"}
    assert "net (graph=true)." in report.matrix_tables[0].notes[-1]


@pytest.mark.parametrize("step", [1, -1])
def test_variants_with_equal_claims_each_have_a_row(run, report_of, step):
    tries = [
        run("net", [error], config={"steps": steps}, changed="steps", data=data)
        for steps, error in [(10, 4.0), (150, 2.0)][::step]
        for data in "xy"
    ]
    report = report_of(*(run("linear", [1.0], data=data) for data in "xy"), *tries)
    names = ["linear", "net (steps=150)", "net (steps=10)"]
    assert report.overall["label"].tolist() == report.matrix.ratios.index.tolist() == names
    assert report.overall["relative_error"].tolist() == pytest.approx([1, 2, 4])


def test_streams_and_strangers_are_ranked_apart_and_hindsight_not_at_all(meeting, report_of):
    stream = {"data": "flow", "stream": True}
    overall = report_of(
        meeting({"a": 1.0, "last_value": 2.0, "linear": 4.0}),
        meeting({"x": 2.0, "y": 1.0}, data="other"),
        meeting({"a": 4.0, "last_value": 2.0, "linear": "skipped"}, **stream),
        meeting({"a": 0.1, "last_value": 2.0}, tune_on="hindsight", **stream),
    ).overall
    assert overall.groupby("league")["label"].agg(" ".join).tolist() == [
        "a last_value linear",
        "y x",
        "last_value a",
    ]
    last = overall.iloc[-1]
    assert (last.kind, last.reference, last.relative_error) == ("stream", "last_value", 2)
    assert "hindsight: a, last_value" in last.notes


def test_the_matrix_shows_a_failure(meeting, report_of):
    report = report_of(
        meeting({"a": 0.1, "linear": 1.0}), meeting({"a": "failed", "linear": 1.0}, data="second")
    )
    assert report.matrix.texts.loc["a"].to_dict() == {"toy": "1.00", "second": "failed"}


def test_the_matrix_by_hand(meeting, report_of):
    matrix = report_of(
        meeting({"a": 1.0, "b": 2.0, "c": 3.0}, ratio=0.1),
        meeting({"a": 1.0, "b": 8.0}, ratio=0.2),
        meeting({"b": 5.0, "c": 6.0}, ratio=0.3),  # Without a, b would count as the best.
        meeting({"a": 3.0, "b": 2.0, "c": "skipped"}, data="csv", data_config={"path": "one"}),
        meeting({"a": 1.0, "b": 2.0}, data="csv", data_config={"path": "two"}),
    ).matrix
    assert matrix.texts.to_dict("list") == {
        "toy": ["1.00", "4.00", "3.00*"],
        "csv (path=one)": ["1.50", "1.00", "n/a"],
        "csv (path=two)": ["1.00", "2.00", ""],
    }
    assert matrix.left_out == {"toy": 1}


def test_errors_of_zero_spoil_nothing(meeting, rows, tmp_path):
    table = rows(*(meeting({"a": 1.0, "b": 1.0, "linear": 2.0}, data=data) for data in "xy"))
    table.loc[(table["method"] != "b") & (table["data"] == "x"), "relative_mse"] = 0.0
    table = table.assign(mae=np.nan, rmse=np.nan)
    write_report(table, tmp_path)
    assert "b,inf,1" in (tmp_path / "matrix.csv").read_text()


_RUNS = st.dictionaries(
    st.tuples(
        st.sampled_from(["a", "b", "linear"]),
        st.sampled_from("xy"),
        st.sampled_from([0.2, 0.5]),
        st.integers(0, 2),
    ),
    st.lists(st.sampled_from([0.5, 1.0, 1.0, 3.0, 7.0, "failed", "skipped"]), min_size=1, max_size=2),
    min_size=1,
    max_size=25,
)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(runs=_RUNS)
def test_any_mix_of_runs_is_reported_with_every_trial_counted(run, report_of, runs):
    report = report_of(*(run(m, errors, data=d, ratio=r, seed=s) for (m, d, r, s), errors in runs.items()))
    assert report.board[["trials", "skipped", "failed"]].sum(axis=None) == sum(map(len, runs.values()))
    tables = report.matrix_tables + report.overall_tables + report.setting_tables
    assert "nan" not in as_markdown(tables, "", [], [])
    assert (report.overall.groupby("league")["settings"].nunique() == 1).all() and report.overall[
        "label"
    ].is_unique
