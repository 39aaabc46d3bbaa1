"""The levels of vertices that have no samples, kriged from those of the same variable that have."""

from collections.abc import Iterator

import numpy as np

from bench.arrays import groups
from bench.kernels import Matern, Spectrum
from bench.network import Network
from bench.samples import Bools, Floats, Ints

#: With fewer known levels, a kernel that extrapolates could win by chance.
_ENOUGH_TO_EXTRAPOLATE = 15


def kriging_weights(level: Floats, known: Bools, network: Network) -> tuple[Floats, Floats]:
    """W, such that W @ level keeps the known levels and estimates the others; and the (N,) error variances.

    It averages ordinary kriging under several kernels, weighted by how well each predicts a known level
    from the rest. That leave-one-out error is the variance.
    """
    weights, variance = np.diag(known.astype(float)), np.zeros(network.n)
    for _, members in groups(network.variable) if not known.all() else ():
        sources = members[known[members]] if known[members].any() else np.flatnonzero(known)
        if len(targets := members[~known[members]]):
            both = np.concatenate([sources, targets])
            weights[np.ix_(targets, sources)], variance[targets] = _averaged(level[sources], network, both)
    return weights, variance


def _averaged(level: Floats, network: Network, vertices: Ints) -> tuple[Floats, float]:
    """The first of `vertices` have these levels."""
    k = len(level)
    if k < 3:
        return np.full((len(vertices) - k, k), 1 / k), float(2 * level.var())
    options, errors = [], []
    for whole in _kernels(network, k >= _ENOUGH_TO_EXTRAPOLATE):
        kernel = whole[np.ix_(vertices, vertices)] / whole.diagonal().mean()
        inverse = np.linalg.inv(np.block([[kernel[:k, :k], np.ones((k, 1))], [np.ones(k), 0.0]]))
        options.append(kernel[k:, :k] @ inverse[:k, :k] + inverse[k, :k])
        errors.append(
            np.mean((inverse[:k, :k] @ (level - level.mean()) / inverse.diagonal()[:k]) ** 2) + 1e-300
        )
    # The root of the errors' likelihood: they are dependent, and the full one would trust the best too far.
    share = (min(errors) / np.array(errors)) ** (k / 4)
    return np.tensordot(share / share.sum(), options, 1), float(share @ errors / share.sum())


def _kernels(network: Network, smooth: bool) -> Iterator[Floats]:
    identity = np.eye(network.n)
    yield identity
    if network.adjacency.count_nonzero():
        values, vectors = Spectrum(network.adjacency).eigenpairs
        # The first gives the mean of the neighbours.
        for shift, power in [(1e-4, 1), (0.1, 1), *[(0.003, 2), (0.03, 2), (0.003, 3), (0.03, 3)] * smooth]:
            yield (vectors / (values / values.mean() + shift) ** power) @ vectors.T
    if network.distances is not None:
        for nu in (0.5, 1.5, 2.5) if smooth else (0.5,):
            for length in (2.0, 6.0, 20.0):
                kernel = Matern(length, nu).at_lag(network.distances)
                yield from (kernel + nugget * identity for nugget in (1e-4, 0.01, 0.2))
