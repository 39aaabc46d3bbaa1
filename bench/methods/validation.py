"""Folds of observed samples, for tuners to score settings on and for calibrating error bars."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.special import ndtri

from bench.graphs import Adjacency
from bench.methods.holdout import holdout_masks
from bench.methods.seams import closed_time
from bench.samples import Floats, Samples

#: Held-out samples beyond this many hardly sharpen a choice, and only slow it.
_ENOUGH_HELD_OUT = 4000
#: A solve costs about samples x vertices; costly problems get fewer folds.
_WORK = 2_500_000
_SAMPLES_PER_VERTEX = 100
_LEVEL = 0.9


@dataclass(frozen=True)
class Fold:
    kept: Samples
    held: Samples


def make_folds(
    samples: Samples, whole: Samples, n_vertices: int, seed: int, *, most: int = 6, share: float = 0.15
) -> list[Fold]:
    """Folds of `samples`, which are `whole` or windows of it. Seams are not taken for blackouts."""
    count = min(
        math.ceil(_ENOUGH_HELD_OUT / (share * len(samples))),
        most,
        max(_WORK // (len(samples) * n_vertices), 1),
    )
    seamless = Samples(samples.vertex, closed_time(samples, whole), samples.value)
    masks = holdout_masks(seamless, n_vertices, folds=count, seed=seed, share=share)
    return [Fold(samples[~held], samples[held]) for held in masks]


def time_windows(samples: Samples, most: int) -> Samples:
    """At most about `most` samples, in time order, from a few windows spread over the span."""
    ordered = samples.sorted()
    if len(ordered) <= most:
        return ordered
    windows = int(np.clip(most // (_SAMPLES_PER_VERTEX * len(np.unique(ordered.vertex))), 1, 6))
    starts = ((np.arange(windows) + 0.5) * len(ordered) / windows - most / windows / 2).astype(int)
    return ordered[(starts[:, None] + np.arange(most // windows)).ravel()]


def bounded_part(samples: Samples, adjacency: Adjacency, most: int = 40_000) -> tuple[Samples, Adjacency]:
    """A part of a large problem, as densely sampled as the whole, that is quick to tune on."""
    n_kept = most // min(_SAMPLES_PER_VERTEX, math.ceil(len(samples) / adjacency.shape[0]))
    if len(samples) > most and n_kept < adjacency.shape[0]:
        # This ordering keeps neighbours together. The patch is the stretch of it with the most samples.
        order = reverse_cuthill_mckee(adjacency, symmetric_mode=True)
        running = np.cumsum(np.bincount(samples.vertex, minlength=len(order))[order])
        first = int(np.argmax(running[n_kept - 1 :] - np.append(0, running[:-n_kept])))
        patch = np.sort(order[first : first + n_kept])
        inside = samples[np.isin(samples.vertex, patch)]
        samples = Samples(np.searchsorted(patch, inside.vertex), inside.time, inside.value)
        adjacency = adjacency[patch][:, patch]
    return time_windows(samples, most), adjacency


def calibration_folds(samples: Samples, n_vertices: int, seed: int, effort: float = 1.0) -> list[Fold]:
    """Enough held-out samples to place a 90% interval, for about `effort` times the fit's own variances."""
    part = time_windows(samples, int(np.clip(effort * len(samples), 10_000, 80_000)))
    most = math.ceil(5000 / len(part)) if len(part) > 1000 else 6
    return make_folds(part, samples, n_vertices, seed, most=most, share=0.12)


def variance_factor(error: Floats, variance: Floats) -> float:
    """The factor on `variance` with which a Gaussian 90% interval would cover 90% of errors like these."""
    ratio = np.sort(error**2 / variance)
    rank = min(math.ceil(_LEVEL * (len(ratio) + 1)), len(ratio))
    return float(ratio[rank - 1] / ndtri(0.5 + _LEVEL / 2) ** 2)
