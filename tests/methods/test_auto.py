import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from bench import InputError, Metadata, Samples, TooLargeError, methods
from bench.graphs import as_adjacency
from bench.methods import Auto, KRRLearned
from bench.methods.auto import members
from bench.methods.auto.blend import Evidence, fit_weights
from bench.methods.auto.by_variable import ByVariable
from bench.network import Network
from bench.tuning.stacking import convex_weights

FIXTURES = Path(__file__).parents[1] / "fixtures"


def related_series(rng):
    sources = lfilter([0.4], [1, -0.9], rng.normal(size=(400, 2)), axis=0)
    return sources @ [[1, 0.8, -50], [0, 0.3, 20]] + [0, 5, 1000]


RNG = np.random.default_rng(0)
TABLE = related_series(RNG)
HIDDEN = RNG.random(TABLE.shape) < 0.3
OBSERVED, (TIME, VERTEX) = Samples.from_grid(np.where(HIDDEN, np.nan, TABLE)), np.nonzero(HIDDEN)


@pytest.fixture(scope="module")
def model():
    return Auto(minutes=1).fit(OBSERVED, None)


def test_independent_errors_are_weighed_by_their_precision():
    errors = np.random.default_rng(0).normal(size=(20_000, 3)) * [1, 2, 30]
    assert convex_weights(errors) == pytest.approx([0.8, 0.2, 0], abs=0.02)


@given(st.integers(0, 2**32), st.integers(1, 5))
def test_the_blend_is_never_worse_than_its_best_member(seed, count):
    rng = np.random.default_rng(seed)
    errors = rng.standard_t(3, (50, count)) @ rng.normal(size=(count, count))
    weights = convex_weights(errors)
    loss = [np.abs(e).mean() * np.sqrt(np.mean(e**2)) for e in (errors @ weights, *errors.T)]
    assert weights.sum() == pytest.approx(1) and (weights >= 0).all() and loss[0] <= 1.002 * min(loss[1:])


def test_its_intervals_hold():
    inside = []
    for seed in range(4):  # One table has too few gaps to tell 90% from 96%.
        rng, model = np.random.default_rng(seed), Auto(minutes=1)
        table = related_series(rng)
        hidden = rng.random(table.shape) < 0.3
        places = np.nonzero(hidden)[::-1]
        mean, std = model.fit(Samples.from_grid(np.where(hidden, np.nan, table))).predict(*places, True)
        inside += list(np.abs(mean - table[hidden]) < 1.645 * np.sqrt(std**2 + model.noise_variance(*places)))
    assert 0.86 < np.mean(inside) < 0.94


def test_it_says_what_it_chose(model):
    assert model.predict(VERTEX, TIME, return_std=True)[0] == pytest.approx(model.predict(VERTEX, TIME))
    details = json.loads(json.dumps(model.details()))
    assert sum(details["weights"].get(name, 0) for name in ("krr_learned", "regression")) > 0.8
    assert set(details["validation"]) == {"linear", "krr_learned", "regression", "auto"}
    assert "krr_learned" in model.summary() and "<- the blend" in model.summary()


def test_a_member_that_refuses_is_named_and_the_others_serve(monkeypatch):
    def refuse(*_):
        raise TooLargeError("no room")

    monkeypatch.setattr(KRRLearned, "_tune", refuse)
    model = Auto(minutes=1).fit(OBSERVED, None)
    assert model.details()["skipped"] == {"krr_learned": "no room"} and "not used: no room" in model.summary()
    assert np.isfinite(model.predict(VERTEX, TIME, return_std=True)).all()


def test_a_few_samples_get_straight_lines():
    model = Auto().fit(Samples([0, 0], [0, 2], [1, 3]), None)
    mean, std = model.predict([0], [1], return_std=True)
    assert mean.tolist() == [2] and std[0] > 0


def test_the_budget_and_the_windows_decide_the_members():
    long = Samples.from_grid(np.ones((2000, 5)))

    def names(minutes, window=None, denoise=False, folds=1):
        return set(
            members.affordable(
                long, Network(as_adjacency(np.eye(5)), Metadata(window=window)), minutes, denoise, folds
            )
        )

    assert names(1) == {"linear", "krr_learned", "regression", "lrtc"}
    assert names(10) == names(1) | {"krr_ggsp", "gatenet"}
    assert names(10, folds=4) == names(10) - {"gatenet"}
    assert names(10, window=24) == {"linear", "krr_learned", "gatenet"}
    assert names(10, denoise=True) == {"krr_learned", "krr_ggsp"}


