"""`bench.evaluate` beside the command, and the predictions and metrics that both give."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import bench
from bench.masks import Blocks
from bench.results import load_predictions
from bench.results.layout import DamagedFileWarning

VALUES = np.random.default_rng(0).normal(np.sin(np.arange(60) / 4)[:, None], 0.2, (60, 6))
R2 = "metrics.r2=sklearn.metrics.r2_score"


def assert_same(scored, folder="runs"):
    scores = scored.scores.loc[:, ~scored.scores.columns.str.endswith("_seconds")]
    pd.testing.assert_frame_equal(bench.load_results(folder)[scores.columns], scores, check_exact=True)
    stored = load_predictions(folder)[scored.predictions.columns]
    pd.testing.assert_frame_equal(stored, scored.predictions, check_exact=True)


@pytest.mark.parametrize(
    ("line", "settings"),
    [
        ("", {}),
        ("mask=blocks mask.length=4 ratio=0.8 seed=3", {"mask": Blocks(4), "ratio": 0.8, "seed": 3}),
        ("mask=unseen noise=0.1", {"mask": "unseen", "noise": 0.1}),
        ("mask=outage tune_on=observed", {"mask": "outage", "tune_on": "observed"}),
        ("mask=extremes", {"mask": "extremes"}),
    ],
)
def test_equal_settings_give_equal_scores_and_predictions(command, line, settings):
    """The probe draws from its seed and from NumPy's global generator."""
    np.savez("a.npz", values=VALUES, split=(20, 35))
    assert command(f"data=arrays data.path=a.npz trials=2 save_predictions=true {line}").code == 0
    probe, data = sys.modules["probe"].Probe(0.0, None), bench.Dataset.from_arrays(VALUES, split=(20, 35))
    assert_same(bench.evaluate(probe, data, trials=2, **settings))
    assert vars(probe) == {"shift": 0.0, "fault": None}


def test_names_mean_what_they_do_in_the_command(command):
    line = "method=krr_isolated data=synthetic data.vertices=6 data.steps=30 trials=2 save_predictions=true"
    assert "\n  r2 " in command(line, R2).out
    data = bench.load_dataset("synthetic", vertices=6, steps=30)
    scored = bench.evaluate("krr_isolated", data, trials=2, metrics={"r2": r2_score})
    assert_same(scored)
    for (_, rows), score in zip(scored.predictions.groupby("trial"), scored.scores.itertuples(), strict=True):
        assert score.r2 == r2_score(rows.truth, rows.estimate) and score.n_targets == len(rows)
        assert score.mae == pytest.approx((rows.truth - rows.estimate).abs().mean())
        assert score.coverage == rows.truth.between(rows.lower, rows.upper).mean()


def test_the_callers_random_numbers_go_on_as_before():
    np.random.seed(5)
    bench.evaluate("mean", "synthetic", trials=1)
    assert np.random.random() == np.random.RandomState(5).random()


