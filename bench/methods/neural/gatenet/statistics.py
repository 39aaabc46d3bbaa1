"""What GateNet takes from the training data before any update, and the same measures inside a window."""

import math

import numpy as np
import torch
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist
from torch import Tensor

from bench.graphs import Adjacency
from bench.methods.neural.gatenet.cells import Cells
from bench.samples import Floats
from bench.transforms.profiles import harmonic_profiles

_HARMONICS = 12
#: The columns of `daily_basis`.
N_BASIS = 2 * (2 * _HARMONICS + 1)
#: Pairs that share fewer readings than this say too little about how a difference grows with distance.
_ENOUGH = 10


def daily_basis(calendar: Tensor) -> Tensor:
    """(..., N_BASIS): a constant and the day's harmonics, then the same again for weekends."""
    angle = 2 * math.pi * calendar[..., :1] * torch.arange(1, _HARMONICS + 1, device=calendar.device)
    waves = torch.stack([angle.sin(), angle.cos()], dim=-1).flatten(-2)
    waves = torch.cat([torch.ones_like(angle[..., :1]), waves], dim=-1)
    weekend = (calendar[..., 1:] > 5 / 7 - 1e-6).to(waves.dtype)
    return torch.cat([waves, waves * (weekend - 2 / 7)], dim=-1)


def daily_profiles(value: Tensor, seen: Tensor, calendar: Tensor) -> Tensor:
    """(series, N_BASIS) ridge coefficients of (series, steps) readings. Quick waves are shrunk the most."""
    penalty = 2.0 + np.arange(N_BASIS) % (N_BASIS // 2)
    basis = daily_basis(calendar).double().numpy()
    return torch.tensor(harmonic_profiles(value.double().numpy(), seen.numpy(), basis, penalty)).float()


def difference_variance(value: Tensor, seen: Tensor, prior: Tensor | float) -> Tensor:
    """(..., S, S) the variance of each difference between (..., S, steps) series, over their shared steps.

    `prior` counts as one more step. `value` is zero where `seen` is.
    """
    count, total, squares = seen @ seen.mT, value @ seen.mT, value.square() @ seen.mT
    spread = squares + squares.mT - 2 * value @ value.mT - (total - total.mT).square() / count.clamp(min=1)
    return (spread.clamp(min=0) + prior) / count.clamp(min=1)


def variogram(value: Tensor, seen: Tensor, separation: Floats) -> Tensor:
    """(V, S, S) `difference_variance` of (V, S, steps) readings, with a power law of the distance as prior.

    So a sensor that training never saw still has neighbours.
    """
    value, seen = value.double(), seen.double()
    measured, count = difference_variance(value, seen, 1e-3).log().numpy(), (seen @ seen.mT).numpy()
    distance, priors = np.log(separation), []
    for logs, counts in zip(measured, count, strict=True):
        pairs = (counts >= _ENOUGH) & ~np.eye(len(counts), dtype=bool)
        if not pairs.any():
            priors.append(distance - distance.max())
            continue
        x, y = distance[pairs] - distance[pairs].mean(), logs[pairs]
        # A slope of 1 is that of a random walk, and stands in where the pairs tell little.
        slope = np.clip((x @ y + 1) / (x @ x + 1), 0, 2)
        priors.append(y.mean() + slope * (distance - distance[pairs].mean()))
    return difference_variance(value, seen, torch.tensor(np.exp(priors))).float()


def separations(cells: Cells, graph: Adjacency, points: Floats | None) -> Floats:
    """(S, S) positive distances between sensors: in space, or else along the graph."""
    if points is None:
        lengths = graph.copy()
        lengths.eliminate_zeros()
        lengths.data = np.sqrt(1 + np.log(lengths.data.max(initial=0) / lengths.data))
        between = shortest_path(lengths)
    else:
        between = cdist(points, points)
    nearest = np.full(cells.shape[1:] * 2, np.inf)
    np.minimum.at(nearest, (cells.sensor[:, None], cells.sensor), between)
    real = nearest[np.isfinite(nearest) & (nearest > 0)]
    return nearest.clip(real.min() / 2, 2 * real.max()) if real.size else np.ones_like(nearest)


def typical_change(value: Tensor, seen: Tensor) -> Tensor:
    """(V,) the mean absolute change from one step to the next of (V, S, steps) readings."""
    both = seen[..., 1:] * seen[..., :-1]
    return ((value.diff().abs() * both).sum(dim=(1, 2)) + 0.5) / (both.sum(dim=(1, 2)) + 1)
