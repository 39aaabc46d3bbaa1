import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from bench.errors import ConvergenceError
from bench.solvers.patch_likelihood import loss_and_gradients


def patches(rng, size, n_terms):
    time, vertex = rng.integers(0, 30, (2, size)), rng.integers(0, 3, (2, size))
    lag, pair = np.abs(time[:, :, None] - time[:, None]), 3 * vertex[:, :, None] + vertex[:, None]
    factors = rng.normal(size=(n_terms, 3, 3))
    temporal = np.exp(-np.arange(30) / rng.uniform(1, 20, (n_terms, 1)))
    spatial = (factors @ factors.transpose(0, 2, 1)).reshape(n_terms, 9)
    return temporal, spatial, lag.astype(np.uint32), pair.astype(np.uint32), rng.normal(size=(2, size))


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.integers(1, 40), st.integers(1, 3))
def test_the_loss_and_its_gradient_are_the_dense_ones(seed, size, n_terms):
    rng = np.random.default_rng(seed)
    temporal, spatial, lag, pair, value = patches(rng, size, n_terms)

    def dense(temporal, spatial, noise):
        matrices = (temporal[:, lag] * spatial[:, pair]).sum(axis=0) + noise * np.eye(size)
        return -sum(multivariate_normal(cov=one).logpdf(y) for one, y in zip(matrices, value, strict=True))

    loss, *gradients = loss_and_gradients(temporal, spatial, 0.3, lag, pair, value)
    assert loss + size * np.log(2 * np.pi) == pytest.approx(dense(temporal, spatial, 0.3))
    symmetric = rng.normal(size=(n_terms, 3, 3))
    changes = rng.normal(size=temporal.shape), (symmetric + symmetric.mT).reshape(n_terms, 9), 1.0
    up, down = (
        dense(*(x + h * change for x, change in zip((temporal, spatial, 0.3), changes, strict=True)))
        for h in (1e-7, -1e-7)
    )
    slope = sum(np.sum(one * change) for one, change in zip(gradients, changes, strict=True))
    assert slope == pytest.approx((up - down) / 2e-7, rel=1e-4, abs=1e-4)


def test_a_matrix_that_is_not_definite_is_refused():
    temporal, spatial, *places = patches(np.random.default_rng(0), 20, 2)
    with pytest.raises(ConvergenceError):
        loss_and_gradients(temporal, -spatial, 0.01, *places)
