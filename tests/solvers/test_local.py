"""Answers from neighbourhoods against the exact ones."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench import Samples, TooLargeError
from bench.graphs import as_adjacency, knn_graph
from bench.methods import KRRGGSP, KRRIsolated
from bench.methods.kernel import families, ggsp, regression
from bench.solvers.local import CORE, NEIGHBOURHOOD, neighbourhoods


def field(n, steps=4):
    rng = np.random.default_rng(0)
    place = rng.random((n, 2))
    table = rng.normal(np.sin(6 * place[:, 0] + np.arange(steps)[:, None] / 3) + place[:, 1], 0.05)
    hide = rng.random(table.shape) < 0.3
    observed, hidden = (Samples.from_grid(np.where(mask, np.nan, table)) for mask in (hide, ~hide))
    return observed, hidden, knn_graph(place, 5)


@settings(max_examples=25)
@given(st.integers(1, 250), st.sampled_from([0, 0.004, 0.03, 0.6]), st.integers(0, 99))
def test_every_vertex_lies_in_the_small_neighbourhood_of_one_core(n, density, seed):
    core_of, near = neighbourhoods(as_adjacency(nx.fast_gnp_random_graph(n, density, seed)))
    assert all(v in near[core] for v, core in enumerate(core_of))
    assert np.bincount(core_of).max() <= CORE and max(map(len, near)) <= NEIGHBOURHOOD


@pytest.mark.parametrize(
    ("kernels", "densest"),
    [({}, 1500), ({"graph_kernel": "regularized", "time_kernel": "laplacian"}, 0)],
    ids=["read from the kernel", "from subgraphs"],
)
def test_local_answers_are_close_to_the_exact_ones(kernels, densest, monkeypatch):
    observed, hidden, graph = field(260)
    monkeypatch.setattr(families, "MAX_DENSE_VERTICES", densest)
    (mean, std), (local_mean, local_std) = (
        KRRGGSP(0.002, 8.0, 0.003, "global", amplitude=1, solver=solver, **kernels)
        .fit(observed, graph)
        .predict(hidden.vertex, hidden.time, return_std=True)
        for solver in ("dense", "local")
    )
    assert local_std == pytest.approx(std, rel=0.05) and not np.array_equal(local_std, std)
    assert np.sqrt(np.mean((local_mean - mean) ** 2)) < 0.01 * observed.value.std()
    assert not densest or (local_std > std - 1e-6).all()  # Leaving samples out never narrows an error bar.


def test_error_bars_turn_local_when_exact_ones_cost_too_much_and_say_so(monkeypatch):
    observed, hidden, graph = field(200)
    exact = KRRGGSP(0.01, 8.0, 0.01, "global").fit(observed, graph)
    mean, std = exact.predict(hidden.vertex, hidden.time, return_std=True)
    assert "error_bars" not in exact.details()
    monkeypatch.setattr(regression, "_EXACT_SECONDS", 0.0)
    local = KRRGGSP(0.01, 8.0, 0.01, "global").fit(observed, graph)
    found = local.predict(hidden.vertex, hidden.time, return_std=True)
    assert np.array_equal(found[0], mean) and found[1] == pytest.approx(std, rel=0.05)
    assert local.details()["error_bars"] == "local"
    assert local.predict(hidden.vertex[7], hidden.time[7], return_std=True)[1] == pytest.approx(found[1][7])
    assert "error_bars" not in KRRIsolated(8.0, 0.01, "global", amplitude=1).fit(observed, graph).details()


def test_what_no_exact_solver_can_do_is_refused_before_tuning(monkeypatch):
    rng = np.random.default_rng(0)
    observed = Samples(rng.integers(0, 20_000, 200_000), rng.random(200_000), rng.random(200_000))
    monkeypatch.delattr(ggsp, "tuning_folds")
    with pytest.raises(TooLargeError, match="solver=local"):
        KRRGGSP(time_kernel="laplacian").fit(observed)
