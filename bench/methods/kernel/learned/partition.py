"""Cut a large graph into compact, overlapping parts, each small enough for a full covariance."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from bench.graphs import Adjacency, edge_list_graph, knn_graph
from bench.graphs.correlation import graph_from_readings
from bench.network import Network
from bench.samples import Bools, Floats, Ints, Samples

#: The filter's cost for a sample is quadratic in the vertices. Up to here the whole graph is one part.
MAX_WHOLE = 150
#: A part has a core of about this many vertices, and a halo around it that brings it up to the second.
CORE, SIZE = 56, 88
#: A part takes in vertices from further off until this many of its own have samples.
_FEWEST_HEARD = 8
#: A vertex's share in a part that holds it only in its fringe is not worth a query.
_LEAST_SHARE = 0.03


def partition(network: Network, train: Samples) -> list[tuple[Ints, Floats]]:
    """Each part's vertices, and its share in the estimate at each.

    A share falls off as the core's indicator does under a few steps of diffusion, so no seam shows.
    """
    n = network.n
    if n <= MAX_WHOLE:
        return [(np.arange(n), np.ones(n))]
    graph, has_samples = _neighbours(network, train), np.bincount(train.vertex, minlength=n) > 0
    cores = _bisect(np.arange(n), math.ceil(n / CORE), graph, network.metadata.points())
    parts = [_with_halo(core, graph, has_samples) for core in cores]
    total = np.bincount(np.hstack([part[0] for part in parts]), np.hstack([part[1] for part in parts]), n)
    return [(vertices, weight / total[vertices]) for vertices, weight in parts]


def _neighbours(network: Network, train: Samples) -> Adjacency:
    """The graph, with links between near places and a sensor's variables; failing all, correlations."""
    n, graph = network.n, network.adjacency
    graph = graph / (graph.max() or 1.0)
    if (points := network.metadata.points()) is not None:
        graph = graph + 0.3 * knn_graph(points, 6 * (network.variable.max() + 1).clip(max=12))
    elif not graph.count_nonzero():
        graph = graph_from_readings(train, n)
    sensor = network.metadata.sensors(n)
    order = np.argsort(sensor, kind="stable")
    graph = graph + edge_list_graph(n, np.column_stack([order[:-1], order[1:]])[np.diff(sensor[order]) == 0])
    return sparse.csr_array(
        (graph.data, graph.indices.astype(np.int32), graph.indptr.astype(np.int32)), (n, n)
    )


def _bisect(vertices: Ints, count: int, graph: Adjacency, points: Floats | None) -> Iterator[Ints]:
    """`count` sets of equal size, by cutting across the longest direction again and again."""
    if count == 1:
        yield vertices
        return
    if points is not None:
        centred = points[vertices] - points[vertices].mean(axis=0)
        order = np.argsort(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1], kind="stable")
    else:
        order = _end_to_end(graph)
    cut = len(vertices) * (count // 2) // count
    for side, share in ((order[:cut], count // 2), (order[cut:], count - count // 2)):
        yield from _bisect(
            vertices[side], share, graph if points is not None else graph[side][:, side], points
        )


def _end_to_end(graph: Adjacency) -> Ints:
    """Component by component, from one far end of each to the other."""
    component = connected_components(graph, directed=False)[1]
    hops = [np.zeros(len(component))]
    for _ in range(3):
        order = np.lexsort((-hops[-1], component))
        ends = order[np.unique(component[order], return_index=True)[1]]
        hops.append(dijkstra(graph, indices=ends, unweighted=True, min_only=True))
    return np.lexsort((hops[2], hops[2] - hops[3], component))


def _with_halo(core: Ints, graph: Adjacency, has_samples: Bools) -> tuple[Ints, Floats]:
    near, ring = core, core
    while len(ring) and (
        len(near) < 2 * SIZE or (has_samples[near].sum() < _FEWEST_HEARD and len(near) < 100 * SIZE)
    ):
        ring = np.setdiff1d(graph[ring].indices, near)
        near = np.append(near, ring)
    local, inside = graph[near][:, near], np.arange(len(near)) < len(core)
    degree, weight = graph[near].sum(axis=1), inside.astype(float)
    for _ in range(4):
        weight = (weight + np.where(degree > 0, local @ weight / np.maximum(degree, 1e-300), weight)) / 2
    order = np.argsort(-(weight + inside), kind="stable")
    order = np.union1d(order[:SIZE], order[has_samples[near[order]]][:_FEWEST_HEARD])
    vertices, weight = near[order], weight[order] ** 2
    weight *= inside[order] | (weight > _LEAST_SHARE)
    if not has_samples[vertices].any():  # Cut off from every sample: all that can be said is what is usual.
        far = np.flatnonzero(has_samples)[:: max(has_samples.sum() // _FEWEST_HEARD, 1)]
        vertices, weight = np.append(vertices, far), np.append(weight, np.zeros(len(far)))
    return np.sort(vertices), weight[np.argsort(vertices)]
