"""Graphs from the correlations between series, for when nothing else is known of their links."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from bench.arrays import group_means
from bench.errors import InputError, require_number
from bench.graphs.adjacency import Adjacency, as_adjacency, edge_list_graph
from bench.samples import Floats, Ints, Samples, typical_gap

_NEIGHBOURS = 5
_MOST_STEPS, _MOST_CELLS = 2000, 20_000_000
_BLOCK = 500
#: Up to this many series, every pair is compared. That cost grows with the square of their number.
_ALL_PAIRS = 4000
_PARTITIONS = 3


def correlation_graph(signals: ArrayLike, threshold: float = 0.5) -> Adjacency:
    """The (N, N) adjacency matrix that joins the columns of a complete (steps, N) table of `signals`.

    An edge's weight is the columns' correlation, and it is left out unless that is above `threshold`.

    >>> correlation_graph([[0, 0, 2], [1, 2, 1], [2, 4, 0]]).toarray().round(3).tolist()
    [[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]]
    """
    require_number("threshold", threshold, high=1, allow_low=True)
    table = np.asarray(signals, dtype=float)
    if table.ndim != 2 or not np.isfinite(table).all():
        raise InputError("signals must be a (steps, vertices) table with no NaN or infinite values")
    varies = np.ptp(table, axis=0) > 0
    scores = (table - table.mean(axis=0)).T / np.where(varies, table.std(axis=0), np.inf)[:, None]
    seen = np.ones_like(scores)
    correlation = _correlations(scores, seen, scores, seen)
    return as_adjacency(np.where(correlation > threshold, correlation, 0.0))


def graph_from_readings(samples: Samples, n_vertices: int, neighbours: int = _NEIGHBOURS) -> Adjacency:
    """Join each series to the few that it correlates with best, beyond what chance would give.

    On a large table these are sought only among series that fall together in random partitions.
    """
    scores = _standard_scores(samples, n_vertices)
    seen, scores = (~np.isnan(scores)).astype(np.float32), np.nan_to_num(scores).astype(np.float32)
    pairs, weights = [], []
    for block, among in _comparisons(scores):
        correlation = _correlations(scores[block], seen[block], scores[among], seen[among])
        # By chance, r^2 is about one over the number of shared steps.
        correlation[(correlation**2 * (seen[block] @ seen[among].T) < 4) | (block[:, None] == among)] = 0
        count = min(neighbours, len(among))
        best = np.argpartition(-correlation, count - 1, axis=1)[:, :count]
        pairs.append(np.column_stack([np.repeat(block, count), among[best].ravel()]))
        weights.append(np.take_along_axis(correlation, best, axis=1).clip(0, 1).ravel() ** 2)
    edges, weight = _strongest(np.vstack(pairs), np.hstack(weights), n_vertices, neighbours)
    return edge_list_graph(n_vertices, edges, weight)


def _correlations(scores: Floats, seen: Floats, other_scores: Floats, other_seen: Floats) -> Floats:
    """Between the rows of two tables of standard scores, each pair over the steps that both have seen.

    `seen` is 1 at a reading. Elsewhere it is 0, and so is the score.
    """
    energy = (scores**2 @ other_seen.T) * (seen @ (other_scores**2).T)
    return scores @ other_scores.T / np.sqrt(np.maximum(energy, 1e-12))


def _comparisons(scores: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Some series, and those to compare them with."""
    every, rng = np.arange(len(scores)), np.random.default_rng(0)
    if len(scores) <= _ALL_PAIRS:
        yield from ((every[low : low + _BLOCK], every) for low in range(0, len(scores), _BLOCK))
        return
    parts = [every] * _PARTITIONS
    while parts:
        part = parts.pop()
        if len(part) <= _BLOCK // 2:
            yield part, part
            continue
        # Halve it across the line between two of its series, which seldom parts two that are alike.
        one, other = scores[rng.choice(part, 2, replace=False)]
        parts += np.array_split(part[np.argsort(scores[part] @ (one - other), kind="stable")], 2)


def _strongest(pairs: Ints, weight: Floats, n: int, count: int) -> tuple[Ints, Floats]:
    """Each series' few best, of all that were found for it."""
    distinct = np.unique(pairs @ [n, 1], return_index=True)[1]
    order = distinct[np.lexsort((-weight[distinct], pairs[distinct, 0]))]
    best = order[np.arange(len(order)) - np.searchsorted(pairs[order, 0], pairs[order, 0]) < count]
    return pairs[best], weight[best]


def _standard_scores(samples: Samples, n_vertices: int) -> Floats:
    """(vertices, steps) means on a common grid, in each sensor's standard deviations; NaN for no reading."""
    step = max(typical_gap(samples), float(np.ptp(samples.time)) / min(_MOST_STEPS, _MOST_CELLS / n_vertices))
    column = np.round((samples.time - samples.time.min()) / step).astype(np.int64)
    centred = samples.value - group_means(samples.vertex, samples.value, n_vertices)[samples.vertex]
    spread = np.sqrt(group_means(samples.vertex, centred**2, n_vertices))
    scores = centred / np.where(spread > 0, spread, 1.0)[samples.vertex]
    width = int(column.max()) + 1
    cell = samples.vertex * width + column
    hits = np.bincount(cell, minlength=n_vertices * width)
    means = np.bincount(cell, scores, n_vertices * width) / np.where(hits > 0, hits, np.nan)
    return means.reshape(n_vertices, width)
