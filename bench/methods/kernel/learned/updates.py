"""Fixed-point steps up the marginal likelihood.

Its gradient in a variance w is (seen - expected) / 2, where `seen` is c^T (dK/dw) c and `expected` is
tr((K + noise)^-1 dK/dw). MacKay's update (Bayesian Interpolation, Neural Computation 4, 1992) is

    w <- w * seen / expected

and takes a few steps where expectation-maximisation takes dozens. For a whole covariance P = F F^T, with a
prior of s pseudo-observations of a target T, the same step is

    P <- F E^-1/2 (F^T seen F + s F^-1 T F^-T) E^-1/2 F^T,    E = F^T expected F + s I.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from bench.methods.kernel.learned.model import Parameters
from bench.methods.kernel.learned.prior import Prior
from bench.samples import Floats, Ints
from bench.solvers.score import Score

#: Pseudo-observations that hold a vertex's gain, and its noise, to those of the others.
_GAIN_STRENGTH = 10.0
_NOISE_STRENGTH = 20.0
#: Variances are relative to a vertex's own. This floor keeps every matrix definite.
_FLOOR = 1e-8


@dataclass(frozen=True, eq=False)
class GraphModel:
    """Each term is a mix of the graph's kernels, with its own strength at each vertex."""

    basis: Floats  # (B, N, N)
    weights: Floats  # (terms, B)
    gain: Floats  # (terms, N)
    noise_basis: Floats  # For each variable: noise in proportion to the signal, and alike in the data's units
    noise_weights: Floats

    @classmethod
    def start(cls, prior: Prior, kernels: dict[str, Floats], scale: Floats, variable: Ints) -> "GraphModel":
        basis = np.array([kernels.get(name, kernels["identity"]) for name in prior.kernels])
        members = np.eye(variable.max() + 1)[variable].T
        alike = members * (scale.min() / scale) ** 2
        alike *= (members.sum(axis=1) / alike.sum(axis=1))[:, None]
        # A weight that starts at zero could never grow.
        lift = 0.02 * prior.noise + 1e-4 * prior.weights.sum(axis=1, keepdims=True)
        gain, noise_basis = (
            np.ones((len(prior.terms), len(scale))),
            np.vstack([members, alike]),
        )
        noise = prior.noise + 0.02 * prior.weights[:, 0].min()
        return cls(basis, prior.weights + lift, gain, noise_basis, np.full(len(noise_basis), noise / 2))

    @property
    def parameters(self) -> Parameters:
        covariance = block_diag(*np.tensordot(self.weights, self.basis, 1)) * np.outer(self.gain, self.gain)
        return Parameters(
            covariance + _FLOOR * np.eye(len(covariance)), self.noise_weights @ self.noise_basis + _FLOOR
        )

    def with_better_weights(self, score: Score) -> "GraphModel":
        shape, gains = self.gain.shape, np.outer(self.gain, self.gain)
        scaled = ((part * gains).reshape(*shape, *shape) for part in (score.seen, score.expected))
        weights = self.weights * _ratio(*(np.einsum("cucv,buv->cb", part, self.basis) for part in scaled))
        noise_weights = self.noise_weights * _ratio(
            self.noise_basis @ score.noise_seen, self.noise_basis @ score.noise_expected
        )
        return replace(self, weights=weights, noise_weights=noise_weights)

    def improved(self, score: Score) -> "GraphModel":
        """With better weights, and a Fisher-scoring step on each squared gain for what those leave."""
        shape, covariance = self.gain.shape, self.parameters.covariance
        seen, expected = (
            (part * covariance).sum(axis=1).reshape(shape) for part in (score.seen, score.expected)
        )
        slope = seen - expected * _ratio(seen.sum(axis=1), expected.sum(axis=1))[:, None]
        curvature = ((score.expected.diagonal() * covariance.diagonal()).reshape(shape) + expected) / 2
        growth = 1 + (slope + _GAIN_STRENGTH * (self.gain**-2 - 1)) / (curvature + _GAIN_STRENGTH)
        return replace(self.with_better_weights(score), gain=self.gain * np.sqrt(np.clip(growth, 0.3, 3)))


def improve_unstructured(
    current: Parameters, target: Parameters, strength: float, score: Score, stride: float = 1.0
) -> Parameters:
    """One step on the whole covariance, which `strength` pseudo-observations pull toward `target`.

    The step is taken where the current covariance is the identity, so it stays positive definite. Gaps
    make each step fall short, which a `stride` above 1 makes up for.
    """
    root = np.linalg.cholesky(current.covariance)
    relative = solve_triangular(root, solve_triangular(root, target.covariance, lower=True).T, lower=True)
    values, vectors = np.linalg.eigh(root.T @ score.expected @ root)
    scale = (vectors / np.sqrt(np.maximum(values, 0.0) + strength)) @ vectors.T
    growth, directions = np.linalg.eigh(scale @ (root.T @ score.seen @ root + strength * relative) @ scale)
    factor = root @ (directions * np.maximum(growth, 0.0) ** (stride / 2))
    noise, seen, expected = current.noise, score.noise_seen, np.maximum(score.noise_expected, 0.0)
    noise = (noise**2 * seen + _NOISE_STRENGTH * target.noise) / (noise * expected + _NOISE_STRENGTH)
    return Parameters(factor @ factor.T + _FLOOR * np.eye(len(root)), noise + _FLOOR)


def _ratio(seen: Floats, expected: Floats) -> Floats:
    return np.clip((seen + 1e-300) / (expected + 1e-300), 0.1, 10.0)
