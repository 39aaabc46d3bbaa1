"""The standard deviation of a filled reading's error, whichever method filled it."""

import numpy as np

from bench.graphs import Adjacency
from bench.impute.gaps import times_around
from bench.samples import Floats, Ints, Samples, typical_gap
from bench.tuning.calibration import variance_factor
from bench.tuning.folds import Validation
from bench.tuning.scaling import Scaling, vertex_scaling

_ERRORS_PER_GROUP = 40
_MOST_GROUPS = 8
#: A sensor's own errors count as much as the others' once it has this many.
_PRIOR_ERRORS = 20


def widened_for_silent(std: Floats, vertex: Ints, scaling: Scaling, graph: Adjacency) -> Floats:
    """No method can know the level of a sensor that never reported; it is as unsure as the others' differ."""
    return np.where(scaling.known[vertex], std, np.hypot(std, _level_error(scaling, scaling.known, graph)))


def _level_error(scaling: Scaling, heard: np.ndarray, graph: Adjacency) -> float:
    """How far a sensor's level typically is from the mean of its neighbours'."""
    links, level = graph[np.flatnonzero(heard)][:, np.flatnonzero(heard)], scaling.level[heard]
    degree = links.sum(axis=1)
    if not degree.any():
        return float(np.hypot(level.std(), scaling.scale[heard].mean()))
    return float(
        np.sqrt(np.mean(((links @ level)[degree > 0] / degree[degree > 0] - level[degree > 0]) ** 2))
    )


def _distance(samples: Samples, vertex: Ints, time: Floats) -> Floats:
    before, after = times_around(samples, vertex, time)
    return np.minimum(time - before, after - time)


def bars_from_errors(
    trial: Validation, samples: Samples, graph: Adjacency, vertex: Ints, time: Floats
) -> Floats:
    """The size of the errors on hidden readings, by sensor and by distance to its nearest reading."""
    held, error, spread = trial.held, trial.error, vertex_scaling(trial.kept, graph).scale
    usable = spread[held.vertex] > 0
    if not usable.any():
        return np.full(len(vertex), np.sqrt(np.mean(error**2)))
    held, score = held[usable], error[usable] / spread[held.vertex[usable]]
    shortest, longest = typical_gap(samples) / 10, max(float(np.ptp(samples.time)), typical_gap(samples))
    distance = _distance(trial.kept, held.vertex, held.time).clip(shortest, longest)

    count = int(np.clip(len(score) // _ERRORS_PER_GROUP, 1, _MOST_GROUPS))
    edges = np.quantile(distance, 1 - 0.5 ** np.arange(1, count))
    group = np.unique(np.searchsorted(edges, distance), return_inverse=True)[1]
    sizes = np.bincount(group)
    centres = np.bincount(group, np.log(distance)) / sizes
    variances = np.maximum.accumulate(np.bincount(group, score**2) / sizes).clip(1e-24)

    def variance_at(far: Floats) -> Floats:
        # Beyond the gaps that were tried, it grows like a random walk's, up to the sensor's own variance.
        tried = np.exp(np.interp(np.log(far), centres, np.log(variances)))
        return np.maximum(tried, np.minimum(tried * far / np.exp(centres[-1]), 1.0))

    ratio = score**2 / variance_at(distance)
    n = len(spread)
    own = (np.bincount(held.vertex, ratio, n) + _PRIOR_ERRORS) / (
        np.bincount(held.vertex, minlength=n) + _PRIOR_ERRORS
    )
    own *= variance_factor(score, variance_at(distance) * own[held.vertex])
    return spread[vertex] * np.sqrt(
        own[vertex] * variance_at(_distance(samples, vertex, time).clip(shortest, longest))
    )
