import networkx as nx
import numpy as np
import pytest
from scipy.linalg import expm, fractional_matrix_power
from sklearn.gaussian_process.kernels import Matern
from sklearn.metrics.pairwise import laplacian_kernel, rbf_kernel

from bench import InputError, kernels
from bench.kernels import graph as graph_kernels

GRAPH = nx.disjoint_union(nx.lollipop_graph(4, 3), nx.empty_graph(1))
EYE = np.eye(8)
CASES = [
    (kernels.Quadratic(0.1), lambda L, top: 0.9 / top**2 * (L - top * EYE) @ (L - top * EYE) + 0.1 * EYE),
    (kernels.SquaredLinear(0.4), lambda L, top: np.linalg.matrix_power(EYE - 0.6 * L / top, 2)),
    (kernels.Regularized(2.0), lambda L, top: np.linalg.matrix_power(EYE + 2 * L, -2)),
    (kernels.Sobolev(0.3, 1.5), lambda L, top: fractional_matrix_power(L + 0.3 * EYE, -1.5).real),
    (kernels.Diffusion(0.7), lambda L, top: expm(-0.7 * L)),
    (kernels.Identity(), lambda L, top: EYE),
    (kernels.Spectral(lambda x: x**2 + 1), lambda L, top: L @ L + EYE),
]


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("normalized", [False, True])
@pytest.mark.parametrize(("kernel", "formula"), CASES)
def test_graph_kernels_match_their_formulas(kernel, formula, normalized, large, monkeypatch):
    if large:
        monkeypatch.setattr(graph_kernels, "MAX_DENSE_VERTICES", 0)
        monkeypatch.delattr(kernels.Spectrum, "eigenpairs")
    laplacian = (nx.normalized_laplacian_matrix if normalized else nx.laplacian_matrix)(GRAPH).toarray()
    expected = formula(laplacian, np.linalg.eigvalsh(laplacian)[-1])
    found = graph_kernels.to_dense(kernel.matrix(kernels.Spectrum(GRAPH, normalized=normalized)))
    assert found == pytest.approx(expected, abs=1e-9)


def test_a_graph_with_no_edges_gives_the_identity():
    assert (kernels.Quadratic(0.0).matrix(kernels.Spectrum(np.zeros((8, 8)))).toarray() == EYE).all()


def test_a_large_polynomial_kernel_stays_within_two_hops():
    spectrum = kernels.Spectrum(nx.cycle_graph(400))
    assert spectrum.largest == pytest.approx(4.0)
    assert kernels.Quadratic(0.1).matrix(spectrum).nnz == 5 * 400


def test_a_negative_spectral_function_is_refused():
    with pytest.raises(InputError, match="non-negative"):
        kernels.Spectral(lambda x: 1 - x).matrix(kernels.Spectrum(GRAPH))


@pytest.mark.parametrize("dimensions", [1, 3])
def test_time_kernels_match_scikit_learn(dimensions):
    x = np.random.default_rng(0).normal(size=(6, dimensions))
    t = x[:, 0] if dimensions == 1 else x
    assert kernels.Gaussian(2.5)(t, t) == pytest.approx(rbf_kernel(x, gamma=0.4))
    assert kernels.Laplacian(2.5)(t, t) == pytest.approx(laplacian_kernel(x, gamma=0.4))
    for nu in (0.5, 1.5, 2.5):
        assert kernels.Matern(0.8, nu)(t, t) == pytest.approx(Matern(0.8, nu=nu)(x))


def test_the_bandlimited_kernel_vanishes_at_nyquist_steps():
    found = kernels.Bandlimited(2.0)(np.zeros(1), np.array([0, 0.125, 0.25, 0.5]))[0]
    assert found == pytest.approx([1, 2 / np.pi, 0, 0])
