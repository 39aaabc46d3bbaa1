import warnings
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from bench import ConvergenceError, Dataset, InputError, Samples
from bench.kernels import Gaussian, Spectrum, SquaredLinear
from bench.methods import ARMA, KRRGGSP, LastValue, OnlineGTRSS, OnlineIsolated, OnlineRFF
from bench.methods.online.rff import FourierFeatures
from bench.protocol import Protocol, evaluate
from bench.protocol.masks import Snapshot

PATH, NOTHING = nx.path_graph(6), Samples([], [], [])
ROOT = SquaredLinear(0.4).root(Spectrum(PATH)).toarray()
RNG = np.random.default_rng(0)
VERTEX, TIME = RNG.integers(0, 6, 80), np.sort(RNG.uniform(0, 20, 80))
STREAM = Samples(VERTEX, TIME, np.sin(TIME / 2 + VERTEX / 3))


def features(count, vertex=VERTEX, time=TIME):
    return np.einsum("iu,if->iuf", ROOT[vertex], FourierFeatures(8.0, count, 0)(time[:, None])).reshape(
        len(time), -1
    )


def test_feature_products_approach_the_product_kernel():
    kernel = (ROOT @ ROOT)[np.ix_(VERTEX, VERTEX)] * Gaussian(8.0)(TIME, TIME)
    few, many = (np.abs(features(count) @ features(count).T - kernel).max() for count in (60, 20_000))
    assert many < min(0.02, few / 5)


def test_ridge_on_the_features_approaches_exact_krr():
    vertex, time = np.arange(30) % 6, np.linspace(0, 20, 30)
    exact = (
        KRRGGSP(None, 8.0, 0.1, "none", graph_kernel=SquaredLinear(0.4))
        .fit(STREAM, PATH)
        .predict(vertex, time)
    )

    def distance(count):
        design = features(count)
        weights = design.T @ np.linalg.solve(design @ design.T + 0.1 * np.eye(80), STREAM.value)
        return np.abs(features(count, vertex, time) @ weights - exact).max()

    assert distance(20_000) < min(0.03, distance(60) / 5)


def test_sgd_is_the_papers_update():
    weights, offset = np.zeros(360), STREAM.value.mean()
    for row, value in zip(features(60), STREAM.value - offset, strict=True):
        weights = 0.99 * weights + 0.5 * (value - row @ weights) * row
    model = OnlineRFF(8.0, 0.5, 0.01).fit(STREAM, PATH)
    for size in (5, 80):
        assert model.predict(VERTEX[:size], TIME[:size]) == pytest.approx(
            features(60)[:size] @ weights + offset
        )


@pytest.mark.parametrize(
    "settings", [{"rate": 0.5, "decay": 0.0}, {"update_rule": "rls", "mu": 0.1, "forgetting": 0.1}]
)
def test_an_update_writes_only_the_neighbours_weights(settings):
    model = OnlineRFF(8.0, **settings).fit(STREAM, PATH)
    before = model._weights.copy()
    model.update(2, 21.0, 3.0)
    assert np.flatnonzero((model._weights != before).any(axis=1)).tolist() == [1, 2, 3]


def test_rls_without_forgetting_is_ridge_regression_on_one_vertex():
    own = STREAM[VERTEX == 0]
    design = FourierFeatures(8.0, 60, 0)(own.time[:, None])
    weights = np.linalg.solve(design.T @ design + 0.1 * np.eye(60), design.T @ (own.value - own.value.mean()))
    model = OnlineIsolated(8.0, update_rule="rls", mu=0.1, forgetting=0).fit(own, PATH)
    assert model.predict(0, own.time) == pytest.approx(design @ weights + own.value.mean())


def test_rls_on_a_graph_keeps_a_covariance_for_each_vertex():
    weights, covariance, offset = np.zeros(360), np.eye(360), STREAM.value.mean()
    for row, vertex, value in zip(features(60), VERTEX, STREAM.value - offset, strict=True):
        kept = np.repeat(np.where(ROOT[vertex] != 0, 0.9, 1.0), 60)
        covariance = kept * covariance + np.diag(1 - kept)
        gain = covariance @ row / (0.1 + row @ covariance @ row)
        weights += gain * (value - row @ weights)
        covariance -= np.outer(gain, covariance @ row) * np.kron(np.eye(6), np.ones((60, 60)))
    model = OnlineRFF(8.0, update_rule="rls", mu=0.1, forgetting=0.1).fit(STREAM, PATH)
    assert model.predict(VERTEX, TIME) == pytest.approx(features(60) @ weights + offset)


