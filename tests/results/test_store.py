import json
import math
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bench import InputError, load_results
from bench.results import load_curves, load_predictions, load_traces, predictions
from bench.results.layout import DamagedFileWarning
from bench.results.records import Run, TrialResult
from bench.results.stats import mean_interval
from bench.results.store import RunStore

RUN = Run(
    **dict.fromkeys(("data", "mask", "tune_on", "setting_id", "request_id", "method_source", "notes"), "x"),
    **{name: {} for name in ("method_config", "data_config", "mask_config", "versions")},
    method="../<b>=1+1_%\u2028é",
    ratio=0.5,
    noise=0.0,
    seed=0,
    run_id="0123456789abcdef",
    data_fingerprint="f",
)


def stored(folder, trials, mae=1 / 3, run=RUN):
    store = RunStore(folder, run)
    for trial in trials:
        store.add(TrialResult(trial, "ok", metrics={"mae": mae, "coverage": math.nan}))
    return store


def test_values_and_names_come_back_exactly(tmp_path):
    details = {"mu": np.float32(0.5), "shape": np.arange(2), "bad": math.inf}
    RunStore(tmp_path, RUN).add(TrialResult(0, "ok", metrics={"mae": 1 / 3}, details=details))
    row = load_results(tmp_path).iloc[0]
    assert (row.method, row.mae, row.reason) == (RUN.method, 1 / 3, "") and math.isnan(row.coverage)
    assert json.loads(row.details) == {"mu": 0.5, "shape": [0, 1], "bad": None}


def test_an_empty_folder_has_the_columns_and_a_missing_one_is_refused(tmp_path):
    empty = load_results(tmp_path)
    stored(tmp_path, [0])
    assert empty.empty and list(empty) == list(load_results(tmp_path))
    with pytest.raises(InputError, match="not a folder"):
        load_results(tmp_path / "nowhere")


def test_concurrent_writers_lose_nothing(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda k: stored(tmp_path, range(k, 40, 4)), range(4)))
    assert load_results(tmp_path).trial.tolist() == list(range(40))


def test_a_long_run_goes_on_in_a_new_file(tmp_path, monkeypatch):
    monkeypatch.setattr("bench.results.store._ROWS_PER_FILE", 2)
    stored(tmp_path, range(5))
    assert len(list(tmp_path.rglob("*.jsonl"))) == 3 and len(load_results(tmp_path)) == 5


@pytest.mark.parametrize("into", [".", "from [b]"])
def test_folders_merge_by_copying(tmp_path, into):
    a, b = tmp_path / "a*", tmp_path / "b"
    stored(a, [0, 1], mae=1)
    stored(b, [1, 2], mae=2).add(TrialResult(0, "failed", "out of memory"))
    shutil.copytree(b, a / into, dirs_exist_ok=True)
    assert load_results(a).mae.tolist() == [1, 2, 2]
    assert sorted(RunStore(a, RUN).resume()) == [0, 1, 2]


def test_a_cut_anywhere_is_noticed_and_whole_rows_are_kept(tmp_path):
    stored(tmp_path, range(3))
    (path,) = tmp_path.rglob("*.jsonl")
    whole = path.read_bytes()
    ends = [i for i, byte in enumerate(whole) if byte == ord("\n")]
    for size in [0, 20, *(end + shift for end in ends[:-1] for shift in (-1, 0, 1, 9))]:
        path.write_bytes(whole[:size])
        with pytest.warns(DamagedFileWarning, match=path.name):
            assert len(load_results(tmp_path)) == sum(end <= size for end in ends[1:])
    with pytest.warns(DamagedFileWarning):
        assert sorted(RunStore(tmp_path, RUN).resume()) == [0, 1]
    assert not path.exists() and len(load_results(tmp_path)) == 2


def test_a_damaged_trace_reruns_the_first_trial(tmp_path):
    stored(tmp_path, range(2)).save_trace({"vertex": 1})
    assert load_traces(tmp_path) == {RUN.run_id: {"vertex": 1}}
    next(tmp_path.rglob("*.trace.json")).write_text("{")
    with pytest.warns(DamagedFileWarning):
        assert list(RunStore(tmp_path, RUN).resume()) == [1]


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    stored(tmp_path, [0])
    (path,) = tmp_path.rglob("*.jsonl")
    path.write_text('{"format_version": 999}\n')
    for read in (lambda: load_results(tmp_path), RunStore(tmp_path, RUN).resume):
        with pytest.raises(InputError, match=f"{path.name}.*Upgrade"):
            read()
    assert path.exists()


