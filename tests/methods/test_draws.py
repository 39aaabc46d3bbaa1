"""Joint draws, against a dense Gaussian posterior and against made-up rain whose truth is known."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.signal import lfilter

from bench import InputError, Samples
from bench.methods import Auto, KRRLearned
from bench.methods.draws import method
from bench.methods.draws.cells import Cells
from bench.methods.draws.dependence import Dependence, standardised
from bench.methods.draws.marginals import Marginals
from bench.methods.draws.quantiles import NORMAL, looked_up, table_of
from bench.methods.kernel.learned import errors, partition

BETWEEN = np.array([[1.0, 0.8, 0.5], [0.8, 1.0, 0.6], [0.5, 0.6, 1.0]])


def outages(shape, length, rng):
    """A fifth of each column."""
    return np.repeat(rng.random((shape[0] // length, shape[1])) < 0.2, length, axis=0)


def places(hidden):
    vertex, time = np.nonzero(hidden.T)
    return vertex, time.astype(float)


@pytest.fixture(scope="module")
def gaussian():
    rng, lag = np.random.default_rng(0), np.abs(np.subtract.outer(*[np.arange(800)] * 2))
    prior = np.kron(0.9**lag, BETWEEN) + 0.05 * np.eye(2400)
    table = (np.linalg.cholesky(prior) @ rng.normal(size=2400)).reshape(800, 3)
    hidden = outages(table.shape, 5, rng)
    hidden[200:205, :2] = True
    return KRRLearned().fit(Samples.from_grid(np.where(hidden, np.nan, table))), table, hidden, prior


def test_the_covariance_is_the_exact_posteriors(gaussian):
    model, table, hidden, prior = gaussian
    seen, asked = ~hidden.ravel(), (3 * np.arange(200, 205)[:, None] + [0, 1]).ravel()
    weights = np.linalg.solve(prior[seen][:, seen], prior[seen][:, asked])
    exact = prior[asked][:, asked] - prior[asked][:, seen] @ weights
    draws, size = model.sample(asked % 3, asked // 3, 2000), np.sqrt(exact.diagonal())
    # The model has had to learn the kernel from 1,900 readings.
    assert (draws.mean(axis=0) - table.ravel()[seen] @ weights) / size == approx(0, abs=0.3)
    assert draws.std(axis=0) == approx(size, rel=0.15)
    assert np.corrcoef(draws.T) == approx(exact / np.outer(size, size), abs=0.15)


def test_readings_stay_and_a_place_has_one_value(gaussian):
    model, table, hidden, _ = gaussian
    step = int(np.argmin(hidden[:, 2]))
    draws = model.sample([0, 2, 0], [202, step, 202], 3)
    assert (draws[:, 1] == table[step, 2]).all() and (draws[:, 0] == draws[:, 2]).all()
    assert len(set(draws[:, 0])) == 3
    assert model.sample([], [], 2).shape == (2, 0) and model.sample(2, step, 1) == table[step, 2]
    with pytest.raises(InputError, match="count"):
        model.sample(0, 202, 0)


def test_draws_follow_from_the_seed(gaussian):
    model, asked = gaussian[0], (0, np.arange(200, 205))
    twin = pickle.loads(pickle.dumps(model))
    assert np.array_equal(twin.sample(*asked, 60)[:2], model.sample(*asked, 2))
    twin.seed = 1
    assert not np.isin(twin.sample(*asked, 2), model.sample(*asked, 2)).any()


@pytest.fixture(scope="module")
def rain():
    rng = np.random.default_rng(0)
    weather = lfilter([0.6], [1, -0.8], rng.normal(size=(600, 1)) * 0.8 + rng.normal(size=(600, 6)) * 0.6, 0)
    table, hidden = np.maximum(weather - 0.6, 0) ** 2, outages((600, 6), 10, rng)
    model = Auto(minutes=0.05).fit(Samples.from_grid(np.where(hidden, np.nan, table)))
    return model, table.T[hidden.T], places(hidden)


def test_draws_of_rain_have_its_dry_spells_and_its_sum(rain):
    model, truth, asked = rain
    draws = model.sample(*asked, 100)
    # So few storms are hidden that the true share of dry cells is itself uncertain by 0.025.
    assert draws.min() == 0 and np.mean(draws == 0) == approx(np.mean(truth == 0), abs=0.075)
    assert np.diff(draws == 0).mean() == approx(np.diff(truth == 0).mean(), rel=0.25)
    by_gap, true = draws.reshape(100, -1, 10).sum(axis=2), truth.reshape(-1, 10).sum(axis=1)
    assert draws.sum(axis=1).mean() == approx(truth.sum(), abs=3 * draws.sum(axis=1).std())
    lower, upper = np.quantile(by_gap, [0.05, 0.95], axis=0)
    assert np.mean((lower <= true) & (true <= upper)) > 0.8


def test_a_loaded_model_draws_the_same(rain, tmp_path):
    model, _, asked = rain
    before = model.predict(*asked)
    model.save(tmp_path / "model.npz")
    assert Auto.load(tmp_path / "model.npz").sample(*asked, 2) == approx(model.sample(*asked, 2), abs=1e-6)
    assert np.array_equal(model.predict(*asked), before)


def test_overfitted_rain_is_calibrated_on_readings_that_the_model_never_learned(monkeypatch):
    rng = np.random.default_rng(0)
    table = np.maximum(rng.normal(size=(80, 1)) + rng.normal(0, 0.5, (80, 2)), 0)
    table[30:34, 0] = np.nan
    model, leaked, cells = KRRLearned().fit(Samples.from_grid(table)), [], KRRLearned._cells

    def watched(twin, vertex, time):
        train = twin._parts[0].train
        leaked.extend(np.isin(time + 1j * vertex, train.time + 1j * train.vertex))
        return cells(twin, vertex, time)

    before = model.predict(0, 31)
    monkeypatch.setattr(KRRLearned, "_optimism", lambda self: 1.2)
    monkeypatch.setattr(KRRLearned, "_cells", watched)
    monkeypatch.setattr(method, "_SERIES_TO_RELEARN", 0)
    monkeypatch.setattr(method, "_SAMPLES_TO_RELEARN", 0)
    # The shortcut, which forgets only levels and profiles, is taken out of the way.
    monkeypatch.setattr(errors, "part_without", lambda part, network, hidden: part)
    assert model.sample(0, 31, 5).min() >= 0
    assert len(leaked) > 50 and not any(leaked) and model.predict(0, 31) == before


def test_a_graph_in_parts_with_a_silent_vertex(monkeypatch):
    for name, size in {"MAX_WHOLE": 4, "CORE": 4, "SIZE": 6}.items():
        monkeypatch.setattr(partition, name, size)
    rng = np.random.default_rng(0)
    table = np.sin(np.arange(40)[:, None] / 3 + np.arange(8) / 4) + rng.normal(0, 0.1, (40, 8))
    table[:, 3] = table[10:14, 6] = np.nan
    with pytest.importorskip("joblib").parallel_config(backend="sequential", n_jobs=1):
        model = KRRLearned().fit(Samples.from_grid(table), np.eye(8, k=1))
        asked = places(np.isnan(table))
        draws, (mean, std) = model.sample(*asked, 50), model.predict(*asked, return_std=True)
        std = np.sqrt(std**2 + model.noise_variance(*asked))
    assert model.details()["parts"] == 2
    assert draws.std(axis=0) == approx(std, rel=0.5) and (np.abs(draws.mean(axis=0) - mean) < std).all()


def test_an_error_that_persists_is_found_though_the_posterior_lacks_it():
    rng, gap = np.random.default_rng(0), np.repeat(np.arange(200), 30)
    truth = np.sqrt(0.8) * rng.normal(size=6000) + np.sqrt(0.2) * rng.normal(size=200)[gap]
    zero, scores = np.zeros(6000), standardised(rng.normal(size=(50, 6000)))
    cells = Cells(0 * gap, np.arange(6000.0), gap, zero, zero + 1, zero, truth)
    normal = Marginals(np.tile(NORMAL, (6000, 1)), zero - np.inf, zero + np.inf, zero, zero)
    drawn = Dependence.fit(cells, normal, scores, np.ones(1), rng).applied(scores, cells, np.ones(1), rng)
    assert drawn.reshape(50, 200, 30).mean(axis=2).std() == approx(np.sqrt(0.2 + 0.8 / 30), rel=0.15)


@settings(max_examples=20)
@given(st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=200))
def test_a_table_keeps_the_mean_and_the_order(values):
    table = table_of(np.array(values))
    assert table.mean() == approx(np.mean(values), abs=1e-9)
    assert (np.diff(looked_up(table[None], np.linspace(-4, 4, 50)[:, None])[:, 0]) > -1e-8).all()
