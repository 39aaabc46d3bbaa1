from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.signal import lfilter

from bench import InputError, Metadata, Samples, TooLargeError
from bench.data import synthetic
from bench.graphs import as_adjacency
from bench.methods import KRRGGSP, KRRLearned
from bench.methods.kernel.learned import training
from bench.network import Network
from bench.solvers.dynamics import Process
from bench.transforms.kriged_levels import kriging_weights

FIXTURE = Path(__file__).parents[2] / "fixtures" / "model_v1.npz"
# Vertex 3 moves against vertex 0, which no graph kernel can say.
MIXING = np.array([[1, 0, 0, 0], [0.8, 0.6, 0, 0], [0, 0, 2, 0], [-0.9, 0, 0, 0.4]])


def sources(steps, seed=0):
    return lfilter([0.6], [1, -0.8], np.random.default_rng(seed).normal(size=(steps, 4)), axis=0)


def split(table, ratio=0.7):
    samples = Samples.from_grid(table) if isinstance(table, np.ndarray) else table
    seen = np.random.default_rng(1).random(len(samples)) < ratio
    return samples[seen], samples[~seen]


def error(model, hidden):
    return np.mean((model.predict(hidden.vertex, hidden.time) - hidden.value) ** 2)


def test_a_known_covariance_is_recovered_with_no_graph():
    model = KRRLearned().fit(split(sources(1500) @ MIXING.T + [0, 10, -5, 1000])[0], None)
    member = model._parts[0].learned.members[0]
    learned, scaling = member.model, member.standardiser.scaling
    shape = (len(learned.dynamics.terms), 4)
    process = Process(learned.dynamics, learned.parameters[0].covariance.reshape(*shape, *shape))
    covariance = process.loading[:, learned.dynamics.starts[:-1]].sum(axis=1) + np.diag(
        learned.parameters[0].noise
    )
    std, true_std = np.sqrt(np.diag(covariance)), np.linalg.norm(MIXING, axis=1)
    assert covariance / np.outer(std, std) == pytest.approx(
        MIXING @ MIXING.T / np.outer(true_std, true_std), abs=0.15
    )
    assert std * scaling.scale == pytest.approx(true_std, rel=0.2)
    assert scaling.level == pytest.approx([0, 10, -5, 1000], abs=0.4)


def test_a_period_is_found():
    steps = np.arange(500)[:, None]
    observed, _ = split(np.sin(2 * np.pi * steps / 24 + np.arange(4)) + 0.2 * sources(500))
    details = KRRLearned().fit(observed, None).details()
    assert pytest.approx(24, rel=0.03) in details["periods"] + details["profiles"]


def test_square_roots_are_taken_only_when_they_steady_the_variance():
    base = lfilter([0.3], [1, -0.95], np.random.default_rng(0).normal(size=(400, 4)), axis=0)
    for table, transform in ((np.exp(base), "sqrt"), (base - base.min(), "none")):
        assert KRRLearned().fit(split(table)[0], None).details()["transform"] == transform


def test_a_covariance_that_drifts_is_followed(monkeypatch):
    monkeypatch.setattr(training, "_ANCHOR_SPACING", 150)
    table = sources(1600)
    table[:, 1] = np.where(np.arange(1600) < 800, 1, -1) * table[:, 0] + 0.1 * table[:, 1]
    observed, hidden = split(table)
    drifting = KRRLearned().fit(observed, None)
    monkeypatch.setattr(training, "_ANCHOR_SPACING", 10**6)
    assert drifting.details()["windows"] > 1
    assert error(drifting, hidden) < 0.9 * error(KRRLearned().fit(observed, None), hidden)


def test_with_few_samples_it_is_about_as_good_as_krr_ggsp():
    data = synthetic.load(vertices=20, steps=100, train_steps=0)
    observed, hidden = split(data.test, 0.12)
    assert error(KRRLearned().fit(observed, data.graph), hidden) < 1.2 * error(
        KRRGGSP().fit(observed, data.graph), hidden
    )


def test_a_vertex_with_no_samples_is_predicted_through_the_graph():
    table = sources(200)[:, :2] @ [np.cos(np.arange(12) / 4), np.sin(np.arange(12) / 4)] + np.arange(12)
    samples = Samples.from_grid(table)
    model = KRRLearned().fit(samples[samples.vertex != 5], nx.path_graph(12))
    assert error(model, samples[samples.vertex == 5]) < 0.05 * table[:, 5].var()


def test_a_saved_model_predicts_the_same(tmp_path):
    observed, hidden = split(sources(80) @ MIXING.T)
    model = KRRLearned().fit(observed, nx.path_graph(4))
    model.save(tmp_path / "model")
    before, after = (
        one.predict(hidden.vertex, hidden.time, True) for one in (model, KRRLearned.load(tmp_path / "model"))
    )
    np.testing.assert_allclose(after, before, rtol=1e-9)


def test_a_model_of_format_1_still_opens():
    expected = np.loadtxt(FIXTURE.with_suffix(".csv"), delimiter=",", skiprows=1).T
    np.testing.assert_allclose(
        KRRLearned.load(FIXTURE).predict(*expected[:2], return_std=True), expected[2:], rtol=1e-6
    )


def test_files_that_are_not_models_are_refused(tmp_path):
    np.savez(tmp_path / "future.npz", format_version=99)
    np.savez(tmp_path / "pickled.npz", format_version=np.array([{}]))
    (tmp_path / "cut.npz").write_bytes(FIXTURE.read_bytes()[:900])
    for name, cause in {
        "future": "format 99",
        "pickled": "not a saved",
        "cut": "damaged",
        "absent": "cannot open",
    }.items():
        with pytest.raises(InputError, match=cause):
            KRRLearned.load(tmp_path / f"{name}.npz")


def test_too_many_vertices_are_refused():
    with pytest.raises(TooLargeError, match="up to 200,000 vertices"):
        KRRLearned().fit(Samples([0], [0], [0]), sparse.csr_array((200_001,) * 2))


def test_a_smooth_field_of_levels_is_kriged_and_a_rough_one_is_not():
    graph, place = as_adjacency(nx.path_graph(60)), np.arange(60)
    known, smooth = place % 3 == 0, 10 * np.sin(place / 5)
    known[-1] = True
    network = Network(graph, Metadata())
    weights, variance = kriging_weights(smooth * known, known, network)
    straight = np.interp(place, place[known], smooth[known])
    assert np.abs(weights @ smooth - smooth).mean() < 0.5 * np.abs(straight - smooth).mean()
    assert (variance[~known] > 0).all() and not variance[known].any()
    rough = np.random.default_rng(0).normal(size=60)
    assert (kriging_weights(rough, known, network)[0] @ rough)[~known].std() < 0.8 * rough[known].std()
