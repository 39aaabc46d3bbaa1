"""Build and check graphs. Inside the package a graph is a sparse adjacency matrix, symmetric unless said."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bench.errors import InputError

Adjacency: TypeAlias = sparse.csr_array


def as_adjacency(graph: Any, *, directed: bool = False) -> Adjacency:
    """The symmetric sparse (N, N) adjacency matrix of a graph, checked and without self-loops.

    graph: a networkx graph on nodes 0..N-1, or a dense or sparse (N, N) matrix of non-negative weights.
    directed: a matrix that is not symmetric is kept as it is, and not refused.

    >>> as_adjacency([[9, 2], [2, 0]]).toarray().tolist()
    [[0.0, 2.0], [2.0, 0.0]]
    """
    if hasattr(graph, "nodes") and hasattr(graph, "edges"):
        graph = _from_networkx(graph)
    if not sparse.issparse(graph):
        try:
            graph = np.asarray(graph, dtype=float)
        except (TypeError, ValueError):
            raise InputError("the graph must be a networkx graph or an adjacency matrix") from None
    if graph.ndim != 2 or graph.shape[0] != graph.shape[1] or graph.shape[0] == 0:
        raise InputError(f"the graph's adjacency matrix must be square, not of shape {graph.shape}")
    adjacency = sparse.csr_array(graph, dtype=float, copy=True)
    if not np.isfinite(adjacency.data).all():
        raise InputError("the adjacency matrix has NaN or infinite weights")
    if (adjacency.data < 0).any():
        raise InputError("the adjacency matrix has negative weights; edge weights must be at least 0")
    adjacency.sum_duplicates()
    transposed = adjacency.T.tocsr()
    if not same_graph(adjacency, transposed):
        if not adjacency.nnz or abs(adjacency - transposed).max() <= 1e-6 * adjacency.data.max():
            adjacency = (adjacency + transposed) / 2
        elif not directed:
            raise InputError(
                "the adjacency matrix is not symmetric; make it so, for example as (A + A.T) / 2"
            )
    adjacency.data[adjacency.indices == np.repeat(np.arange(graph.shape[0]), np.diff(adjacency.indptr))] = 0
    adjacency.eliminate_zeros()
    if max(adjacency.nnz, graph.shape[0]) < 2**31:  # SciPy 1.13's csgraph takes no wider indices.
        adjacency.indices = adjacency.indices.astype(np.int32, copy=False)
        adjacency.indptr = adjacency.indptr.astype(np.int32, copy=False)
    return adjacency


def undirected(adjacency: Adjacency) -> Adjacency:
    """The symmetric form of a checked graph: each pair of vertices keeps the larger of its two weights."""
    transposed = adjacency.T.tocsr()
    return adjacency if same_graph(adjacency, transposed) else as_adjacency(adjacency.maximum(transposed))


def edge_list_graph(n_vertices: int, edges: ArrayLike, weights: ArrayLike | None = None) -> Adjacency:
    """The (N, N) adjacency matrix of an undirected graph on N = `n_vertices` vertices.

    edges: (E, 2) pairs of vertices. weights: (E,), or 1 each. An edge listed twice keeps its larger weight.

    >>> edge_list_graph(3, [(0, 1), (1, 0)], [0.5, 2.0]).toarray().tolist()
    [[0.0, 2.0, 0.0], [2.0, 0.0, 0.0], [0.0, 0.0, 0.0]]
    """
    pairs = np.asarray(edges)
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu"):
        raise InputError("edges must be pairs of whole vertex numbers")
    pairs = np.sort(pairs.astype(np.int64).reshape(-1, 2), axis=1)
    outside = pairs[(pairs < 0) | (pairs >= n_vertices)]
    if len(outside):
        raise InputError(f"vertex {outside[0]} is not in the graph, whose vertices are 0..{n_vertices - 1}")
    values = np.ones(len(pairs)) if weights is None else np.asarray(weights, dtype=float)
    if values.shape != (len(pairs),) or not (values >= 0).all():
        raise InputError("each edge needs one weight, which must not be negative or NaN")
    heaviest_first = np.argsort(-values, kind="stable")
    keep = heaviest_first[np.unique(pairs[heaviest_first] @ [n_vertices, 1], return_index=True)[1]]
    upper = sparse.csr_array((values[keep], tuple(pairs[keep].T)), shape=(n_vertices, n_vertices))
    return as_adjacency(upper + upper.T)


def laplacian(adjacency: Adjacency, *, normalized: bool = False) -> sparse.csr_array:
    """D - A, or D^-1/2 (D - A) D^-1/2. An isolated vertex has a zero row in both."""
    degree = adjacency.sum(axis=1)
    matrix = sparse.diags_array(degree) - adjacency
    if normalized:
        scale = sparse.diags_array(1 / np.sqrt(np.where(degree > 0, degree, 1.0)))
        matrix = scale @ matrix @ scale
    return sparse.csr_array(matrix)


def same_graph(first: Adjacency, second: Adjacency) -> bool:
    """Whether two sparse matrices with sorted indices hold the same entries."""
    parts = ("indptr", "indices", "data")
    return first is second or all(np.array_equal(getattr(first, x), getattr(second, x)) for x in parts)


def _from_networkx(graph: Any) -> Any:
    import networkx

    n = graph.number_of_nodes()
    if n == 0 or set(graph.nodes) != set(range(n)):
        raise InputError("a networkx graph needs nodes 0..N-1; see networkx.convert_node_labels_to_integers")
    return networkx.to_scipy_sparse_array(graph, nodelist=range(n), dtype=float)