def test_tuned_rls_goes_on_forgetting():
    wave = Samples.from_grid(np.sin(np.arange(60) / 9)[:, None])
    assert OnlineIsolated(update_rule="rls").tune(wave, None).details()["forgetting"] > 0


@pytest.mark.parametrize("method", [LastValue, OnlineIsolated, OnlineGTRSS])
def test_update_takes_the_types_that_predict_does(method):
    plain, typed = (method().fit(STREAM, PATH) for _ in range(2))
    plain.update(1, 30.0, 2.0)
    typed.update(np.float64(1), np.datetime64(30, "s"), np.float32(2))
    assert typed.predict(range(6), 31).tolist() == plain.predict(range(6), 31).tolist()
    with pytest.raises(InputError, match="whole numbers"):
        typed.update(1.5, 31.0, 2.0)


def test_online_gtrss_by_hand():
    model = OnlineGTRSS(rate=0.5, smoothing=1, alpha=0, beta=1).fit(NOTHING, nx.path_graph(2))
    for sample in ((0, 0, 10), (0, 1, 14), (1, 1, 10)):
        model.update(*sample)
    # Less the offset of 10, f is (2, 0) after the second sample; then f - 0.5 ((-2, 0) + L f / 2).
    assert model.predict([0, 1], 1) == pytest.approx([12.5, 10.5])


@pytest.mark.parametrize("model", [OnlineRFF(8.0, 50.0, 0.0), OnlineGTRSS(50.0, 1.0, 0.1, 1.0)])
def test_divergence_is_an_error(model):
    with pytest.warns(UserWarning, match="may diverge"), pytest.raises(ConvergenceError, match="diverged"):
        model.fit(STREAM, PATH)


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda rate: OnlineRFF(1e40, rate, 0.1), 1.9 / (ROOT[0] @ ROOT[0])),
        (lambda rate: OnlineIsolated(1e40, rate, 0.0), 2.0),
        (lambda rate: OnlineGTRSS(rate, 0.0, 0.1, 1.0), 2.0),
    ],
)
def test_the_warning_begins_at_the_rate_where_errors_begin_to_grow(make, limit):
    at_one_end = Samples(np.zeros(1000), np.arange(1000), np.arange(1000) == 1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert abs(make(0.99 * limit).fit(at_one_end, PATH).predict(0, 1000)[0]) < 0.01
    with pytest.warns(UserWarning, match=f"above {limit:.4g}"), pytest.raises(ConvergenceError):
        make(1.01 * limit).fit(at_one_end, PATH)


def test_the_other_settings_are_tuned_to_keep_a_given_rate_stable():
    shared_walk = Samples.from_grid(
        np.cumsum(np.random.default_rng(0).normal(size=(100, 1)), axis=0) + np.zeros(6)
    )
    free, held = (OnlineGTRSS(rate).tune(shared_walk, PATH).details()["smoothing"] for rate in (0.5, 1.9))
    assert held <= 2 / 1.9 - 1 < free


def test_a_rate_that_was_tuned_on_another_graph_is_lowered_to_suit_this_one():
    model = OnlineRFF().tune(growing_counts(100), nx.complete_graph(6))
    assert model.details()["rate"] > 2
    assert model.fit(growing_counts(100), nx.empty_graph(6)).details()["rate"] <= 1.8


@given(st.integers(0, 2**32), st.sampled_from([OnlineRFF, OnlineIsolated, OnlineGTRSS]))
def test_a_tuned_rate_diverges_on_no_graph_or_stream(seed, method):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 12)
    graph, density = nx.empty_graph(n), rng.choice([0.1, 0.4, 1.0])
    pairs = [pair for pair in combinations(range(n), 2) if rng.random() < density or pair[0] == seed % 20]
    graph.add_weighted_edges_from((*pair, 10 ** rng.uniform(-1, 1)) for pair in pairs)
    # A trend rewards the highest rates, and the tuner never sees the vertex or the swings that punish them.
    vertex, time = rng.integers(1, n, 200), np.arange(200) // rng.choice([1, n])
    model = method().fit(Samples(vertex, time, (1 + vertex) * time ** rng.uniform(1, 2)), graph)
    vertex = rng.choice(n, 2000, p=rng.dirichlet(np.full(n, rng.choice([0.1, 5]))))
    time = 200 + np.cumsum(rng.exponential(size=2000) * (rng.random(2000) < rng.choice([0.2, 1])))
    size = np.abs(model.predict(range(n), 200)).max()
    value = size * [rng.uniform(-1, 1, 2000), (-1.0) ** np.arange(2000), np.sign(np.sin(time))][seed % 3]
    for sample in zip(vertex.tolist(), time.tolist(), value.tolist(), strict=True):
        model.update(*sample)
    # At 0.9 of the limit an error echoes by -0.8, so swings that resonate with it are magnified 9 times.
    assert np.abs(model.predict(range(n), time[-1])).max() < 30 * size


