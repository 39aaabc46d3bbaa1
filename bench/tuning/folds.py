"""Folds of observed samples, for tuners to score settings on and for calibrating error bars."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from bench.arrays import group_means
from bench.graphs import Adjacency
from bench.metadata import Metadata
from bench.samples import Floats, Samples, typical_gap
from bench.tuning.holdout import FEWEST_OUTAGES, holdout_masks
from bench.tuning.scaling import vertex_moments

#: Held-out samples beyond this many hardly sharpen a choice, and only slow it.
_ENOUGH_HELD_OUT = 4000
#: A solve costs about samples x vertices; costly problems get fewer folds.
_WORK = 2_500_000
_SAMPLES_PER_VERTEX = 100
#: Blacked-out moments that place a 90% interval, however many vertices each has.
_ENOUGH_MOMENTS = 200
#: A silence of every vertex for this many sampling gaps parts two periods, such as the months of a split.
_BREAK = 200


@dataclass(frozen=True)
class Fold:
    kept: Samples
    held: Samples


@dataclass(frozen=True, eq=False)
class Validation:
    """A method's errors at the `held` samples, when it was given the `kept` ones."""

    kept: Samples
    held: Samples
    error: Floats


def make_folds(
    samples: Samples,
    whole: Samples,
    n_vertices: int,
    seed: int,
    *,
    most: int = 6,
    share: float = 0.15,
    whole_vertices: bool = True,
    outages: int = FEWEST_OUTAGES,
) -> list[Fold]:
    """Folds of `samples`, which are `whole` or windows of it. Breaks are not taken for blackouts."""
    count = min(
        math.ceil(_ENOUGH_HELD_OUT / (share * len(samples))),
        most,
        max(_WORK // (len(samples) * n_vertices), 1),
    )
    vertex = samples.vertex
    if not whole_vertices:  # Vertices with no samples are then not there to imitate.
        heard, vertex = np.unique(vertex, return_inverse=True)
        n_vertices = len(heard)
    contiguous = Samples(vertex, _contiguous_time(samples, whole), samples.value)
    masks = holdout_masks(contiguous, n_vertices, folds=count, seed=seed, share=share, outages=outages)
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


def calibration_folds(
    samples: Samples, n_vertices: int, seed: int, effort: float = 1.0, *, whole_vertices: bool = True
) -> list[Fold]:
    """Enough held-out samples to place a 90% interval, for about `effort` times the fit's own variances."""
    part = time_windows(samples, int(np.clip(effort * len(samples), 10_000, 80_000)))
    most = math.ceil(5000 / len(part)) if len(part) > 1000 else 6
    return make_folds(part, samples, n_vertices, seed, most=most, share=0.12, whole_vertices=whole_vertices)


def _contiguous_time(part: Samples, whole: Samples) -> Floats:
    """The times of `part`, with the breaks between its periods, and its windows of `whole`, closed up."""
    if part.time.ndim != 1 or np.ptp(part.time) == 0:
        return part.time
    moments, which = np.unique(part.time, return_inverse=True)
    silence, every = np.diff(moments), np.sort(whole.time)
    cut_out = np.searchsorted(every, moments[1:]) > np.searchsorted(every, moments[:-1], side="right")
    is_break = cut_out | (silence > _BREAK * typical_gap(part))
    excess = is_break * np.maximum(silence - np.quantile(silence, 0.5, method="lower"), 0.0)
    return (moments - np.append(0.0, np.cumsum(excess)))[which]


def few_blackouts(folds: list[Fold]) -> bool:
    """Whether the held-out samples are mostly blackouts, too few to calibrate on. Vertices err together."""
    alone = [fold.held.time[~np.isin(fold.held.time, fold.kept.time)] for fold in folds]
    mostly = 2 * sum(map(len, alone)) > sum(len(fold.held) for fold in folds)
    return mostly and sum(len(np.unique(times)) for times in alone) < _ENOUGH_MOMENTS


def error_units(samples: Samples, metadata: Metadata, n_vertices: int) -> Floats:
    """(N,): the usual standard deviation of each vertex's variable, so that all count alike in a loss."""
    count, _, variance = vertex_moments(samples.vertex, samples.value, n_vertices)
    variable = metadata.variables(n_vertices)
    unit = group_means(variable[count > 1], np.sqrt(variance[count > 1]), variable.max() + 1)[variable]
    return np.where(unit > 0, unit, unit.max() or 1.0)
