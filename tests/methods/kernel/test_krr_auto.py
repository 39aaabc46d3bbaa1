"""The choice of kernels, and the kernel methods on short windows."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench import InputError, Metadata, Samples
from bench.graphs import as_adjacency
from bench.methods import GTRSS, KRRGGSP, KRRAuto, KRRIsolated
from bench.methods.kernel import ggsp
from bench.network import Network
from bench.transforms.levels import adjusted_means
from bench.tuning.folds import tuning_folds

RING = nx.cycle_graph(6)


def draw(correlation, steps, seed=0):
    """A Gaussian process on the ring, with this correlation at each lag, in a (steps, 6) table."""
    rng, lag = np.random.default_rng(seed), np.abs(np.arange(steps)[:, None] - np.arange(steps))
    in_time = np.linalg.cholesky(correlation(lag) + 1e-9 * np.eye(steps))
    on_graph = 2 * np.linalg.inv(np.eye(6) + 3 * nx.laplacian_matrix(RING).toarray())
    return in_time @ rng.normal(size=(steps, 6)) @ on_graph + rng.normal(0, 0.02, (steps, 6))


def split(table, share=0.4):
    hide = np.random.default_rng(1).random(table.shape) < share
    return (Samples.from_grid(np.where(mask, np.nan, table)) for mask in (hide, ~hide))


def error(model, hidden):
    return np.mean((model.predict(hidden.vertex, hidden.time) - hidden.value) ** 2)


@pytest.mark.parametrize(
    ("correlation", "expected"),
    [(lambda lag: np.exp(-lag / 6), "laplacian"), (lambda lag: np.exp(-(lag**2) / 12), "gaussian")],
)
def test_it_finds_the_time_kernel_that_made_the_data(correlation, expected):
    observed, hidden = split(draw(correlation, 150))
    model = KRRAuto().fit(observed, RING)
    details = model.details()
    assert details["time_kernel"] == expected
    names = ("b", "gamma", "mu", "center", "graph_kernel", "time_kernel")
    again = KRRGGSP(**{name: details[name] for name in names}).fit(observed, RING)
    assert error(again, hidden) == pytest.approx(error(model, hidden))


def test_square_roots_keep_amounts_positive_and_give_way_to_negative_values():
    observed, hidden = split(np.maximum(2 + 3 * draw(lambda lag: np.exp(-(lag**2) / 12), 200), 0) ** 2)
    model = KRRAuto().tune(observed, RING).fit(observed, RING)
    mean, std = model.predict(hidden.vertex, hidden.time, return_std=True)
    width = 1.645 * np.sqrt(std**2 + model.noise_variance(hidden.vertex, hidden.time))
    assert model.details()["shift"] > 0 and mean.min() >= 0
    assert 0.8 < np.mean(np.abs(mean - hidden.value) <= width) < 0.97
    model.fit(observed.with_values(observed.value - 50), RING)
    assert error(model, hidden.with_values(hidden.value - 50)) < 0.1 * hidden.value.var()


@given(st.integers(0, 999))
def test_adjusted_means_find_the_offsets_between_vertices_whatever_they_share(seed):
    rng = np.random.default_rng(seed)
    offset = rng.normal(size=6)
    table = np.where(rng.random((40, 6)) < 0.3, np.nan, offset + 10 * rng.normal(size=(40, 1)))
    assert np.ptp(adjusted_means(Samples.from_grid(table), as_adjacency(RING)) - offset) < 0.02


def test_the_shorter_scale_rule_has_a_switch():
    table = draw(lambda lag: np.exp(-(lag**2) / 40), 100)
    sparse, dense = next(split(table, 0.75)), Samples.from_grid(table)
    for switch in (True, False):
        model = KRRIsolated(center="global", shorter_scale=switch).tune(sparse, RING)
        tuned = model.details()["gamma"]
        assert (model.fit(dense, RING).details()["gamma"] < tuned) == switch
    with pytest.raises(InputError, match="shorter_scale must be true or false"):
        KRRGGSP(shorter_scale="no")


def test_under_a_window_no_fold_spans_two():
    observed, _ = split(draw(lambda lag: np.exp(-lag / 6), 200))
    quarter_hours = Samples(observed.vertex, 1e9 + 900 * observed.time, observed.value)
    folds = tuning_folds(quarter_hours, Network(as_adjacency(RING), Metadata(window=10)), seed=0).folds
    assert len(folds) > 10
    for fold in folds:
        assert np.ptp((np.append(fold.kept.time, fold.held.time) - 1e9) // 9000) == 0


@pytest.mark.parametrize("method", [KRRAuto, GTRSS, lambda: KRRGGSP(0.05, 20.0), lambda: KRRIsolated(20.0)])
def test_a_vertex_that_is_silent_in_a_window_keeps_its_training_level(method, monkeypatch):
    table = draw(lambda lag: np.exp(-lag / 6), 128) + np.array([0, 50, -20, 80, 10, -60])
    model, window = method(), table[120:].copy()
    model.metadata, window[:, 3] = Metadata(window=8), np.nan
    model.tune(next(split(table[:120], 0.6)), RING)
    monkeypatch.delattr(ggsp, "calibration_folds")  # The intervals were calibrated by `tune`.
    model.fit(Samples.from_grid(window), RING)
    assert model.predict(3, np.arange(8)) == pytest.approx(table[120:, 3], abs=3)
    if model.provides_std:
        assert (model.predict(3, np.arange(8), return_std=True)[1] > 0).all()
    with pytest.raises(InputError, match="another graph"):
        model.fit(Samples.from_grid(window), nx.cycle_graph(7))