def test_the_gaps_and_the_variables_decide_the_members():
    def names(gaps, variable=None):
        table = Samples.from_grid(np.where(gaps, np.nan, np.ones((400, 6))))
        return set(
            members.affordable(
                table, Network(as_adjacency(np.eye(6)), Metadata(variable=variable)), 1, False, 1
            )
        )

    scattered, late = np.random.default_rng(0).random((400, 6)) < 0.2, np.arange(400)[:, None] > 300
    assert (
        names(late & (np.arange(6) == 0))
        == names(scattered & (np.arange(6) == 0))
        == names(scattered) | {"drivers"}
    )
    assert names(scattered, [0, 0, 0, 1, 1, 1]) == names(scattered) | {"by_variable"}
    assert names(scattered, np.arange(6)) == names(scattered) == {"linear", "krr_learned", "regression"}


def test_each_variable_alone_is_the_learned_kernel_on_its_series(tmp_path, monkeypatch):
    monkeypatch.setattr("bench.methods.auto.method.affordable", lambda *_: {"by_variable": ByVariable})
    early = OBSERVED[OBSERVED.time < 100]
    model, alone = ByVariable(), Samples(early.vertex // 2, early.time, early.value)[early.vertex != 1]
    model.metadata = Metadata(variable=[0, 1, 0])
    estimate = model.tune(early, None).fit(early, None).predict([2, 1, 0], [7.5, 8.5, 9.5])
    assert estimate[[0, 2]] == pytest.approx(KRRLearned().fit(alone, None).predict([1, 0], [7.5, 9.5]))

    blend = Auto()
    blend.metadata = model.metadata
    blend.fit(early, None).save(tmp_path / "model")
    assert Auto.load(tmp_path / "model").predict(1, 8.5) == pytest.approx(blend.predict(1, 8.5))


def test_a_few_wild_gaps_do_not_decide_the_weights():
    errors = np.random.default_rng(0).normal(size=(1000, 2)) * [1, 1.5]
    errors[:5, 0] = 60
    evidence = Evidence(
        errors, errors**2, np.ones(1000), np.zeros(1000, int), np.arange(1000) // 5, np.arange(1000.0)
    )
    assert convex_weights(errors, loss="squared_error")[0] < 0.15
    assert fit_weights(evidence, 1, 0, "squared_error")[0, 0] > 0.3


def test_every_kind_of_member_is_saved_and_loaded_without_pickle(tmp_path, monkeypatch):
    monkeypatch.setattr("bench.tuning.folds._MOST_COMPARISON_FOLDS", 1)
    monkeypatch.setattr(members, "_NETWORK_SAMPLES", 1)
    monkeypatch.setattr(members, "_NETWORK_SHARE", 1e-3)
    monkeypatch.setattr(members, "_TENSOR_SERIES", 1)
    monkeypatch.setattr(
        "bench.methods.auto.blend._proven_weights",
        lambda errors, *_: np.ones(errors.shape[1]) / errors.shape[1],
    )
    model = Auto(minutes=2)
    model.metadata = Metadata(time_unit=4 * 3600)
    model.fit(OBSERVED[OBSERVED.time < 60], None).save(tmp_path / "model", {"names": ["a"]})
    assert len(model.details()["weights"]) == 6
    with np.load(tmp_path / "model", allow_pickle=False) as arrays:
        assert all(not array.dtype.hasobject for array in arrays.values())
    loaded, places = Auto.load(tmp_path / "model"), (VERTEX[:40], TIME[:40])
    np.testing.assert_allclose(loaded.predict(*places, True), model.predict(*places, True), rtol=1e-6)
    assert loaded.extra == {"names": ["a"]} and loaded.summary() == model.summary()


def test_a_saved_model_serves_a_later_period(model, tmp_path):
    model.save(tmp_path / "model")
    later = Samples(OBSERVED.vertex, OBSERVED.time + 1000, OBSERVED.value)
    mean = Auto.load(tmp_path / "model").fit(later, None).predict(VERTEX, TIME + 1000)
    assert (
        np.abs(mean - TABLE[HIDDEN]).mean()
        < 1.03 * np.abs(model.predict(VERTEX, TIME) - TABLE[HIDDEN]).mean()
    )


def test_a_model_of_format_2_still_opens():
    expected = np.loadtxt(FIXTURES / "auto_v2.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(
        Auto.load(FIXTURES / "auto_v2.npz").predict(*expected[:2], True), expected[2:], rtol=1e-4
    )


def test_another_methods_model_is_refused_by_name():
    with pytest.raises(InputError, match="a model of krr_learned, not of auto"):
        Auto.load(FIXTURES / "model_v1.npz")


def test_a_small_table_never_loads_torch():
    code = (
        "import sys, numpy, bench; from bench.methods import Auto;"
        "Auto().fit(bench.Samples.from_grid(numpy.sin(numpy.arange(30.)[:, None])), None);"
        "print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_few_gaps_do_not_keep_an_anchor_that_is_clearly_worse():
    errors, row = np.tile([8.0, 1.0], (90, 1)), np.zeros(90, dtype=int)
    weights = fit_weights(
        Evidence(errors, errors**2, np.ones(90), row, np.arange(90) // 10, np.arange(90.0)), 1, anchor=0
    )
    assert errors[0] @ weights[0] < 1.1


@pytest.mark.parametrize(("gaps", "weight"), [(3, 0.0), (300, 0.2)])
def test_a_weak_member_must_prove_its_help_in_many_gaps(gaps, weight):
    errors, row = np.random.default_rng(0).normal(size=(3000, 2)) * [1, 2], np.zeros(3000, dtype=int)
    evidence = Evidence(errors, errors**2, np.ones(3000), row, np.arange(3000) % gaps, np.arange(3000.0))
    assert fit_weights(evidence, 1, anchor=0)[0, 1] == pytest.approx(weight, abs=0.03)


@pytest.mark.parametrize("link_holds", [True, False])
def test_the_weights_are_reviewed_in_another_period(link_holds, tmp_path, monkeypatch):
    two = {"linear": methods.Linear, "regression": methods.Regression}
    monkeypatch.setattr("bench.methods.auto.method.affordable", lambda *_: two)
    rng = np.random.default_rng(0)
    walks = lfilter([1], [1, -0.9], rng.normal(size=(4000, 2)), axis=0)
    table = walks[:, [0, 0]] + 0.05 * rng.normal(size=walks.shape)
    if not link_holds:
        table[2000:] = walks[2000:]
    hidden = np.column_stack([rng.random(4000) < 0.3, np.zeros(4000, dtype=bool)])
    samples = Samples.from_grid(np.where(hidden, np.nan, table))
    model = Auto(minutes=0.1).tune(samples[samples.time < 2000], None)
    assert model.details()["weights"]["regression"] > 0.9

    later = np.flatnonzero(hidden[2000:, 0]) + 2000
    estimate = model.fit(samples[samples.time >= 2000]).predict(0, later)
    assert (model.details()["weights_in_fit"] is None) == link_holds
    assert np.abs(estimate - table[later, 0]).mean() < (0.1 if link_holds else 0.8)
    model.save(tmp_path / "model")
    assert Auto.load(tmp_path / "model").predict(0, later) == pytest.approx(estimate)


def test_a_dead_sensor_gets_its_own_weights_beside_short_gaps(tmp_path, monkeypatch):
    two = {"linear": methods.Linear, "regression": methods.Regression}
    monkeypatch.setattr("bench.methods.auto.method.affordable", lambda *_: two)
    rng = np.random.default_rng(0)
    walks = np.cumsum(rng.normal(size=(1000, 4)), axis=0)
    table = np.column_stack([walks, walks[:, 0] + 0.1 * rng.normal(size=1000)])
    gappy = np.where((rng.random(table.shape) < 0.2) & [False, True, True, True, False], np.nan, table)
    gappy[300:550, 0] = np.nan
    Auto().fit(Samples.from_grid(gappy)).save(tmp_path / "model")
    model = Auto.load(tmp_path / "model")
    assert model._chosen.blend.long_gap == pytest.approx(80, abs=1)
    estimate = model.predict(0, np.arange(300, 550))
    assert np.abs(estimate - table[300:550, 0]).mean() < 0.2
