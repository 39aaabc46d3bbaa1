"""Fixed-point steps up the marginal likelihood.

Its gradient is half of `seen - expected`. Each step scales a parameter by seen / expected, as in
MacKay's updates, which takes a few steps where expectation-maximisation takes dozens.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from bench.methods.learned.model import Parameters
from bench.methods.learned.prior import Prior
from bench.samples import Floats, Ints
from bench.solvers.score import Score

#: Pseudo-observations that hold a vertex's own variance, and its noise, to those of the others.
_OWN_STRENGTH = 4.0
_NOISE_STRENGTH = 20.0
#: Variances are relative to a vertex's own. This floor keeps every matrix definite.
_FLOOR = 1e-8


@dataclass(frozen=True, eq=False)
class GraphModel:
    """Each term is a mix of the graph's kernels, and varies more or less on its own at each vertex."""

    basis: Floats  # (B, N, N), the identity first
    weights: Floats  # (terms, B)
    own: Floats  # (terms, N): each vertex's factor on the identity's weight
    noise_basis: Floats  # (2, N): noise in proportion to the signal, and noise alike in the data's units
    noise_weights: Floats

    @classmethod
    def start(cls, prior: Prior, basis: Floats, scale: Floats) -> "GraphModel":
        alike = (scale.min() / scale) ** 2
        # A weight that starts at zero could never grow.
        lift = 0.02 * prior.noise + 1e-4 * prior.weights.sum(axis=1, keepdims=True)
        own, noise_basis = np.ones((len(prior.terms), len(scale))), np.array([np.ones(len(scale)), alike / alike.mean()])
        noise = prior.noise + 0.02 * prior.weights[:, 0].min()
        return cls(basis, prior.weights + lift, own, noise_basis, np.full(2, noise / 2))

    @property
    def parameters(self) -> Parameters:
        shared = block_diag(*np.tensordot(self.weights[:, 1:], self.basis[1:], 1))
        own = (self.weights[:, :1] * self.own).ravel()
        return Parameters(shared + np.diag(own + _FLOOR), self.noise_weights @ self.noise_basis + _FLOOR)

    def improved(self, score: Score, vertex: Ints) -> "GraphModel":
        terms, n = self.own.shape
        own_seen, own_expected = (part.diagonal().reshape(terms, n) for part in (score.seen, score.expected))
        seen, expected = (
            np.einsum("cucv,buv->cb", part.reshape(terms, n, terms, n), self.basis) for part in (score.seen, score.expected)
        )
        variance = self.weights[:, :1] * self.own
        weights = self.weights * _ratio(seen, expected)
        pooled = (variance * own_seen).sum(axis=1), (variance * own_expected).sum(axis=1)
        weights[:, 0] = self.weights[:, 0] * _ratio(*pooled)
        own = variance * self.own * own_seen / _ratio(*pooled)[:, None] + _OWN_STRENGTH
        own /= variance * own_expected + _OWN_STRENGTH
        at_samples = self.noise_basis[:, vertex]
        noise_weights = self.noise_weights * _ratio(at_samples @ score.coefficients**2, at_samples @ score.precision)
        return replace(self, weights=weights, own=own, noise_weights=noise_weights)


def improve_freely(current: Parameters, target: Parameters, strength: float, score: Score, vertex: Ints) -> Parameters:
    """One step on the whole covariance, which `strength` pseudo-observations pull toward `target`.

    The step is taken where the current covariance is the identity, so it stays positive definite.
    """
    root = np.linalg.cholesky(current.covariance)
    relative = solve_triangular(root, solve_triangular(root, target.covariance, lower=True).T, lower=True)
    values, vectors = np.linalg.eigh(root.T @ score.expected @ root)
    step = root @ (vectors / np.sqrt(np.maximum(values, 0.0) + strength)) @ vectors.T
    covariance = step @ (root.T @ score.seen @ root + strength * relative) @ step.T
    n, noise = len(current.noise), current.noise
    seen, expected = np.bincount(vertex, score.coefficients**2, n), np.bincount(vertex, score.precision, n)
    noise = (noise**2 * seen + _NOISE_STRENGTH * target.noise) / (noise * expected + _NOISE_STRENGTH)
    return Parameters((covariance + covariance.T) / 2 + _FLOOR * np.eye(len(root)), noise + _FLOOR)


def _ratio(seen: Floats, expected: Floats) -> Floats:
    return np.clip((seen + 1e-300) / (expected + 1e-300), 0.1, 10.0)
