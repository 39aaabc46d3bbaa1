"""Graphs and distances from the vertices' coordinates."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bench.errors import InputError, require_number
from bench.graphs.adjacency import Adjacency, edge_list_graph

EARTH_RADIUS_KM = 6371.0088


def knn_graph(coords: ArrayLike, k: int, *, latlon: bool = False, weighted: bool = False) -> Adjacency:
    """The (N, N) adjacency matrix that joins each of the (N, D) `coords` to its k nearest, both ways.

    With `latlon`, the points are latitudes and longitudes in degrees, and distances are great circles.
    With `weighted`, an edge of length d weighs exp(-d^2 / s^2), where s is the mean of each vertex's
    k + 1 smallest distances, its own zero included.

    >>> knn_graph([[0.0], [1.0], [5.0]], k=1).toarray().tolist()
    [[0.0, 1.0, 0.0], [1.0, 0.0, 1.0], [0.0, 1.0, 0.0]]
    """
    from scipy.spatial import KDTree

    require_number("k", k)
    points = euclidean_points(coords, latlon)
    n, k = len(points), min(int(k), len(points) - 1)
    chord, nearest = KDTree(points).query(points, k=list(range(1, k + 2)))
    length = _arc(chord) if latlon else chord
    weights = np.exp(-((length / (length.mean() or 1.0)) ** 2)) if weighted else np.ones_like(length)
    # Among identical points a vertex need not come first in its own list, so loops go later.
    return edge_list_graph(
        n, np.column_stack([np.repeat(np.arange(n), k + 1), nearest.ravel()]), weights.ravel()
    )


def threshold_graph(coords: ArrayLike, radius: float, *, latlon: bool = False) -> Adjacency:
    """The (N, N) adjacency matrix that joins those of the (N, D) `coords` that are at most `radius` apart.

    With `latlon`, the points are latitudes and longitudes in degrees, and the radius is in kilometres.

    >>> threshold_graph([[48.86, 2.35], [51.51, -0.13], [40.71, -74.01]], 400, latlon=True).toarray().tolist()
    [[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]]
    """
    from scipy.spatial import KDTree

    require_number("radius", radius, allow_low=True)
    points = euclidean_points(coords, latlon)
    if latlon:
        radius = 2 * EARTH_RADIUS_KM * np.sin(min(radius / (2 * EARTH_RADIUS_KM), np.pi / 2))
    return edge_list_graph(len(points), KDTree(points).query_pairs(radius, output_type="ndarray"))


def distances(coords: ArrayLike, *, latlon: bool = False) -> NDArray[np.float64]:
    """All (N, N) distances: great-circle kilometres with `latlon`, else Euclidean."""
    from scipy.spatial.distance import cdist

    points = euclidean_points(coords, latlon)
    chord = cdist(points, points)
    return _arc(chord) if latlon else chord


def euclidean_points(coords: ArrayLike, latlon: bool) -> NDArray[np.float64]:
    """Euclidean points; on the sphere, chords order pairs just as great circles do."""
    points = np.asarray(coords, dtype=float)
    if points.ndim != 2 or len(points) == 0 or not np.isfinite(points).all():
        raise InputError("coordinates must be an (N, D) array with no NaN or infinite values")
    if not latlon:
        return points
    if points.shape[1] != 2 or np.abs(points[:, 0]).max() > 90:
        raise InputError("coordinates must be (latitude, longitude) in degrees, with latitude in -90..90")
    lat, lon = np.radians(points).T
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return EARTH_RADIUS_KM * unit


def _arc(chord: NDArray[np.float64]) -> NDArray[np.float64]:
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS_KM), 1.0))
