"""The levels of vertices with no samples, where the known levels form a smooth field on the graph."""

import itertools

import numpy as np

from bench.graphs import Adjacency
from bench.kernels import Spectrum
from bench.samples import Bools, Floats

#: With fewer known levels, a smooth kernel could win by luck.
_ENOUGH = 20
#: It extrapolates, which is risky, so its leave-one-out error must be under this share of the safe one's.
_MARGIN = 0.6


def kriged_levels(level: Floats, known: Bools, adjacency: Adjacency) -> tuple[Floats, float] | None:
    """All levels under the best kernel (L + shift)^-power, and its mean squared leave-one-out error.

    None unless that is clearly better than the mean of the neighbours, which is power 1 with no shift.
    """
    if known.all() or known.sum() < _ENOUGH or not adjacency.count_nonzero():
        return None
    values, vectors = Spectrum(adjacency).eigenpairs
    overall = level[known].mean()

    def fit(shift: float, power: int) -> tuple[Floats, float]:
        kernel = (vectors / (values / values.mean() + shift) ** power) @ vectors[known].T
        precision = np.linalg.inv(kernel[known])
        weights = precision @ (level[known] - overall)
        filled = np.where(known, level, overall + kernel @ weights)
        return filled, float(np.mean((weights / precision.diagonal()) ** 2))

    smooth = min(itertools.starmap(fit, itertools.product((0.003, 0.03), (2, 3))), key=lambda one: one[1])
    return smooth if smooth[1] < _MARGIN * fit(1e-6, 1)[1] else None