def test_the_import_is_light_and_a_method_that_does_not_train_needs_no_torch():
    code = (
        "import sys, bench; loaded = lambda *names: print(sorted(set(names) & set(sys.modules)));"
        "loaded('pandas', 'scipy', 'hydra', 'pyarrow', 'h5py');"
        "bench.evaluate('mean', 'synthetic', trials=1);"
        "loaded('torch', 'pytorch_lightning', 'wandb'); bench.masks.Mask, bench.results.load_predictions"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n[]\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "lineal"}, "Did you mean linear"),
        ({"method": KNNImputer}, "instance"),
        ({"method": len}, "bench.Imputer"),
        ({"dataset": VALUES}, "from_arrays"),
        ({"dataset": "us_wether"}, "Did you mean us_weather"),
        ({"mask": "block"}, "Did you mean blocks"),
        ({"trials": 0}, "trials"),
        ({"metrics": {"mae": r2_score}}, "cannot be named 'mae'"),
        ({"metrics": {"r2": "r2_score"}}, "must be a function"),
        ({"metrics": [r2_score]}, "names to functions"),
        ({"method": make_pipeline(SimpleImputer(), StandardScaler())}, "same units"),
        ({"method": SimpleImputer(add_indicator=True)}, "same columns"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(bench.InputError, match=message):
        bench.evaluate(**{"method": "mean", "dataset": bench.Dataset.from_arrays(VALUES)} | arguments)


def test_a_metric_can_spoil_neither_the_trial_nor_another_metric():
    metrics = {"rude": lambda truth, estimate: truth.fill(0), "top": lambda truth, estimate: truth.max()}
    with pytest.warns(UserWarning, match="the metric rude gave no number"):
        scored = bench.evaluate("mean", "synthetic", trials=1, metrics=metrics)
    assert np.isnan(scored.scores.rude[0]) and scored.scores.top[0] == scored.predictions.truth.max() > 0


def test_a_later_metric_is_computed_from_stored_predictions_and_again_once_it_is_edited(command, calls):
    command("save_predictions=true")
    calls()
    for body, expected in (("1", 1), ("scale * 20", 60)):
        Path("plugins/mine.py").write_text(f"def own(truth, estimate, scale): return {body}")
        sys.modules.pop("mine", None)
        command("metrics.own={_target_:mine.own,scale:3}")
        assert bench.load_results("runs").own.tolist() == [expected] * 3 and calls() == (0, 0)
    sys.modules.pop("mine")


def test_without_them_the_trials_run_again_and_keep_their_other_metrics(command, calls):
    for line, fits in (("", 3), (R2, 3), (R2, 0), ("metrics.top=sklearn.metrics.max_error", 3), (R2, 0)):
        assert command(line).code == 0 and calls()[1] == fits
    rows = bench.load_results("runs")
    assert len(rows) == 3 and rows[["r2", "top"]].notna().all(axis=None) and load_predictions("runs").empty


def test_predictions_are_added_to_a_stored_run_mended_and_never_left_stale(command, calls, monkeypatch):
    for line, fits in (("", 3), ("save_predictions=true", 3), ("save_predictions=true", 0)):
        assert command(line).code == 0 and calls()[1] == fits
    whole, file = load_predictions("runs"), next(Path("runs").rglob("*-1.predictions.parquet"))
    file.write_bytes(file.read_bytes()[:-20])
    with pytest.warns(DamagedFileWarning, match=file.name):
        assert set(load_predictions("runs").trial) == {0, 2}
    command("save_predictions=true")
    assert calls()[1] == 1 and load_predictions("runs").equals(whole)

    shutil.copytree("runs/predictions", "runs/copy")
    monkeypatch.setattr(sys.modules["probe"].Probe, "predict", lambda self, vertex, time: 0.0 * vertex)
    command("force=true")
    assert load_predictions("runs", whole.run_id[0]).estimate.tolist() == [0] * len(whole)


def test_readings_that_may_not_be_shared_are_not_stored(command):
    with Path("plugins/probe.py").open("a") as file:
        file.write(
            "\nimport dataclasses\nprivate = lambda **k: dataclasses.replace(tiny(**k), keep_trace=False)"
        )
    done = command("data._target_=probe.private save_predictions=true")
    assert done.code == 1 and "leave out save_predictions" in done.err


def test_a_scikit_learn_imputer_gives_its_own_numbers():
    hidden = np.random.default_rng(1).random(VALUES.shape) < 0.3
    hidden[50] = True
    gappy, data = np.where(hidden, np.nan, VALUES), bench.Dataset.from_arrays(VALUES, None, hidden, (40, 40))
    expected = KNNImputer(n_neighbors=3).fit(gappy[:40]).transform(gappy[40:])[hidden[40:]]
    assert bench.evaluate(KNNImputer(n_neighbors=3), data).predictions.estimate.tolist() == expected.tolist()


@pytest.mark.parametrize("settings", ["IterativeImputer\nsample_posterior: true\nmax_iter: 2", "KNNImputer"])
def test_a_scikit_learn_imputer_is_a_method_from_yaml_alone(command, settings):
    Path("plugins/method/theirs.yaml").write_text(f"_target_: sklearn.impute.{settings}")
    assert command("-m method=theirs data=synthetic data.vertices=6 mask=random,unseen trials=1").code == 0
    assert bench.load_results("runs").status.tolist() == ["ok", "ok"]