def test_an_attempt_without_data_gives_way_to_the_run(tmp_path):
    RunStore(tmp_path, replace(RUN, run_id="a", data_fingerprint="", ratio=None)).add(
        TrialResult(0, "failed")
    )
    assert load_results(tmp_path).status.tolist() == ["failed"]
    stored(tmp_path, [0])
    assert load_results(tmp_path).status.tolist() == ["ok"]


def test_the_first_format_still_opens():
    """The folder was written by release 0.1. Never make it again: add one beside it for a new format."""
    folder = Path(__file__).parent / "format_1"
    rows = load_results(folder)
    assert rows.status.tolist() == ["ok", "failed", "ok", "skipped", "skipped", "skipped"]
    done = rows[rows.status == "ok"]
    assert done.relative_mse.tolist() == [18.154179437405688, 21.9508823173588]
    assert set(load_traces(folder)) == set(load_curves(folder)) == set(done.run_id)
    assert rows[["mape", "mre", "crps"]].isna().all(axis=None)
    assert (set(rows.metric), set(rows.protocol_source), set(rows.format_version)) == (
        {"relative_mse"},
        {""},
        {1},
    )


def test_the_second_format_still_opens():
    """Never make this folder again either."""
    folder = Path(__file__).parent / "format_2"
    rows = load_results(folder)
    assert rows.status.tolist() == ["ok", "failed"] and list(load_curves(folder)) == [rows.run_id[0]]
    columns = ["mape", "mre", "crps", "metric", "protocol_source", "format_version"]
    assert rows.loc[0, columns].tolist() == [0.25, 0.5, 2, "mae", "5c0de5c0de5c0de5", 2]
    assert load_results(folder, by_variable=True).set_index("variable").mae.to_dict() == {"CO": 2, "O3": 4}


def test_errors_can_be_read_by_variable(tmp_path):
    scores = {"CO": {"mae": 1.0, "mape": math.nan}, "O3": {"mae": 3.0, "mape": 7.0}}
    whole = {"mae": 2.0, "rmse": 2.5, "fit_seconds": 4.0}
    store = stored(tmp_path, [0])
    assert load_results(tmp_path, by_variable=True).variable.empty
    store.add(TrialResult(1, "ok", metrics=whole, details={"by_variable": scores}))
    rows = load_results(tmp_path, by_variable=True)
    assert rows[["trial", "variable", "mae", "fit_seconds"]].values.tolist() == [
        [1, "CO", 1, 4],
        [1, "O3", 3, 4],
    ]
    assert rows.rmse.isna().all() and rows.mape.isna().tolist() == [True, False]


@given(st.lists(st.integers(-1000, 1000), min_size=2, max_size=30, unique=True))
def test_the_interval_is_scipys(values):
    mean, half = mean_interval([*values, math.nan])
    assert (mean - half, mean + half) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())


def test_one_trial_has_no_interval_and_nor_have_identical_ones():
    assert math.isnan(mean_interval([0.1, 0.1, 0.1])[1])
    assert mean_interval([2.0])[0] == 2.0 and math.isnan(mean_interval([2.0])[1])


def test_predictions_of_format_1_open_whole_and_a_newer_format_is_refused(monkeypatch):
    folder = Path(__file__).parent / "predictions_1"
    rows = load_predictions(folder)
    assert rows.iloc[0, 1:8].tolist() == ["linear", "arrays", "given", 0.6, 0.0, 0, 0]
    expected = [[0, 1, 5, 2, np.nan, np.nan], [0, 3, 0, 5, np.nan, np.nan]]
    np.testing.assert_array_equal(rows[["vertex", "time", "truth", "estimate", "lower", "upper"]], expected)
    monkeypatch.setattr(predictions, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="has predictions format 1"):
        load_predictions(folder)
