"""The one reader and writer of users' tables: readings, coordinates and edges."""

from bench.data.table.graph_files import read_graph
from bench.data.table.options import ReadOptions
from bench.data.table.readings import Table, read_table, read_times

__all__ = ["ReadOptions", "Table", "read_graph", "read_table", "read_times"]
