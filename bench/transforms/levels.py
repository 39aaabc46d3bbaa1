"""Each vertex's level, and above all that of a silent vertex, which has no samples to take it from.

It is the mean of its neighbours' levels, among those of its own variable. A model that holds dense kernels
between its vertices anyway can afford `kriged_levels`, of which this rule is one candidate.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from bench.arrays import group_means, groups
from bench.errors import InputError
from bench.graphs import Adjacency, laplacian
from bench.network import Network
from bench.samples import Bools, Floats, Samples, typical_gap

#: Backfitting has settled by then, unless vertices share so few moments that their means are the safer guess.
_SWEEPS = 6
#: The most known levels that are left out in turn, to see how well their neighbours tell them.
_MOST_LEFT_OUT = 64


def vertex_means(samples: Samples, adjacency: Adjacency) -> Floats:
    n = adjacency.shape[0]
    known = np.bincount(samples.vertex, minlength=n) > 0
    return spread_over_graph(group_means(samples.vertex, samples.value, n), known, adjacency)


def adjusted_means(samples: Samples, adjacency: Adjacency) -> Floats:
    """(N,) the vertex effects of the model value = vertex effect + time effect, found by backfitting.

    A plain mean is too low at a vertex that happened to be silent while the whole network read high.

    >>> from bench.graphs import as_adjacency
    >>> twins = Samples.from_grid([[1.0, 1.0], [1.0, 1.0], [7.0, np.nan]])
    >>> adjusted_means(twins, as_adjacency([[0, 1], [1, 0]])).round(2).tolist()
    [2.2, 2.2]
    """
    if samples.time.ndim != 1:
        raise InputError("center=adjusted needs one time per sample, not an index of several")
    n, vertex, value = adjacency.shape[0], samples.vertex, samples.value
    position = np.round((samples.time - samples.time.min()) / (typical_gap(samples) / 2))
    moments, moment = np.unique(position, return_inverse=True)
    level = group_means(vertex, value, n)
    for _ in range(_SWEEPS):
        shared = group_means(moment, value - level[vertex], len(moments))
        level = group_means(vertex, value - shared[moment], n)
    return spread_over_graph(level, np.bincount(vertex, minlength=n) > 0, adjacency)


def spread_by_variable(
    values: Floats, known: Bools, network: Network, default: float | None = None
) -> Floats:
    """`spread_over_graph` within each variable. One with none known gets `default`, or the mean of all."""
    filled = values.copy()
    for _, members in groups(network.variable):
        if not known[members].any():
            filled[members] = values[known].mean() if default is None else default
        elif not known[members].all():
            graph = network.adjacency[members][:, members]
            filled[members] = spread_over_graph(values[members], known[members], graph)
    return filled


def spread_variance(level: Floats, scale: Floats, known: Bools, network: Network) -> Floats:
    """(N,) the squared error to expect of a level that was spread, by leaving known ones out; 0 if known."""
    variance = np.zeros(network.n)
    for _, members in groups(network.variable):
        own_known, own_level = known[members], level[members]
        if own_known.all():
            continue
        if own_known.sum() < 2:
            variance[members] = level[known].var() + scale[members] ** 2
            continue
        graph = network.adjacency[members][:, members]
        some = np.flatnonzero(own_known)[:: own_known.sum() // _MOST_LEFT_OUT + 1]
        told = [spread_over_graph(own_level, own_known & (members != members[v]), graph)[v] for v in some]
        variance[members] = np.mean((own_level[some] - told) ** 2)
    return variance * ~known


def spread_over_graph(values: Floats, known: Bools, adjacency: Adjacency) -> Floats:
    """Make each unknown value the mean of its neighbours', or with no path to a known one, of all known.

    This is the harmonic extension: (L x)[v] = 0 at each unknown v. `values` are (N,) or (N, signals).
    """
    if known.all():
        return values
    overall = values[known].mean(axis=0)
    rows = laplacian(adjacency)[np.flatnonzero(~known)]
    anchor = 1e-9 * (rows.data.max(initial=0.0) or 1.0)
    system = rows[:, np.flatnonzero(~known)] + anchor * sparse.eye_array(rows.shape[0])
    pull = rows[:, np.flatnonzero(known)] @ (values[known] - overall)
    filled = values.copy()
    filled[~known] = overall - spsolve(system.tocsc(), pull).reshape(pull.shape)
    return filled