def test_last_value_by_hand():
    model = LastValue().fit(Samples([0, 1, 0], [5, 1, 2], [4, 8, 1]), PATH)
    assert model.predict([0, 1, 2], 6) == pytest.approx([4, 8, 6])
    with pytest.raises(InputError, match="vertex 6"):
        model.update(6, 7, 0)
    with pytest.raises(InputError, match="finite"):
        model.update(0, 7, float("nan"))


@pytest.mark.filterwarnings("ignore")
def test_arma_forecasts_as_statsmodels_does():
    series = lfilter([1, 0.4], [1, -1.2, 0.5], np.random.default_rng(0).normal(size=200))
    series[[20, 21, 100, 197]] = np.nan
    series = (series - np.nanmean(series)) / np.nanstd(series)
    model = ARMA().fit(Samples.from_grid(50 + 3 * series[:, None]), nx.path_graph(2))
    expected = 50 + 3 * ARIMA(series, order=(2, 0, 2), trend="n").fit().forecast(3)
    assert model.predict(0, [200, 201, 202]) == pytest.approx(expected, abs=0.01)
    assert model.details() == {"not_converged": 0, "not_estimated": 1}


def growing_counts(steps):
    growth = np.random.default_rng(0).random((steps, 6))
    return Samples.from_grid(np.cumsum(growth * (1 + np.arange(steps)[:, None] / 50), axis=0))


@pytest.mark.parametrize("method", [OnlineRFF, OnlineIsolated, OnlineGTRSS])
def test_no_setting_ends_at_the_edge_of_its_range_on_cumulative_counts(method):
    assert method().tune(growing_counts(200), PATH).details()["at_edge"] == []


@pytest.mark.parametrize(
    "method", [lambda: OnlineRFF(8.0, 0.5, 0.01), lambda: OnlineGTRSS(0.5, 0.3, 0.1, 1.0)]
)
def test_the_compiled_loop_is_one_update_after_another(method):
    centred = STREAM.with_values(STREAM.value - STREAM.value[1:].mean())
    centred = centred.with_values(np.append(0.0, centred.value[1:]))  # Both then take off an offset of 0.
    whole, stepped = (method().tune(centred, PATH) for _ in range(2))
    stepped.fit(centred[:1], PATH)
    for sample in zip(VERTEX[1:], TIME[1:], centred.value[1:], strict=True):
        stepped.update(*sample)
    assert stepped.predict(range(6), 21) == pytest.approx(whole.fit(centred, PATH).predict(range(6), 21))


def test_hindsight_tunes_on_every_sample_and_beats_a_misleading_warm_up(monkeypatch):
    rng = np.random.default_rng(0)
    table = np.vstack([rng.normal(size=(400, 6)), np.cumsum(rng.normal(size=(1200, 6)), axis=0)])
    data, lengths = Dataset(test=Samples.from_grid(table), graph=PATH, stream=True), []
    learn_all = OnlineGTRSS._learn_all
    monkeypatch.setattr(
        OnlineGTRSS, "_learn_all", lambda self, x: lengths.append(len(x)) or learn_all(self, x)
    )
    honest, hindsight = (Protocol(data, "toy", Snapshot(), 0.5, tune_on=on) for on in ("train", "hindsight"))
    errors = [evaluate(OnlineGTRSS(), one, one.trial(0)).metrics["rmse"] for one in (honest, hindsight)]
    assert max(lengths) == 4800 and errors[1] < 0.7 * errors[0]


def test_hindsight_keeps_the_warm_ups_settings_when_its_own_are_no_better(monkeypatch):
    stream, choose = growing_counts(100), OnlineGTRSS._choose

    def miss(self, train, adjacency):
        choose(self, train, adjacency)
        if len(train) == len(stream):
            self._settings["rate"] = 0.01

    monkeypatch.setattr(OnlineGTRSS, "_choose", miss)
    method = OnlineGTRSS()
    method.tune_in_hindsight(stream, PATH, 20)
    assert method.details() == OnlineGTRSS().tune(stream[stream.time <= 20], PATH).details()
