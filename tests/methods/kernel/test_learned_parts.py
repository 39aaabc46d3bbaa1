"""krr_learned on a graph that is cut into parts. The parts are made tiny here, to keep the tests quick."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import parallel_config
from scipy import sparse
from scipy.ndimage import gaussian_filter

from bench import Metadata, Samples
from bench.graphs import as_adjacency, knn_graph
from bench.methods import KRRLearned
from bench.methods.kernel.learned import partition as cutting
from bench.network import Network

N, STEPS = 36, 40
FIELD = gaussian_filter(np.random.default_rng(0).normal(size=(STEPS, N)), (1.0, 2.5))
HIDDEN = np.random.default_rng(1).random(FIELD.shape) < 0.3
OBSERVED = Samples.from_grid(
    np.where(HIDDEN, np.nan, FIELD + 0.003 * np.random.default_rng(2).normal(size=FIELD.shape))
)
TIME, VERTEX = np.nonzero(HIDDEN)


def fitted_in_parts(graph, workers=1):
    with pytest.MonkeyPatch.context() as patch, parallel_config(n_jobs=workers):
        for name, size in {"MAX_WHOLE": 20, "CORE": 9, "SIZE": 17}.items():
            patch.setattr(cutting, name, size)
        model = KRRLearned().fit(OBSERVED, graph)
        return model, np.array(model.predict(VERTEX, TIME, return_std=True))


@pytest.fixture(scope="module")
def in_parts():
    return fitted_in_parts(nx.path_graph(N))


def test_parts_are_as_good_as_the_whole_and_show_no_seam(in_parts):
    model, (mean, std) = in_parts
    error, whole = (
        mean - FIELD[HIDDEN],
        KRRLearned().fit(OBSERVED, nx.path_graph(N)).predict(VERTEX, TIME) - FIELD[HIDDEN],
    )
    at_seam = np.isin(VERTEX, [8, 9, 17, 18, 26, 27])
    assert model.details()["parts"] == 4
    assert np.abs(error).mean() < 1.15 * np.abs(whole).mean()
    assert np.abs(error[at_seam]).mean() < 1.25 * np.abs(whole[at_seam]).mean()
    assert 0.8 < np.mean(np.abs(error) < 1.645 * std) < 0.99


def test_two_workers_give_the_same_numbers(in_parts):
    np.testing.assert_array_equal(fitted_in_parts(nx.path_graph(N), workers=2)[1], in_parts[1])


def test_parts_are_saved_and_loaded(in_parts, tmp_path):
    with parallel_config(n_jobs=1):
        in_parts[0].save(tmp_path / "model")
        np.testing.assert_allclose(
            KRRLearned.load(tmp_path / "model").predict(VERTEX, TIME, True), in_parts[1], rtol=1e-6
        )


def test_with_no_graph_parts_follow_the_correlations():
    assert np.abs(fitted_in_parts(None)[1][0] - FIELD[HIDDEN]).mean() < 0.2 * FIELD.std()


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from(["graph", "coords", "scraps"]), st.sampled_from([0.02, 1.0]))
def test_shares_sum_to_one_and_every_part_is_small_and_has_samples(seed, known, heard):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(151, 700))
    points, metadata = rng.random((n, 2)), Metadata()
    graph = knn_graph(points, 5 if known == "graph" else 1)
    if known == "coords":
        graph, metadata = as_adjacency(sparse.csr_array((n, n))), Metadata(coords=points)
    vertex = np.union1d(np.flatnonzero(rng.random(n) < heard), [0])
    parts = cutting.partition(Network(graph, metadata), Samples(vertex, 0 * vertex, 0 * vertex))
    assert np.bincount(*map(np.concatenate, zip(*parts, strict=True))) == pytest.approx(np.ones(n))
    assert all(len(own) <= cutting.SIZE + 16 and np.isin(own, vertex).any() for own, _ in parts)
