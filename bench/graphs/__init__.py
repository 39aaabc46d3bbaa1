"""Graphs from matrices, edge lists, coordinates or correlations."""

from bench.graphs.adjacency import Adjacency as Adjacency
from bench.graphs.adjacency import as_adjacency, edge_list_graph
from bench.graphs.adjacency import laplacian as laplacian
from bench.graphs.adjacency import same_graph as same_graph
from bench.graphs.adjacency import undirected as undirected
from bench.graphs.correlation import correlation_graph
from bench.graphs.places import distances as distances
from bench.graphs.places import euclidean_points as euclidean_points
from bench.graphs.places import knn_graph, threshold_graph

__all__ = ["as_adjacency", "correlation_graph", "edge_list_graph", "knn_graph", "threshold_graph"]
