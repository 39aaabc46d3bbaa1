"""The one reader and writer of users' tables: readings, coordinates and edges.

`storage` opens a file as a `Sheet`. `layout` proposes what its columns are and checks that against the rows,
which gives a `Table`. `Readings` are the series of one table or of several. `rewrite` goes the other way.
"""

from bench.tables.choices import read_or_advise
from bench.tables.network import TableNetwork, read_network
from bench.tables.options import ReadOptions
from bench.tables.readings import Readings, read_readings
from bench.tables.table import Table, read_times

__all__ = [
    "ReadOptions",
    "Readings",
    "Table",
    "TableNetwork",
    "read_network",
    "read_or_advise",
    "read_readings",
    "read_times",
]
