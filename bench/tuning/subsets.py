"""Parts of a large problem that are quick to work on, and as densely sampled as the whole."""

import math

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from bench.graphs import Adjacency
from bench.samples import Samples

#: A window of time is given about this many samples of each vertex, so that it shows their time scales.
_SAMPLES_PER_VERTEX = 100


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
